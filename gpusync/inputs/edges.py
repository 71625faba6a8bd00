"""Reads a network from any source, and numbers its nodes from 0."""

import itertools
import math
from collections.abc import Sequence
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn
from gpusync.inputs.edge_files import looks_like_a_matrix, read_edge_file
from gpusync.inputs.graph import (
    COLUMNS,
    NAMES_FROM,
    Graph,
    Wishes,
    edge_table,
    in_natural_order,
    named_by_number,
    renumbered,
    with_reverse,
)
from gpusync.inputs.graph_formats import format_of, from_networkx, read_graph_file
from gpusync.inputs.matrices import graph_of, is_matrix_file, read_matrix
from gpusync.inputs.text import locate, suffix_of
from gpusync.inputs.values import read_npy

MOST_EDGES = 1_000_000_000
_ROW = "[source, target], with an optional weight and delay"


def _is_finite(value: Any) -> bool:
    return abs(value) < 10**300 if isinstance(value, int) else math.isfinite(value)


def _checked_row(k: int, row: Any) -> list[Any]:
    if not isinstance(row, list | tuple | np.ndarray) or not 2 <= len(row) <= 4:
        raise ValueError(f"row {k} must be {_ROW}")
    for column, value in enumerate(row):
        is_finite = isinstance(value, Real) and not isinstance(value, bool) and _is_finite(value)
        if not (is_finite or isinstance(value, str if column < 2 else type(None))):
            raise ValueError(f"row {k} holds {value!r}, which is not a finite number")
    return [math.nan if value is None else value for value in [*row, None, None][:4]]


def _from_rows(source: Any, wishes: Wishes) -> Graph:
    rows = [_checked_row(k, row) for k, row in enumerate(source)]
    if not any(isinstance(node, str) or wishes.named or node >= NAMES_FROM for row in rows for node in row[:2]):
        return Graph(np.array(rows, dtype=float).reshape(-1, 4).copy(order="F"))
    codes: dict[str, int] = {}
    rows = [[*(codes.setdefault(str(node), len(codes)) for node in row[:2]), *row[2:]] for row in rows]
    return in_natural_order(np.array(rows, dtype=float, order="F"), list(codes))


def _from_fields(table: Any, fields: Sequence[str], wishes: Wishes) -> Graph:
    """A DataFrame, or an array with named fields such as `Results.edges` gives."""
    picks = {role: wishes.columns.get(role, role) for role in COLUMNS}
    picks = {role: fields[pick] if type(pick) is int and pick < len(fields) else pick for role, pick in picks.items()}
    for role, pick in picks.items():
        if pick not in (False, *fields) and (role in COLUMNS[:2] or role in wishes.columns):
            raise ValueError(
                f"has no column {pick!r} among {', '.join(map(str, fields))}; network.columns picks others"
            )
    columns = [np.asarray(table[pick]) if pick is not False and pick in fields else None for pick in picks.values()]
    if all(column.dtype.kind in "iuf" for column in columns if column is not None):
        return _from_columns(columns, wishes)
    cells = (itertools.repeat(None) if column is None else column.tolist() for column in columns)
    return _from_rows(zip(*cells, strict=False), wishes)


def _from_array(table: Array, wishes: Wishes) -> Graph:
    if table.dtype.kind not in "iuf":
        raise ValueError("must hold numbers only")
    if (wishes.first_node is None or wishes.size is None) and not wishes.columns and looks_like_a_matrix(table):
        raise ValueError(
            f"looks like a {len(table)} x {len(table)} matrix, which network.matrix takes; if its rows are edges, set "
            "network.size and network.first_node"
        )
    if table.ndim != 2 or table.shape[1] < 2 or (table.shape[1] > 4 and not wishes.columns):
        raise ValueError(f"each row must be {_ROW}, but its shape is {table.shape}")
    places: dict[str, Any] = (
        {"source": 0, "target": 1, **wishes.columns}
        if wishes.columns
        else dict(zip(COLUMNS, range(table.shape[1]), strict=False))
    )
    if any(isinstance(place, str) or place >= table.shape[1] for place in places.values()):
        raise ValueError(f"is an array, so network.columns must give places from 0 to {table.shape[1] - 1}")
    return _from_columns(
        [None if places.get(role, False) is False else table[:, places[role]] for role in COLUMNS], wishes
    )


def _from_columns(columns: Any, wishes: Wishes) -> Graph:
    if any(np.isinf(column).any() for column in columns if column is not None):
        raise ValueError("holds a value that is not finite")
    if wishes.named or max(column.max(initial=0) for column in columns[:2]) >= NAMES_FROM:
        _require_whole(columns[:2])
        return named_by_number(*columns)
    return Graph(edge_table(*columns))


