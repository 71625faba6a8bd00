"""The rise, the response and the start of a unit."""

from functools import cache

import numpy as np

from gpusync import portable
from gpusync.arrays import Array, exprel, logrel
from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.plan import Part
from gpusync.plan.components import FAR, Declarations, On
from gpusync.plan.grains import ONE, grains
from gpusync.plan.stimuli import stages

PIECE_GRID = 2048  # cells from 0 to 1

stateless(
    absorbs=lambda part, on: on.absorb and on.by_instants and on.instantaneous,
    drawn_shots=lambda part, on: on.noise and any(source.sizes for source in part.noise),
    unequal_rates=lambda part, on: on.noise and any(source.profile is not None for source in part.noise),
)


def _rows(knots: Array, values: Array) -> Array:
    """A curve's rows, with the columns of kernels/dynamics/pieces.cuh. The last knot only ends the piece before it."""
    first, second, lengths = values[:-1], values[1:], np.diff(knots)
    rows = np.full((len(knots), 5), FAR)
    rows[:, 0], rows[:, 1], rows[:-2, 3] = knots, values, knots[1:-1]
    with np.errstate(all="ignore"):
        rows[:-1, 2] = (second - first) / lengths
        passable = first * second > 0
        crossing = lengths / np.abs(first) * logrel(np.where(passable, second / first - 1, 0), portable)
    rows[1:-2, 4] = np.where(passable, crossing, FAR)[1:-1]
    return rows


def _pieces(part: Part) -> tuple[Array | None, Array | None]:
    """The pieces of the response, the rise and its inverse, and for each a grid that says where to start a search."""
    response, rise = part.response_curve, part.rise_curve
    if response is None and rise is None:
        return None, None
    curves = {} if response is None else {0: (grains(response[:, 0]), response[:, 1])}
    curves |= {} if rise is None else {1: tuple(grains(rise.T)), 2: tuple(grains(rise.T[::-1]))}
    rows, grid = np.zeros(0), np.zeros((3, PIECE_GRID + 1), np.int32)
    places = np.append(-np.inf, np.arange(0.49, PIECE_GRID) * (ONE / PIECE_GRID))
    for which, (knots, values) in curves.items():
        grid[which] = len(rows) + 5 * np.searchsorted(knots[1:-1], places, "right")
        rows = np.append(rows, _rows(knots, values))
    return rows, grid


@component()
def pieces(own: Declarations, part: Part, on: On) -> None:
    tables = cache(lambda: _pieces(part))
    own.constants(PIECE_GRID=PIECE_GRID)
    own.table("pieces", "double", lambda: tables()[0])
    own.table("piece_grid", "int", lambda: tables()[1])


@component()
def rise(own: Declarations, part: Part, on: On) -> None:
    def log_span() -> Array:
        return portable.expm1(part.numbers["shape"] * (part.rise == "log"))

    own.alias("Curve", "struct " + ("FarLog" if part.outruns_phase else part.rise.replace("formula", "linear").title()))
    own.as_they_are("drive", "leak", "shape", "retain")  # the shape is the curve's own parameter
    own.in_grains("reset_tail", "reset_width", "state_limit")  # A firing from above the limit is a runaway.
    own.parameter("log_span", log_span)
    own.parameter("log_origin", lambda: ONE / log_span())


@component(lambda part, on: part.rise == "power")
def binomial_series(own: Declarations, part: Part, on: On) -> None:
    """The series of (1 + u)^(1 / exponent), without its first 1. Within the reach, the next term is below 20^-13."""
    inverse, order = 1 / part.numbers["shape"], np.arange(12)
    own.parameter("binomial", lambda: np.cumprod((inverse[:, None] - order) / (order + 1), axis=1), each_of=len(order))
    own.parameter("binomial_reach", lambda: 1 / (20 * np.maximum(inverse, 1)))


@component()
def response(own: Declarations, part: Part, on: On) -> None:
    own.as_they_are("response_leak", "response_exponent")
    own.in_grains("floor", "cap", "width")
    own.parameter("response_drive", lambda: 1 / exprel(-part.numbers["response_leak"], portable))
    own.stored("double", "floor_level")


@component()
def initial(own: Declarations, part: Part, on: On) -> None:
    values = part.initial
    own.in_grains("low", "high")
    own.settings(initial_stride=part.size * (values is not None and len(values) > 1))
    own.settings(initial_is_phase=part.initial_is_phase)
    own.table("initial", "double", lambda: None if values is None else grains(values))
    own.table("drives", "double", lambda: part.drives)


@component(lambda part, on: on.drawn_drives or on.drive_steps)
def keeps_drives(own: Declarations, part: Part, on: On) -> None:
    own.array("unit_drive", "double", part.size)
    if on.drawn_drives:
        own.distribution("drive_draws", of="drive")


@component(lambda part, on: on.keeps_drives or ((on.mean_field or on.in_passes) and on.unequal_drives))
def finds_drives(own: Declarations, part: Part, on: On) -> None:
    own.as_they_are(most_added_drive="most_added", drive_bound="highest_drive")
    own.stored("double", "highest_drive")


@component(lambda part, on: on.drive_stages)
def keeps_stage(own: Declarations, part: Part, on: On) -> None:
    """A sweep point has a row of numbers for each value of a drive that all units share."""
    drives, begun = stages(part)
    own.settings(stages=len(drives))
    own.table("stage_begun", "int", lambda: begun.astype(np.int32))
    own.stored("int", "stage", "next_stage")
