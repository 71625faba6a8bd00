"""The recorded spikes as each unit's train: their intervals, the order parameter that follows, and Neo's objects."""

from collections.abc import Iterator
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from gpusync.analysis.points import setting, units_at
from gpusync.arrays import Array, ranges
from gpusync.errors import GpusyncError, InputError
from gpusync.rows import NOT_RUN, SILENT
from gpusync.store.reader import Point, Reader
from gpusync.store.reading import BLOCK_VALUES


class Intervals(NamedTuple):
    """Some spikes, each with the one before it of the same unit."""

    row: Array  # the realization, counted from the run's first
    unit: Array
    before: Array  # NaN for a unit's first
    time: Array


def tie_at(times: Array) -> Array:
    """Times that differ by less than this count as equal."""
    return 1e-12 + 1e-15 * np.abs(times)


def require_spikes(results: Reader, why: str) -> None:
    if not results.config.record.spikes:
        raise InputError(f"{results.path} has no spikes, and {why}; record.spikes = true records them")


def intervals(results: Reader, point: Point) -> Iterator[Intervals]:
    """Yields all spikes in blocks."""
    size, last_row = units_at(results, point), -1
    latest = np.full(size, np.nan)  # each unit's spike in the last row so far
    for realization, spikes in results.blocks("spikes", ["time", "unit"], point):
        row = realization - results.config.run.first_realization
        order = np.argsort(cell := row * size + spikes["unit"], kind="stable")
        row, unit, time = row[order], spikes["unit"][order], spikes["time"][order]
        is_first = np.diff(cell[order], prepend=-1) != 0
        before = np.where(is_first, np.where(row == last_row, latest[unit], np.nan), np.roll(time, 1))
        yield Intervals(row, unit, before, time)
        if row[-1] != last_row:
            latest[:], last_row = np.nan, row[-1]
        is_last = np.roll(is_first, -1) & (row == last_row)
        latest[unit[is_last]] = time[is_last]


def _phases_at(times: Array, spikes: Intervals) -> Iterator[tuple[Array, Array]]:
    """Yields the phases at the times that the intervals cover, each with its place among all rows and times."""
    is_first = np.isnan(spikes.before)  # Such a spike covers only its own time.
    start = np.where(is_first, spikes.time - tie_at(spikes.time), spikes.before + tie_at(spikes.before))
    first, end = np.searchsorted(times, [start, spikes.time + tie_at(spikes.time)], "right")
    covering = np.flatnonzero(end > first)
    totals = np.cumsum((end - first)[covering])
    for some in np.split(covering, 1 + np.flatnonzero(np.diff(totals // BLOCK_VALUES))):
        places, spike = ranges(first[some], (end - first)[some]), np.repeat(some, (end - first)[some])
        phases = (times[places] - spikes.before[spike]) / (spikes.time - spikes.before)[spike]
        yield spikes.row[spike] * len(times) + places, np.where(is_first[spike], 0, phases)


def spike_order(results: Reader, times: ArrayLike, point: Point = None, harmonic: int = 1) -> Array:
    """The order parameter by realization and time, from phases that rise evenly from one spike to the next.

    Units are left out before their first recorded spike and after their last. Where that leaves none, it is NaN.
    """
    require_spikes(results, "the phases are worked out from them")
    if not isinstance(harmonic, Integral) or harmonic < 1:
        raise InputError(f"harmonic: must be a whole number from 1 on, not {harmonic!r}")
    wanted = np.atleast_1d(times)
    if wanted.ndim > 1 or wanted.dtype.kind not in "iuf" or not np.isfinite(wanted).all():
        raise InputError("times: must be a list of finite numbers")
    distinct, places = np.unique(wanted.astype(float), return_inverse=True)
    sums = np.zeros(results.config.run.realizations * len(distinct), complex)
    counts = np.zeros(len(sums), np.int64)
    for spikes in intervals(results, point):
        for cells, phases in _phases_at(distinct, spikes):
            np.add.at(sums, cells, np.exp(2j * np.pi * harmonic * phases))
            np.add.at(counts, cells, 1)
    return (np.abs(sums) / np.where(counts, counts, np.nan)).reshape(results.config.run.realizations, -1)[:, places]


def neo_trains(results: Reader, realization: int | None, point: Point, time_unit: str) -> list[Any]:
    try:
        import neo
    except ImportError:
        raise GpusyncError('spike trains for Neo need that package; pip install "gpusync[neo]" gets it') from None
    require_spikes(results, "the trains are made of them")
    realization = results.config.run.first_realization if realization is None else realization
    index = results.locate(realization, point)
    if (status := results.read("status", index)) == NOT_RUN:
        raise InputError(f"realization {realization} has not ended in {results.path}")
    end = setting(results, point, "run.max_time") if status == SILENT else float(results.read("end_time", index))
    spikes, size = results.spikes(realization, point), units_at(results, point)
    # A spike that ties with an end of the span may lie just outside it.
    start = spikes["time"].min(initial=min(setting(results, point, "record.after"), end))
    span = {"t_start": start, "t_stop": spikes["time"].max(initial=end), "units": time_unit}
    by_unit = np.split(
        spikes["time"][np.argsort(spikes["unit"], kind="stable")],
        np.cumsum(np.bincount(spikes["unit"], minlength=size))[:-1],
    )
    names = results.config.network.nodes or map(str, range(size))
    try:
        neo.SpikeTrain([], **span).t_stop.rescale("s")
    except (LookupError, ValueError, SyntaxError):
        raise InputError(f'time_unit: must be a unit of time, such as "s" or "ms", not {time_unit!r}') from None
    return [neo.SpikeTrain(times, name=name, **span) for name, times in zip(names, by_unit, strict=True)]
