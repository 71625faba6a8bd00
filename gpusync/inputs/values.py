"""Arrays of numbers: one value per unit, or one per realization and unit."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import as_numbers
from gpusync.inputs.grids import Grid, frame_grid, read_grid
from gpusync.inputs.table import Table
from gpusync.inputs.text import first_bytes, locate, read_npy, suffix_of, unpacked

_IMAGE = re.compile(rb"\x89PNG|P[1-6]\s")


def may_be_decimal_commas(table: Table) -> list[tuple[int, str]]:
    """The lines of numbers, if each could be one number with a decimal comma (`0,25`) and some could be two."""
    numeric = [(number, line) for number, line in table.lines if re.match(r"[+-]?[\d.]", line)]
    may_be_one = all(re.fullmatch(r"[+-]?\d+(,\d+([eE][+-]?\d+)?)?", line) for _, line in numeric)
    return numeric if may_be_one and any("," in line for _, line in numeric) else []


def _is_one_column_of_decimal_commas(table: Table, size: int) -> bool:
    """Decides between one column and two by the number of units. That fails only for a pair."""
    numeric = [line for _, line in may_be_decimal_commas(table)]
    if size == 2 == len(numeric) and all(re.fullmatch(r"[01],[01]", line) for line in numeric):
        raise ValueError(f"{table.path}: {numeric[0]!r} may be one number or two; write decimal points")
    return bool(numeric) and size == len(numeric) + table.count_lines()


def is_image(path: Path) -> bool:
    return _IMAGE.match(first_bytes(path)) is not None


def read_image(path: Path) -> Grid:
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
    return Grid(grey, white=white)


def read_values(source: Any, folder: Path, size: int) -> Grid:
    """Numbers given in place, with labels or without, or in a .npy file, a text file or an image."""
    if isinstance(source, Mapping) or hasattr(source, "columns") or hasattr(source, "iloc"):
        return frame_grid(source)
    if not isinstance(source, str | Path):
        return Grid(as_numbers(source))
    if suffix_of(path := locate(source, folder)) == ".npy":
        return Grid(read_npy(path))
    if is_image(path):
        return read_image(path)
    grid = read_grid(Table(path, ";" if _is_one_column_of_decimal_commas(Table(path), size) else None))
    grid.values = grid.values[:, 0] if grid.values.shape[1] == 1 else grid.values
    return grid
