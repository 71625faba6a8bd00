"""Turns whatever holds a list into a labelled table: a text file, a printed list, a data frame or an array."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn
from gpusync.inputs.columns import LabelledTable
from gpusync.inputs.grids import Columns, frame_columns, is_index, layout_of, read_body
from gpusync.inputs.list_columns import Wanted, may_be_data, role_in_list
from gpusync.inputs.table import Row, Table, counts_from, is_number, is_remark
from gpusync.inputs.text import locate, plain, read_npy, read_text, suffix_of, text_blocks
from gpusync.inputs.values import is_image, may_be_decimal_commas, read_image

_SAMPLES = 200  # So many cells of a column are looked at to decide its role.
_OPENING = re.compile(r"\s*(?:(?:np\.)?array\(\s*\[|c\(|[\[({])")
_PRINTED = re.compile(rf"{_OPENING.pattern}(?P<cells>[^\[\](){{}}]*)(?:[\])}}]|\](?:,\s*dtype=\w+)?\));?\s*")
_PRINTED_CELL = re.compile(r"""'([^']*)'|"([^"]*)"|([^\s,;]+)""")


@dataclass
class ListTable(LabelledTable):
    # Reads the columns at some places. A text file's columns come as text, but the first can be asked for as numbers.
    take: Callable[[list[int], bool], list[Array]]
    is_text: bool = False
    is_a_row: bool = False  # The source was one row, which has been turned into a column.


def _of_columns(where: str, columns: Columns) -> ListTable:
    headings = [heading for heading, _ in columns]
    samples = [list(map(str, cells[:_SAMPLES].tolist())) for _, cells in columns]
    return ListTable(where, headings * any(headings), samples, lambda places, _: [columns[k][1] for k in places])


def _is_a_table(headings: Sequence[str], wanted: Wanted) -> bool:
    """Whether a single row is one record, such as a unit and a time, and not a list."""
    roles = set(map(role_in_list, headings))
    return wanted.role in wanted.picks or len(roles - {""} if wanted.is_of_units else roles) > 1


def _of_array(where: str, array: Array, wanted: Wanted) -> ListTable:
    if array.dtype.names:
        return _of_columns(where, [(name, array[name].ravel()) for name in array.dtype.names])
    if array.ndim and array.size == max(array.shape) and not _is_a_table([], wanted):
        return _of_columns(where, [("", array.ravel())])
    if array.ndim != 2:
        raise ValueError(f"{where}must be one row or one column, but has the shape {array.shape}")
    return _of_columns(where, [("", column) for column in array.T])


def _of_frame(frame: Any, wanted: Wanted) -> ListTable:
    if isinstance(frame, Mapping) and not all(map(np.isscalar, frame.values())):
        raise ValueError("must be a list, a file, or a table with one number for each name")
    columns, index = frame_columns(frame)
    numbers = [cells for heading, cells in columns if heading and not is_index(heading) and cells.dtype.kind in "iuf"]
    is_a_row = len(numbers) > 1 == len(numbers[0]) and not wanted.is_of_units
    if is_a_row and not _is_a_table([heading for heading, _ in columns], wanted):
        return _of_columns("", [("", np.concatenate(numbers))])
    # An index without a name is ignored, since it may be left over from other work.
    return _of_columns("", columns + [level for level in index if level[0]])


def _of_cells(path: Path, cells: list[tuple[str, int]], number: Callable[[str, int], float]) -> ListTable:
    """A list from one row of cells, each with its line number."""

    def take(_: list[int], as_numbers: bool) -> list[Array]:
        return [np.array([number(*each) for each in cells] if as_numbers else [cell for cell, _ in cells])]

    return ListTable(f"{path}: ", [], [[cell for cell, _ in cells[:_SAMPLES]]], take, is_text=True, is_a_row=True)


def _printed(path: Path) -> ListTable | None:
    """Reads a list as Python, NumPy, JSON, R or MATLAB print it. Returns None for any other text."""
    if not _OPENING.match(next(text_blocks(path), "")) or not (match := _PRINTED.fullmatch(plain(read_text(path)))):
        return None

    def number(cell: str, line: int) -> float:
        if not is_number(cell):
            hint = "; NumPy leaves out the middle of a long array when it prints it" * (cell == "...")
            raise ValueError(f"{path}, line {line}: {cell!r} is not a finite number{hint}")
        return float(cell)

    lines = enumerate(match["cells"].split("\n"), 1 + match.string.count("\n", 0, match.start("cells")))
    return _of_cells(path, [("".join(each), k) for k, line in lines for each in _PRINTED_CELL.findall(line)], number)


def _opened(path: Path, wanted: Wanted) -> Table:
    """A line such as `0,25` is one number or two. The header above it decides, by having one cell or two."""
    table = Table(path, names=wanted.nodes)
    if wanted.is_of_units or not (numeric := may_be_decimal_commas(table)):
        return table
    (first, example), has_one_cell = numeric[0], not all("," in line for _, line in numeric)
    above = [row.cells for row in table.head if row.line < first]
    header = above[-1] if above else _commented_header(table, first, 2)
    if not has_one_cell and (len(header) == 2 or wanted.role in wanted.picks) and len(header) != 1:
        return table
    if not has_one_cell and not header:
        warn(
            f"{wanted.key}: {path}, line {first}: {example!r} is read as one number with a decimal comma; a heading "
            "above it confirms that, and two headings make two columns"
        )
    return Table(path, ";")


