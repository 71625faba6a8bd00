"""The storages: the ways to keep the units' states."""

from gpusync.backends.kernel.components.dynamics import currents_of
from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.backends.kernel.scales import Clock, pulse_unit, sender_unit
from gpusync.plan import Part
from gpusync.plan.components import Declarations, On
from gpusync.plan.features import UNLIKE
from gpusync.plan.grains import ONE, TIE

WIDEST = 16  # The most lanes of any processor's vectors. Arrays are padded to this, so a snapshot suits all.
FEW_LINKS = 16  # With up to this many links per unit, testing for tied pulses costs more than summing them saves.
_BY_TABLE = ("table", "phase")

# A loop never asks which storage it runs over. It asks for these traits.
STORAGE_TRAITS = {
    "whole_keys": ("keyed",),  # Keys are integers, which saturate far ahead.
    "clock_is_time": ("lazy", "stepped", "excitable", "conserved"),  # A tick is a grain of time, apart from the warp.
    "always_fires": ("keyed",),  # Every unit reaches the threshold by itself.
    "hits_commute": ("keyed",),  # A unit that is far from firing can take its pulses in any order.
    "sums_pulses": ("lazy", "stepped", "keyed", "eager"),  # An instant's pulses and kicks act on a unit as one sum.
    "runs_rules": ("stepped",),  # It takes each pulse and kick by itself, gives the strengths, and may fail.
    "takes_broadcasts": ("mean_field", "eager"),  # A pulse to all units needs no visit to each.
    "at_one_time": ("eager",),  # All units move together, and none has a key.
    "has_moments": ("conserved",),  # Setting the clock works out exponentials, which pulses can share.
}
stateless(**{name: lambda part, on, name=name: part.storage in STORAGE_TRAITS[name] for name in STORAGE_TRAITS})
stateless(
    keys_are_bounds=lambda part, on: on.searches or on.sums_ties,  # A key may come before the unit's firing.
    keeps_surplus=lambda part, on: on.keyed and on.by_windows and (on.retains or (on.inhibits and on.excites)),
    sums_ties=lambda part, on: on.lazy and on.by_windows and on.instantaneous and part.links.mean_degree > FEW_LINKS,
    uses_marks=lambda part, on: on.keyed and on.by_instants and (on.one_by_one or on.inhibits),
    # The units of a mean field may ignore pulses for a while after they fire, and lack the current of their own pulses.
    holds=lambda part, on: on.mean_field and (on.refractory or (on.absorbs and on.undelayed_too)),
    own_currents=lambda part, on: on.mean_field and not on.instantaneous and not on.self_links,
    alike=lambda part, on: on.eager and not UNLIKE & part.features,
    absorbs_in_passes=lambda part, on: on.eager and on.absorbs and on.all_to_all,
    in_order=lambda part, on: on.mean_field and not (on.unequal_drives or on.own_currents or on.slow_reset),
)


@component(lambda part, on: not on.by_groups)
def has_units(own: Declarations, part: Part, on: On) -> None:
    own.parameter("refractory_ticks", lambda: Clock(part).ticks(part.numbers["refractory"]))
    own.parameter("pulse_unit", lambda: pulse_unit(part))
    own.parameter("pulse_step", lambda: 1 / pulse_unit(part))
    own.parameter("sender_unit", lambda: sender_unit(part))
    own.parameter("sender_step", lambda: 1 / sender_unit(part))


def _in_whole_vectors(size: int) -> int:
    return size + -size % WIDEST


@component(lambda part, on: part.storage == "keyed", "storage/keyed.cuh")
def keyed(own: Declarations, part: Part, on: On) -> None:
    # The pulses of one window cannot lower a key by this much.
    own.parameter("reach_ticks", lambda: (part.numbers["excitation"] + 1e-6) * ONE * part.numbers["ticks"])
    if on.refractory:
        own.array("since", "Key", part.size, hot=True)
    if on.keeps_surplus:
        own.array("surplus", "Key", part.size, hot=True)
    if on.uses_marks:
        own.array("marked", "int", part.size, hot=True)


@component(lambda part, on: part.storage == "excitable", "storage/excitable.cuh")
def excitable(own: Declarations, part: Part, on: On) -> None:
    own.array("since", "Key", part.size, hot=True)
    own.array("deficit", "i64", part.size, hot=True)


@component(lambda part, on: part.storage == "conserved", "storage/conserved.cuh")
def conserved(own: Declarations, part: Part, on: On) -> None:
    own.array("courses", "double", 4 * part.size)
    own.array("key_kinds", "int", part.size)
    own.members("unsaved", "Moment", "moment")  # the exponentials at the present clock


