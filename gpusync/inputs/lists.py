"""Files that hold one list, of numbers or of units."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array, as_numbers
from gpusync.inputs.grids import is_index
from gpusync.inputs.names import places_among
from gpusync.inputs.table import Table, is_number
from gpusync.inputs.text import locate, read_npy, suffix_of
from gpusync.inputs.values import read_values


def read_list(source: Any, folder: Path) -> Array:
    """Numbers in one row or one column."""
    values = as_numbers(read_values(source, folder, None).values)
    if not values.size:
        raise ValueError("must not be empty")
    if values.size != max(values.shape, default=0):
        raise ValueError(f"must be one row or one column of numbers, but has the shape {values.shape}")
    return as_numbers(values.ravel())


def _cells(path: Path, nodes: Sequence[str]) -> list[Any]:
    """As names if the nodes have any. A first cell that is no unit may be a heading."""
    if suffix_of(path) == ".npy":
        return read_npy(path).ravel().tolist()
    table = Table(path)
    rows = [row.cells for row in table.all_rows()]
    if len(rows) > 1 and max(map(len, rows)) > 1:
        raise ValueError(f"{path} must hold one row or one column of units")
    cells = [cell for row in rows for cell in row]
    cells = cells[1:] if is_index(cells[0].removesuffix("s")) and cells[0] not in nodes else cells
    return [float(cell) if is_number(cell) and not nodes else cell for cell in cells]


def read_units(source: Any, folder: Path, size: int, nodes: Sequence[str]) -> Array:
    """Numbers count from 0, and text is a node's name."""
    if isinstance(source, str | Path):
        source = _cells(locate(source, folder), nodes)
    elif not hasattr(source, "__len__") or isinstance(source, dict):
        raise ValueError(f"must be a list or a file, not {source!r}")
    if not len(source):
        raise ValueError("must not be empty")
    if names := [str(each) for each in source if isinstance(each, str)]:
        if (places := places_among(names, nodes)).min() < 0:
            raise ValueError(
                f"there is no node {names[places.argmin()]!r}" + ", since the units have no names" * (not nodes)
            )
        source = [*(each for each in source if not isinstance(each, str)), *places.tolist()]
    units = as_numbers(source).ravel()
    if (wrong := units[(units % 1 != 0) | (units < 0) | (units >= size)]).size:
        raise ValueError(f"there is no unit {wrong[0]:g} among {size}, counted from 0")
    distinct, counts = np.unique(units.astype(np.int64), return_counts=True)
    if counts.max() > 1:
        raise ValueError(f"holds unit {distinct[counts.argmax()]} twice")
    distinct.flags.writeable = False
    return distinct
