"""The stimuli: which are due, and what they then do to each unit."""

from collections.abc import Iterator

import numpy as np

from gpusync.arrays import Array, starts_of
from gpusync.backends.reference import noise, sampling
from gpusync.backends.reference.batch import Batch
from gpusync.plan.grains import grains
from gpusync.plan.schedules import DRIVE, FACTORS, GAIN, KICK, NOISE, Schedules, Sweepable


def _schedules(batch: Batch) -> Schedules:
    assert batch.part.stimuli
    return batch.part.stimuli


def start(batch: Batch) -> None:
    """A schedule's value is that of its last step, or its kick at this instant."""
    values = np.isin(_schedules(batch).kinds, FACTORS).astype(float)
    batch.state["stimulus_value"] = np.tile(values, (len(batch), 1))
    batch.state["stimuli_taken"] = np.zeros((len(batch), len(values)), np.int64)


def _of_next_entries(batch: Batch, numbers: Sweepable) -> Array:
    """The numbers of the next entry, for each realization and schedule."""
    lengths = _schedules(batch).lengths
    chosen = numbers[starts_of(lengths) + batch["stimuli_taken"] % lengths]
    rows, places = np.nonzero(chosen.columns >= 0)
    chosen.fixed[rows, places] = batch.number("stimulus_swept")[rows, chosen.columns[rows, places]]
    return chosen.fixed


def waits(batch: Batch) -> Array:
    """The wait until each schedule's next time. It is infinite if none is left before `max_time`."""
    schedules, end = _schedules(batch), batch.number("max_time", in_grains=True)
    cycles = batch["stimuli_taken"] // schedules.lengths
    periods = grains(schedules.periods.at(batch.number("stimulus_swept")))
    # The period is split into two halves, so that its products with the count of cycles are exact.
    coarse = periods.astype(np.float32).astype(float)
    until_cycle = batch.until((cycles * coarse).T).T + cycles * (periods - coarse)
    wait = until_cycle + grains(_of_next_entries(batch, schedules.times))
    is_left = ((cycles == 0) | (periods > 0)) & (wait <= (batch.until(end) + sampling.slack(batch, end))[:, None])
    return np.where(is_left, np.maximum(wait, 0), np.inf)


def are_over(batch: Batch) -> Array:
    """Whether the schedules without a period have all ended, so that the stop rule is tested."""
    if not (schedules := batch.part.stimuli):
        return np.ones(len(batch), dtype=bool)
    return ((batch["stimuli_taken"] == schedules.lengths) | (schedules.periods.fixed > 0)).all(axis=1)


def _total(batch: Batch, kind: int) -> Array:
    """What the schedules of a kind do to each unit together."""
    schedules, values = _schedules(batch), batch["stimulus_value"]
    combine = np.multiply if kind in FACTORS else np.add
    for_all = combine.reduce(values[:, (schedules.kinds == kind) & (schedules.member_counts == 0)], axis=1)
    total = np.repeat(for_all[:, None], batch.part.size, axis=1)
    is_of_kind = schedules.kinds[schedules.member_owners] == kind
    combine.at(total.T, schedules.members[is_of_kind], values.T[schedules.member_owners[is_of_kind]])
    return total


def each_kick(batch: Batch) -> Iterator[tuple[Array, Array, Array]]:
    """The rows, units and sizes of the kicks that were just taken, one schedule at a time."""
    schedules, values = _schedules(batch), batch["stimulus_value"]
    for schedule in np.flatnonzero((schedules.kinds == KICK) & values.any(axis=0)):
        members = schedules.members[schedules.member_owners == schedule]
        grid = np.meshgrid(np.flatnonzero(values[:, schedule]), members if len(members) else np.arange(batch.part.size))
        rows, units = (each.ravel().astype(np.int64) for each in grid)
        yield rows, units, values[rows, schedule]


def take_due(batch: Batch, window: Array) -> Array:
    """Applies the steps within each realization's tie window, and returns the sum of each unit's kicks."""
    schedules, values, kicks = _schedules(batch), batch["stimulus_value"], np.zeros(batch["x"].shape)
    are_kicks = schedules.kinds == KICK
    values[:, are_kicks] = 0
    while (due := waits(batch) <= window[:, None]).any():
        given = _of_next_entries(batch, schedules.values)
        np.copyto(values, np.where(are_kicks, values + grains(given), given), where=due)
        batch["stimuli_taken"][due] += 1
        batch.state |= {"added_drive": _total(batch, DRIVE), "gain": _total(batch, GAIN)}
        kicks = _total(batch, KICK)
        if "noise_steps" in batch.part.features:
            noise.step_rates(batch, _total(batch, NOISE))
    return kicks
