"""Prints columns of numbers as a table or as JSON, a whole column at a time, since there may be millions of rows."""

import json
import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.formatting import brief, strict

_DIGITS = 5
_BLOCK = 1 << 16
Columns = Mapping[str, Array]


def _alike(column: Array, digits: int) -> Array:
    """Sorting keys that are equal wherever the numbers agree to so many digits."""
    with np.errstate(all="ignore"):
        scale = 10 ** (digits - 1 - np.floor(np.log10(np.abs(column))))
        return np.where(np.isfinite(scale * column), np.rint(column * scale) / scale, column)


def _texts(column: Array, as_json: bool) -> tuple[list[str], Array]:
    """A column's distinct texts, and for each row the place of its text among them."""
    if column.strides == (0,):
        column, which = column[:1], np.zeros(len(column), int)
    else:
        keys = _alike(column, _DIGITS) if column.dtype.kind == "f" and not as_json else column
        distinct = np.unique(keys)
        which = np.searchsorted(distinct, keys)
        examples = np.empty(len(distinct), column.dtype)
        examples[which] = column
        column = examples
    if not as_json:
        return [brief(value, _DIGITS) for value in column.tolist()], which
    return json.dumps(strict(column.tolist()), separators=("\0", ""))[1:-1].split("\0"), which


def _joined(tables: Sequence[Columns], name: str, as_json: bool) -> tuple[list[str], Array]:
    texts, which = list[str](), []
    for table in tables:
        own, places = _texts(table.get(name, np.broadcast_to(np.nan, len(next(iter(table.values()))))), as_json)
        which.append(places + len(texts))
        texts += own
    return texts, np.concatenate(which)


def _write_rows(cells: list[tuple[list[str], Array]], last_ends: int = 0) -> None:
    """Writes rows. The cells are joined as bytes of a fixed width, and the padding is dropped afterwards."""
    columns: list[tuple[Any, Array]] = [(np.array([text.encode() for text in texts]), which) for texts, which in cells]
    count = len(columns[0][1])
    for start in range(0, count, _BLOCK):
        pieces = [texts[which[start : start + _BLOCK], None].view(np.uint8) for texts, which in columns]
        text = np.concatenate(pieces, axis=1).tobytes().translate(None, b"\0").decode()
        sys.stdout.write(text[: len(text) - last_ends * (start + _BLOCK >= count)])


def print_columns(tables: Sequence[Columns], as_json: bool) -> None:
    """Prints tables one below the other. A column that a table lacks is shown as missing in its rows."""
    names = list(dict.fromkeys(name for table in tables for name in table))
    cells, header = [], ""
    for name in names:
        texts, which = _joined(tables, name, as_json)
        if as_json:
            before, after = "  {\n" * (name == names[0]) + f"    {json.dumps(name)}: ", "\n  }" * (name == names[-1])
            cells.append(([f"{before}{text}{after},\n" for text in texts], which))
        else:
            width, end = (0, "\n") if name == names[-1] else (max(len(name), *map(len, texts)), "  ")
            cells.append(([text.ljust(width) + end for text in texts], which))
            header += name.ljust(width) + end
    sys.stdout.write("[\n" if as_json else header)
    _write_rows(cells, last_ends=2 * as_json)
    sys.stdout.write("\n]\n" * as_json)
