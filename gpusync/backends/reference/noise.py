"""The noise. A unit's sources add up to one Poisson process, in which each shot draws its source."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import draws
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.formulas import At, all_units
from gpusync.plan.grains import ONE, grains


def _uniform(batch: Batch, purpose: str, at: At) -> Array:
    """A draw of 32 bits for each unit's next shot."""
    numbers = batch["shots"][at]
    block = draws.words_at(batch.part, batch["jobs"][at[0]], purpose, numbers // 8, at[1])
    word = block[np.arange(len(numbers)), numbers % 8 // 2]
    return (np.where(numbers % 2, word >> 32, word & 0xFFFFFFFF) + 0.5) * 2.0**-32


def _summed_rates(batch: Batch, at: At) -> Array:
    """By unit and source, the sum of the rates up to that source."""
    profiles = [np.ones(len(at[1])) if each.profile is None else each.profile[at[1]] for each in batch.part.noise]
    return np.cumsum(batch.number("noise_rates")[at[0]] * np.column_stack(profiles), axis=1)


def _rates(batch: Batch, at: At) -> Array:
    return _summed_rates(batch, at)[:, -1] * batch["noise_factor"][at]


def _wait_for(batch: Batch, at: At, gaps: Array) -> Array:
    """Turns gaps of a process with the rate 1 into waits. A unit whose rate is 0 saves its gap for later."""
    rates = _rates(batch, at)
    batch["saved_gap"][at] = gaps
    return np.divide(gaps, rates, out=np.full(len(gaps), np.inf), where=rates > 0)


def _next_gap(batch: Batch, at: At) -> Array:
    return _wait_for(batch, at, -ONE * np.log1p(-_uniform(batch, "shot_time", at)))


def start(batch: Batch) -> None:
    shape = batch["x"].shape
    batch.state |= {"shots": np.zeros(shape, np.int64), "noise_factor": np.ones(shape), "saved_gap": np.zeros(shape)}
    batch.state["shot_wait"] = _next_gap(batch, all_units(batch)).reshape(shape)


def step_rates(batch: Batch, factors: Array) -> None:
    """What is left of a unit's gap passes at its new rate."""
    rows, units = np.nonzero(factors != batch["noise_factor"])
    rates, left = _rates(batch, at := (rows, units)), batch["saved_gap"][at]
    np.multiply(batch["shot_wait"][at], rates, out=left, where=rates > 0)
    batch.state["noise_factor"] = factors
    batch["shot_wait"][at] = _wait_for(batch, at, left)


def _sizes(batch: Batch, at: At) -> Array:
    rates, (rows, units) = _summed_rates(batch, at), at
    sources = (rates[:, :-1] <= (_uniform(batch, "shot_source", at) * rates[:, -1])[:, None]).sum(axis=1)
    sizes = grains(batch.number("noise_weights")[rows, sources])
    for place, source in enumerate(batch.part.noise):
        if source.sizes and (own := sources == place).any():
            index = (batch["shots"][at] << 30 | units)[own]
            words = partial(draws.words_at, batch.part, batch["jobs"][rows[own]], "shot_size", index=index)
            sizes[own] = ONE * draws.values(source.sizes, words)
    return sizes


def each_shot(batch: Batch, window: Array) -> Iterator[tuple[At, Array]]:
    """Takes the shots within each realization's tie window, at most one for each unit at a time."""
    while batch.part.noisy and (due := np.nonzero(batch["shot_wait"] <= window[:, None]))[0].size:
        yield (at := (due[0], due[1])), _sizes(batch, at)
        batch["shots"][at] += 1
        batch["shot_wait"][at] += _next_gap(batch, at)
