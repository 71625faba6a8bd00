"""A census of the locked states that an ensemble reached."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusync.analysis.survival import check_share, wilson_interval
from gpusync.arrays import Array, starts_of
from gpusync.backends.choose import Options
from gpusync.errors import InputError
from gpusync.rows import CONVERGED, NOT_RUN
from gpusync.running.session import Request, run_to_file
from gpusync.store.reader import Point, Reader, offsets_of

_SPIKES_AT_A_TIME = 2_000_000


@dataclass(frozen=True)
class Attractor:
    period: float
    groups: int  # the instants in a cycle at which units fire
    offsets: Array  # (unit, firing): the times of each unit's firings after unit 0's, as fractions of the period
    count: int
    share: float  # of all the starts
    interval: tuple[float, float]
    example: int  # a realization that reached it


@dataclass(frozen=True)
class Census:
    attractors: list[Attractor]  # the most frequent first
    starts: int
    not_locked: int
    unlisted: int  # starts that locked into further states, once the list was full


def _with_spikes(results: Reader, point: Point, chunk: Array) -> tuple[Reader, Point]:
    """Results with the last cycles of these realizations, which are run again if their spikes were not recorded."""
    config = results.config.at(results.point_values(point))
    if config.record.spikes and not config.record.after:
        return results, point
    where = (*results.point_index(point), slice(chunk[0], chunk[-1] + 1))
    after = max(np.nanmin(results.read("end_time", where) - 2 * results.read("period", where)), 0)
    changes = {
        "run.first_realization": config.run.first_realization + chunk[0],
        "run.realizations": chunk[-1] - chunk[0] + 1,
    }
    changes |= {"record": {"spikes": True, "after": after}}
    options = Options("numpy" if results.backend == "numpy" else "auto")
    return Reader(run_to_file(Request(config.replace(changes), None, options))), None


def _locked_spikes(results: Reader, point: Point) -> Iterator[tuple[int, float, Array, Array]]:
    """Each locked realization, with its period and its spikes' times and units."""
    index, first = results.point_index(point), results.config.run.first_realization
    status, period, firings = (results.read(name, index) for name in ("status", "period", "n_firings"))
    locked = np.flatnonzero(status == CONVERGED)
    cuts = np.flatnonzero(np.diff(np.cumsum(firings)[locked] // _SPIKES_AT_A_TIME)) + 1
    for chunk in np.split(locked, cuts) if locked.size else ():
        source, at = _with_spikes(results, point, chunk)
        offset = offsets_of(source, "spikes", first + chunk[0], at, chunk[-1] - chunk[0] + 1)
        times, units = (source.read(f"spikes/{name}", slice(offset[0], offset[-1])) for name in ("time", "unit"))
        for k in chunk.tolist():
            rows = slice(*offset[k - chunk[0] : k - chunk[0] + 2] - offset[0])
            yield first + k, period[k], times[rows], units[rows]


def _offsets(times: Array, units: Array, period: float, tolerance: float) -> Array:
    """The last cycle. It is counted from the firing of unit 0 that ends its longest interval."""
    own = times[units == 0]
    cycle = int((own > own[-1] - period * (1 - tolerance)).sum())
    counts = np.bincount(units)
    last = times[np.argsort(units, kind="stable")][(starts_of(counts) + counts)[:, None] - np.arange(cycle, 0, -1)]
    gaps = np.diff(last[0], prepend=last[0, -1] - period)
    # Where several intervals are longest, those that follow decide, so that every start picks the same firing.
    start = max(range(cycle), key=lambda k: tuple(np.round(np.roll(gaps, -k) / period / tolerance)))
    offsets = (last - last[0, start]) / period % 1
    return np.sort(np.where(offsets > 1 - tolerance, 0, offsets), axis=1)


def census(
    results: Reader, point: Point = None, tolerance: float = 1e-4, most: int = 200, confidence: float = 0.95
) -> Census:
    """Sorts the locked realizations at one sweep point by their period and their pattern of firing.

    Two are the same attractor if all their offsets, and their periods, agree to `tolerance` of a period.
    """
    check_share("tolerance", tolerance)
    check_share("confidence", confidence)
    if results.config.run.stop != "locked":
        raise InputError(f'a census needs run.stop = "locked", but {results.path} has "{results.config.run.stop}"')
    status = results.read("status", results.point_index(point))
    starts, locked = int((status != NOT_RUN).sum()), int((status == CONVERGED).sum())
    found: list[tuple[float, Array, int]] = []
    counts: list[int] = []
    for realization, period, times, units in _locked_spikes(results, point):
        offsets = _offsets(times, units, period, tolerance)
        for k, (known_period, known, _) in enumerate(found):
            if (
                known.shape == offsets.shape
                and abs(known_period / period - 1) <= tolerance
                and np.abs(known - offsets).max() <= tolerance
            ):
                counts[k] += 1
                break
        else:
            if len(found) < most:
                found.append((period, offsets, realization))
                counts.append(1)
    attractors = []
    for (period, offsets, example), count in zip(found, counts, strict=True):
        groups = 1 + int((np.diff(np.sort(offsets, axis=None)) > tolerance).sum())
        low, high = wilson_interval(count, starts, confidence)
        attractors.append(
            Attractor(float(period), groups, offsets, count, count / starts, (float(low), float(high)), example)
        )
    return Census(sorted(attractors, key=lambda each: -each.count), starts, starts - locked, locked - sum(counts))
