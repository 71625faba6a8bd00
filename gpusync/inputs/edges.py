"""Networks from outside: edge lists, SciPy sparse matrices and networkx graphs."""

import math
import re
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.edge_files import read_edge_file
from gpusync.inputs.text import locate
from gpusync.inputs.values import as_numbers, read_npy

MOST_EDGES = 1_000_000_000


@dataclass
class Graph:
    """`edges` has rows of source, target, weight and delay, with NaN where the coupling's value applies."""

    edges: Array
    size: int | None = None
    names: list[str] | None = None


def _padded(table: Array) -> Array:
    if table.ndim != 2 or not 2 <= table.shape[1] <= 4:
        raise ValueError("each row must be [source, target], with an optional weight and delay")
    return np.pad(table.astype(float), ((0, 0), (0, 4 - table.shape[1])), constant_values=np.nan)


def _natural_order(name: str) -> list[Any]:
    return [[int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))], name]


def _from_rows(rows: list[list[Any]], names: list[str] | None) -> Graph:
    if any(isinstance(node, str) for row in rows for node in row[:2]):
        used = {str(node) for row in rows for node in row[:2]}
        names = names or sorted(used, key=_natural_order)
        if used - set(names):
            raise ValueError(f"the node {min(used - set(names))!r} is not in network.nodes")
        if len({name.casefold() for name in names}) < len(names):
            twin = next(a for a in names if sum(a.casefold() == b.casefold() for b in names) > 1)
            raise ValueError(f"the node {twin!r} also occurs in another case; spell it one way, or rename one")
        index = {name: k for k, name in enumerate(names)}
        rows = [[index[str(row[0])], index[str(row[1])], *row[2:]] for row in rows]
    return Graph(np.array(rows, dtype=float).reshape(-1, 4), len(names) if names else None, names)


def _checked_row(k: int, row: Any) -> list[Any]:
    if not isinstance(row, list | tuple | np.ndarray) or not 2 <= len(row) <= 4:
        raise ValueError(f"row {k} must be [source, target], with an optional weight and delay")
    for column, value in enumerate(row):
        is_finite = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if not (is_finite or isinstance(value, str if column < 2 else type(None))):
            raise ValueError(f"row {k} holds {value!r}, which is not a finite number")
    return [math.nan if value is None else value for value in [*row, None, None][:4]]


def _from_sparse(matrix: Any) -> Graph:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix must be square, not {matrix.shape}")
    entries = matrix.tocoo(copy=True)
    entries.sum_duplicates()
    entries.eliminate_zeros()
    columns = [entries.row, entries.col] + ([] if entries.dtype == bool else [as_numbers(entries.data)])
    return Graph(_padded(np.column_stack(columns)), matrix.shape[0])


def _from_networkx(graph: Any) -> Graph:
    nodes = list(graph.nodes)
    is_numbered = set(nodes) == set(range(len(nodes)))
    index = {node: node if is_numbered else k for k, node in enumerate(nodes)}
    rows = [
        _checked_row(k, [index[a], index[b], data.get("weight"), data.get("delay")])
        for k, (a, b, data) in enumerate(graph.edges(data=True))
    ]
    edges = np.array(rows, dtype=float).reshape(-1, 4)
    return Graph(
        edges if graph.is_directed() else both_ways(edges), len(nodes), None if is_numbered else list(map(str, nodes))
    )


def both_ways(edges: Array) -> Array:
    return np.concatenate([edges, edges[edges[:, 0] != edges[:, 1]][:, [1, 0, 2, 3]]])


def _from_file(path: Path, names: list[str] | None) -> Graph:
    if path.suffix.lower() == ".npy":
        return Graph(_padded(as_numbers(read_npy(path))))
    if path.suffix.lower() != ".npz":
        return _from_rows(read_edge_file(path), names)
    from scipy import sparse

    try:
        matrix = sparse.load_npz(path)
    except Exception:
        raise ValueError(f"{path} was not written by scipy.sparse.save_npz") from None
    return _from_sparse(matrix)


def _read(source: Any, folder: Path, names: list[str] | None) -> Graph:
    if isinstance(source, str | Path):
        return _from_file(locate(source, folder), names)
    if hasattr(source, "tocoo"):
        return _from_sparse(source)
    if hasattr(source, "is_directed"):
        return _from_networkx(source)
    if isinstance(source, np.ndarray) and source.dtype.kind in "iuf":
        if np.isinf(source).any():
            raise ValueError("holds a value that is not finite")
        return Graph(_padded(source))
    if isinstance(source, list | tuple):
        return _from_rows([_checked_row(k, row) for k, row in enumerate(source)], names)
    raise ValueError("must be a list of rows, a file's path, a SciPy sparse matrix or a networkx graph")


def _size_of_numbered(nodes: Array, size: int | None, first_node: int | None) -> int:
    lowest, highest = (int(nodes.min()), int(nodes.max())) if nodes.size else (0, -1)
    if first_node is None and lowest >= 1 and (size is None or highest == size):
        raise ValueError(
            f"its nodes run from {lowest} to {highest}, so they may be counted from 1; "
            "set network.first_node to 1 if they are, or to 0"
        )
    first = first_node or 0
    size = highest - first + 1 if size is None else size
    if nodes.size and not first <= lowest <= highest < size + first:
        outside = lowest if lowest < first else highest
        raise ValueError(
            f"there is no node {outside}: with network.size = {size} they run from {first} to {size + first - 1}"
        )
    return size


def read_graph(source: Any, folder: Path, size: int | None, first_node: int | None, names: list[str] | None) -> Graph:
    """The graph with its nodes numbered from 0."""
    graph = _read(source, folder, names)
    nodes = graph.edges[:, :2]
    if len(nodes) > MOST_EDGES:
        raise ValueError(f"has more than {MOST_EDGES:,} edges")
    if (nodes != np.round(nodes)).any():
        raise ValueError(f"the node {nodes[nodes != np.round(nodes)][0]:g} is not a whole number")
    if (graph.edges[:, 3] < 0).any():
        raise ValueError(f"row {np.argmax(graph.edges[:, 3] < 0)} has a negative delay")
    if graph.size is None:
        graph.size, graph.names = _size_of_numbered(nodes, size, first_node), names
        nodes -= first_node or 0
    elif size is not None and size != graph.size:
        raise ValueError(f"has {graph.size} nodes, but network.size is {size}; network.nodes can name unconnected ones")
    else:
        _size_of_numbered(nodes, graph.size, 0)
    return graph
