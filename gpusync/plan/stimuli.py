"""The numbers of the stimuli at each sweep point, and bounds on what they can do."""

import re
from collections.abc import Mapping

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.plan.part import Part, Schedule

COLUMN = re.compile(r"stimulus\.\d+\.(kick|drive|gain|period)")
SMALL_KICK = 0.25
MOST_STAGES = 256  # each of which takes a copy of every sweep point's numbers
_MOST_COUNTED = 64  # kicks in one span


def schedules(config: Config) -> tuple[Schedule, ...]:
    def members(units: Array | None) -> Array | None:
        return None if units is None else np.bincount(units, minlength=config.network.units).astype(np.uint8)

    return tuple(
        Schedule(table.kind, table.times, table.values if np.ndim(table.values) else None, members(table.units))
        for table in config.stimulus
    )


def has_stages(config: Config) -> bool:
    """Whether the drives stay equal, and go through few values."""
    steps = [table for table in config.stimulus if table.kind == "drive"]
    if len(steps) != 1 or config.disorder.drive or np.ndim(config.unit.drive):
        return False
    is_for_all = steps[0].units is None or len(steps[0].units) == config.network.units
    return is_for_all and len(np.unique(steps[0].values)) <= MOST_STAGES


def stages(part: Part) -> tuple[list[Array], Array]:
    """The drives of each stage, and the stage that each time of the table begins. The first is that before any."""
    place, table = next((place, each) for place, each in enumerate(part.stimuli) if each.kind == "drive")
    drive = part.numbers["drive"]
    if table.values is None:
        return [drive, drive + part.numbers["stimulus_value"][:, place]], np.ones(len(table.times), int)
    values, places = np.unique(table.values, return_inverse=True)
    return [drive, *(drive + value for value in values)], 1 + places


def _kick_class(size: float) -> float:
    return float(max(2 ** np.ceil(np.log2(max(size, 1e-9))), SMALL_KICK))


def widens_kicks(config: Config) -> bool:
    """Whether a point may round differently in this sweep than alone."""
    axes = (axis for key, axis in config.sweep.items() if COLUMN.fullmatch(key) and key.endswith("kick"))
    return any(len({_kick_class(abs(kick)) for kick in axis}) > 1 for axis in axes)


def stimulus_numbers(config: Config, swept: Mapping[str, Array], count: int) -> dict[str, Array]:
    """Twins must share their bits until a kick, so all points get the bound of the largest, for either sign."""
    numbers = {name: np.zeros(count) for name in ("least_added", "most_added", "largest_kick", "last_stimulus")}
    numbers["most_gain"], values, periods = np.ones(count), [], []
    for place, table in enumerate(config.stimulus):
        ends = (np.full(count, end(table.values)) for end in (np.min, np.max))
        low, high = (swept.get(f"stimulus.{place}.{table.kind}", end) for end in ends)
        values.append(low)
        periods.append(swept.get(f"stimulus.{place}.period", np.full(count, table.period or 0.0)))
        if table.period is None:
            numbers["last_stimulus"] = np.maximum(numbers["last_stimulus"], table.times[-1])
        if table.kind == "kick":
            numbers["largest_kick"] = np.maximum(numbers["largest_kick"], _kick_class(max(-low.min(), high.max())))
        elif table.kind == "drive":
            numbers["least_added"] += np.minimum(low, 0)
            numbers["most_added"] += np.maximum(high, 0)
        else:
            numbers["most_gain"] *= np.maximum(high, 1)
    by_table = {"stimulus_value": values, "stimulus_period": periods} if values else {}
    return numbers | {name: np.column_stack(columns) for name, columns in by_table.items()}


def _most_within(times: Array, span: Array) -> Array:
    counts = range(min(len(times), _MOST_COUNTED))
    found = np.searchsorted([(times[more:] - times[: len(times) - more]).min() for more in counts], span, "right")
    return np.where(found == _MOST_COUNTED, len(times), found)


def most_kicks(config: Config, numbers: Mapping[str, Array], span: Array) -> Array:
    """That a unit can get within a span of time."""
    kicks = [(place, table) for place, table in enumerate(config.stimulus) if table.kind == "kick"]
    once = [table.times for _, table in kicks if table.period is None]
    count = _most_within(np.sort(np.concatenate(once)), span) if once else np.zeros(len(span))
    for place, table in kicks:
        if table.period is not None:
            period = numbers["stimulus_period"][:, place]
            wraps = span >= period - (table.times[-1] - table.times[0])
            count = count + _most_within(table.times, span) * (1 + wraps * np.ceil(span / period))
    return count
