"""Tables in text files: any common delimiter, decimal commas, comments, a title, a header or none."""

import csv
import io
import math
import re
import warnings
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.inputs.names import Codes
from gpusync.inputs.text import plain, text_blocks

_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_SPREADSHEET_ERROR = r"#(N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)"
_NOT_FINITE = re.compile(rf"[+-]?(nan|inf|infinity)|n/?a|null|none|{_SPREADSHEET_ERROR}", re.IGNORECASE)
_COMMENT = re.compile(rf'^\s*"?((?!{_SPREADSHEET_ERROR})#|%|//|```).*|\s#(\s.*|$)')
_FIRST_CELL = re.compile(r'\s*(?:"(?P<quoted>[^"]+)"|(?P<bare>[^,;\t|]+)[,;\t|]|(?P<word>\S\S+))')
_HEAD_LINES = 30
_OTHER_FORMATS = {"JSON": r'\s*(\[\s*[\[{"]|\{\s*")', "XML": r"\s*<[?!]?\w", "DOT": r"\s*(strict )?(di)?graph\b.*\{"}
_SPACED_DECIMAL_COMMA = re.compile(r"[^\s,] +[+-]?\d+,\d+([eE][+-]?\d+)?( |$)|^[+-]?\d+,\d+([eE][+-]?\d+)? +[^\s,]")


@dataclass
class Row:
    line: int
    cells: list[str]

    def cell(self, place: int) -> str:
        return self.cells[place] if place < len(self.cells) else ""


Readers = Mapping[int, Callable[[str, int], float]]  # for each column's place, a function of a cell and its line
Splitter = Callable[[Iterable[tuple[int, str]]], list[Row]]


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def looks_like_data(cell: str) -> bool:
    """Whether a cell was meant as a number, which keeps a mistyped first row from passing as a title."""
    return is_number(cell) or _NOT_FINITE.fullmatch(cell) is not None


def holds_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)


def squashed(heading: str) -> str:
    """A heading in lower case, without its unit, spaces and punctuation."""
    return re.sub(r"\s*[(\[].*|[\W_]", "", heading).lower()


