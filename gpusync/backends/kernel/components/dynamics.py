"""Which struct of kernels/dynamics holds a unit's equations, and what loops and storages must know about it."""

from dataclasses import dataclass

from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.plan import Part
from gpusync.plan.components import Declarations, On
from gpusync.plan.grains import grains


@dataclass(frozen=True)
class Dynamics:
    struct: str
    currents: int = 0  # the numbers that a unit keeps beside its level; without any, pulses are jumps
    pulses_end: bool = False  # One width after a pulse arrives, it arrives again with the opposite size.
    currents_flow: bool = False  # They change between events, even while the unit is refractory.
    firing_changes_currents: bool = False
    searches: bool = False  # The time of a crossing has no closed form.


DYNAMICS = {
    "instant": Dynamics("Jumps"),
    "square": Dynamics("SquareCurrents", currents=1, pulses_end=True),
    "square in lanes": Dynamics("SquareCurrentsInLanes", currents=2, pulses_end=True),
    "alpha": Dynamics("AlphaCurrents", currents=2, currents_flow=True, searches=True),
}


def dynamics_of(part: Part) -> Dynamics:
    if part.stepped:  # Its currents are among the variables of its formulas.
        return Dynamics("Formulas", pulses_end=part.pulse == "square")
    return DYNAMICS["square in lanes" if (part.pulse, part.storage) == ("square", "eager") else part.pulse]


def currents_of(part: Part, on: On) -> int:
    return dynamics_of(part).currents + (on.slow_reset and not part.stepped)


stateless(
    instantaneous=lambda part, on: part.pulse == "instant",
    pulses_end=lambda part, on: dynamics_of(part).pulses_end,
    currents_flow=lambda part, on: dynamics_of(part).currents_flow,
    firing_changes_currents=lambda part, on: dynamics_of(part).firing_changes_currents or on.slow_reset,
    searches=lambda part, on: dynamics_of(part).searches,
)


@component()
def equations(own: Declarations, part: Part, on: On) -> None:
    numbers = part.numbers
    own.alias("Dynamics", f"struct {dynamics_of(part).struct}")
    own.constants(CURRENTS=currents_of(part, on))
    if on.at_one_time and not on.instantaneous:
        own.parameter("per_width", lambda: 1 / grains(numbers["width"]))
    if on.slow_reset and not on.stepped:
        # The two quotients can differ in the last bit, and ARITHMETIC fixes which storage uses which.
        tail, width = (numbers[name] if on.eager else grains(numbers[name]) for name in ("reset_tail", "reset_width"))
        own.parameter("tail_rate", lambda: tail / width)
