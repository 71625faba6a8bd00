"""Edge lists in text files."""

import ast
import itertools
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn
from gpusync.inputs.columns import REMEDY, EdgeTable, Places, says_undirected
from gpusync.inputs.graph import COLUMNS, ENDS, NAMES_FROM, VALUES, Graph, Wishes, edge_table, in_natural_order
from gpusync.inputs.headers import header_and_rows, refuse_doubtful_rows
from gpusync.inputs.matrices import is_labelled_matrix, looks_like_a_matrix
from gpusync.inputs.names import Codes
from gpusync.inputs.table import Row, Splitter, Table, is_number
from gpusync.inputs.text import suffix_of, text_blocks

_ATTRIBUTES = re.compile(r"(\S+)[\s,;]+(\S+?)[\s,;]+(\{.*\})")
_KEY = re.compile(r"""[{,]\s*['"]([^'"]+)['"]\s*:""")
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_EARLIEST_TIMESTAMP = 1e8  # 1973, in seconds


def _networkx_rows(path: Path, keys: list[str], lines: Iterable[tuple[int, str]]) -> list[Row]:
    """Lines of the form `a b {'weight': 0.1}`."""
    rows = []
    for number, line in lines:
        match = _ATTRIBUTES.fullmatch(line.strip())
        try:
            attributes = dict(ast.literal_eval(re.sub(r"np\.\w+\(([^()]*)\)", r"\1", match[3]) if match else ""))
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise ValueError(
                f"{path}, line {number}: expected two nodes and a dict of attributes; names must have no spaces here"
            ) from None
        assert match
        rows.append(Row(number, [match[1].rstrip(",;"), match[2], *(str(attributes.get(key, "")) for key in keys)]))
    return rows


def _node(table: Table, cell: str, line: int) -> float:
    if not is_number(cell):
        raise _mixed_nodes(f"{table.path}, line {line}", cell)
    value, may_be_thousands = float(cell.replace(",", ".")), re.fullmatch(r"[1-9]\d{0,2}[.,]000", cell)
    if not value.is_integer() or may_be_thousands:
        raise ValueError(f"{table.path}, line {line}: the node {cell!r} is not a plain whole number or a name")
    return value


def _commented_edges(table: Table, width: int, target: int, names: Mapping[str, int]) -> Iterator[Row]:
    """Yields the lines that look like comments but are edges, since a node's name may start with a comment's mark."""
    for row in table.split(each for each in table.comments if names and re.match(r'"?[#%]\S', each[1])):
        if len(row.cells) == width and row.cells[target] in names:
            if row.cells[0] in names:
                yield row
            else:
                warn(f"{table.path}, line {row.line}: looks like an edge, but is left out as a comment")


def _take(
    table: Table, header: list[str], rows: list[Row], wishes: Wishes, split: Splitter | None, places: Places
) -> Graph:
    ends, names, types = [places[role] for role in ENDS], Codes(), Codes()
    if not split:
        refuse_doubtful_rows(table, header, rows, ends, wishes)
    places = places if header or wishes.columns else {role: k for k, role in enumerate(COLUMNS)}
    most_cells = len(header) or (math.inf if wishes.columns else len(places))

    def check(row: Row) -> None:
        if len(row.cells) > most_cells or not all(map(row.cell, ends)):
            hint = "; decimal commas need another delimiter, such as a semicolon" * (len(row.cells) > most_cells)
            raise ValueError(
                f"{table.path}, line {row.line}: does not fit the columns {', '.join(header or places)}{hint}"
            )

    nodes = (row.cell(k) for row in rows for k in ends)
    are_names = any(not is_number(node) or (node.isdecimal() and float(node) >= NAMES_FROM) for node in nodes)
    readers: dict[str, Any] = dict.fromkeys(ENDS, names if wishes.named or are_names else partial(_node, table))
    readers |= dict.fromkeys(VALUES, lambda cell, line: table.number(cell, line) if cell else math.nan) | {
        "type": types
    }
    by_place = {k: readers[role] for role, k in places.items()}
    cells = table.read(rows, by_place, check, split)
    if more := list(_commented_edges(table, len(rows[0].cells), ends[1], names.known)):
        cells = np.concatenate([cells, table.read(more, by_place, check)])
    columns = dict(zip(places, cells.T, strict=True))
    graph = Graph(edge_table(*map(columns.get, COLUMNS)))
    _refuse_odd_values(table.path, rows, graph.edges)
    words = [name for name in names.known if not is_number(name)]
    if 0 < len(words) < len(names.known) and not (wishes.named or wishes.nodes):
        line = next((f", line {row.line}" for row in rows if words[0] in row.cells), "")
        raise _mixed_nodes(f"{table.path}{line}", words[0])
    graph = in_natural_order(graph.edges, list(names.known)) if names.known else graph
    graph.undirected = "type" in places and says_undirected(list(types.known))[columns["type"].astype(int)]
    return graph


