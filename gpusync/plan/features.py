"""What a model can have beyond equal linear or leaky units with additive pulses that arrive at once.

A route takes a sweep point only if it offers each of the point's features.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, get_args

import numpy as np

from gpusync.arrays import Array, starts_of
from gpusync.config.formulas import has_formulas
from gpusync.config.sections import Coupling
from gpusync.config.stimulus import KINDS
from gpusync.config.unit import RISES
from gpusync.plan.components import Component, Declarations, Declare, On
from gpusync.plan.extremes import Extremes
from gpusync.plan.grains import ONE, grains
from gpusync.plan.part import RUNAWAY_CAUSE, Part
from gpusync.plan.schedules import KICK, Sweepable

SHOTS_AHEAD, DRIVES_AHEAD = 16, 8  # A unit draws this many at a time.


@dataclass(frozen=True, eq=False)
class Feature:
    key: str  # of the config, which turns the feature on
    without: str  # ends the sentence "A route that lacks this feature needs ..."
    when: Callable[[Extremes], Array | np.bool_ | bool]  # for each sweep point
    header: str = ""  # the header with its struct
    hooks: tuple[str, ...] = ()
    by_hooks_alone: bool = False  # if so, any route that calls its hooks offers it
    is_lanewise: bool = False
    is_compiled: bool = True  # If not, its numbers alone turn it on, and it does not split a sweep into parts.
    columns: Mapping[str, float] = field(default_factory=dict)  # its numeric keys, and the values that mean "none"
    compared: Callable[[Any], int] = lambda part: 0  # how many numbers `for_each_variable` gives for a unit
    declare: Declare | None = None

    @cache  # noqa: B019  (features live as long as the module)
    def component(self, name: str) -> Component:
        own = (self.declare, self.header, self.hooks, bool(self.header), self.is_lanewise)
        return Component(name, lambda part, _: name in part.features, *own)


def _is(key: str, value: str, without: str, *, is_compiled: bool = True) -> Feature:
    table, name = key.split(".")
    return Feature(key, without, lambda m: getattr(getattr(m.config, table), name) == value, is_compiled=is_compiled)


def _above_0(key: str, without: str) -> Feature:
    return Feature(key, without, lambda m: m.numbers[key.split(".")[1]] > 0)


def _redrawn(name: str) -> Feature:
    return Feature("disorder.redraw", f"a fixed {name}", lambda m: name in m.config.disorder.redraw)


def _current(*shapes: str) -> Feature:
    return Feature(
        "coupling.width",
        "instantaneous pulses",
        lambda m: (m.numbers["width"] > 0) & (m.config.coupling.shape in shapes),
    )


_RISES = [name for name in RISES if name not in ("linear", "leaky")]
_RESPONSES = [name for name in get_args(Coupling.model_fields["response"].annotation) if name != "additive"]
RISE_CURVES, RESPONSES = tuple(f"{name}_rise" for name in _RISES), tuple(f"{name}_response" for name in _RESPONSES)
DRIVES = ("unequal_drives", "drawn_drives", "redrawn_drive", "drive_steps")

# These features have no struct. Their numbers are declared with the units and the links.
FEATURES: dict[str, Feature] = {
    **{f"{name}_rise": _is("unit.rise", name, f"a rise other than {name}", is_compiled=False) for name in _RISES},
    "square": _current("square"),
    "alpha": _current("alpha", "exponential"),
    "exponential": _current("exponential"),  # an alpha current that starts at its peak
    **{f"{name}_response": _is("coupling.response", name, "an additive response") for name in _RESPONSES},
    "slow_reset": _above_0("unit.reset_tail", "an instantaneous reset"),
    "unequal_drives": Feature("unit.drive", "equal drives", lambda m: not m.has_equal_drives),
    "drawn_drives": Feature("disorder.drive", "equal drives", lambda m: bool(m.config.disorder.drive)),
    **{f"redrawn_{name}": _redrawn(name) for name in ("drive", "threshold", "delay")},
    "redrawn_strength": replace(_redrawn("strength"), by_hooks_alone=True),
    "kicks": Feature("stimulus.kick", "stimuli without kicks", lambda m: "kick" in m.stimuli),
    "drive_steps": Feature("stimulus.drive", "drives that stay the same", lambda m: "drive" in m.stimuli),
    "drive_stages": Feature("stimulus.drive", "", lambda m: False),  # See Survey.staged_features.
    "delays": Feature("coupling.delay", "pulses without a delay", lambda m: m.delays[1] > 0, is_compiled=False),
    "link_delays": Feature("coupling.delay", "at most 8 distinct delays", lambda m: m.links.delay is not None),
    "inhibition": Feature("coupling.weight", "excitatory pulses", lambda m: m.inhibition > 0, is_compiled=False),
    "floor": Feature("unit.floor", "inhibition without a floor", lambda m: m.meets_floor, is_compiled=False),
    "cap": Feature("coupling.cap", "pulses without a cap", lambda m: np.isfinite(m.numbers["cap"]), is_compiled=False),
    "absorb": Feature("coupling.absorb", "units that do not absorb", lambda m: m.config.coupling.absorb),
    "unchained": Feature("coupling.chain", "chain = true", lambda m: not m.config.coupling.chain),
    "one_by_one": Feature("coupling.trigger", 'trigger = "all"', lambda m: m.config.coupling.trigger != "all"),
    "proportional": _is("coupling.transfer", "proportional", "fixed pulses"),
    "retains": _above_0("unit.retain", "a reset to 0"),
    "refractory": _above_0("unit.refractory", "units without a refractory period"),
    "flight_limit": Feature(
        "run.in_flight",
        "the default limit on pulses in flight",
        lambda m: m.config.run.in_flight is not None,
        is_compiled=False,
    ),
}
# With these, the highest unit need not be the first to fire.
UNLIKE = frozenset({"unequal_drives", "refractory", "square", "alpha", "slow_reset"})


def watches_first_unit(features: Iterable[str]) -> bool:
    """Whether a feature looks at the whole network each time unit 0 fires, as the test for a lock does."""
    return any("after_first_unit" in FEATURES[name].hooks for name in features)


def feature(key: str, without: str, when: Callable[[Extremes], Any], header: str, **more: Any) -> Callable:
    """Adds a feature that has a struct of its own, under the name of the function that declares its state."""

    def add(declare: Declare) -> None:
        FEATURES[declare.__name__] = Feature(key, without, when, header, declare=declare, **more)

    return add


@feature(
    "noise.rate",
    "units without noise",
    lambda m: m.is_noisy,
    "model/noise.cuh",
)
def noise(own: Declarations, part: Part, on: On) -> None:
    count, profiles = len(part.noise), [source.profile for source in part.noise]
    filled = [np.ones(part.size) if each is None else each for each in profiles] if on.unequal_rates else []
    own.constants(SHOTS_AHEAD=SHOTS_AHEAD, SOURCES=count)
    own.parameter("shortest_gap", lambda: np.minimum(ONE / part.numbers["noise_rate"], 1e100))
    own.parameter("rates", lambda: part.numbers["noise_rates"], each_of=count)
    own.parameter("weights", lambda: grains(part.numbers["noise_weights"]), each_of=count)
    own.table("profiles", "double", lambda: np.array(filled).T.copy())
    own.origins("size", [source.sizes for source in part.noise], [0] * count)
    own.array("picks", "double", SHOTS_AHEAD * part.size * (count > 1))
    own.array("steps", "double", 3 * part.size * on.noise_steps)
    own.array("next_keys", "Key", part.size, hot=True)
    own.array("batches", "Key", SHOTS_AHEAD * part.size)
    own.array("times", "double", 2 * part.size)
    own.array("counts", "i64", part.size)


FEATURES["noise_steps"] = Feature(
    "stimulus.noise", "noise at steady rates", lambda m: m.is_noisy & ("noise" in m.stimuli)
)


@feature(
    "coupling.probability",
    "pulses that all arrive",
    lambda m: m.numbers["probability"] < 1,
    "model/losses.cuh",
    hooks=("start_unit", "on_firing"),
    columns={"coupling.probability": 1.0},
)
def losses(own: Declarations, part: Part, on: On) -> None:
    own.as_they_are("probability")
    own.table("twins", "int", lambda: part.links.twin)
    own.array("firings", "u32", part.size)


@feature(
    "stimulus",
    "a model without stimuli",
    lambda m: bool(m.stimuli),
    "model/stimuli.cuh",
    hooks=("start", "rebase"),
)
def stimuli(own: Declarations, part: Part, on: On) -> None:
    schedules = part.stimuli
    assert schedules
    count, swept = len(schedules.kinds), part.numbers["stimulus_swept"]
    is_kick = schedules.entry_kinds == KICK
    step_starts, steps = schedules.steps_by_unit(part.size)
    about = (schedules.kinds, starts_of(schedules.lengths), schedules.lengths)
    about_members = (starts_of(schedules.member_counts), schedules.member_counts)

    def sweepable(name: str, numbers: Sweepable, is_in_grains: Array | bool = True) -> None:
        own.table(name, "double", lambda: np.where(is_in_grains, grains(numbers.fixed), numbers.fixed))
        own.table(f"{name}_columns", "int", lambda: numbers.columns)

    own.settings("int", count=count, swept_count=swept.shape[1])
    own.settings("int", may_always_wake=schedules.may_always_wake, has_own_steps=len(step_starts) > 2)
    own.table("schedules", "i64", lambda: np.column_stack([*about, *about_members]).astype(np.int64))
    sweepable("times", schedules.times)
    sweepable("values", schedules.values, is_kick)
    sweepable("periods", schedules.periods)
    is_a_step = np.isin(np.arange(swept.shape[1]), schedules.values.columns[~is_kick])
    own.table("swept", "double", lambda: np.where(is_a_step, swept, grains(swept)))
    own.table("members", "int", lambda: schedules.members)
    own.table("step_starts", "i64", lambda: step_starts)
    own.table("steps", "int", lambda: steps)
    own.in_grains("last_stimulus")
    own.array("progress", "double", 6 * count)
    own.array("order", "int", count)
    own.array("common", "double", len(KINDS))  # what all units get of each kind
    own.array("taken", "int", count, saved=False)
    named_units = part.size * bool(len(schedules.members))
    own.array("own_kicks", "double", named_units, saved=False)
    own.array("reached_by", "int", named_units, saved=False)
    own.stored("Key", "due")
    own.stored("int", "unfinished")  # the number of schedules without a period that have not ended
    own.stored("int", "taken_count", "taken_kinds", "reaches_all")


@feature(
    "stimulus.gain",
    "stimuli without gains",
    lambda m: "gain" in m.stimuli,
    "model/gains.cuh",
    hooks=("start_unit", "on_emission"),
    by_hooks_alone=True,
    is_lanewise=True,
)
def gains(own: Declarations, part: Part, on: On) -> None:
    own.array("factors", "double", part.size)


FEATURES["rules"] = Feature(
    "unit.on_firing", "a built-in rise, and rules that only scale a sender's pulses", lambda m: m.is_stepped
)


def _has_variables(model: Extremes) -> bool:
    return has_formulas(model.config) or model.config.coupling.release is not None


@feature(
    "variables",
    "units without variables, rules or coupling.release",
    _has_variables,
    "observers/variables.cuh",
    hooks=("for_each_variable",),
    by_hooks_alone=True,
    columns={"coupling.release": 1.0, "coupling.recovery": 1.0, "coupling.facilitation": 0.0},
    compared=lambda part: len(part.equations.variables),
)
def variables(own: Declarations, part: Part, on: On) -> None:
    assert part.equations
    names, columns = part.equations.model.variables, [*part.unit_columns, ""]
    own.as_they_are("time_scale")
    own.settings("int", sampled=sum(1 << k for k, name in enumerate(names) if name in part.observables))
    own.settings("int", first_sampled="state" in part.observables)
    for name, prefix in {"first_column": "final_variables/", "cause_column": RUNAWAY_CAUSE}.items():
        own.settings("int", **{name: next((k for k, each in enumerate(columns) if each.startswith(prefix)), -1)})


@feature(
    "variables",
    "pulses of a fixed size",
    lambda m: _has_variables(m) & ~m.is_stepped,
    "model/sender_rules.cuh",
    hooks=("start_unit", "time", "before_emissions", "on_emission"),
    by_hooks_alone=True,
    is_lanewise=True,
)
def sender_rules(own: Declarations, part: Part, on: On) -> None:
    assert part.equations
    own.array("senders", "double", (len(part.equations.slots) + 1) * part.size)


FEATURES["facilitates"] = replace(_above_0("coupling.facilitation", "pulses of a fixed size"), by_hooks_alone=True)


@feature(
    "disorder.redraw",
    "disorder that is drawn once",
    lambda m: bool(m.config.disorder.redraw),
    "model/redraws.cuh",
    hooks=("start_unit", "on_firing"),
    by_hooks_alone=True,
    is_lanewise=True,
)
def redraws(own: Declarations, part: Part, on: On) -> None:
    in_lanes = part.size * (on.in_lockstep and on.redrawn_drive)
    own.constants(DRIVES_AHEAD=DRIVES_AHEAD)
    own.array("firings", "i64", part.size)
    own.array("coming_drives", "double", DRIVES_AHEAD * in_lanes)
    own.array("drawn_until", "i64", in_lanes)


# Features write a unit's columns in this order, which is that of `unit_columns`.
@feature(
    "record.units",
    "a run without statistics for each unit",
    lambda m: m.config.record.units,
    "observers/intervals.cuh",
    hooks=("start_unit", "time", "on_firing", "write_unit"),
    by_hooks_alone=True,
)
def intervals(own: Declarations, part: Part, on: On) -> None:
    own.array("moments", "double", 4 * part.size)


@feature(
    "disorder.strength",
    "equal pulses",
    lambda m: bool(m.config.disorder.strength),
    "model/drawn_strengths.cuh",
    hooks=("start_unit", "on_emission", "write_unit"),
    by_hooks_alone=True,
)
def drawn_strengths(own: Declarations, part: Part, on: On) -> None:
    own.distribution("draws", of="strength")
    own.array("factors", "double", part.size)


@feature(
    "disorder.delay",
    "at most 8 distinct delays",
    lambda m: bool(m.config.disorder.delay),
    "model/drawn_delays.cuh",
    hooks=("start", "write_unit"),
)
def drawn_delays(own: Declarations, part: Part, on: On) -> None:
    own.distribution("draws", of="delay")
    own.settings(count=part.drawn_delays)
    own.array("ticks", "double", part.drawn_delays * on.heap)
    own.stored("double", "longest_so_far")


@feature(
    "disorder.threshold",
    "equal thresholds",
    lambda m: bool(m.config.disorder.threshold),
    "model/drawn_thresholds.cuh",
    hooks=("start_unit", "write_unit"),
)
def drawn_thresholds(own: Declarations, part: Part, on: On) -> None:
    own.distribution("draws", of="threshold")
    own.array("thresholds", "double", part.size)


@feature(
    "record.lyapunov",
    "a run without Lyapunov exponents",
    lambda m: bool(m.config.record.lyapunov),
    "storage/spectrum.cuh",
    hooks=("start", "start_unit", "rebase", "next_time", "on_time"),
)
def spectrum(own: Declarations, part: Part, on: On) -> None:
    own.constants(EXPONENTS=part.exponents, VECTORS_KEPT=part.vectors_kept, LAG_WORDS=part.lag_words)
    own.in_grains(usual_interval="time_scale")
    own.as_they_are("lag_lifetime")
    own.array("columns", "double", 4 * part.vectors_kept)
    own.stored("double", "next", "interval")  # the time of the next orthonormalization, and the time between two
    own.stored("Key", "due")
    own.stored("i64", "turns", "ties", "first_lags", "end_of_lags")


def _has_rounds(model: Extremes) -> Array:
    return (model.numbers["rounds"] > 1) & (model.config.run.stop == "synchrony")


def _has_spread(model: Extremes) -> Array:
    """Rounds of exact synchrony count as having a spread of 0."""
    return (model.numbers["spread"] > 0) & (model.config.run.stop == "synchrony") | _has_rounds(model)


@feature(
    "run.stop",
    "a stop rule other than locked",
    lambda m: m.config.run.stop == "locked",
    "observers/locking.cuh",
    hooks=("start", "after_replayed", "after_first_unit"),
    by_hooks_alone=True,
    is_lanewise=True,
)
def locking(own: Declarations, part: Part, on: On) -> None:
    own.as_they_are(asked_tolerance="tolerance", least_window="lock_window")
    own.settings(longest_cycle=part.longest_cycle)
    own.array("streaks", "double", 3 * part.longest_cycle)
    own.array("beats", "double", 1 + part.longest_cycle)
    own.stored("int", "found_cycle")


@feature(
    "run.stop",
    "a stop rule other than periodic",
    lambda m: m.config.run.stop == "periodic",
    "observers/periodic.cuh",
    hooks=("start", "rebase", "time", "after_instant", "next_time", "on_time", "for_each_variable"),
    by_hooks_alone=True,
    compared=lambda part: 1,
)
def periodic(own: Declarations, part: Part, on: On) -> None:
    compared = 1 + sum(FEATURES[name].compared(part) for name in part.features)
    own.constants(COMPARED=compared)  # a unit's state, and the numbers that the features add
    own.as_they_are(
        "refractory", "time_scale", asked_tolerance="tolerance", least_window="lock_window", wait="comparison_delay"
    )
    own.array("anchor", "double", compared * part.size)
    own.stored("double", "anchored", "renewal", "last_return", "period", "nearest_miss")
    own.stored("double", "fired")  # when the watched unit last fired, or FAR once that state has been compared
    own.stored("Key", "due")
    own.stored("i64", "returns")  # the number of returns to the anchor, or -1 until there is an anchor
    own.stored("int", "watched")


@feature(
    "run.spread",
    "one round of exact synchrony, without a spread",
    _has_spread,
    "observers/spread.cuh",
    hooks=("start", "time", "after_instant"),
    by_hooks_alone=True,
    is_lanewise=True,
    columns={"run.spread": 0.0, "run.rounds": 1.0},
)
def spread(own: Declarations, part: Part, on: On) -> None:
    own.in_grains(span="spread")
    own.as_they_are(wanted="rounds")
    own.stored("int", "watched", "held")  # `held` counts the rounds in a row.
    own.stored("double", "first_held", "opened")  # when the first of those ended, and when the next one began


FEATURES["rounds"] = Feature("run.rounds", "one round of synchrony", _has_rounds, by_hooks_alone=True)


def history_depth(part: Part) -> int:
    """How many firings of each unit are kept.

    More often save a second pass, which is worth the memory in a small network.
    """
    if part.stop != "locked":
        return part.longest_cycle if part.stop == "periodic" else 2
    return max(part.longest_cycle + 1, 32 if part.size <= 16 else 8 if part.size <= 1 << 16 else 2)


@feature(
    "record.observables",
    "observables other than longest_interval",
    lambda m: (
        _has_spread(m)
        | (m.config.run.stop in ("locked", "periodic") or "longest_interval" in m.config.record.observables)
    ),
    "observers/history.cuh",
    hooks=("start_unit", "time", "on_firing", "write_sample", "prefetch_unit"),
    by_hooks_alone=True,
    is_lanewise=True,
)
def history(own: Declarations, part: Part, on: On) -> None:
    own.settings(depth=history_depth(part))
    own.array("times", "double", part.size * history_depth(part))
    own.array("counts", "i64" if on.in_lockstep else "u8", part.size, hot=on.in_lockstep)
    own.array("latest", "double", part.size * on.in_lockstep, hot=True)
