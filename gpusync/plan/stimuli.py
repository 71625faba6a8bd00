"""Bounds on what the stimuli can do to a unit at each sweep point, and the stages of a drive that all units share."""

from collections.abc import Mapping

import numpy as np

from gpusync.arrays import Array, starts_of
from gpusync.config import Config
from gpusync.config.fields import LARGEST
from gpusync.config.paths import canonical
from gpusync.plan.part import Part
from gpusync.plan.schedules import DRIVE, GAIN, KICK, NOISE, Schedules, Sweepable, swept_keys

SMALL_KICK = 0.25
FEW_KICKS = 3  # Up to this many, each kick counts as at least SMALL_KICK in the bound on a unit's input.
MOST_STAGES = 256  # Each stage takes a copy of every sweep point's numbers.
_MOST_COUNTED = 64  # Kicks in one span are counted exactly up to this many.


def has_stages(config: Config) -> bool:
    """Whether the drives stay equal, and go through few values."""
    steps = [table for table in config.stimulus if table.kind == "drive"]
    if len(steps) != 1 or config.disorder.drive or np.ndim(config.unit.drive) or steps[0].targets is not None:
        return False
    is_for_all = steps[0].units is None or len(steps[0].units) == config.network.units
    return is_for_all and len(np.unique(steps[0].values)) <= MOST_STAGES


def stages(part: Part) -> tuple[list[Array], Array]:
    """The drives of each stage, and the stage that each time of the table begins.

    Stage 0 comes before the first step.
    """
    assert part.stimuli
    steps, drive = part.stimuli.values[part.stimuli.entry_kinds == DRIVE], part.numbers["drive"]
    if (column := steps.columns[0]) >= 0:
        return [drive, drive + part.numbers["stimulus_swept"][:, column]], np.ones(len(steps.fixed), int)
    values, places = np.unique(steps.fixed, return_inverse=True)
    return [drive, *(drive + value for value in values)], 1 + places


def _extremes(schedules: Schedules, swept: Array, kind: int, extreme: np.ufunc) -> Array:
    """The least or the greatest value of each schedule of a kind, in a row for each point or one for all."""
    starts = starts_of(schedules.lengths)
    firsts = schedules.values[starts]
    extremes = Sweepable(extreme.reduceat(schedules.values.fixed, starts), firsts.columns)
    return extremes[schedules.kinds == kind].at(swept)


def _most_together(schedules: Schedules, kind: int, sizes: Array, combine: np.ufunc) -> Array:
    """Combines the largest of some sizes, one for each schedule of a kind: as many as can act on one unit."""
    ranks = np.argsort(np.argsort(-sizes, axis=1, kind="stable"), axis=1, kind="stable")
    counted = np.where(ranks < schedules.most_on_a_unit(kind), sizes, combine.identity)
    with np.errstate(over="ignore"):  # This goes from left to right, so that a point's bits do not depend on the sweep.
        return combine.accumulate(np.insert(counted, 0, combine.identity, axis=1), axis=1)[:, -1]


def _largest_kick(schedules: Schedules, swept: Array) -> float:
    """The largest kick of either sign, over all points.

    All points get the same bound, so that runs which differ only in a kick have the same bits until it comes.
    """
    return max(np.abs(_extremes(schedules, swept, KICK, end)).max(initial=0) for end in (np.minimum, np.maximum))


def rounded_up(size: Array | float) -> Array:
    """Rounds a kick up to a power of two, so that runs with slightly different kicks get the same bounds."""
    return np.maximum(2 ** np.ceil(np.log2(np.maximum(size, 1e-9))), SMALL_KICK)


def stimulus_numbers(schedules: Schedules | None, swept: Mapping[str, Array], count: int) -> dict[str, Array]:
    bounds: dict[str, Array | float] = dict.fromkeys(
        ("least_added", "most_added", "largest_kick", "last_stimulus"), 0.0
    )
    if not schedules:
        return {name: np.full(count, value) for name, value in (bounds | {"most_gain": 1.0, "most_noise": 1.0}).items()}
    columns = np.array([swept[key] for key in swept_keys(list(swept))]).reshape(-1, count).T
    lowest, highest = (_extremes(schedules, columns, DRIVE, end) for end in (np.minimum, np.maximum))
    bounds["least_added"] = 0 - _most_together(schedules, DRIVE, np.maximum(-lowest, 0), np.add)
    bounds["most_added"] = _most_together(schedules, DRIVE, np.maximum(highest, 0), np.add)
    gains = np.maximum(_extremes(schedules, columns, GAIN, np.maximum), 1)
    # Gains that can multiply to more have been refused.
    bounds["most_gain"] = np.minimum(_most_together(schedules, GAIN, gains, np.multiply), LARGEST)
    factors = np.maximum(_extremes(schedules, columns, NOISE, np.maximum), 1)
    bounds["most_noise"] = np.minimum(_most_together(schedules, NOISE, factors, np.multiply), LARGEST)
    bounds["largest_kick"] = rounded_up(_largest_kick(schedules, columns)) * (KICK in schedules.kinds)
    last_entries = (np.cumsum(schedules.lengths) - 1)[schedules.periods.fixed == 0]
    bounds["last_stimulus"] = schedules.times[last_entries].at(columns).max(axis=1, initial=0)
    return {name: np.full(count, value) for name, value in bounds.items()} | {"stimulus_swept": columns}


