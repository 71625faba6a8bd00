"""Arrays of numbers: one value per unit, or one per realization and unit."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.table import content_lines, read_numbers
from gpusync.inputs.text import locate

_INDEX_COLUMNS = ("unit", "index", "id", "node", "i", "realization")


def read_npy(path: Path) -> Array:
    try:
        return np.load(path, allow_pickle=False)
    except (OSError, ValueError, EOFError) as error:
        raise ValueError(f"{path} is not a readable .npy file of numbers ({error})") from None


def as_numbers(value: Any) -> Array:
    """A read-only array of finite floats."""
    try:
        array = np.array(value)
    except ValueError:
        raise ValueError("the rows have different lengths") from None
    if array.dtype.kind not in "iuf":
        raise ValueError("must hold numbers only")
    if not np.isfinite(array).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0])) if array.ndim else ""
        raise ValueError(f"must be finite, but entry [{place}] is not" if place else "must be a finite number")
    array = array.astype(np.float64, copy=False)
    array.flags.writeable = False
    return array


def _is_one_column_of_decimal_commas(path: Path, size: int | None) -> bool:
    """Lines such as `0,25` are one number or two. The number of units tells which, except for a pair."""
    numeric = [line for _, line in content_lines(path) if re.match(r"[+-]?[\d.]", line)]
    if not any("," in line for line in numeric):
        return False
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in numeric):
        return False
    if size == 2 == len(numeric) and all(re.fullmatch(r"[01],[01]", line) for line in numeric):
        raise ValueError(f"{path}: {numeric[0]!r} may be one number or two; write decimal points")
    return size is None or len(numeric) == size


def read_values(source: Any, folder: Path, size: int | None) -> Array:
    """Numbers given in place, or in a .npy or text file."""
    if not isinstance(source, str | Path):
        return as_numbers(source)
    path = locate(source, folder)
    if path.suffix.lower() == ".npy":
        return as_numbers(read_npy(path))
    names, table = read_numbers(path, _is_one_column_of_decimal_commas(path, size))
    if table.shape[1] > 1 and len(names) == table.shape[1] and names[0] in _INDEX_COLUMNS:
        order = np.argsort(table[:, 0])
        if table[order[0], 0] not in (0, 1) or (np.diff(table[order, 0]) != 1).any():
            raise ValueError(f"{path}: the column {names[0]!r} must number the rows, each once")
        table = table[order, 1:]
    return as_numbers(table[:, 0] if table.shape[1] == 1 else table)
