"""N x N matrices, dense or sparse, with the sender in the row."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.graph import Graph, edge_table
from gpusync.inputs.grids import read_body
from gpusync.inputs.table import Table, counts_from, is_number
from gpusync.inputs.text import first_bytes, locate, suffix_of, unpacked
from gpusync.inputs.values import as_numbers, read_npy


@dataclass
class Matrix:
    entries: Any  # a NumPy array or a SciPy sparse matrix
    names: list[str] | None = None
    is_symmetric: bool = False  # by the word of its format


def is_matrix_file(path: Path) -> bool:
    return suffix_of(path) in (".npz", ".mat") or first_bytes(path).lower().startswith(b"%%matrixmarket")


def _the_square_one(path: Path, variables: dict[str, Any]) -> Any:
    square = {
        name: value
        for name, value in variables.items()
        if getattr(value, "ndim", 0) == 2 and 1 < value.shape[0] == value.shape[1] and value.dtype.kind in "biuf"
    }
    if len(square) != 1:
        found = ", ".join(square) or "none"
        raise ValueError(f"{path} must hold one square matrix, and has {found}; save the one that is meant by itself")
    return square.popitem()[1]


def _variables_of_matlab(path: Path) -> dict[str, Any]:
    import h5py
    from scipy import io, sparse

    if not h5py.is_hdf5(path):
        with unpacked(path) as file:
            return io.loadmat(file)
    with h5py.File(path) as file:  # version 7.3, which stores by columns
        dense = {name: item[()].T for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return dense | {
            name: sparse.csc_array((item["data"][()], item["ir"][()], item["jc"][()]), (int(rows), len(item["jc"]) - 1))
            for name, item in file.items()
            if (rows := item.attrs.get("MATLAB_sparse"))
        }


def _read_by_library(path: Path) -> Matrix:
    from scipy import io, sparse

    kind = {".npz": "NumPy", ".mat": "MATLAB"}.get(suffix_of(path), "Matrix Market")
    try:
        if kind == "MATLAB":
            variables = _variables_of_matlab(path)
        elif kind == "NumPy":
            with np.load(path, allow_pickle=False) as archive:
                if "format" in archive:
                    return Matrix(sparse.load_npz(path))
                variables = dict(archive)
        else:
            banner = first_bytes(path).split(b"\n")[0].lower().split()
            with unpacked(path) as file:
                entries = io.mmread(file)
            return Matrix(entries.astype(bool) if b"pattern" in banner else entries, None, b"symmetric" in banner)
    except MemoryError:
        raise
    except Exception as error:  # each library has its own
        raise ValueError(f"{path} is not a readable {kind} file ({error})") from None
    return Matrix(_the_square_one(path, variables))


def _read_text(path: Path) -> Matrix:
    """Names may stand above the columns, before the rows, or both."""
    table = Table(path)
    width = len(table.head[-1].cells)
    rows = [
        row
        for k, row in enumerate(table.head)
        if k >= 20 or len(row.cells) >= max(width - 1, 2) or is_number(row.cells[0])
    ]
    if not rows:
        raise ValueError(f"{path} holds no matrix")
    top, has_words = rows[0].cells, not is_number(rows[-1].cells[0])
    has_header = len(rows) > 1 and (
        not all(map(is_number, top[1:] if has_words else top)) or not top[0] or len(top) == width - 1
    )
    has_header |= len(top) > 2 and len(rows) > len(top) and counts_from(0, top)
    body = rows[has_header:]
    # Where rows and columns are named by numbers, the two lists agree.
    names_first = has_header and len(body) > 1 and [row.cells[0] for row in body[:2]] == top[len(top) - width + 1 :][:2]
    labelled = has_words or names_first or (has_header and (not top[0] or len(top) < width))
    grid = read_body(table, body, [], labelled)
    columns = top[len(top) - grid.values.shape[1] :] if has_header else []
    names = columns or grid.rows
    if len(set(names)) < len(names):
        raise ValueError(f"{path} has a name twice")
    if columns and grid.rows and len(columns) == len(grid.rows) and set(columns) != set(grid.rows):
        if not (counts_from(0, grid.rows) or counts_from(1, grid.rows)):
            raise ValueError(f"{path}: {min(set(columns) ^ set(grid.rows))!r} does not name both a row and a column")
    elif columns and grid.rows and len(columns) == len(grid.rows):
        row_of = {name: k for k, name in enumerate(grid.rows)}
        grid.values = grid.values[[row_of[name] for name in columns]]
    return Matrix(grid.values, None if counts_from(0, names) else names)


def read_matrix(source: Any, folder: Path) -> Matrix:
    if isinstance(source, str | Path):
        path = locate(source, folder)
        if is_matrix_file(path):
            matrix = _read_by_library(path)
        else:
            matrix = Matrix(read_npy(path)) if suffix_of(path) == ".npy" else _read_text(path)
    elif hasattr(source, "columns") and hasattr(source, "loc"):  # a DataFrame
        names = list(map(str, source.columns))
        ordered = source.loc[source.columns] if set(source.index) == set(source.columns) else source
        matrix = Matrix(ordered.to_numpy(), None if counts_from(0, names) else names)
    else:
        matrix = Matrix(source)
    if not hasattr(matrix.entries, "tocoo"):
        try:
            matrix.entries = np.asarray(matrix.entries)
        except ValueError:
            raise ValueError("the rows have different lengths") from None
    shape = matrix.entries.shape
    if len(shape) != 2 or not 0 < shape[0] == shape[1]:
        raise ValueError(f"the matrix must be square, not {shape}")
    if matrix.entries.dtype.kind not in "biuf":
        raise ValueError("the matrix must hold real numbers only")
    return matrix


def graph_of(matrix: Matrix) -> Graph:
    """Each entry that is not 0 is an edge."""
    entries = matrix.entries
    if hasattr(entries, "tocoo"):
        entries = entries.tocsr(copy=True)
        entries.sum_duplicates()
        entries.eliminate_zeros()
        entries = entries.tocoo(copy=False)
        source, target, values = entries.row, entries.col, entries.data
    else:
        source, target = np.nonzero(entries)
        values = entries[source, target]
    if (odd := np.flatnonzero(~np.isfinite(values))).size:
        raise ValueError(f"must be finite, but entry [{source[odd[0]]}, {target[odd[0]]}] is not")
    edges = edge_table(source, target, None if values.dtype == bool else values)
    return Graph(edges, entries.shape[0], matrix.names, matrix.is_symmetric)


def values_on(edges: Array, matrix: Matrix, size: int, names: list[str] | None) -> Array:
    """The matrix's entry for each edge. The others do not matter."""
    if matrix.entries.shape[0] != size:
        raise ValueError(f"is for {matrix.entries.shape[0]} units, but the network has {size}")
    places = np.arange(size)
    if matrix.names and names:
        if missing := set(names) - set(matrix.names):
            raise ValueError(f"lacks the node {min(missing)!r}")
        place_of = {name: k for k, name in enumerate(matrix.names)}
        places = np.array([place_of[name] for name in names])
    entries = matrix.entries.tocsr() if hasattr(matrix.entries, "tocsr") else matrix.entries
    source, target = (places[column.astype(np.intp)] for column in edges.T[:2])
    return as_numbers(np.ravel(entries[source, target]) if len(edges) else [])