def _read(source: Any, folder: Path, wishes: Wishes) -> Graph:
    if isinstance(source, str | Path):
        path = locate(source, folder)
        if suffix_of(path) == ".npy":
            return _read(read_npy(path), folder, wishes)
        if name := format_of(path):
            return read_graph_file(path, name, wishes)
        if not is_matrix_file(path):
            return read_edge_file(path, wishes)
    if isinstance(source, np.ndarray):
        return _from_fields(source, source.dtype.names, wishes) if source.dtype.names else _from_array(source, wishes)
    if hasattr(source, "columns"):
        return _from_fields(source, list(source.columns), wishes)
    if hasattr(source, "is_directed"):
        return from_networkx(source, wishes)
    if wishes.columns:
        warn("network.columns: has no effect, since these edges have no columns to choose from")
    if isinstance(source, list | tuple):
        return _from_rows(source, wishes)
    if isinstance(source, str | Path) or hasattr(source, "tocoo"):
        return graph_of(read_matrix(source, folder))
    raise ValueError("must be a list of rows, an array, a file's path, a SciPy sparse matrix or a networkx graph")


def _require_whole(nodes: Any) -> None:
    for column in nodes:
        if (broken := column != np.rint(column)).any():
            raise ValueError(f"the node {column[broken][0]:g} is not a whole number")


def _require_within(lowest: int, highest: int, first: int, size: int) -> None:
    if lowest <= highest and not first <= lowest <= highest < size + first:
        raise ValueError(
            f"there is no node {lowest if lowest < first else highest}: with network.size = {size} they run from "
            f"{first} to {size + first - 1}; if the numbers are names, set network.named = true"
        )


def _span(edges: Array) -> tuple[int, int]:
    return (int(edges[:, :2].min()), int(edges[:, :2].max())) if len(edges) else (0, -1)


def _have_large_gaps(edges: Array, lowest: int, highest: int) -> int:
    """How many numbers are used, if that is under a quarter of their range. Otherwise 0."""
    if highest - lowest < 30:
        return 0
    if highest - lowest > 8 * len(edges):
        return len(np.unique(edges[:, :2]))
    used = np.zeros(highest - lowest + 1, dtype=bool)
    for column in edges.T[:2]:
        used[column.astype(np.int32) - lowest] = True
    return int(used.sum()) if 4 * used.sum() < len(used) else 0


def _numbered(edges: Array, wishes: Wishes, is_file: bool) -> Graph:
    """For nodes that are numbers in a source that does not say how they count."""
    (lowest, highest), first, size = _span(edges), wishes.first_node, wishes.size
    if first is None and wishes.nodes and highest >= len(wishes.nodes) and str(highest) in wishes.nodes:
        return named_by_number(*edges.T)
    if size is None and not wishes.nodes and lowest >= 0 and (used := _have_large_gaps(edges, lowest, highest)):
        if first is None and lowest > 0:
            return named_by_number(*edges.T)
        size = highest + 1 - (first or 0)
        problem = (
            f"its {used:,} nodes have numbers up to {highest}, which leaves {size - used:,} units unconnected; set "
            f"network.named = true if the numbers are names, and otherwise network.size = {size}"
        )
        if is_file:
            raise ValueError(problem)
        warn(f"network.edges: {problem}")
    if first is None and lowest >= 1 and (size is None or highest == size):
        raise ValueError(
            f"its nodes run from {lowest} to {highest}, so they may be counted from 1; "
            "set network.first_node to 1 if they are, or to 0"
        )
    size = highest - (first or 0) + 1 if size is None else size
    _require_within(lowest, highest, first or 0, size)
    if first:
        edges[:, :2] -= first
    return Graph(edges, size)


def _in_order_of(graph: Graph, nodes: list[str]) -> Graph:
    """network.nodes orders the nodes that have names, and names those that have none."""
    if graph.names is None:
        return Graph(graph.edges, graph.size, nodes)
    place_of = {name: k for k, name in enumerate(nodes)}
    if missing := [name for name in graph.names if name not in place_of]:
        raise ValueError(f"the node {missing[0]!r} is not in network.nodes")
    return Graph(renumbered(graph.edges, np.array([place_of[name] for name in graph.names])), len(nodes), nodes)


def resolved(graph: Graph, wishes: Wishes, is_file: bool = False) -> Graph:
    """With its size, its nodes numbered from 0, and its edges directed."""
    if len(graph.edges) > MOST_EDGES:
        raise ValueError(f"has more than {MOST_EDGES:,} edges")
    _require_whole(graph.edges.T[:2])
    if (graph.edges[:, 3] < 0).any():
        raise ValueError(f"row {np.argmax(graph.edges[:, 3] < 0)} has a negative delay")
    needs_reverse = wishes.directed is False and not graph.both_ways
    if graph.size is None:
        graph = _numbered(graph.edges, wishes, is_file)
    else:
        _require_within(*_span(graph.edges), 0, graph.size)
    if wishes.first_node and graph.names:
        warn("network.first_node: has no effect, since the nodes have names")
    graph = _in_order_of(graph, list(wishes.nodes)) if wishes.nodes else graph
    if wishes.size not in (None, graph.size):
        raise ValueError(
            f"has {graph.size} nodes, but network.size is {wishes.size}; network.nodes can name unconnected ones"
        )
    return Graph(with_reverse(graph.edges) if needs_reverse else graph.edges, graph.size, graph.names)


def read_graph(source: Any, folder: Path, wishes: Wishes) -> Graph:
    return resolved(_read(source, folder, wishes), wishes, isinstance(source, str | Path))
