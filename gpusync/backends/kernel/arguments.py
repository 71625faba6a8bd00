"""A part's arrays and numbers as the kernels read them."""

from typing import Any

import numpy as np

from gpusync.arrays import Array, exprel, logrel
from gpusync.backends.kernel import layout as sizes
from gpusync.backends.kernel.layout import Layout
from gpusync.backends.kernel.source import constant, struct
from gpusync.plan import Part
from gpusync.plan.engines import is_delayed
from gpusync.plan.grains import ONE, TIE, grains

FAR = 1e300
_IN_GRAINS = (
    "floor",
    "refractory",
    "reset_tail",
    "reset_width",
    "width",
    "cap",
    "low",
    "high",
    "max_time",
    "after",
    "delay",
    "state_limit",
)
_DISTRIBUTIONS = ("none", "uniform", "normal", "lognormal", "exponential")
_STOP_RULES = ("time", "synchrony", "locked")
_PREFETCH_FROM = 1 << 15  # units, below which the keys stay in a core's own caches


def _steps_for(largest: Array) -> Array:
    """The power of two that scales sums up to `largest` into 62 bits."""
    return np.ldexp(1.0, 62 - np.frexp(largest)[1])


def _headroom(part: Part) -> Array:
    """How many pulses of its nominal size a link can add to one sum."""
    numbers = part.numbers
    room = numbers["state_limit"] + 1 if part.proportional else np.ones(len(part.points))
    if part.pulse == "square":
        return room * 4 * numbers["state_limit"] / np.maximum(numbers["incoming"], 1)
    # A unit that fires several times in one instant has all those pulses arrive together.
    delayed = is_delayed(part.links, numbers) | (part.pulse == "alpha") | ("delay" in part.disorder)
    return room * np.where(delayed, np.where(numbers["retain"] > 0, 256, 16), 1)


def _keyed_clock(part: Part) -> dict[str, Array]:
    leak = part.numbers["leak"]
    clock_rate = (part.numbers["drive"] - leak) * constant("TICKS")
    with np.errstate(all="ignore"):  # where these are not numbers, they are not used
        slopes = {"gain_per_tick": leak / ONE / clock_rate, "ticks_per_gain": clock_rate * ONE / leak}
        delay = part.numbers["delay"]
        delay_ticks = np.minimum(grains(delay) * clock_rate[:, None] * exprel(leak[:, None] * delay), FAR)
        return slopes | {"delay_ticks": delay_ticks, "clock_rate": clock_rate, "leak_time": ONE / leak}


def point_table(part: Part) -> Array:
    numbers = part.numbers
    strength = (
        max(abs(part.disorder["strength"].low), part.disorder["strength"].high) if "strength" in part.disorder else 1
    )
    derived = {name: np.clip(grains(numbers[name]), -FAR, FAR) for name in _IN_GRAINS} | {
        "weight": numbers["weight"] if part.links.factor_is_weight else grains(numbers["weight"]),
        "log_span": np.expm1(numbers["b"]),
        "response_drive": 1 / exprel(-numbers["response_leak"]),
        "time_tie": TIE * numbers["tie_scale"],
        "rebase_after": 16 * ONE * numbers["time_scale"],
        "pulse_unit": _steps_for(ONE * np.maximum(numbers["incoming"], 1) * _headroom(part)),
        "sender_unit": _steps_for(part.size * max(strength, 1) * _headroom(part)),
    }
    derived |= _keyed_clock(part)
    table = np.zeros(len(part.points), struct("Point", part.links.channels))
    for name in table.dtype.names or ():
        table[name] = derived[name] if name in derived else numbers[name]
    return table


def _response_table(curve: Array) -> Array:
    knots, rates = grains(curve[:, 0]), curve[:, 1]
    passable = rates[:-1] * rates[1:] > 0
    first, second = np.where(passable, rates[:-1], 1), np.where(passable, rates[1:], 1)
    crossing = np.where(passable, np.diff(knots) / np.abs(first) * logrel(second / first - 1), FAR)
    return np.concatenate([knots, rates, crossing])


def constant_arrays(part: Part) -> dict[str, Array]:
    """What all slots read, by its field in Launch."""
    links = part.links
    arrays = {
        "points": point_table(part).view(np.uint8),
        "row_of": links.row_of,
        "link_start": links.start.astype(np.int64, copy=False),
        "link_offset": links.offset,
        "link_factor": grains(links.factor) if links.factor is not None and links.factor_is_weight else links.factor,
        "link_delay": None if links.delay is None else grains(links.delay),
        "drives": part.drives,
        "initial": None if part.initial is None else grains(part.initial),
        "rise_table": None if part.rise_curve is None else grains(part.rise_curve.T),
        "response_table": None if part.response_curve is None else _response_table(part.response_curve),
        "sample_times": None if part.sample_times is None else grains(part.sample_times),
    }
    return {name: np.ascontiguousarray(array) for name, array in arrays.items() if array is not None and array.size}


def _prefetch_reach(part: Part) -> int:
    """The distance to the next row of a lattice, or 0 for no prefetching."""
    links = part.links
    if part.size < _PREFETCH_FROM or not links.offset.size:
        return 0
    if links.row_of is None:
        return 1
    _, link, _ = links.leaving(np.array([part.size // 2 + int(part.size**0.5) // 2]))
    return int(np.abs(links.offset[link]).max(initial=1))


def constant_fields(part: Part, layout: Layout) -> dict[str, Any]:
    """The other fields of Launch that stay the same while a part runs."""
    links = part.links
    degree = len(links.offset) / max(len(links.start) - 1, 1)
    fields = {
        "realizations": part.realizations,
        "first_realization": part.first_realization,
        "size": part.size,
        "delay_count": part.drawn_delays,
        "lanes_per_sender": min(32, 1 << int(np.ceil(np.log2(max(degree, 1))))),
        "prefetch_reach": _prefetch_reach(part),
        "initial_stride": part.size if part.initial is not None and len(part.initial) > 1 else 0,
        "initial_is_phase": part.initial_is_phase,
        "rise_knots": 0 if part.rise_curve is None else len(part.rise_curve),
        "response_knots": 0 if part.response_curve is None else len(part.response_curve),
        "random_trigger": part.trigger == "random",
        "stop": _STOP_RULES.index(part.stop),
        "longest_cycle": part.longest_cycle,
        "history_depth": sizes.history_depth(part),
        "record_spikes": part.spikes,
        "record_events": part.events,
        "record_final_state": part.final_state,
        "sample_count": 0 if part.sample_times is None else len(part.sample_times),
        "strobe_unit": -1 if part.strobe is None else part.strobe,
        "bins": sizes.bins_of(part),
        "at": tuple(layout.offsets.values()),
        "late_capacity": sizes.late_capacity(part),
        "bucket_count": sizes.bucket_count(part),
        "day_count": sizes.day_count(part),
    }
    for name, draws in part.disorder.items():
        fields[f"{name}_disorder"] = (
            _DISTRIBUTIONS.index(draws.kind),
            draws.centre,
            draws.spread,
            draws.low,
            draws.high,
        )
    return fields
