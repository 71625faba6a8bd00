"""A part's arrays and numbers as the kernels read them."""

import math
from typing import Any

import numpy as np

from gpusync import portable
from gpusync.arrays import Array, exprel, logrel
from gpusync.backends.kernel import layout as sizes
from gpusync.backends.kernel.layout import Layout
from gpusync.backends.kernel.pool import OBSERVABLES, sample_words
from gpusync.backends.kernel.source import struct
from gpusync.plan import Part
from gpusync.plan.grains import ONE, TIE, grains

FAR = 1e300
_IN_GRAINS = (
    "floor",
    "reset_tail",
    "reset_width",
    "width",
    "cap",
    "low",
    "high",
    "max_time",
    "after",
    "state_limit",
    "kick_weight",
    "spread",
)
_DISTRIBUTIONS = ("none", "uniform", "normal", "lognormal", "exponential", "lorentzian")
_STOP_RULES = ("time", "synchrony", "locked", "periodic")
_EXCITABLE_STEPS = 32.0  # to a grain: a kick then stays below 2^52, and a deficit leaves room for marks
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
    delayed = numbers["delay"].any(axis=1) | (
        part.links.delay is not None or part.pulse == "alpha" or "delay" in part.disorder
    )
    return room * np.where(delayed, np.where(numbers["retain"] > 0, 256, 16), 1)


def _has_integers(part: Part) -> bool:
    return part.units in ("keyed", "excitable")


def _clock(part: Part) -> dict[str, Array]:
    """The clock of the keys, and the model's durations in its ticks at a gain of 1."""
    numbers = part.numbers
    leak, rise = numbers["leak"] * part.warped, numbers["drive"] - numbers["leak"]
    # Where a tick is a fixed rise, decimal states, delays and their sums are all whole numbers of them.
    in_order = part.drives is None and "drive" not in part.disorder and not numbers["reset_tail"].any()
    by_rise = part.engine == "mean_field" and part.pulse == "instant" and in_order
    rate = rise * numbers["ticks"] if part.keyed else np.where(by_rise & (rise > 0), rise, 1.0)
    tail = np.where(numbers["reset_tail"] > 0, numbers["reset_width"], numbers["refractory"])

    def ticks(duration: Array) -> Array:
        return np.minimum(grains(duration.T) * rate * exprel(leak * duration.T, portable), FAR).T

    # Integer keys need a gain from 1/4 to 4. Others lose nothing as it grows.
    shrinks = (numbers["leak"] < 0) & (part.warped or part.engine == "mean_field")
    longest = 3 / rise if part.keyed else 16 * numbers["time_scale"]
    longest = np.where(shrinks | _has_integers(part), np.minimum(longest, 1.375 / np.abs(numbers["leak"])), longest)
    return {
        "clock_rate": rate,
        "gain_per_tick": leak / ONE / rate,
        "ticks_per_gain": rate * ONE / leak,
        "leak_time": ONE / leak,
        "mean_field_speed": rise / rate,
        "tie_ticks": np.maximum(TIE * numbers["tie_scale"] * rate, TIE * numbers["ticks"] if part.keyed else 0),
        "arrival_tie_ticks": TIE * numbers["tie_scale"] * rate,
        "rebase_ticks": ticks(longest),
        "farthest_ticks": np.where(shrinks, ticks(1.5 * longest), FAR),
        "width_ticks": ticks(numbers["width"]),
        "tail_ticks": ticks(tail),
        "refractory_ticks": ticks(numbers["refractory"]),
        "window_ticks": ticks(numbers["window"]),
        "reach_ticks": (numbers["excitation"] + 1e-6) * ONE * numbers["ticks"],
        "delay_ticks": ticks(numbers["delay"]),
        "end_ticks": ticks(numbers["delay"] + numbers["width"][:, None]),
    }


