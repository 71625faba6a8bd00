"""N x N matrices, dense or sparse, with the sender in the row."""

import io
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array, as_numbers
from gpusync.errors import warn
from gpusync.inputs.graph import Graph, edge_table
from gpusync.inputs.grids import Grid, frame_grid, read_body
from gpusync.inputs.names import places_among
from gpusync.inputs.table import Table, counts_from, is_number
from gpusync.inputs.text import first_bytes, locate, read_npy, read_text, suffix_of, unpacked


@dataclass
class Matrix:
    entries: Any  # a NumPy array or a SciPy sparse matrix
    names: list[str] | None = None


def is_matrix_file(path: Path) -> bool:
    has_banner = re.match(rb"(?i)\W*%\s*matrixmarket", first_bytes(path).replace(b"\0", b""))
    return suffix_of(path) in (".npz", ".mat") or bool(has_banner)


def looks_like_a_matrix(cells: Array) -> bool:
    if cells.ndim != 2 or not 2 < len(cells) == cells.shape[1] or cells.dtype.kind not in "iuf":
        return False
    is_odd_as_edges = (
        len(cells) > 4
        or (cells[:, 0] == cells[:, 1]).any()
        or (cells[:, 2] == 0).any()
        or (cells[:, :2] % 1).any()
        or len(np.unique(cells[:, :2], axis=0)) < len(cells)
    )
    is_usual_matrix = not cells.diagonal().any() or np.isin(cells, (0, 1)).all() or (cells == cells.T).all()
    return bool(is_odd_as_edges and is_usual_matrix)


def is_labelled_matrix(headings: list[str], rows: list[str]) -> bool:
    """Whether the rows have the same names as the columns. A few numbered rows may instead be edges from pandas."""
    is_named_alike = len(set(rows)) == len(rows) >= min(len(headings) - 1, 20) and set(rows) <= set(headings)
    return is_named_alike and len(rows) > 1 and (len(rows) > 4 or not any(map(is_number, rows + headings)))


def _the_square_one(path: Path, variables: dict[str, Any]) -> Any:
    square = {
        name: value
        for name, value in variables.items()
        if getattr(value, "ndim", 0) == 2 and 1 < value.shape[0] == value.shape[1] and value.dtype.kind in "biuf"
    }
    if len(square) != 1:
        found = ", ".join(square) or "none"
        raise ValueError(
            f"{path} must hold one square matrix, and has {found}; save the one that you mean in a file of its own"
        )
    if unused := ", ".join(name for name, value in variables.items() if name not in square and np.size(value) > 1):
        warn(f"network: of {path}, only its matrix is used, and not {unused}; other keys take files of their own")
    return square.popitem()[1]


def _variables_of_matlab(path: Path) -> dict[str, Any]:
    import h5py
    from scipy import sparse
    from scipy.io import loadmat

    if not h5py.is_hdf5(path):
        with unpacked(path) as file:
            return loadmat(file)
    with h5py.File(path) as file:  # version 7.3, which stores by columns
        dense = {name: item[()].T for name, item in file.items() if isinstance(item, h5py.Dataset)}
        return dense | {
            name: sparse.csc_array((item["data"][()], item["ir"][()], item["jc"][()]), (int(rows), len(item["jc"]) - 1))
            for name, item in file.items()
            if (rows := item.attrs.get("MATLAB_sparse"))
        }


def _read_by_library(path: Path) -> Matrix:
    from scipy import sparse
    from scipy.io import mmread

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
            banner, _, body = read_text(path).lstrip().partition("\n")
            words = re.sub(r"^\W*matrixmarket", "", banner.lower())  # Network Repository writes one percent sign
            entries = mmread(io.BytesIO(f"%%MatrixMarket{words}\n{body}".encode()))
            return Matrix(entries.astype(bool) if "pattern" in words else entries)
    except MemoryError:
        raise
    except Exception as error:  # Each library raises errors of its own.
        raise ValueError(f"{path} is not a readable {kind} file ({error})") from None
    return Matrix(_the_square_one(path, variables))


def _read_text(path: Path) -> Matrix:
    """Reads a matrix from text. Names may stand above the columns, before the rows, or both."""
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
    grid = read_body(table, body, [], [0] * labelled)
    grid.headings = top[len(top) - grid.values.shape[1] :] if has_header else []
    return _aligned(grid, path)


def _aligned(grid: Grid, path: Path | None) -> Matrix:
    """The matrix with its rows in the order of its columns."""
    rows = next((list(map(str, cells)) for _, cells in grid.labels + grid.index), [])
    names = grid.headings or rows
    if path and len(set(names)) < len(names):
        raise ValueError(f"{path} has a name twice")
    if len(names) == len(rows) == len(grid.values):
        order = places_among(names, rows)
        if (order >= 0).all():
            grid.values = grid.values[order]
        elif not (counts_from(0, rows) or counts_from(1, rows)):
            problem = f"{names[order.argmin()]!r} does not name both a row and a column"
            if path:
                raise ValueError(f"{path}: {problem}")
            warn(f"network: {problem} of the matrix, so its rows are taken in their order; give both the same names")
    return Matrix(grid.values, None if counts_from(0, names) else names)


def read_matrix(source: Any, folder: Path) -> Matrix:
    if isinstance(source, str | Path):
        path = locate(source, folder)
        if is_matrix_file(path):
            matrix = _read_by_library(path)
        else:
            matrix = Matrix(read_npy(path)) if suffix_of(path) == ".npy" else _read_text(path)
    elif hasattr(source, "columns"):
        matrix = _aligned(frame_grid(source, may_have_labels=source.shape[0] != source.shape[1]), None)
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
    return Graph(edges, entries.shape[0], matrix.names, both_ways=not (entries != entries.T).sum())


def values_on(edges: Array, matrix: Matrix, size: int, names: list[str] | None) -> Array:
    """The matrix's entry for each edge. The others do not matter."""
    if matrix.entries.shape[0] != size:
        raise ValueError(f"is for {matrix.entries.shape[0]} units, but the network has {size}")
    places = np.arange(size)
    if matrix.names and names and ((places := places_among(names, matrix.names)) < 0).any():
        raise ValueError(f"lacks the node {names[places.argmin()]!r}")
    entries = matrix.entries.tocsr() if hasattr(matrix.entries, "tocsr") else matrix.entries
    source, target = (places[column.astype(np.intp)] for column in edges.T[:2])
    return as_numbers(np.ravel(entries[source, target]) if len(edges) else [])
