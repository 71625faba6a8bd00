"""The stimuli: which are due, and what they then do to each unit."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import sampling
from gpusync.backends.reference.batch import Batch
from gpusync.plan.grains import grains


def start(batch: Batch) -> None:
    """A table's value is that of its last step, or its kick at this instant."""
    values = np.array([table.kind == "gain" for table in batch.part.stimuli], dtype=float)
    batch.state["stimulus_value"] = np.tile(values, (len(batch), 1))
    batch.state["stimuli_taken"] = np.zeros((len(batch), len(values)), np.int64)


def waits(batch: Batch) -> Array:
    """For each table's next time. It is infinite if none is left by `max_time`."""
    end, found = batch.number("max_time", in_grains=True), np.full(batch["stimuli_taken"].shape, np.inf)
    for place, table in enumerate(batch.part.stimuli):
        cycles, entry = np.divmod(batch["stimuli_taken"][:, place], len(table.times))
        period = batch.number("stimulus_period", in_grains=True)[:, place]
        # In two halves, whose products are exact.
        coarse = period.astype(np.float32).astype(float)
        wait = (batch.until(cycles * coarse) + cycles * (period - coarse)) + grains(table.times[entry])
        is_left = ((cycles == 0) | (period > 0)) & (wait <= batch.until(end) + sampling.slack(batch, end))
        found[is_left, place] = np.maximum(wait[is_left], 0)
    return found


def are_over(batch: Batch) -> Array:
    """Whether the tables without a period have all ended, so that the stop rule is tested."""
    if not batch.part.stimuli:
        return np.ones(len(batch), dtype=bool)
    lengths = [len(table.times) for table in batch.part.stimuli]
    return ((batch["stimuli_taken"] == lengths) | (batch.number("stimulus_period") > 0)).all(axis=1)


def _total(batch: Batch, kind: str) -> Array:
    total = np.full(batch["x"].shape, float(kind == "gain"))
    for table, value in zip(batch.part.stimuli, batch["stimulus_value"].T, strict=True):
        if table.kind == kind:
            combine = np.multiply if kind == "gain" else np.add
            combine(total, value[:, None], out=total, where=True if table.members is None else table.members > 0)
    return total


def take_due(batch: Batch, window: Array) -> Array:
    """Makes the steps within each realization's window, and returns the sum of each unit's kicks."""
    values, are_kicks = batch["stimulus_value"], [table.kind == "kick" for table in batch.part.stimuli]
    values[:, are_kicks] = 0
    while (due := waits(batch) <= window[:, None]).any():
        for place, table in enumerate(batch.part.stimuli):
            rows = np.flatnonzero(due[:, place])
            entry = batch["stimuli_taken"][rows, place] % len(table.times)
            value = batch.number("stimulus_value")[rows, place] if table.values is None else table.values[entry]
            values[rows, place] = values[rows, place] + grains(value) if are_kicks[place] else value
        batch["stimuli_taken"][due] += 1
        batch.state |= {"added_drive": _total(batch, "drive"), "gain": _total(batch, "gain")}
    return _total(batch, "kick")
