"""The rise, the response and the start of a unit."""

import numpy as np

from gpusync import portable
from gpusync.arrays import Array, exprel, logrel
from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.plan import Part
from gpusync.plan.components import FAR, Declarations, On
from gpusync.plan.grains import ONE, grains

stateless(
    instantaneous=lambda part, on: not (on.square or on.alpha),
    absorbs=lambda part, on: on.absorb and on.by_instants and on.instantaneous,
    drawn_kicks=lambda part, on: on.kicks and "kick" in part.disorder,
)


def _response_table(curve: Array) -> Array:
    knots, rates = grains(curve[:, 0]), curve[:, 1]
    passable = rates[:-1] * rates[1:] > 0
    first, second = np.where(passable, rates[:-1], 1), np.where(passable, rates[1:], 1)
    crossing = np.where(passable, np.diff(knots) / np.abs(first) * logrel(second / first - 1, portable), FAR)
    return np.concatenate([knots, rates, crossing])


@component()
def rise(own: Declarations, part: Part, on: On) -> None:
    def log_span() -> Array:
        return portable.expm1(part.numbers["shape"] * (part.rise == "log"))

    curve = part.rise_curve
    own.alias("Curve", "struct " + ("FarLog" if part.outruns_phase else part.rise.title()))
    own.as_they_are("drive", "leak", "shape", "retain")  # the shape is the curve's own parameter
    own.in_grains("reset_tail", "reset_width", "state_limit")  # a firing from above the limit is a runaway
    own.parameter("log_span", log_span)
    own.parameter("log_origin", lambda: ONE / log_span())
    own.settings(rise_knots=0 if curve is None else len(curve))
    own.table("rise_table", "double", lambda: None if curve is None else grains(curve.T))


@component()
def response(own: Declarations, part: Part, on: On) -> None:
    curve = part.response_curve
    own.as_they_are("response_leak", "response_exponent")
    own.in_grains("floor", "cap", "width")
    own.parameter("response_drive", lambda: 1 / exprel(-part.numbers["response_leak"], portable))
    own.settings(response_knots=0 if curve is None else len(curve))
    own.table("response_table", "double", lambda: None if curve is None else _response_table(curve))
    own.stored("double", "floor_level")


@component()
def initial(own: Declarations, part: Part, on: On) -> None:
    values = part.initial
    own.in_grains("low", "high")
    own.settings(initial_stride=part.size * (values is not None and len(values) > 1))
    own.settings(initial_is_phase=part.initial_is_phase)
    own.table("initial", "double", lambda: None if values is None else grains(values))
    own.table("drives", "double", lambda: part.drives)


@component(lambda part, on: on.drawn_drives or (on.mean_field and on.unequal_drives))
def finds_drives(own: Declarations, part: Part, on: On) -> None:
    own.stored("double", "highest_drive")
    if on.drawn_drives:
        own.distribution("drive_draws", of="drive")
        own.array("drawn_drive", "double", part.size)
