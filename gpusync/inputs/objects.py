"""Edges that are in memory: rows, arrays, data frames, and the graphs of networkx and igraph."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn
from gpusync.inputs.columns import EdgeTable, Places, says_undirected
from gpusync.inputs.graph import ENDS, VALUES, Graph, Wishes, edge_table, in_natural_order, of_numbers, with_reverse
from gpusync.inputs.grids import frame_columns
from gpusync.inputs.matrices import is_labelled_matrix, looks_like_a_matrix
from gpusync.inputs.names import Codes
from gpusync.inputs.table import counts_from, holds_numbers, is_number

_ROW = "[source, target], with an optional weight and delay"
_MISSING = ("None", "nan", "<NA>")
_OF_A_DRAWING = {"id", "label", "name", "x", "y", "z", "size", "r", "g", "b"}


def _sample(column: Any) -> list[str]:
    cells = column[~np.isnan(column)] if getattr(column, "dtype", None) == np.float64 else column
    return list(itertools.islice((text for text in map(str, cells) if text not in _MISSING), 100))


def _number(row: int, cell: Any) -> float:
    value = float(cell.replace(",", ".")) if isinstance(cell, str) and is_number(cell) else cell
    if not isinstance(value, str) and str(value) in _MISSING:
        return math.nan
    if isinstance(value, Real) and not isinstance(value, bool) and abs(value) < 10**300:  # type: ignore[operator]
        return float(value)
    raise ValueError(f"row {row} holds {cell!r}, which is not a finite number")


def _numbers(column: Array) -> Array:
    if column.dtype.kind not in "iuf":
        return np.fromiter(map(_number, itertools.count(), column.tolist()), float, len(column))
    if np.isinf(column).any():
        raise ValueError("holds a value that is not finite")
    return column


def _graph(columns: Sequence[Array], wishes: Wishes, places: Places) -> Graph:
    ends, codes = [columns[places[role]] for role in ENDS], Codes()
    values = [_numbers(columns[places[role]]) if role in places else None for role in VALUES]
    if any(isinstance(node, str) for end in ends if end.dtype.kind in "OU" for node in end):
        if any(not isinstance(node, str) and str(node) in _MISSING for end in ends for node in end):
            raise ValueError("an edge lacks its source or its target")
        edges = edge_table(*(codes.of(list(map(str, end))) for end in ends), *values)
        graph = in_natural_order(edges, list(codes.known))
    else:
        exact = [
            np.array(end.tolist()) if end.dtype == object and _numbers(end).size else _numbers(end) for end in ends
        ]
        graph = of_numbers(*exact, *values, are_names=bool(wishes.named))
    graph.undirected = "type" in places and says_undirected(columns[places["type"]])
    return graph


def _table(headings: list[str], columns: Sequence[Array], wishes: Wishes) -> EdgeTable:
    return EdgeTable("", headings, list(map(_sample, columns)), partial(_graph, columns, wishes))


def from_rows(rows: Sequence[Any], wishes: Wishes) -> EdgeTable:
    cells = np.full((len(rows), 4), None, dtype=object)
    for k, row in enumerate(rows):
        if not isinstance(row, list | tuple | np.ndarray) or not 2 <= len(row) <= 4:
            raise ValueError(f"row {k} must be {_ROW}")
        if any(isinstance(cell, float) and math.isnan(cell) for cell in row):
            raise ValueError(f"row {k} holds nan, which is not a finite number")
        cells[k, : len(row)] = np.fromiter(row, object)
    return _table([], list(cells.T), wishes)


def from_array(table: Array, wishes: Wishes) -> EdgeTable:
    if table.dtype.names:
        return _table(list(table.dtype.names), [table[name] for name in table.dtype.names], wishes)
    if table.dtype.kind not in "iuf" or table.ndim != 2 or table.shape[1] < 2:
        raise ValueError(f"must hold numbers only, in rows of {_ROW}, but has {table.dtype} in the shape {table.shape}")
    if (wishes.first_node is None or wishes.size is None) and not wishes.columns and looks_like_a_matrix(table):
        raise ValueError(
            f"looks like a {len(table)} x {len(table)} matrix, which network.matrix takes; if its rows are edges, set "
            "network.size and network.first_node"
        )
    return _table([], list(table.T), wishes)


def from_frame(frame: Any, wishes: Wishes) -> EdgeTable:
    columns, index = frame_columns(frame)
    headings, rows = [heading for heading, _ in columns], (index or columns)[0][1]
    is_square = len(rows) == len(columns) and not wishes.columns and all(map(str.isdecimal, headings))
    if is_labelled_matrix(headings, _sample(rows)) or (is_square and looks_like_a_matrix(np.asarray(frame))):
        raise ValueError("looks like a matrix, which network.matrix takes")
    # These go last, so that places count as in the frame.
    columns += [(heading, cells) for heading, cells in index if heading]
    return _table([heading for heading, _ in columns], [cells for _, cells in columns], wishes)


def _attributes(rows: Sequence[Mapping[Any, Any]], usual: Mapping[Any, Any]) -> dict[str, Array]:
    keys = dict.fromkeys(itertools.chain(usual, *rows))
    return {str(key): np.fromiter((row.get(key, usual.get(key)) for row in rows), object, len(rows)) for key in keys}


def from_graph(graph: Any, where: str = "", nodes: list[Any] | None = None, both_ways: bool = False) -> EdgeTable:
    """Reads a graph object.

    Without `nodes`, it keeps its numbering if that is 0 to N - 1, and otherwise its own order.
    """
    if hasattr(graph, "get_edgelist"):  # igraph
        edges = [(*edge.tuple, edge.attributes()) for edge in graph.es]
        of_nodes, usual = [vertex.attributes() for vertex in graph.vs], {}
        nodes = list(range(len(of_nodes)))
        names = [str(each.get("name", k)) for k, each in enumerate(of_nodes)]
    else:
        edges, usual = list(graph.edges(data=True)), graph.graph.get("edge_default", {})
        nodes = nodes or list(range(len(graph)) if set(graph) == set(range(len(graph))) else graph)
        of_nodes, names = list(graph.nodes.values()), list(map(str, nodes))
    for key, cells in _attributes(of_nodes, {}).items():
        if key.lower() not in _OF_A_DRAWING and holds_numbers(_sample(cells)):
            warn(f"network.edges: {where}the nodes' {key!r} is not used; unit.drive and initial.values take a table")
    index, of_edges = {node: k for k, node in enumerate(nodes)}, _attributes([data for *_, data in edges], usual)
    ends = [np.fromiter((index[edge[end]] for edge in edges), int) for end in (0, 1)]
    table = _table([*ENDS, *of_edges], [*ends, *of_edges.values()], Wishes())

    def take(places: Places) -> Graph:
        found = table.take(places).edges if graph.is_directed() else with_reverse(table.take(places).edges)
        return Graph(found, len(names), None if counts_from(0, names) else names, both_ways or not graph.is_directed())

    return replace(table, where=where, take=take, has_ends_first=True)
