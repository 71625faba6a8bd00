"""Tables in text files: any common delimiter, decimal commas, comments, a title, a header or none."""

import csv
import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.text import plain, text_blocks

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_SPREADSHEET_ERROR = r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_NOT_FINITE = re.compile(rf"[+-]?(nan|inf|infinity)|n/?a|null|none|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_COMMENT = re.compile(rf'^\s*"?((?!{_SPREADSHEET_ERROR})#|%|//|```).*|\s#(\s.*|$)')
_HEAD_LINES = 30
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


def _delimiter(lines: list[str]) -> str | None:
    """The delimiter, or None for runs of spaces. The last lines decide, since titles come first."""
    sample = [re.sub(r'"[^"]*"', "q", line) for line in lines[-max(1, min(200, len(lines) // 2)) :]]
    for delimiter in ";\t|":
        if all(delimiter in line for line in sample):
            return delimiter
    if not all("," in line for line in sample):
        return None
    return None if all(_SPACED_DECIMAL_COMMA.search(line) for line in sample) else ","


class Table:
    """The first rows, from which a reader works out what the columns are, and then the rest in blocks.

    A block of plain cells goes through NumPy's parser. Any other is split row by row, which also finds its faults.
    """

    def __init__(self, path: Path, delimiter: str | None = None) -> None:
        self.path, self._blocks, self._line = path, text_blocks(path), 1
        self.comments: list[tuple[int, str]] = []  # whole lines, with their numbers
        self._marks: dict[str, str] = {}  # a number with each decimal mark that has been seen
        self.lines: list[tuple[int, str]] = []
        while len(self.lines) < _HEAD_LINES and (text := next(self._blocks, None)) is not None:
            self.lines += self._content(text)
        declared = re.fullmatch(r'"?sep=(.)"?', self.lines[0][1], re.IGNORECASE) if self.lines else None
        self.lines = self.lines[1:] if declared else self.lines
        if not self.lines:
            raise ValueError(f"{path} holds no rows")
        self.delimiter = delimiter or (declared[1] if declared else _delimiter([line for _, line in self.lines]))
        # Spreadsheets export the empty columns to the left of a table too.
        self._margin = 0
        rows = self.split(self.lines)
        self._margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows), default=0)
        self.head = [Row(row.line, row.cells[self._margin :]) for row in rows]

    def _content(self, text: str) -> list[tuple[int, str]]:
        """The numbered lines that are neither comments nor empty rows."""
        found = []
        for number, line in enumerate(plain(text).split("\n"), self._line):
            content = _COMMENT.sub("", line) if "#" in line or "%" in line or "/" in line or "`" in line else line
            if content.strip(' \t,;|"'):
                found.append((number, content.strip(" ")))
            elif content != line:
                self.comments.append((number, line.strip()))
        self._line += text.count("\n")
        return found

    def split(self, lines: Sequence[tuple[int, str]]) -> list[Row]:
        rows = []
        for number, line in lines:
            text = line if self.delimiter else line.replace("\t", " ").strip()
            try:
                options: dict[str, Any] = {"delimiter": self.delimiter or " ", "skipinitialspace": True}
                cells = next(csv.reader([text], **options)) if '"' in text else text.split(self.delimiter)
            except csv.Error as error:
                raise ValueError(f"{self.path}, line {number}: {error}") from None
            cells = [cell.strip() for cell in cells]
            while cells and not cells[-1]:
                cells.pop()
            if any(cells[: self._margin]):
                raise ValueError(f"{self.path}, line {number}: has a cell to the left of the table")
            if cells:
                rows.append(Row(number, cells[self._margin :]))
        return rows

    def _parsed(self, text: str, kinds: list[tuple]) -> Array | None:
        has_names = any(kind is object for _, kind, *_ in kinds)
        if has_names and (
            (not text.isascii() and plain(text) != text) or any(mark in text for mark in ("#", "%", "`", "//"))
        ):
            return None
        if "," in self._marks:
            if "." in text or has_names or self.delimiter == ",":
                return None
            text = text.replace(",", ".")
        with warnings.catch_warnings(action="error"):
            try:
                return np.loadtxt(io.StringIO(text), np.dtype(kinds), None, self.delimiter, ndmin=1, quotechar='"')
            except (ValueError, Warning):
                return None

    def rest(self, kinds: list[tuple] | None) -> Iterator[tuple[Array | None, Iterator[tuple[int, str]]]]:
        """Each further block as an array with the fields `kinds`, if it is that plain, and its lines in case not."""

        def lines(text: str, first: int) -> Iterator[tuple[int, str]]:
            self._line = first
            yield from self._content(text)

        first = self._line
        for text in self._blocks:
            yield (
                None if kinds is None else self._parsed(text, [("margin", "U1", (self._margin,)), *kinds]),
                lines(text, first),
            )
            first += text.count("\n")

    def number(self, cell: str, line: int) -> float:
        """Notices when the file's commas may be thousands separators."""
        value = float(cell.replace(",", ".")) if is_number(cell) else math.nan
        if not math.isfinite(value):
            raise ValueError(
                f"{self.path}, line {line}: " + (f"{cell!r} is not a finite number" if cell else "empty cell")
            )
        for mark in ",.":
            if mark in cell:
                self._marks.setdefault(mark, cell)
        if len(self._marks) == 2:
            raise ValueError(
                f"{self.path}, line {line}: {self._marks[',']!r} has a comma and {self._marks['.']!r} a point; "
                "use one decimal mark, and no thousands separator"
            )
        return value


def counts_from(first: int, cells: Sequence[str]) -> bool:
    """As pandas and R number columns and rows that have no names."""
    return list(cells) == [str(first + k) for k in range(len(cells))]
