"""The histograms of avalanches' sizes and generations, gathered from a file of any size."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusync.analysis.trains import require_spikes, tie_at
from gpusync.arrays import Array
from gpusync.errors import InputError
from gpusync.store.reader import Point, Reader

Rows = tuple[Array, Array, Array]  # of a histogram: the realization, the value and the count


@dataclass(frozen=True)
class Cut:
    """How avalanches are cut from the spikes. With neither number, they are the run's own events."""

    bin: float | None = None
    gap: float | None = None

    def __post_init__(self) -> None:
        if self.bin is not None and self.gap is not None:
            raise InputError("avalanches are cut by a bin or by a gap, so give only one of them")
        if self.bin is not None and not 1e-12 <= self.bin < math.inf:
            raise InputError(f"bin: must be a time of at least 1e-12, not {self.bin:g}")
        if self.gap is not None and not 0 <= self.gap < math.inf:
            raise InputError(f"gap: must be a time of at least 0, not {self.gap:g}")

    def __bool__(self) -> bool:
        return (self.bin, self.gap) != (None, None)

    def between(self, times: Array) -> tuple[Array, Array]:
        """For each spike after the first, whether it begins an avalanche, and whether it begins a bin or an instant."""
        if self.bin is None:
            return np.diff(times) > self.gap + tie_at(times[1:]), np.diff(times) > 0
        steps = np.diff(np.floor((times + np.minimum(tie_at(times), 1e-3 * self.bin)) / self.bin))
        return steps > 1, steps > 0


EVENTS = Cut()


def _cut_from_spikes(results: Reader, of: str, point: Point, cut: Cut) -> Iterator[Rows]:
    """The last avalanche of a block may go on in the next, so it is carried over."""
    require_spikes(results, "avalanches are cut from them")
    owner, latest, carried = -1, 0.0, 0
    for realization, spikes in results.blocks("spikes", ["time"], point):
        owners = np.append(owner, realization)
        begins, begins_step = (each | (np.diff(owners) != 0) for each in cut.between(np.append(latest, spikes["time"])))
        firsts = np.append(0, 1 + np.flatnonzero(begins))
        values = np.add.reduceat(np.append(carried, begins_step | (of == "size")), firsts)
        ended = np.flatnonzero(values[:-1])
        yield owners[firsts[ended]], values[ended], np.ones(len(ended), np.int64)
        owner, latest, carried = owners[-1], spikes["time"][-1], values[-1]
    if carried:
        yield np.array([owner]), np.array([carried]), np.ones(1, np.int64)


def bins(results: Reader, of: str, point: Point, cut: Cut = EVENTS) -> Iterator[Rows]:
    """Yields the histograms' rows in blocks."""
    if of not in ("size", "sweeps"):
        raise InputError(f'a histogram is of "size" or of "sweeps", not of {of!r}')
    if cut:
        yield from _cut_from_spikes(results, of, point, cut)
        return
    for realization, rows in results.blocks("histograms", ["value", f"{of}_count"], point):
        used = rows[f"{of}_count"] > 0
        yield realization[used], rows["value"][used], rows[f"{of}_count"][used]


def pooled(results: Reader, of: str, point: Point, cut: Cut = EVENTS) -> tuple[Array, Array]:
    values, counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
    for _, new_values, new_counts in bins(results, of, point, cut):
        values, place = np.unique(np.concatenate([values, new_values]), return_inverse=True)
        addends, counts = np.concatenate([counts, new_counts]), np.zeros(len(values), np.int64)
        np.add.at(counts, place, addends)
    return values, counts
