"""Rectangles of numbers with or without labels, from text files and from data frames."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.names import Codes
from gpusync.inputs.table import Row, Table, counts_from, holds_numbers, is_remark, looks_like_data, squashed

Columns = list[tuple[str, Array]]  # with their headings
_INDEX = re.compile(r"(unit|node|neuron|cell|vertex|root|body|id|idx|index|name|number|realization)+|i")


@dataclass
class Grid:
    values: Array
    headings: list[str] = field(default_factory=list)  # of the columns of numbers, if they have any
    labels: Columns = field(default_factory=list)  # the columns of text, and those that number the rows
    index: Columns = field(default_factory=list)  # the levels of pandas's index, which may be left over from other work
    white: float | None = None  # the highest grey level of an image


def is_index(heading: str) -> bool:
    return _INDEX.fullmatch(squashed(heading)) is not None


def frame_columns(frame: Any) -> tuple[Columns, Columns]:
    """The columns of a data frame, a series or a dict of values, and the levels of its index."""

    def heading(name: Any) -> str:
        # Pandas gives that name to an index that it reads back.
        return "" if name is None or str(name) == "Unnamed: 0" else str(name)

    if isinstance(frame, Mapping):
        return [("value", np.array(list(frame.values()))), ("node", np.array(list(map(str, frame)), dtype=object))], []
    index: Any = getattr(frame, "index", None)
    names = map(heading, getattr(index, "names", ()))
    levels = [(name, np.asarray(index.get_level_values(k))) for k, name in enumerate(names)]
    if not hasattr(frame, "columns"):
        return [("value" if is_index(name := heading(frame.name) or "id") else name, np.asarray(frame))], levels
    columns = frame.items() if hasattr(frame, "items") else ((name, frame[name]) for name in frame.columns)
    return [(heading(name), np.asarray(cells)) for name, cells in columns], levels


def frame_grid(frame: Any, may_have_labels: bool = True) -> Grid:
    (columns, index), numbers, labels = frame_columns(frame), Columns(), Columns()
    for heading, cells in columns:
        is_label = not heading or is_index(heading) or (cells.dtype.kind in "OU" and isinstance(cells[0], str))
        (labels if is_label and may_have_labels else numbers).append((heading, cells))
    return Grid(np.array([cells for _, cells in numbers]).T, [heading for heading, _ in numbers], labels, index)


def read_body(table: Table, rows: list[Row], header: list[str], texts: list[int], needed: int = 0) -> Grid:
    """Reads a table from these rows to the end of the file.

    The columns at `texts` are labels. A row may end early, after the place `needed`.
    """
    width, codes = max(len(rows[0].cells), max([needed, *texts]) + 1), {k: Codes() for k in texts}
    places = [k for k in range(width) if k not in texts]

    def check(row: Row) -> None:
        if not max([needed, *places]) < len(row.cells) <= width:
            wider = f"line {rows[0].line}" if len(rows[0].cells) == width else "the table"
            raise ValueError(f"{table.path}, line {row.line}: {len(row.cells)} values, but {wider} has {width}")

    cells = table.read(rows, {**dict.fromkeys(places, table.number), **codes}, check)
    names = (
        np.array(list(codes[k].known), object)[column.astype(int)]
        for k, column in zip(texts, cells.T[len(places) :], strict=True)
    )
    labels = list(zip((Row(0, header).cell(k) for k in texts), names, strict=True))
    return Grid(cells[:, : len(places)], [header[k] for k in places if k < len(header)], labels)


def _is_damaged_or_named(row: Row, above: list[Row], below: list[Row]) -> bool:
    """Whether a row that seems to be a header or a title is really a row of values."""
    corner, *rest = row.cells
    if not rest:
        return re.search(r"\d[.,]\d", corner) is not None and len(corner.split()) < 3
    is_headed = above and len(above[-1].cells) == len(row.cells)
    is_pandas = not corner and not is_headed and all("." not in other.cells[0] for other in below)
    numbers_columns = (is_pandas or is_index(corner)) and set(rest) == set(map(str, range(len(rest))))
    return any(map(looks_like_data, rest)) and not numbers_columns


class Layout(NamedTuple):
    """Where the header, the labels and the numbers are in the first rows of a table."""

    header: list[str]
    rows: list[Row]
    labels: list[int]  # the places of the columns of text, and of those that number the rows


def layout_of(table: Table) -> Layout:
    rows = table.head
    named = (
        k
        for k, row in enumerate(rows)
        if len(row.cells) == len(rows[-1].cells) and _is_damaged_or_named(row, rows[:k], [])
    )
    first = next((k for k, row in enumerate(rows) if looks_like_data(row.cells[0])), None)
    first = next(named, len(rows) - 1) if first is None else first
    width = len(rows[first].cells)
    while (
        first
        and len(rows[first - 1].cells) == width
        and _is_damaged_or_named(rows[first - 1], rows[: first - 1], rows[first:])
    ):
        first -= 1
    if first > 1 and len(rows[first - 2].cells) == width > 1 and any(map(is_index, rows[first - 2].cells)):
        first -= not any(map(is_index, rows[first - 1].cells))  # A row with a name and a missing number is no header.
    first += first + 1 < len(rows) and width > 2 and counts_from(0, rows[first].cells)
    header, rows = rows[first - 1].cells if first else [], rows[first:]
    if not any(looks_like_data(cell) for row in rows for cell in row.cells):
        raise ValueError(f"{table.path} holds no rows of numbers")
    width, firsts = max(len(row.cells) for row in rows), [row.cells[0] for row in rows]
    if 0 < len(header) == width - 1 and len(rows) > 1 and (counts_from(1, firsts) or not holds_numbers(firsts)):
        header = ["", *header]  # R writes no heading above the rows' names.
    if len(header) > width and not is_remark(header[width]) and (not header[0] or is_index(header[0])):
        raise ValueError(f"{table.path}: the column {header[width]!r} is empty")
    header = header if len(header) >= width else []

    def is_label(k: int) -> bool:
        cells = [row.cell(k) for row in rows if row.cell(k)]
        is_headed_so = header and (is_index(header[k]) or is_remark(header[k]) or not (k or header[k]))
        return bool(is_headed_so) or 2 * sum(map(looks_like_data, cells)) < len(cells)

    return Layout(header, rows, list(filter(is_label, range(width))))


def read_grid(table: Table) -> Grid:
    header, rows, labels = layout_of(table)
    return read_body(table, rows, header, labels)
