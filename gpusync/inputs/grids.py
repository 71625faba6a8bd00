"""Rectangles of numbers in text files, with or without names for their columns and rows."""

import re
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.table import REMARK_COLUMNS, Row, Table, counts_from, is_number, looks_like_data


@dataclass
class Grid:
    values: Array
    columns: list[str]  # their names, if they have any
    rows: list[str]


def _is_damaged_data(row: Row) -> bool:
    """Whether what stands in a header's place is a row of numbers with a bad first cell."""
    first, *rest = row.cells
    if counts_from(0, row.cells):
        return False
    if not rest:
        return re.search(r"\d[.,]\d", first) is not None and len(first.split()) < 3
    return all(map(is_number, rest)) and (bool(first) or not counts_from(0, rest))


def read_body(table: Table, rows: list[Row], header: list[str], labelled: bool) -> Grid:
    """From these rows of the head on. If `labelled`, the first cell of each row is its name."""
    remarks = [k for k, name in enumerate(header) if name.lower() in REMARK_COLUMNS and k >= labelled]
    labels: list[str] = []

    def cells_of(row: Row) -> list[str]:
        return [cell for k, cell in enumerate(row.cells) if k >= labelled and k not in remarks]

    width = len(cells_of(rows[0]))

    def one_by_one(some: list[Row]) -> Array:
        values = [[table.number(cell, row.line) for cell in cells_of(row)] for row in some]
        for row, numbers in zip(some, values, strict=True):
            if len(numbers) != width:
                raise ValueError(
                    f"{table.path}, line {row.line}: {len(numbers)} values, but line {rows[0].line} has {width}"
                )
        labels.extend(row.cells[0] for row in some if labelled)
        return np.array(values).reshape(len(some), width)

    blocks = [one_by_one(rows)]
    kinds: list[tuple] = [("label", object)] * labelled + [("values", float, (width,))]
    for parsed, lines in table.rest(None if remarks else kinds):
        if parsed is None or not np.isfinite(parsed["values"]).all():
            blocks.append(one_by_one(table.split(list(lines))))
            continue
        blocks.append(parsed["values"])
        labels.extend(map(str.strip, parsed["label"] if labelled else ()))
    return Grid(np.concatenate(blocks), cells_of(Row(0, header)), labels)


def read_numbers(table: Table) -> tuple[list[str], Array]:
    """The header's names, in lower case, and the numbers below it."""
    rows = table.head
    first = next((k for k, row in enumerate(rows) if looks_like_data(row.cells[0])), len(rows))
    if first == len(rows):
        raise ValueError(f"{table.path} holds no rows of numbers")
    header, rows = rows[first - 1] if first else None, rows[first:]
    if len(rows) > 1 and counts_from(0, rows[0].cells) and len(rows[0].cells) > 2:
        header, rows = rows[0], rows[1:]
    width = max(len(row.cells) for row in rows)
    if header and len(header.cells) == width and _is_damaged_data(header):
        raise ValueError(f"{table.path}, line {header.line}: {header.cells[0]!r} is not a finite number")
    names = header.cells if header else []
    if names and len(names) == width - 1 and len(rows) > 1 and counts_from(1, [row.cells[0] for row in rows]):
        names = ["", *names]  # R writes no name above those of the rows
    grid = read_body(table, rows, names if len(names) >= width else [], len(names) >= width and not names[0])
    return [name.lower() for name in grid.columns], grid.values