def stimuli_per_time(schedules: Schedules | None, numbers: Mapping[str, Array]) -> Array | float:
    """The mean number of instants per unit of time at which stimuli act."""
    if not schedules:
        return 0.0
    times, periods = schedules.times.at(numbers["stimulus_swept"]), schedules.periods.at(numbers["stimulus_swept"])
    is_once = schedules.periods.fixed == 0
    once = np.sort(times[:, is_once[schedules.entry_owners]], axis=1)
    distinct = np.count_nonzero(np.diff(once, axis=1, prepend=-1), axis=1)
    repeated = (schedules.lengths[~is_once] / periods[:, ~is_once]).sum(axis=1)
    return distinct / np.maximum(numbers["max_time"], numbers["last_stimulus"]) + repeated


def _most_within(times: Array, owners: Array, span: Array) -> Array:
    """The most times of one schedule that lie within a span.

    Each schedule's times are sorted, in a row per point or one row.
    """
    count, entries = np.zeros(len(span)), len(owners)
    for more in range(min(entries, _MOST_COUNTED + 1)):
        is_one_owner = owners[more:] == owners[: entries - more]
        shortest = (times[:, more:] - times[:, : entries - more]).min(axis=1, initial=np.inf, where=is_one_owner)
        if not (fits := shortest <= span).any():
            return count
        count += fits
    if entries <= _MOST_COUNTED:
        return count
    # No stretch that is shorter than `shortest` holds more than were counted.
    stretches = 1 + np.floor(span / np.maximum(shortest, 1e-100))
    return np.where(fits, np.minimum(_MOST_COUNTED * stretches, np.bincount(owners).max()), count)


def _count_of_kicks(schedules: Schedules, swept: Array, span: Array) -> Array:
    """The most kicks that a unit can get within a span.

    That is at most the total, and at most what its schedules can give.
    """
    repeats = schedules.periods.fixed > 0
    is_once = ((schedules.kinds == KICK) & ~repeats)[schedules.entry_owners]
    times, owners = schedules.times[is_once].at(swept), schedules.entry_owners[is_once]
    of_all, of_one = _most_within(np.sort(times, axis=1), 0 * owners, span), _most_within(times, owners, span)
    starts = starts_of(schedules.lengths)
    for schedule in np.flatnonzero((schedules.kinds == KICK) & repeats).tolist():
        entries = starts[schedule] + np.arange(schedules.lengths[schedule])
        times, period = schedules.times[entries].at(swept), schedules.periods[np.array([schedule])].at(swept)[:, 0]
        wraps = span >= period - (times[:, -1] - times[:, 0])
        own = _most_within(times, 0 * entries, span) * (1 + wraps * np.ceil(span / period))
        of_all, of_one = of_all + own, np.maximum(of_one, own)
    return np.minimum(of_all, schedules.most_on_a_unit(KICK) * of_one)


def most_kicks(schedules: Schedules, swept: Array, span: Array) -> Array:
    """What the kicks on one unit can sum to within a span of time."""
    count, largest = _count_of_kicks(schedules, swept, span), _largest_kick(schedules, swept)
    one_by_one = count * rounded_up(largest)
    return np.where(count <= FEW_KICKS, one_by_one, np.minimum(one_by_one, rounded_up(count * largest)))


def widens_kicks(config: Config) -> bool:
    """Whether a point may round differently in this sweep than alone."""
    axes = [axis for key, axis in config.sweep.items() if canonical(key).endswith(".kick")]
    tables = [table for table in config.stimulus if table.kind == "kick"]
    are_many = sum(len(table.times) for table in tables) > FEW_KICKS or any(table.period for table in tables)
    return any(are_many or np.ptp(rounded_up(np.abs(axis))) > 0 for axis in axes)