def _mixed_nodes(where: str, name: str) -> ValueError:
    return ValueError(f"{where}: the node {name!r} is a name, but others are numbers; network.named = true allows that")


def _refuse_matrix(table: Table, rows: list[Row], wishes: Wishes) -> None:
    """Refuses a small matrix that was given as edges. Real edges rarely have loops, repeats or weights of 0."""
    top, size = rows[0].cells, len(rows[-1].cells)
    if suffix_of(table.path) == ".mtx" and len(top) == 3 and top[0] == top[1] and top[2].isdecimal():
        raise ValueError(f"{table.path} lacks its banner, such as %%MatrixMarket matrix coordinate real general")
    if size < 3 or wishes.columns:
        return
    if size - len(top) in (0, 1) and is_labelled_matrix(top, [row.cells[0] for row in rows[1:]]):
        raise ValueError(f"{table.path} looks like a {size - 1} x {size - 1} matrix, which network.matrix takes")
    if wishes.size in (None, size) and all(len(row.cells) == size and all(map(is_number, row.cells)) for row in rows):
        cells = np.array([[table.number(cell, row.line) for cell in row.cells] for row in rows])
        if looks_like_a_matrix(cells) or (size > 4 and len(rows) <= size):
            raise ValueError(
                f"{table.path} looks like a {size} x {size} matrix, which network.matrix takes; if its rows are "
                f"edges, put the header {', '.join(COLUMNS[:size])} above them"
            )


def _refuse_odd_values(path: Path, rows: list[Row], edges: Array) -> None:
    is_split = all(len(row.cells) == 4 and row.cells[2] in ("0", "-0") and row.cells[3].isdigit() for row in rows)
    if is_split and not edges[:, 2].any():
        raise ValueError(f"{path}: every weight is 0; decimal commas need another delimiter, such as a semicolon")
    for role, column in zip(VALUES, edges.T[2:], strict=True):
        if (column >= _EARLIEST_TIMESTAMP).all():
            raise ValueError(
                f"{path}: its {role}s, such as {column[0]:.10g}, look like timestamps; to leave them out, {REMEDY}"
            )


def read_edge_file(path: Path, wishes: Wishes) -> EdgeTable:
    table, split = Table(path), None
    if konect := _KONECT.match(table.comments[0][1]) if table.comments else None:
        if konect[1] == "bip":
            raise ValueError(f"{path} is bipartite, and counts each side from 1; give the two sides distinct numbers")
        header, rows = [*ENDS, "count" if konect[2] == "unweighted" else "weight", "time"], table.head
        header = header[: max(len(row.cells) for row in rows)]
    elif table.lines[-1][1].rstrip().endswith("}"):
        keys = list({key: None for text in text_blocks(path) for key in _KEY.findall(text)})
        header, split = [*ENDS, *keys], partial(_networkx_rows, path, keys)
        rows = split(itertools.dropwhile(lambda line: "{" not in line[1] and line[0] <= 20, table.lines))
    else:
        _refuse_matrix(table, table.head, wishes)
        header, rows = header_and_rows(table, wishes)

    def take(places: Places) -> Graph:
        graph = _take(table, header, rows, wishes, split, places)
        if konect and graph.size is None and wishes.first_node is None:
            graph.edges[:, :2] -= 1
            graph.size = wishes.size or int(graph.edges[:, :2].max()) + 1
        return replace(graph, undirected=konect[1] == "sym") if konect else graph

    width = len(header) or max(2, *(len(row.cells) for row in rows))
    samples = [[row.cell(k) for row in rows if row.cell(k)] for k in range(width)]
    is_strict = not split and (not konect or bool(wishes.columns))
    return EdgeTable(f"{path}: ", header, samples, take, bool(split), is_strict)
