"""A census of the locked states that an ensemble reached."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusync.analysis.patterns import Pattern, sameness_of
from gpusync.analysis.survival import check_share, wilson_interval
from gpusync.arrays import Array
from gpusync.backends.choose import Options
from gpusync.errors import InputError
from gpusync.rows import CONVERGED, NOT_RUN
from gpusync.running.session import Request, run_to_file
from gpusync.store.reader import Point, Reader, offsets_of

_SPIKES_AT_A_TIME = 2_000_000


@dataclass(frozen=True)
class Attractor:
    period: float
    groups: int  # the number of instants in a cycle at which units fire
    offsets: Array  # (unit, firing): the times of each unit's firings after unit 0's, as fractions of the period
    count: int
    share: float  # the share of all realizations that reached it
    interval: tuple[float, float]
    example: int  # a realization that reached it
    clusters: tuple[int, ...] = ()  # the sizes of the sets of units that always fire together


@dataclass(frozen=True)
class Census:
    attractors: list[Attractor]  # the most frequent first
    starts: int
    not_locked: int
    unlisted: int  # the number of realizations that locked into further states after the list was full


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


def census(
    results: Reader,
    point: Point = None,
    tolerance: float = 1e-4,
    most: int = 200,
    confidence: float = 0.95,
    symmetry: bool | None = None,
) -> Census:
    """Sorts the locked or periodic realizations at one sweep point by their period and their pattern of firing.

    Two are the same attractor if their periods and all their offsets agree to within `tolerance` times the period. With
    `symmetry`, they may also differ by a shift of a torus or by a permutation of all-to-all units. By default only the
    permutations are merged.
    """
    check_share("tolerance", tolerance)
    check_share("confidence", confidence)
    config = results.config.at(results.point_values(point))
    if config.run.stop not in ("locked", "periodic"):
        raise InputError(
            f'a census needs run.stop = "locked" or "periodic", but {results.path} has "{config.run.stop}"'
        )
    are_same, status = sameness_of(config, symmetry), results.read("status", results.point_index(point))
    starts, locked = int((status != NOT_RUN).sum()), int((status == CONVERGED).sum())
    found: list[tuple[Pattern, list[int]]] = []
    for realization, period, times, units in _locked_spikes(results, point):
        pattern = Pattern.of_last_cycle(times, units, config.network.units, float(period), tolerance)
        members = next((members for known, members in found if are_same(pattern, known)), None)
        if members:
            members.append(realization)
        elif len(found) < most:
            found.append((pattern, [realization]))
    attractors = []
    for each, members in sorted(found, key=lambda entry: -len(entry[1])):
        low, high = wilson_interval(len(members), starts, confidence)
        share = len(members), len(members) / starts, (float(low), float(high))
        attractors.append(Attractor(each.period, len(each.instants), each.offsets, *share, members[0], each.clusters))
    return Census(attractors, starts, starts - locked, locked - sum(each.count for each in attractors))
