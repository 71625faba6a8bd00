"""Tables in text files: any common delimiter, decimal commas, comments, a title, a header or none."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.text import plain, read_text

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_SPREADSHEET_ERROR = r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_NOT_FINITE = re.compile(rf"[+-]?(nan|inf|infinity)|n/?a|null|none|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_COMMENT = re.compile(rf'^\s*"?((?!{_SPREADSHEET_ERROR})#|%|//|```).*|\s#(\s.*|$)')
REMARK_COLUMNS = ("comment", "comments", "description", "label", "note", "notes", "remark", "remarks")
_SPACED_DECIMAL_COMMA = re.compile(r"[^\s,] +[+-]?\d+,\d+([eE][+-]?\d+)?( |$)|^[+-]?\d+,\d+([eE][+-]?\d+)? +[^\s,]")


@dataclass
class Row:
    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def looks_like_data(cell: str) -> bool:
    """Whether a cell was meant as a number, which keeps a mistyped first row from passing as a title."""
    return is_number(cell) or _NOT_FINITE.fullmatch(cell) is not None


def content_lines(path: Path) -> list[tuple[int, str]]:
    """The numbered lines that are neither comments nor empty rows."""
    lines = [_COMMENT.sub("", line) for line in plain(read_text(path)).split("\n")]
    return [(number, line.strip(" ")) for number, line in enumerate(lines, 1) if line.strip(' \t,;|"')]


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter, or None for runs of spaces. The last lines decide, since titles come first."""
    sample = [re.sub(r'"[^"]*"', "q", line) for line in lines[-max(1, min(200, len(lines) // 2)) :]]
    for delimiter in ";\t|":
        if all(delimiter in line for line in sample):
            return delimiter
    if not all("," in line for line in sample):
        return None
    return None if all(_SPACED_DECIMAL_COMMA.search(line) for line in sample) else ","


def split_rows(path: Path, lines: list[tuple[int, str]], one_column: bool = False) -> list[Row]:
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1], re.IGNORECASE) if lines else None
    lines = lines[1:] if declared else lines
    if not lines:
        raise ValueError(f"{path} holds no rows")
    delimiter = ";" if one_column else declared[1] if declared else _delimiter([line for _, line in lines])
    rows = []
    for number, line in lines:
        text = line if delimiter else line.replace("\t", " ").strip()
        if '"' in text:
            try:
                cells = next(csv.reader([text], delimiter=delimiter or " ", skipinitialspace=True))
            except csv.Error as error:
                raise ValueError(f"{path}, line {number}: {error}") from None
        else:
            cells = text.split(delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(number, cells))
    # Spreadsheets export the empty columns to the left of a table too.
    while rows and all(not row.cells[0] for row in rows):
        rows = [Row(row.line, row.cells[1:]) for row in rows]
    return rows


def drop_index_column(header: Row, rows: list[Row]) -> tuple[Row, list[Row]]:
    """Without the unnamed first column in which pandas and R number their rows."""
    if header.cells[0]:
        return header, rows
    return Row(header.line, header.cells[1:]), [Row(row.line, row.cells[1:]) for row in rows]


class NumberReader:
    """Reads one file's numbers, and notices when its commas may be thousands separators."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.seen: dict[str, str] = {}

    def __call__(self, cell: str, line: int) -> float:
        value = float(cell.replace(",", ".")) if is_number(cell) else math.nan
        if not math.isfinite(value):
            raise ValueError(
                f"{self.path}, line {line}: " + (f"{cell!r} is not a finite number" if cell else "empty cell")
            )
        for mark in ",.":
            if mark in cell:
                self.seen.setdefault(mark, cell)
        if len(self.seen) == 2:
            raise ValueError(
                f"{self.path}, line {line}: {self.seen[',']!r} has a comma and {self.seen['.']!r} a point; "
                "use one decimal mark, and no thousands separator"
            )
        return value


def _numbers_columns(cells: list[str]) -> bool:
    """The header that pandas writes for columns without names."""
    return cells == [str(k) for k in range(len(cells))]


def _is_damaged_data(row: Row) -> bool:
    """Whether what stands in a header's place is a row of numbers with a bad first cell."""
    first, *rest = row.cells
    if _numbers_columns(row.cells):
        return False
    if not rest:
        return re.search(r"\d[.,]\d", first) is not None and len(first.split()) < 3
    return all(map(is_number, rest)) and (bool(first) or not _numbers_columns(rest))


def read_numbers(path: Path, one_column: bool = False) -> tuple[list[str], Array]:
    """The header's names, in lower case, and the rectangle of numbers below it."""
    rows = split_rows(path, content_lines(path), one_column)
    first = next((k for k, row in enumerate(rows) if looks_like_data(row.cells[0])), len(rows))
    if first == len(rows):
        raise ValueError(f"{path} holds no rows of numbers")
    header, rows = rows[first - 1] if first else None, rows[first:]
    if len(rows) > 1 and _numbers_columns(rows[0].cells) and len(rows[0].cells) > 2:
        header, rows = rows[0], rows[1:]
    width = max(len(row.cells) for row in rows)
    if header and len(header.cells) == width and _is_damaged_data(header):
        raise ValueError(f"{path}, line {header.line}: {header.cells[0]!r} is not a finite number")
    if header and len(header.cells) >= width:
        header, rows = drop_index_column(header, rows)
        remarks = {k for k, name in enumerate(header.cells) if name.lower() in REMARK_COLUMNS}
        header, *rows = (
            Row(row.line, [cell for k, cell in enumerate(row.cells) if k not in remarks]) for row in (header, *rows)
        )
    number = NumberReader(path)
    values = [[number(cell, row.line) for cell in row.cells] for row in rows]
    for row in rows:
        if len(row.cells) != len(rows[0].cells):
            raise ValueError(
                f"{path}, line {row.line}: {len(row.cells)} values, but line {rows[0].line} has {len(rows[0].cells)}"
            )
    return [name.lower() for name in header.cells] if header else [], np.array(values)