def point_table(part: Part) -> Array:
    numbers = part.numbers
    strength = (
        max(abs(part.disorder["strength"].low), part.disorder["strength"].high) if "strength" in part.disorder else 1
    )
    derived = {name: np.clip(grains(numbers[name]), -FAR, FAR) for name in _IN_GRAINS} | {
        "weight": numbers["weight"] if part.links.factor_is_weight else grains(numbers["weight"]),
        "log_span": portable.expm1(numbers["shape"] * (part.rise == "log")),
        "response_drive": 1 / exprel(-numbers["response_leak"], portable),
        "time_tie": TIE * numbers["tie_scale"],
        "pulse_unit": _steps_for(ONE * np.maximum(numbers["incoming"], 1) * _headroom(part)),
        "sender_unit": _steps_for(part.size * max(strength, 1) * _headroom(part)),
    }
    with np.errstate(all="ignore"):  # where these are not numbers, they are not used
        derived |= _clock(part) | {"log_origin": ONE / derived["log_span"], "sender_step": 1 / derived["sender_unit"]}
        derived["kick_gap"] = np.minimum(ONE / numbers["kick_rate"], 1e100)
    if _has_integers(part):
        derived["pulse_unit"] = numbers["ticks"] if part.keyed else np.full(len(part.points), _EXCITABLE_STEPS)
    derived["pulse_step"] = 1 / derived["pulse_unit"]
    table = np.zeros(len(part.points), struct("Point", part.links.channels))
    for name in table.dtype.names or ():
        table[name] = derived[name] if name in derived else numbers[name]
    return table


def _response_table(curve: Array) -> Array:
    knots, rates = grains(curve[:, 0]), curve[:, 1]
    passable = rates[:-1] * rates[1:] > 0
    first, second = np.where(passable, rates[:-1], 1), np.where(passable, rates[1:], 1)
    crossing = np.where(passable, np.diff(knots) / np.abs(first) * logrel(second / first - 1, portable), FAR)
    return np.concatenate([knots, rates, crossing])


def _reaches_watched(part: Part) -> Array | None:
    """Marks at least the senders of the units whose firings end a window."""
    links, watched = part.links, [0] * (part.stop == "locked") + ([] if part.strobe is None else [part.strobe])
    if part.engine != "windows" or not watched or links.recipe:
        return None
    if links.topology == "graph":
        sources = np.repeat(np.arange(part.size), np.diff(links.start[:: links.channels]))
        senders = sources[np.isin(sources + links.offset, watched)]
    else:
        senders = np.subtract.outer(watched, np.unique(links.offset)) % part.size
    marks = np.zeros(part.size, np.uint8)
    marks[senders] = 1
    return marks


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
        "link_twin": links.twin,
        "reaches_watched": _reaches_watched(part),
        "degree_chances": links.recipe.chances if links.recipe else None,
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
    if part.size < _PREFETCH_FROM:
        return 0
    if links.row_of is None or not links.offset.size:
        return 1
    _, link, _ = links.leaving(np.array([part.size // 2 + int(part.size**0.5) // 2]))
    return int(np.abs(links.offset[link]).max(initial=1))


def constant_fields(part: Part, layout: Layout) -> dict[str, Any]:
    """The other fields of Launch that stay the same while a part runs."""
    fields = {
        "realizations": part.realizations,
        "first_realization": part.first_realization,
        "size": part.size,
        "links_per_row": math.ceil(part.links.mean_degree / (1 if part.links.recipe else part.links.channels)),
        "delay_count": part.drawn_delays,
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
        "record_final_state": "final_state" in part.unit_columns,
        "unit_columns": len(part.unit_columns),
        "sample_count": 0 if part.sample_times is None else len(part.sample_times),
        "sample_words": sample_words(part),
        "observables": sum(1 << OBSERVABLES.index(name) for name in part.observables),
        "strobe_unit": -1 if part.strobe is None else part.strobe,
        "bins": sizes.bins_of(part),
        "at": tuple(layout.offsets.values()),
        "late_capacity": sizes.late_capacity(part),
        "day_count": sizes.day_count(part),
    }
    if recipe := part.links.recipe:
        fields["recipe"] = tuple(getattr(recipe, name) for name in struct("Recipe").names or ())
        fields["chance_count"] = 0 if recipe.chances is None else len(recipe.chances)
    for name, draws in part.disorder.items():
        fields[f"{name}_disorder"] = (
            _DISTRIBUTIONS.index(draws.kind),
            draws.centre,
            draws.spread,
            draws.low,
            draws.high,
        )
    return fields
