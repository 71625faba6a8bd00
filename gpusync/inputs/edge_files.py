"""Edge lists in text files."""

import ast
import math
import re
from pathlib import Path
from typing import Any

from gpusync.inputs.table import (
    REMARK_COLUMNS,
    NumberReader,
    Row,
    content_lines,
    drop_index_column,
    is_number,
    split_rows,
)

COLUMNS = ("source", "target", "weight", "delay")
_NAMES = (
    ("source", "from", "src", "pre", "sender", "node1", "node_1"),
    ("target", "to", "dst", "dest", "post", "receiver", "node2", "node_2"),
    ("weight", "weights", "w", "strength", "coupling"),
    ("delay", "delays", "d", "tau", "lag"),
)
_IGNORED = ("id", *REMARK_COLUMNS)
_ATTRIBUTES = re.compile(r"(\S+)[\s,;]+(\S+?)[\s,;]+(\{.*\})")


def _column_of(name: str) -> int | None:
    word = re.sub(r"\s*[(\[].*", "", name).lower()
    return next((column for column, names in enumerate(_NAMES) if word in names), None)


def _networkx_rows(path: Path, lines: list[tuple[int, str]]) -> list[Row]:
    """Lines of the form `a b {'weight': 0.1}`."""
    rows: list[Row] = []
    for number, line in lines:
        match = _ATTRIBUTES.fullmatch(line.strip())
        if not match and not rows:
            continue  # a title
        try:
            text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", match[3]) if match else ""
            attributes = dict(ast.literal_eval(text))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise ValueError(f"{path}, line {number}: expected two nodes and a dict of attributes") from None
        assert match
        rows.append(
            Row(number, [match[1].rstrip(",;"), match[2], *(str(attributes.get(key, "")) for key in COLUMNS[2:])])
        )
    return rows


def _by_header(path: Path, header: Row, rows: list[Row]) -> list[Row]:
    header, rows = drop_index_column(header, rows)
    columns = [_column_of(name) for name in header.cells]
    for name, column in zip(header.cells, columns, strict=True):
        if column is None and name.lower() not in _IGNORED:
            raise ValueError(
                f"{path}, line {header.line}: unknown column {name!r}; the columns are {', '.join(COLUMNS)}"
            )
        if column is not None and columns.count(column) > 1:
            raise ValueError(f"{path}, line {header.line}: more than one column gives the {COLUMNS[column]}")
    ordered = []
    for row in rows:
        if len(row.cells) > len(columns):
            raise ValueError(
                f"{path}, line {row.line}: {len(row.cells)} values under {len(columns)} column names; "
                "decimal commas need another delimiter, such as a semicolon"
            )
        cells = dict(zip(columns, row.cells, strict=False))
        ordered.append(Row(row.line, [cells.get(column, "") for column in range(4)]))
    return ordered


def _is_title(row: Row, numbered: bool) -> bool:
    """Whether a leading row is a title or a header in other words. A mistyped edge must not pass as one."""
    if is_number(row.cells[0]):
        return False
    if numbered:
        return not all(map(is_number, row.cells[1:])) or len(row.cells) < 2
    return len(row.cells) < 2 or any(cell and not re.match(r"[+-]?[\d.]", cell) for cell in row.cells[2:])


def _body(path: Path, rows: list[Row]) -> list[Row]:
    """The rows below any title and header, with their cells in the order of COLUMNS."""
    for k, row in enumerate(rows[:20]):
        if {0, 1} <= {_column_of(cell) for cell in row.cells}:
            return _by_header(path, row, rows[k + 1 :])
    numbered = all(is_number(cell) for row in rows[len(rows) // 2 :] for cell in row.cells[:2])
    first = next((k for k, row in enumerate(rows) if not _is_title(row, numbered)), len(rows))
    if first > 20 or first == len(rows):
        raise ValueError(
            f"{path}, line {rows[0].line}: expected rows of source, target, and optionally weight and delay"
        )
    if first and len(rows[first - 1].cells) == len(rows[-1].cells):
        return drop_index_column(rows[first - 1], rows[first:])[1]
    return rows[first:]


def _node(path: Path, cell: str, line: int) -> int | str:
    if not is_number(cell):
        return cell
    value = float(cell.replace(",", "."))
    may_be_thousands = re.fullmatch(r"[1-9]\d{0,2}[.,]000", cell)
    if not value.is_integer() or may_be_thousands:
        raise ValueError(f"{path}, line {line}: the node {cell!r} is not a plain whole number or a name")
    return int(value)


def read_edge_file(path: Path) -> list[list[Any]]:
    """Rows of source, target, weight and delay. Nodes are numbers or names, and a missing value is NaN."""
    lines = content_lines(path)
    is_networkx = bool(lines) and lines[-1][1].rstrip().endswith("}")
    rows = _networkx_rows(path, lines) if is_networkx else _body(path, split_rows(path, lines))
    if rows and all(len(row.cells) == 4 and row.cells[2] in ("0", "-0") and row.cells[3].isdigit() for row in rows):
        raise ValueError(f"{path}: every weight is 0; decimal commas need another delimiter, such as a semicolon")
    if not rows:
        raise ValueError(f"{path} holds no edges")
    number = NumberReader(path)
    edges: list[list[Any]] = []
    for row in rows:
        if not 2 <= len(row.cells) <= 4 or not all(row.cells[:2]):
            raise ValueError(f"{path}, line {row.line}: expected source, target, and optionally weight and delay")
        values = [number(cell, row.line) if cell else math.nan for cell in [*row.cells[2:], "", ""][:2]]
        edges.append([_node(path, row.cells[0], row.line), _node(path, row.cells[1], row.line), *values])
    named = [(row, node) for row, edge in zip(rows, edges, strict=True) for node in edge[:2] if isinstance(node, str)]
    if 0 < len(named) < 2 * len(edges):
        row, node = named[0]
        raise ValueError(f"{path}, line {row.line}: the node {node!r} is a name, but others are numbers")
    return edges