def _commented_header(table: Table, first_line: int, width: int) -> list[str]:
    """Finds a header in a comment, as numpy.savetxt writes one."""
    comments = [re.sub(r"^\W*", "", text) for line, text in table.comments if line < first_line]
    words = re.findall(r"\w+", re.sub(r"(?<=\w)\s*[(\[]\w+[)\]]", "", "".join(comments[-1:])))
    return words if len(words) == width and all(map(role_in_list, words)) else []


def _rows_of_names(table: Table, wanted: Wanted) -> tuple[list[str], list[Row]]:
    """The header and the rows of a list of nodes. Only the delimiter of a table can split a name."""
    rows = table.head
    has_spaces = not table.delimiter and any(" " in node for node in wanted.nodes)
    if has_spaces and not _is_a_table(rows[0].cells, wanted):
        rows = [row if set(row.cells) <= set(wanted.nodes) else Row(row.line, [" ".join(row.cells)]) for row in rows]
    are_data = (any(cell in wanted.nodes or is_number(cell) for cell in row.cells) for row in rows)
    first = next((k for k, is_data in enumerate(are_data) if is_data), None)
    if first is None:  # The refusal will name the first cell that is no heading.
        first = int(len(rows) > 1 and any(map(_is_a_heading, rows[0].cells)))
    header = rows[first - 1].cells if first else []
    return header if len(header) == len(rows[first].cells) else [], rows[first:]


def _is_a_heading(cell: str) -> bool:
    return bool(role_in_list(cell)) or is_index(cell.removesuffix("s")) or is_remark(cell)


def _account_for_top(table: Table, top: list[Row], wanted: Wanted) -> None:
    """Checks the rows above the data.

    They should be a title and a header, but a mistyped first value looks the same.
    """
    for k, row in enumerate(top):
        numbers_columns = not row.cells[0] and counts_from(0, row.cells[1:])  # as pandas does
        may_be_a_node = (
            wanted.is_of_units and wanted.nodes and row is top[-1] and not any(map(_is_a_heading, row.cells))
        )
        doubtful = [cell for cell in row.cells if may_be_data(cell)] if len(row.cells) < 3 else row.cells[:1]
        if numbers_columns or not (may_be_a_node or any(map(may_be_data, doubtful))):
            continue
        text, what = " ".join(row.cells), "a node" if wanted.is_of_units and wanted.nodes else "a finite number"
        if k and (len(row.cells) == 1 or may_be_a_node) and _is_a_heading(" ".join(top[k - 1].cells)):
            raise ValueError(f"{table.path}, line {row.line}: {text!r} is not {what}")
        warn(
            f"{wanted.key}: {table.path}, line {row.line}: {text!r} is left out as a heading; mend it if it is "
            f"meant as {what}, and otherwise put # before it"
        )


def _of_one_row(table: Table, row: Row, header: list[str], labels: list[int], wanted: Wanted) -> ListTable:
    for place in labels:
        cell, is_headed = row.cell(place), header and (not header[place] or _is_a_heading(header[place]))
        if cell and not is_headed and (place or may_be_data(cell)):
            warn(f"{wanted.key}: {table.path}, line {row.line}: {cell!r} is left out, since it is not a number")
    cells = [(cell, row.line) for place, cell in enumerate(row.cells) if place not in labels]
    return _of_cells(table.path, cells, table.number)


def _of_text(path: Path, wanted: Wanted) -> ListTable:
    table = _opened(path, wanted)
    if wanted.is_of_units and (wanted.nodes or not any(is_number(cell) for row in table.head for cell in row.cells)):
        (header, rows), labels = _rows_of_names(table, wanted), list[int]()
    else:
        header, rows, labels = layout_of(table)
    _account_for_top(table, table.head[: len(table.head) - len(rows)], wanted)
    width = max(len(row.cells) for row in rows)
    for empty in header[width:] if table.delimiter else ():
        if role_in_list(empty) in (wanted.role, "units") or (wanted.is_of_units and not is_remark(empty)):
            raise ValueError(f"{path}: the column {empty!r} is empty")
    header = header[:width] if len(header) >= width else _commented_header(table, rows[0].line, width)
    is_a_site = wanted.is_of_units and len(header) > 1
    if len(rows) == 1 < width - len(labels) + (not header) and not _is_a_table(header, wanted) and not is_a_site:
        return _of_one_row(table, rows[0], header, labels, wanted)

    def take(places: list[int], as_numbers: bool) -> list[Array]:
        numeric = places[:1] if as_numbers else []
        texts = [k for k in range(width) if k not in numeric]
        grid = read_body(table, rows, header, texts, needed=max(places))
        return [grid.values[:, 0] if k in numeric else grid.labels[texts.index(k)][1] for k in places]

    samples = [[row.cell(k) for row in rows[:_SAMPLES] if row.cell(k)] for k in range(width)]
    return ListTable(f"{path}: ", header, samples, take, is_text=True)


def list_table(source: Any, folder: Path, wanted: Wanted) -> ListTable:
    if isinstance(source, Mapping) or hasattr(source, "columns") or hasattr(source, "iloc"):
        return _of_frame(source, wanted)
    if not isinstance(source, str | Path):
        try:
            array = np.asarray(source)
        except ValueError:
            raise ValueError("the rows have different lengths") from None
        return _of_array("", array, wanted)
    if suffix_of(path := locate(source, folder)) == ".npy":
        return _of_array(f"{path}: ", read_npy(path), wanted)
    if is_image(path):
        return _of_array(f"{path}: ", read_image(path).values, wanted)
    return _printed(path) or _of_text(path, wanted)