def is_remark(heading: str) -> bool:
    return squashed(heading).removesuffix("s") in ("comment", "description", "label", "note", "remark")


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
    """A text table. A reader works out the columns from the first rows, and then reads the rest in blocks.

    A block of plain cells goes through NumPy's parser. Any other block is split row by row, which also finds its
    faults.
    """

    def __init__(self, path: Path, delimiter: str | None = None, names: Container[str] = ()) -> None:
        """A line that is one of `names`, or starts with one, is a row even if it has spaces or looks like a comment."""
        self.path, self._blocks, self._line, self._names = path, text_blocks(path), 1, names
        self.comments: list[tuple[int, str]] = []  # whole lines, with their numbers
        self._marks: dict[str, str] = {}  # for each decimal mark that has been seen, an example
        self.lines: list[tuple[int, str]] = []
        while len(self.lines) < _HEAD_LINES and (text := next(self._blocks, None)) is not None:
            self.lines += self._content(text)
        start = "\n".join(line for _, line in self.lines[:3])
        if other := next((name for name, mark in _OTHER_FORMATS.items() if re.match(mark, start)), None):
            raise ValueError(
                f"{path} is {other}, which is not read; save it as a table such as CSV, or a network as GraphML, "
                "GEXF, GML, Pajek or Matrix Market"
            )
        declared = re.fullmatch(r'"?sep=(.)"?', self.lines[0][1], re.IGNORECASE) if self.lines else None
        self.lines = self.lines[1:] if declared else self.lines
        if not self.lines:
            raise ValueError(f"{path} holds no rows")
        self.delimiter = delimiter or (declared[1] if declared else _delimiter([line for _, line in self.lines]))
        # Spreadsheets export the empty columns to the left of a table too.
        self._margin, self._name_bytes = 0, 8
        rows = self.split(self.lines)
        self._margin = min((next(k for k, cell in enumerate(row.cells) if cell) for row in rows), default=0)
        self.head = [Row(row.line, row.cells[self._margin :]) for row in rows]

    def _content(self, text: str) -> list[tuple[int, str]]:
        """The numbered lines that are neither comments nor empty rows."""
        found = []
        for number, line in enumerate(plain(text).split("\n"), self._line):
            content = _COMMENT.sub("", line) if "#" in line or "%" in line or "/" in line or "`" in line else line
            content = self._with_name(line) or content if self._names else content
            if content.strip(' \t,;|"'):
                found.append((number, content.strip(" ")))
            elif content != line:
                self.comments.append((number, line.strip()))
        self._line += text.count("\n")
        return found

    def _with_name(self, line: str) -> str:
        """The line as a row if it starts with one of the names, and otherwise nothing."""
        if (whole := line.strip(" \t,;|")) in self._names:
            return '"' + whole.replace('"', '""') + '"' if " " in whole and line.strip(" ") == whole else line
        first = _FIRST_CELL.match(line)
        is_named = first and (first["quoted"] or first["bare"] or first["word"]) in self._names
        return line if is_named and _COMMENT.match(line) else ""

    def split(self, lines: Iterable[tuple[int, str]]) -> list[Row]:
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

    def all_rows(self) -> list[Row]:
        """All rows at once. Use this for a small file, instead of reading it in blocks."""
        return self.head + self.split(line for text in self._blocks for line in self._content(text))

    def _parsed(self, text: str, width: int, readers: Readers) -> Array | None:
        """A block by NumPy's parser, or None if it is not that plain."""
        names: dict[int, Any] = {k: each for k, each in readers.items() if isinstance(each, Codes) and k < width}
        if names and (plain(text) != text or any(mark in text for mark in ("#", "%", "`", "//"))):
            return None
        if "," in self._marks and ("." in text or names or self.delimiter == ","):
            return None
        # NumPy reads bytes as Latin-1, so UTF-8 names pass through it unchanged, except for two bytes that count as
        # spaces.
        cells = text.encode().decode("latin-1") if names else text.replace(",", ".") if "," in self._marks else text
        if names and not self.delimiter and ("\x85" in cells or "\xa0" in cells):
            return None
        kinds = dict.fromkeys(range(-self._margin, width), "U1") | {k: "f8" for k in readers if k < width}
        dtype = np.dtype([(str(k), f"S{self._name_bytes}" if k in names else kind) for k, kind in kinds.items()])
        with warnings.catch_warnings(action="error"):
            try:
                parsed = np.loadtxt(io.StringIO(cells), dtype, None, self.delimiter, ndmin=1, quotechar='"')
            except (ValueError, Warning):
                return None
        if any(parsed[str(k)][:, None].view(np.uint8)[:, -1].any() for k in names):  # a name may have been cut
            self._name_bytes += 8
            return self._parsed(text, width, readers) if self._name_bytes <= 256 else None
        block = np.full((len(parsed), len(readers)), np.nan, order="F")
        for column, k in zip(block.T, readers, strict=True):
            if k < width:
                column[:] = names[k].of_bytes(parsed[str(k)]) if k in names else parsed[str(k)]
            if (k < width and not np.isfinite(column).all()) or (k in names and "" in names[k].known):
                return None
        return block

    def read(
        self, rows: list[Row], readers: Readers, check: Callable[[Row], None], split: Splitter | None = None
    ) -> Array:
        """The columns that have `readers`, from these rows of the head to the end of the file."""

        def one_by_one(some: list[Row]) -> Array:
            for row in some:
                check(row)
            cells = (read(row.cell(k), row.line) for row in some for k, read in readers.items())
            return np.fromiter(cells, float).reshape(len(some), len(readers))

        blocks, width = [one_by_one(rows)], len(rows[-1].cells)
        for text in self._blocks:
            parsed = None if split else self._parsed(text, width, readers)
            blocks.append(one_by_one((split or self.split)(self._content(text))) if parsed is None else parsed)
            self._line += 0 if parsed is None else text.count("\n")
        return np.concatenate(blocks)

    def count_lines(self) -> int:
        return sum(len(self._content(text)) for text in self._blocks)

    def number(self, cell: str, line: int) -> float:
        """Parses a number, and notices when the file's commas may be thousands separators."""
        value = float(cell.replace(",", ".")) if is_number(cell) else math.nan
        if not math.isfinite(value):
            what = repr(cell) if cell else "empty cell, which"
            raise ValueError(f"{self.path}, line {line}: {what} is not a finite number")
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
    """Whether the cells count up from `first`, as pandas and R number columns and rows without names."""
    return list(cells) == [str(first + k) for k in range(len(cells))]