@component(lambda part, on: on.has_moments and not (on.lone or on.by_link))
def shares_moments(own: Declarations, part: Part, on: On) -> None:
    """The lane that lists a pulse works out its exponentials, and leaves them here for the lanes that deliver it."""
    own.array("moments", "Moment", part.size * part.links.channels, saved=False, is_list=True)


@component(lambda part, on: part.storage == "lazy", "storage/lazy.cuh")
def lazy(own: Declarations, part: Part, on: On) -> None:
    own.array("level", "double", part.size, hot=True)
    own.array("since", "Key", part.size, hot=True)
    if currents := currents_of(part, on):
        own.array("currents", "double", (currents + on.currents_flow) * part.size)
    if on.by_instants:
        own.array("pulse_sum", "i64", part.size, hot=True, saved=False)
        own.array("marked", "int", part.size, hot=True)
    if on.sums_ties:
        own.array("tied_sum", "double", part.size)
    if on.searches:
        own.array("solved", "Key", part.size)
    if on.tails:
        own.array("ended_tails", "int", part.size, saved=False)


stateless(
    "platform/vectors.cuh",
    vectors=lambda part, on: (
        on.on_cpu and (on.eager or on.in_lockstep or (on.by_windows and (on.needs_before_emissions or on.stepped)))
    ),
)


@component(lambda part, on: not on.vectors)
def no_vectors(own: Declarations, part: Part, on: On) -> None:
    own.alias("Wide", "double")


@component(lambda part, on: part.storage == "eager", "storage/eager.cuh")
def eager(own: Declarations, part: Part, on: On) -> None:
    numbers, size = part.numbers, part.size if on.in_lockstep else _in_whole_vectors(part.size)
    own.parameter("due_level", lambda: ONE - TIE * numbers["tie_scale"] / numbers["time_scale"])
    own.scalars("Key", "ahead")
    own.array("level", "double", size, hot=True)
    if on.unequal_drives:
        own.array("own_drive", "double", size, hot=True)
    if on.refractory:
        own.array("since", "Key", size, hot=True)
    if currents := currents_of(part, on):
        own.array("currents", "double", currents * size, hot=True)


@component(lambda part, on: on.eager and on.by_instants, "storage/eager_passes.cuh")
def in_passes(own: Declarations, part: Part, on: On) -> None:
    size = _in_whole_vectors(part.size)
    own.array("pulse_sum", "i64", size, hot=True, saved=False)
    own.scalars("i64", "common_sum")
    if on.absorbs_in_passes:
        own.array("fired_in", "double", size)  # the number of the instant in which each unit last fired


@component(lambda part, on: on.in_passes and on.on_cpu and (part.rise == "table" or part.response in _BY_TABLE))
def keeps_pieces(own: Declarations, part: Part, on: On) -> None:
    size, curves = _in_whole_vectors(part.size), 3 if part.rise == "table" else 1
    own.settings(kept_units=size)
    own.array("kept_pieces", "double", 4 * curves * size, saved=False)
    own.members("unsaved", "int", "passing")  # the first unit of the vector that the pass has come to


@component(lambda part, on: part.storage == "mean_field", "storage/mean_field.cuh")
def mean_field(own: Declarations, part: Part, on: On) -> None:
    own.parameter("mean_field_speed", lambda: Clock(part).rise / Clock(part).rate)  # the rise of equal units in a tick
    own.array("level", "double", part.size, hot=True)
    own.scalars("Map", "map")
    own.scalars("maths::Sum", "exposure")  # how far a rate of 1 would have moved the mark
    own.scalars("double", "top_drive", "common_current", "common_growth")
    # Bounds on how much faster than the mark a unit is, and how far ahead.
    own.scalars("double", "most_own_push", "slack")
    own.scalars("i64", "senders")  # the summed strength of the square pulses that are flowing
    own.scalars("int", "stirred")  # whether units may have come to the threshold
    if not on.in_order:
        own.array("since", "Key", part.size, hot=True)
        own.array("solved", "Key", part.size)
    if on.own_currents and on.square:
        own.array("current", "i64", part.size)
    if on.own_currents and on.alpha:
        own.array("alpha", "double", 3 * part.size)
    if on.holds:
        own.array("marked", "int", part.size, hot=True)
    if on.slow_reset:
        own.array("tails", "int", part.size)


@component(lambda part, on: on.floored)
def clamps(own: Declarations, part: Part, on: On) -> None:
    own.array("clamps_before", "int", part.size)
    own.array("clamp_key", "Key", part.size)
    own.array("clamp_number", "int", part.size)
    own.scalars("int", "clamps", "kept_clamps")
