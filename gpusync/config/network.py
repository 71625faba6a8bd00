"""The [network] table. A graph from any source is resolved to directed edges between units numbered from 0."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, StrictBool, ValidationInfo, field_validator, model_validator

from gpusync.arrays import Array
from gpusync.config.fields import Count, Number, Section, Share, column_picks, folder_of, given, under
from gpusync.config.numbering import resolved
from gpusync.inputs.edges import read_graph
from gpusync.inputs.graph import COLUMNS, Graph, Wishes
from gpusync.inputs.matrices import graph_of, read_matrix, values_on

MOST_UNITS = 1_000_000_000
DRAWN_KINDS = ("random", "small_world", "geometric")
_SOURCES = ("edges", "matrix", "delay_matrix")

Degree = Annotated[Count, Field(ge=0, le=MOST_UNITS)]


def _edge_rows(edges: Array | None) -> list[tuple[Any, ...]] | None:
    if edges is None:
        return None
    given = 2 + np.flatnonzero(~np.isnan(edges[:, 2:]).all(axis=0)).max(initial=-1) + 1
    columns = [column.astype(int).tolist() for column in edges.T[:2]]
    columns += [np.where(np.isnan(column), np.array(None), column).tolist() for column in edges.T[2:given]]
    rows = list(zip(*columns, strict=True))
    if given == 2 or not np.isnan(edges[:, given - 1]).any():
        return rows
    return [row if row[-1] is not None else row[:3] if row[2] is not None else row[:2] for row in rows]


def _graph_of(data: dict[str, Any], wishes: Wishes, info: ValidationInfo) -> Graph:
    if data.get("matrix") is None:
        with under("edges"):
            is_file = isinstance(data["edges"], str | Path)
            graph = resolved(read_graph(data["edges"], folder_of(info), wishes), wishes, is_file)
    else:
        with under("matrix"):
            graph = resolved(graph_of(read_matrix(data["matrix"], folder_of(info))), wishes)
        if (graph.edges[:, 2] == 1).all() and given(info, "coupling.weight") is not None:
            graph.edges[:, 2] = np.nan  # a matrix of 0 and 1 only says where the links are
    if data.get("delay_matrix") is not None:
        with under("delay_matrix"):
            if not np.isnan(graph.edges[:, 3]).all():
                raise ValueError("the edges have delays of their own")
            delays = read_matrix(data["delay_matrix"], folder_of(info))
            graph.edges[:, 3] = values_on(graph.edges, delays, graph.size or 0, graph.names)
            if (graph.edges[:, 3] < 0).any():
                raise ValueError("holds a negative delay")
    return graph


class Network(Section):
    kind: Literal["lattice", "all_to_all", "pair", "graph", "random", "small_world", "geometric"]
    size: Annotated[Count, Field(ge=1, le=MOST_UNITS)] | None = None
    shape: Annotated[tuple[Annotated[Count, Field(ge=1)], ...], Field(min_length=1, max_length=12)] | None = None
    boundary: Literal["open", "periodic"] | None = None
    edges: Annotated[Any, PlainSerializer(_edge_rows, when_used="json")] = None
    matrix: Any = None
    delay_matrix: Any = None
    columns: dict[Literal["source", "target", "weight", "delay"], Any] | None = None
    nodes: tuple[str, ...] | None = None
    named: StrictBool | None = None
    first_node: Annotated[Count, Field(ge=0, le=1)] | None = None
    directed: StrictBool | None = None
    self_links: StrictBool | None = None
    in_degree: Degree | None = None
    out_degree: Degree | None = None
    probability: Share | None = None
    neighbours: Degree | None = None
    rewiring: Share | None = None
    shortcuts: Annotated[Number, Field(ge=0, le=MOST_UNITS)] | None = None
    radius: Annotated[Number, Field(ge=0, le=2)] | None = None
    redraw: StrictBool | None = None
    connected: StrictBool | None = None
    inhibitory: Share | None = None

    @field_validator("columns")
    @classmethod
    def _check_columns(cls, columns: dict[str, Any]) -> dict[str, Any]:
        return column_picks(columns, may_be_false=COLUMNS[2:])

    @field_validator("nodes", mode="before")
    @classmethod
    def _spell_numbers(cls, nodes: Any) -> Any:
        is_list = isinstance(nodes, list | tuple | np.ndarray)
        return (
            [str(node) if type(node) is int or isinstance(node, np.integer) else node for node in nodes]
            if is_list
            else nodes
        )

    @model_validator(mode="before")
    @classmethod
    def _read_graph(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or data.get("kind") != "graph":
            return data
        if data.get("edges") is not None and data.get("matrix") is not None:
            raise ValueError("matrix: gives the links, so network.edges has no meaning with it")
        if data.get("edges") is None and data.get("matrix") is None:
            return data
        rest = cls.model_validate({key: value for key, value in data.items() if key not in _SOURCES})
        if rest.nodes and len(set(rest.nodes)) < len(rest.nodes):
            raise ValueError("nodes: holds a name twice")
        columns: dict[str, Any] = {str(role): pick for role, pick in (rest.columns or {}).items()}
        if columns and data.get("edges") is None:
            raise ValueError("columns: has no meaning for a matrix")
        graph = _graph_of(
            data, Wishes(rest.size, rest.nodes, rest.first_node, rest.named, rest.directed, columns), info
        )
        graph.edges.flags.writeable = False
        kept = {key: value for key, value in data.items() if key not in (*_SOURCES, "columns", "named")}
        found = {"edges": graph.edges, "size": graph.size, "nodes": graph.names, "first_node": 0, "directed": True}
        return {key: value for key, value in (kept | found).items() if value is not None}

    @property
    def units(self) -> int:
        return 2 if self.kind == "pair" else math.prod(self.shape) if self.shape else self.size or 0

    @property
    def inhibitory_units(self) -> int:
        return round(self.units * (self.inhibitory or 0))

    def edges_with_own(self, what: str) -> int:
        """How many edges have a "weight" or a "delay"."""
        return 0 if self.edges is None else len(self.edges) - int(np.isnan(self.edges[:, COLUMNS.index(what)]).sum())

    def all_edges_have_own(self, what: str) -> bool:
        return self.edges is not None and self.edges_with_own(what) == len(self.edges)
