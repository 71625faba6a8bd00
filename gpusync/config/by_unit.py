"""Puts values that have been read onto the units, by the labels of their rows or their columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpusync.arrays import Array, as_numbers
from gpusync.errors import warn
from gpusync.inputs.grids import Grid, is_index
from gpusync.inputs.names import places_among
from gpusync.inputs.table import counts_from, is_remark, squashed

_HEADINGS = {"unit.drive": ("drive", "drives"), "initial.values": ("x", "state", "finalstate", "phase")}


def _numbered(labels: Array) -> Array | None:
    """Each label's place, if the labels count from 0 or from 1 in any order."""
    try:
        numbers = labels.astype(float)
    except (ValueError, TypeError):
        return None
    places = numbers - (first := numbers.min(initial=1))
    return places.astype(int) if first in (0, 1) and (np.sort(places) == np.arange(len(places))).all() else None


def _named(labels: Sequence[str], nodes: Sequence[str]) -> Array | None:
    """Each label's unit, if the labels name every node once."""
    if not 0 < len(labels) == len(nodes):
        return None
    places = places_among(labels, nodes)
    return places if (np.sort(places) == np.arange(len(nodes))).all() else None


def _places(key: str, heading: str, labels: Array, nodes: Sequence[str], is_column: bool) -> Array | None:
    """Each row's unit, from a column of labels. A column that should say this and does not is refused or warned of."""
    names, counts_rows = list(map(str, labels)), squashed(heading) in ("unit", "realization")
    is_one_realization = squashed(heading) == "realization" and len(set(names)) == 1
    if is_one_realization or (not heading and counts_from(0, names)):
        return None
    readings = [_named(names, nodes), None if is_remark(heading) else _numbered(labels)]
    places = next((each for each in (readings[::-1] if counts_rows else readings) if each is not None), None)
    if places is not None or is_remark(heading):
        return places
    known = places_among(names, nodes) >= 0
    problem = f"its column {heading!r}" if is_column and heading else "its index"
    problem += " must number the rows or name the nodes, each once"
    if nodes and not known.all():
        problem += f", but there is no node {names[known.argmin()]!r}"
    elif lacking := set(nodes) - set(names):
        problem += f", but lacks {min(lacking)!r}"
    if known.any() or (is_column and is_index(heading)):
        raise ValueError(problem)
    if len(set(names)) == len(names) or not (is_column and heading):
        warn(f"{key}: {problem}; the rows are taken in their order")
    return None


def by_unit(key: str, grid: Grid, nodes: Sequence[str]) -> Grid:
    """The grid with its values in the order of the units. It keeps a heading only if the values are one column."""
    values, headings = grid.values, grid.headings
    if grid.labels and not values.size:
        raise ValueError("holds no values, only the labels of its rows")
    columns = _named(headings, nodes)
    if len(headings) > 1 and (columns is not None or (columns := _numbered(np.array(headings))) is not None):
        values, headings, nodes = values[:, np.argsort(columns)], [], ()
    # A column that names the units is tried before pandas's index, which may be left over from sorting.
    columns_first = sorted(grid.labels, key=lambda label: (not is_index(label[0]), not label[0]))
    for k, (heading, labels) in enumerate(columns_first + grid.index):
        if (places := _places(key, heading, labels, nodes, k < len(grid.labels))) is not None:
            values = values[np.argsort(places)]
            break
    names = _HEADINGS.get(key, (squashed(key.split(".")[1]),))  # A parameter or a variable goes by its own name.
    wanted = [k for k, heading in enumerate(headings) if squashed(heading) in names]
    if (grid.labels or grid.index) and len(headings) > 1 == len(wanted):
        warn(f"{key}: of the columns {', '.join(headings)}, only {headings[wanted[0]]!r} is used")
        values, headings = values[:, wanted], [headings[wanted[0]]]
    values = values.reshape(-1) if len(headings) == 1 else values
    return replace(grid, values=as_numbers(values), headings=headings if values.ndim == 1 else [])
