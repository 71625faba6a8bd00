"""Applies the keys size, nodes, first_node and directed to a graph that has been read."""

from dataclasses import replace

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn
from gpusync.inputs.graph import Graph, Wishes, of_numbers, renumbered, require_whole, with_reverse
from gpusync.inputs.names import places_among, warn_of_lookalikes

MOST_EDGES = 1_000_000_000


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
    """Numbers the units where the nodes are numbers, and the source does not say where they start."""
    (lowest, highest), first, size = _span(edges), wishes.first_node, wishes.size
    if first is None and wishes.nodes and highest >= len(wishes.nodes) and str(highest) in wishes.nodes:
        return of_numbers(*edges.T, are_names=True)
    if size is None and not wishes.nodes and lowest >= 0 and (used := _have_large_gaps(edges, lowest, highest)):
        if first is None and lowest > 0:
            return of_numbers(*edges.T, are_names=True)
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
    places = places_among(graph.names, nodes)
    if (places < 0).any():
        raise ValueError(f"the node {graph.names[places.argmin()]!r} is not in network.nodes")
    return Graph(renumbered(graph.edges, places), len(nodes), nodes)


def _directed(graph: Graph, undirected: Array | bool, directed: bool | None) -> Array:
    if directed and np.any(undirected):
        warn("network.directed: is true, so the edges that their source calls undirected get one direction only")
    if directed or (directed is None and not np.any(undirected)):
        return graph.edges
    source, target = graph.edges.T[:2].astype(np.int64)
    pairs = np.sort(((np.minimum(source, target) << 31) + np.maximum(source, target)) * 2 + (source < target))
    if directed is False and (count := np.count_nonzero(pairs[1:] ^ pairs[:-1] == 1)):
        warn(
            f"network.directed: false adds the reverse of every edge, which doubles the {count:,} pairs that are "
            "listed in both directions already; list each pair once, or leave network.directed out"
        )
    return with_reverse(graph.edges, directed is False or undirected)


def resolved(source: Graph, wishes: Wishes, is_file: bool = False) -> Graph:
    """The graph with its size known, its nodes numbered from 0, and its edges directed."""
    if len(source.edges) > MOST_EDGES:
        raise ValueError(f"has more than {MOST_EDGES:,} edges")
    require_whole(*source.edges.T[:2])
    if (source.edges[:, 3] < 0).any():
        raise ValueError(f"row {np.argmax(source.edges[:, 3] < 0)} has a negative delay")
    if source.size is not None:
        _require_within(*_span(source.edges), 0, source.size)
    graph = _numbered(source.edges, wishes, is_file) if source.size is None else source
    if wishes.first_node and graph.names:
        warn("network.first_node: has no effect, since the nodes have names")
    warn_of_lookalikes(graph.names or ())
    graph = _in_order_of(graph, list(wishes.nodes)) if wishes.nodes else graph
    if wishes.size not in (None, graph.size):
        raise ValueError(
            f"has {graph.size} nodes, but network.size is {wishes.size}; network.nodes can name unconnected ones"
        )
    return graph if source.both_ways else replace(graph, edges=_directed(graph, source.undirected, wishes.directed))
