"""Reads a network from any source."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.errors import warn
from gpusync.inputs import objects
from gpusync.inputs.columns import EdgeTable, meanings
from gpusync.inputs.edge_files import read_edge_file
from gpusync.inputs.graph import Graph, Wishes
from gpusync.inputs.graph_formats import format_of, read_graph_file
from gpusync.inputs.matrices import graph_of, is_matrix_file, read_matrix
from gpusync.inputs.text import locate, read_npy, suffix_of


def _table_of(source: Any, wishes: Wishes) -> EdgeTable:
    if isinstance(source, Path):
        name = format_of(source)
        return read_graph_file(source, name) if name else read_edge_file(source, wishes)
    if isinstance(source, np.ndarray):
        return objects.from_array(source, wishes)
    if hasattr(source, "columns"):
        return objects.from_frame(source, wishes)
    if hasattr(source, "is_directed"):
        return objects.from_graph(source)
    if isinstance(source, list | tuple):
        return objects.from_rows(source, wishes)
    raise ValueError("must be rows, an array, a DataFrame, a file, a sparse matrix, or a graph of networkx or igraph")


def read_graph(source: Any, folder: Path, wishes: Wishes) -> Graph:
    if isinstance(source, str | Path):
        source = read_npy(path) if suffix_of(path := locate(source, folder)) == ".npy" else path
    is_matrix = is_matrix_file(source) if isinstance(source, Path) else hasattr(source, "tocoo")
    if wishes.columns and (is_matrix or isinstance(source, list | tuple)):
        warn("network.columns: has no effect, since these edges have no columns to choose from")
        wishes = replace(wishes, columns={})
    if is_matrix:
        return graph_of(read_matrix(source, Path()))
    table = _table_of(source, wishes)
    return table.take(meanings(table, wishes))
