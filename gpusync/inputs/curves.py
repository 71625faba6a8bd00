"""A user's own rise and response curves, as tables that are interpolated linearly."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array, as_numbers
from gpusync.errors import warn
from gpusync.inputs.grids import frame_grid, read_grid
from gpusync.inputs.table import Table
from gpusync.inputs.text import locate, read_npy, suffix_of

SAMPLING_ERROR = 1e-7
MOST_KNOTS = 1_000_000
_NARROWEST_PIECE = 2.0**-48
STATE_NAMES = ("x", "state")


def is_phase(heading: str) -> bool:
    return heading.startswith(("phase", "phi", "theta", "\u03c6", "\u03d5", "\u03b8"))


def _evaluate(function: Callable[[float], float], points: Array) -> Array:
    values = np.empty(len(points))
    for k, point in enumerate(points.tolist()):
        try:
            values[k] = function(point)
        except Exception as error:
            raise ValueError(f"the function fails at {point:g}: {error}") from None
        if not np.isfinite(values[k]):
            raise ValueError(f"the function is {values[k]} at {point:g}")
    return values


def sample(function: Callable[[float], float]) -> Array:
    """A table on [0, 1] whose pieces are halved until they follow the function to SAMPLING_ERROR."""
    knots = np.linspace(0, 1, 65)
    values = _evaluate(function, knots)
    unchecked = np.ones(64, dtype=bool)
    while unchecked.any():
        pieces = np.flatnonzero(unchecked)
        widths = knots[pieces + 1] - knots[pieces]
        probes = knots[pieces, None] + widths[:, None] * np.array([0.25, 0.5, 0.75])
        exact = _evaluate(function, probes.ravel()).reshape(probes.shape)
        # The margin covers a peak of the error that lies between the probes.
        poor = np.abs(exact - np.interp(probes, knots, values)).max(axis=1) > 0.9 * SAMPLING_ERROR
        if (poor & (widths <= _NARROWEST_PIECE)).any() or len(knots) > MOST_KNOTS:
            raise ValueError(f"the function is too steep or too rough near {probes[poor][0, 1]:g}; give a table")
        unchecked[pieces] = poor
        split = pieces[poor] + 1
        knots, values = np.insert(knots, split, probes[poor, 1]), np.insert(values, split, exact[poor, 1])
        unchecked = np.insert(unchecked, split, True)
    return np.column_stack([knots, values])


def interpolation_error(table: Array) -> float:
    """An estimate of how far the straight pieces lie from a smooth curve through the knots: h^2 |f''| / 8."""
    if (jumps := np.flatnonzero(np.diff(table[:, 0]) == 0)).size:
        return max(map(interpolation_error, np.split(table, jumps + 1)))
    widths = np.diff(table[:, 0])
    curvature = 2 * np.abs(np.diff(np.diff(table[:, 1]) / widths)) / (widths[1:] + widths[:-1])
    return float((np.maximum(widths[1:], widths[:-1]) ** 2 * curvature).max(initial=0) / 8)


def _read(source: Any, folder: Path, is_swapped: Callable[[list[str]], bool]) -> tuple[Array, str]:
    """The table in the order of its first column, and that column's name if it has one."""
    if callable(source):
        return sample(source), ""
    grid = frame_grid(source) if hasattr(source, "columns") else None
    if isinstance(source, str | Path):
        path = locate(source, folder)
        grid, source = (None, read_npy(path)) if suffix_of(path) == ".npy" else (read_grid(Table(path)), None)
    table, names = as_numbers(grid.values if grid else source), list(map(str.lower, grid.headings if grid else ()))
    if table.ndim != 2 or table.shape[1] != 2 or not 2 <= len(table) <= MOST_KNOTS:
        raise ValueError(
            f"needs two columns of numbers and from 2 to {MOST_KNOTS:,} rows, but its shape is {table.shape}"
        )
    if len(names) == 2 and is_swapped(names):
        table, names = table[:, ::-1], names[::-1]
    table = table[::-1] if table[0, 0] > table[-1, 0] else table
    knots = np.sort(table[:, 0])
    if (repeated := knots[1:][np.diff(knots) == 0]).size and ((knots != table[:, 0]).any() or 0 in np.diff(repeated)):
        raise ValueError(f"has several rows for {repeated[0]:g}; a jump takes two, in a table whose rows are in order")
    return table[np.argsort(table[:, 0], kind="stable")], "".join(names[:1])


def read_rise_curve(source: Any, folder: Path) -> Array:
    """Rows of (phase, x)."""
    table, _ = _read(source, folder, lambda names: is_phase(names[1]))
    if (jumps := np.flatnonzero(np.diff(table[:, 0]) == 0)).size:
        raise ValueError(f"has two rows for {table[jumps[0], 0]:g}, but a rise has no jumps")
    falls = np.flatnonzero(np.diff(table[:, 1]) <= 0)
    if falls.size:
        (phase, x), (next_phase, next_x) = table[falls[0] : falls[0] + 2]
        raise ValueError(f"does not rise: x is {x:g} at phase {phase:g}, and {next_x:g} at phase {next_phase:g}")
    ends = table[[0, -1]]
    if np.abs(ends - [[0, 0], [1, 1]]).max() > 1e-6:
        raise ValueError(
            f"must go from (phase, x) = (0, 0) to (1, 1), not from {tuple(ends[0].tolist())} to "
            f"{tuple(ends[1].tolist())}; rescale both columns"
        )
    return as_numbers((table - ends[0]) / (ends[1] - ends[0]))


def read_response_curve(source: Any, folder: Path) -> Array:
    """Rows of (x, r)."""
    table, heading = _read(source, folder, lambda names: names[1] in STATE_NAMES)
    runs_to = table[-1, 0]
    if is_phase(heading) and runs_to > 1.5:
        raise ValueError(
            f"its column {heading!r} is a phase that runs to {runs_to:g}, but the curve is one of the state x, from 0 "
            'to 1; for a phase response, set coupling.response = "phase" and divide both columns by a whole cycle'
        )
    if is_phase(heading):
        warn(
            f"coupling.response_curve: its column {heading!r} is read as the state x; for a phase response, set "
            'coupling.response = "phase"'
        )
    elif np.isclose(runs_to, [2 * np.pi, 100, 360], rtol=0.02).any():
        warn(
            f"coupling.response_curve: runs to {runs_to:g}, like a phase, but only x from 0 to 1 is below the threshold"
        )
    return _covering(table, "x")


def read_phase_response(source: Any, folder: Path) -> Array:
    """Rows of (phase, Z)."""
    table, _ = _read(source, folder, lambda names: is_phase(names[1]) and not is_phase(names[0]))
    if table[-1, 0] > 1.5:
        raise ValueError(f"its phase runs to {table[-1, 0]:g}, but a cycle is 1; divide both columns by a whole cycle")
    return _covering(table, "the phase")


def _covering(table: Array, what: str) -> Array:
    if table[0, 0] > 1e-6 or table[-1, 0] < 1 - 1e-6:
        raise ValueError(f"must cover {what} from 0 to 1, not from {table[0, 0]:g} to {table[-1, 0]:g}")
    return as_numbers(table)
