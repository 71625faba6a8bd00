"""Arrays of numbers: one value per unit, or one per realization and unit."""

import re
from dataclasses import dataclass
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.grids import read_numbers
from gpusync.inputs.table import Table
from gpusync.inputs.text import first_bytes, locate, suffix_of, unpacked

_INDEX_COLUMNS = ("unit", "index", "id", "node", "i", "realization")
_IMAGE = re.compile(rb"\x89PNG|P[1-6]\s")


@dataclass
class Values:
    numbers: Array
    heading: str = ""  # of a single column
    white: float | None = None  # the highest grey level of an image


def read_npy(path: Path) -> Array:
    try:
        with unpacked(path) as file:
            return np.lib.format.read_array(file, allow_pickle=False)
    except (ValueError, SyntaxError, TypeError, TokenError) as error:
        raise ValueError(f"{path} is not a readable .npy file of numbers ({error})") from None


def is_frozen(value: Any) -> bool:
    """Whether it is an array that nobody can change, and so needs no copy."""
    return type(value) is np.ndarray and value.flags.owndata and not value.flags.writeable


def as_numbers(value: Any) -> Array:
    """A read-only array of finite floats."""
    try:
        array = value if is_frozen(value) else np.array(value)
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


def _is_one_column_of_decimal_commas(table: Table, size: int | None) -> bool:
    """Lines such as `0,25` are one number or two. The number of units tells which, except for a pair."""
    numeric = [line for _, line in table.lines if re.match(r"[+-]?[\d.]", line)]
    if not any("," in line for line in numeric):
        return False
    if not all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for line in numeric):
        return False
    if size == 2 == len(numeric) and all(re.fullmatch(r"[01],[01]", line) for line in numeric):
        raise ValueError(f"{table.path}: {numeric[0]!r} may be one number or two; write decimal points")
    return size in (None, len(numeric) + sum(1 for _, lines in table.rest(None) for _ in lines))


def _read_column(path: Path, size: int | None) -> Values:
    names, table = read_numbers(Table(path, ";" if _is_one_column_of_decimal_commas(Table(path), size) else None))
    if len(names) > table.shape[1] and names[0] in ("", *_INDEX_COLUMNS):
        raise ValueError(f"{path}: the column {names[table.shape[1]]!r} is empty")
    if table.shape[1] > 1 and len(names) == table.shape[1] and names[0] in _INDEX_COLUMNS:
        order = np.argsort(table[:, 0])
        if table[order[0], 0] not in (0, 1) or (np.diff(table[order, 0]) != 1).any():
            raise ValueError(f"{path}: the column {names[0]!r} must number the rows, each once")
        names, table = names[1:], table[order, 1:]
    if not table.size:
        raise ValueError(f"{path} holds no values, only the numbers of its rows")
    return Values(as_numbers(table[:, 0]), "".join(names[:1])) if table.shape[1] == 1 else Values(as_numbers(table))


def _read_image(path: Path) -> Values:
    from PIL import Image

    try:
        with unpacked(path) as file, Image.open(file) as image:
            white = 65535 if image.mode.startswith("I") else 255
            grey = np.asarray(image if white > 255 else image.convert("L"), dtype=float)
    except (ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise ValueError(f"{path} is not a readable image ({error})") from None
    # Pillow stretches a PGM's levels to the whole range, but `white` is meant in the file's own.
    if header := re.match(rb"P[2356]\s+\d+\s+\d+\s+(\d+)", re.sub(rb"#.*", b"", first_bytes(path))):
        grey, white = np.round(grey * int(header[1]) / white), int(header[1])
    return Values(as_numbers(grey), white=white)


def read_values(source: Any, folder: Path, size: int | None) -> Values:
    """Numbers given in place, or in a .npy file, a text file or an image."""
    if not isinstance(source, str | Path):
        return Values(as_numbers(source))
    path = locate(source, folder)
    if suffix_of(path) == ".npy":
        return Values(as_numbers(read_npy(path)))
    return _read_image(path) if _IMAGE.match(first_bytes(path)) else _read_column(path, size)
