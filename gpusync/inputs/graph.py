"""A network from outside, on its way to directed edges between units that are numbered from 0."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.names import natural_places

COLUMNS = ("source", "target", "weight", "delay")
ENDS, VALUES = COLUMNS[:2], COLUMNS[2:]
NAMES_FROM = 10**9  # Larger numbers are taken for names, since no network has so many units.


@dataclass(frozen=True)
class Wishes:
    """What the config says about a network's source."""

    size: int | None = None
    nodes: Sequence[str] | None = None
    first_node: int | None = None
    named: bool | None = None
    directed: bool | None = None
    columns: Mapping[str, str | int | bool] = field(default_factory=dict)


@dataclass
class Graph:
    """`edges` has rows of COLUMNS, with NaN where the coupling's value applies."""

    edges: Array
    size: int | None = None  # if the source says it. Its nodes then count from 0.
    names: list[str] | None = None
    both_ways: bool = False  # the source is undirected, and the edges have both directions
    undirected: Array | bool = False  # the rows that the source marks as undirected, and lists only once


def edge_table(*columns: Array | None) -> Array:
    """Builds edges from the first few of COLUMNS. Each column is contiguous, since they are used one at a time."""
    table = np.empty((len(np.asarray(columns[0])), 4), order="F")
    for k, column in enumerate([*columns, None, None][:4]):
        table[:, k] = np.nan if column is None else column
    return table


def with_reverse(edges: Array, chosen: Array | bool = True) -> Array:
    two_ended = (edges[:, 0] != edges[:, 1]) & chosen
    table = np.empty((len(edges) + two_ended.sum(), 4), order="F")
    for k, reverse in enumerate((1, 0, 2, 3)):
        table[: len(edges), k], table[len(edges) :, k] = edges[:, k], edges[two_ended, reverse]
    return table


def renumbered(edges: Array, places: Array) -> Array:
    """Renumbers the nodes in place: node k becomes places[k]."""
    for column in edges.T[:2]:
        column[:] = places[column.astype(np.intp)]
    return edges


def in_natural_order(edges: Array, names: list[str]) -> Graph:
    """Numbers named nodes in the natural order of their names. The edges hold places in `names`."""
    places, ordered = natural_places(names)
    return Graph(renumbered(edges, places), len(ordered), ordered)


def require_whole(*nodes: Array) -> None:
    for column in nodes:
        if (broken := column != np.rint(column)).any():
            raise ValueError(f"the node {column[broken][0]:g} is not a whole number")


def of_numbers(source: Array, target: Array, *values: Array | None, are_names: bool) -> Graph:
    """Treats the nodes' numbers as names, so that each distinct number is one unit."""
    if source.dtype == object or target.dtype == object:
        raise ValueError("an edge lacks its source or its target, or has too long a number for it")
    require_whole(source, target)
    if not are_names and max(source.max(initial=0), target.max(initial=0)) < NAMES_FROM:
        return Graph(edge_table(source, target, *values))
    numbers = np.union1d(source, target)
    if numbers.dtype.kind == "f" and np.abs(numbers).max(initial=0) >= 2**53:
        raise ValueError("its nodes are too long for floating-point numbers, which round them; give integers or text")
    edges = edge_table(np.searchsorted(numbers, source), np.searchsorted(numbers, target), *values)
    return Graph(edges, len(numbers), [str(int(number)) for number in numbers.tolist()])
