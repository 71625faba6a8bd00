"""Lyapunov spectra over an ensemble, and what follows from them."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.store.reader import Reader, file_of
from gpusync.store.reading import BLOCK_VALUES


@dataclass(frozen=True)
class Spectrum:
    """Over the sweep. Errors are standard errors over the realizations that count."""

    exponents: Array  # with a last axis, from the largest down
    errors: Array
    entropy_rate: Array  # the sum of the positive exponents; NaN if the last is positive too
    entropy_error: Array
    dimension: Array  # of Kaplan and Yorke; NaN if the sum of all is positive
    dimension_error: Array
    realizations: Array  # that reached max_time
    ties: Array  # instants at which no derivative need exist


def _mean_and_error(values: Array, counts: Array) -> tuple[Array, Array]:
    """Along the second axis, over the realizations that count."""
    number = counts.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.where(counts, values, 0).sum(axis=1) / number
        squares = np.where(counts, (values - mean[:, None]) ** 2, 0).sum(axis=1)
        return mean, np.sqrt(squares / (number - 1) / number)


def kaplan_yorke(exponents: Array) -> Array:
    """Where the sum of the first ones, joined by straight lines, falls below 0."""
    sums = np.cumsum(exponents, axis=-1)
    kept = (sums >= 0).sum(axis=-1, keepdims=True)
    last = np.minimum(kept, exponents.shape[-1] - 1)
    before = np.take_along_axis(np.pad(sums, [(0, 0)] * (sums.ndim - 1) + [(1, 0)]), last, -1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.where(kept > last, np.nan, kept - before / np.take_along_axis(exponents, last, -1))[..., 0]


def _of_points(exponents: Array, ties: Array, is_whole: bool, span: Array) -> list[Array]:
    counts = ~np.isnan(exponents[..., 0])
    # Otherwise the sign of an error would decide whether a cycle has the dimension 0 or 1.
    resolved = np.where(np.abs(exponents) * span[:, None, None] < 1, 0, exponents)
    entropy = np.where((resolved[..., -1] <= 0) | is_whole, np.maximum(resolved, 0).sum(axis=-1), np.nan)
    figures = [*_mean_and_error(exponents, counts[..., None]), *_mean_and_error(entropy, counts)]
    return [
        *figures,
        *_mean_and_error(kaplan_yorke(resolved), counts),
        counts.sum(axis=1),
        (ties * counts).sum(axis=1),
    ]


def _over_sweep(config: Config, key: str, usual: float) -> Array:
    shape = [len(axis) if name == key else 1 for name, axis in config.sweep.items()]
    return np.broadcast_to(np.reshape(config.sweep.get(key, usual), shape), config.sweep_shape).ravel()


def lyapunov(results: Reader) -> Spectrum:
    """The spectrum of record.lyapunov at each sweep point, with the entropy rate and the Kaplan-Yorke dimension."""
    results.read("lyapunov", slice(0, 0))  # says so if it was not recorded
    config, file, blocks = results.config, file_of(results), []
    count, length = config.run.realizations, config.record.lyapunov or 1
    step = max(1, BLOCK_VALUES // (count * length))
    spans = _over_sweep(config, "run.max_time", config.run.max_time) - _over_sweep(
        config, "record.after", config.record.after
    )
    for first in range(0, config.points, step):
        rows = first * count, min(first + step, config.points) * count
        exponents, ties = file.flat("lyapunov", *rows), file.flat("lyapunov_ties", *rows)
        exponents, ties = exponents.reshape(-1, count, length), ties.reshape(-1, count)
        blocks.append(_of_points(exponents, ties, length == config.network.units, spans[first : first + step]))
    columns = (np.concatenate(each) for each in zip(*blocks, strict=True))
    return Spectrum(*(column.reshape(config.sweep_shape + column.shape[1:]) for column in columns))
