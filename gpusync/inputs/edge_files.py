"""Edge lists in text files."""

import ast
import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn
from gpusync.inputs.graph import COLUMNS, NAMES_FROM, Graph, Wishes, in_natural_order, with_reverse
from gpusync.inputs.headers import REMEDY, Layout, layout_of
from gpusync.inputs.table import Row, Table, is_number

_ATTRIBUTES = re.compile(r"(\S+)[\s,;]+(\S+?)[\s,;]+(\{.*\})")
_KONECT = re.compile(r"%\s*(sym|asym|bip)\s+(\w+)")
_EARLIEST_TIMESTAMP = 1e8  # 1973, in seconds


def _networkx_rows(path: Path, lines: Iterable[tuple[int, str]], wishes: Wishes) -> list[Row]:
    """Lines of the form `a b {'weight': 0.1}`."""
    rows, keys = [], [wishes.columns.get(role, role) for role in COLUMNS[2:]]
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


class _Edges:
    """Gathers the columns block by block. Names get numbers in the order in which they come."""

    def __init__(self, table: Table, layout: Layout, wishes: Wishes) -> None:
        self.table, self.places, self.header = table, layout.places, layout.header
        self.most_cells = len(layout.header) or (math.inf if wishes.columns else len(COLUMNS))
        nodes = [self._cell(row, role) for row in layout.rows for role in COLUMNS[:2]]
        are_names = any(not is_number(node) or (node.isdecimal() and float(node) >= NAMES_FROM) for node in nodes)
        self.codes: dict[str, int] | None = (
            defaultdict(itertools.count().__next__) if wishes.named or are_names else None
        )
        self.blocks: dict[str, list[Array]] = {role: [] for role in self.places}

    def _cell(self, row: Row, role: str) -> str:
        return row.cells[self.places[role]] if self.places[role] < len(row.cells) else ""

    def _node(self, cell: str, line: int) -> float:
        if self.codes is not None:
            return self.codes[cell]
        if not is_number(cell):
            raise _mixed_nodes(f"{self.table.path}, line {line}", cell)
        value, may_be_thousands = float(cell.replace(",", ".")), re.fullmatch(r"[1-9]\d{0,2}[.,]000", cell)
        if not value.is_integer() or may_be_thousands:
            raise ValueError(f"{self.table.path}, line {line}: the node {cell!r} is not a plain whole number or a name")
        return value

    def _check_width(self, row: Row) -> None:
        where = f"{self.table.path}, line {row.line}"
        if self.header and len(row.cells) > len(self.header):
            raise ValueError(
                f"{where}: {len(row.cells)} values under {len(self.header)} column names; "
                "decimal commas need another delimiter, such as a semicolon"
            )
        if len(row.cells) > self.most_cells or not (self._cell(row, "source") and self._cell(row, "target")):
            hint = f"; among more columns, {REMEDY}, and an adjacency list needs the suffix .adjlist"
            raise ValueError(
                f"{where}: expected source, target, and optionally weight and delay" + hint * (len(row.cells) > 4)
            )

    def add_rows(self, rows: list[Row]) -> None:
        for row in rows:
            self._check_width(row)
        for role, blocks in self.blocks.items():
            read = self._node if role in COLUMNS[:2] else self.table.number
            cells = ((self._cell(row, role), row.line) for row in rows)
            blocks.append(np.fromiter((read(cell, line) if cell else math.nan for cell, line in cells), float))

    def kinds(self, width: int) -> list[tuple]:
        kinds = {
            k: object if role in COLUMNS[:2] and self.codes is not None else float for role, k in self.places.items()
        }
        return [(str(k), kinds.get(k, "U1")) for k in range(width)]

    def add_parsed(self, parsed: Array) -> bool:
        """Returns False, having added nothing, if the block must be read row by row."""
        columns = {role: parsed[str(k)] for role, k in self.places.items() if str(k) in (parsed.dtype.names or ())}
        names = {}
        for role, column in columns.items():
            if column.dtype == object:
                names[role] = list(map(str.strip, column.tolist()))
                is_plain = "" not in names[role]
            else:
                is_plain = np.isfinite(column).all() and (role in COLUMNS[2:] or (column == np.rint(column)).all())
            if not is_plain:
                return False
        for role, blocks in self.blocks.items():
            column = columns.get(role, np.broadcast_to(np.nan, len(parsed)))
            if self.codes is not None and column.dtype == object:
                column = np.fromiter(map(self.codes.__getitem__, names[role]), np.int32, len(parsed))
            blocks.append(column.copy() if role in columns else column)
        return True

    def add_comments(self, first: Row) -> None:
        """A name may start with the mark of a comment, and its rows are then none."""
        codes, lines = self.codes or {}, [each for each in self.table.comments if re.match(r'"?[#%]\S', each[1])]
        for row in self.table.split(lines if codes else []):
            if len(row.cells) != len(first.cells) or self._cell(row, "target") not in codes:
                continue
            if row.cells[0] in codes:
                self.add_rows([row])
            else:
                warn(f"{self.table.path}, line {row.line}: looks like an edge, but is left out as a comment")

    def joined(self) -> Array:
        edges = np.empty((sum(map(len, self.blocks["source"])), 4), order="F")
        for column, role in zip(edges.T, COLUMNS, strict=True):
            np.concatenate(self.blocks.pop(role, [np.broadcast_to(np.nan, len(edges))]), out=column)
        return edges


def _mixed_nodes(where: str, name: str) -> ValueError:
    return ValueError(f"{where}: the node {name!r} is a name, but others are numbers; network.named = true allows that")


def _refuse_matrix(table: Table, rows: list[Row], wishes: Wishes) -> None:
    """A few rows of three or four numbers may be edges too, but hardly with loops, repeats or weights of 0."""
    size = len(rows[-1].cells)
    if size < 3 or wishes.size not in (None, size) or wishes.columns:
        return
    if not all(len(row.cells) == size and all(map(is_number, row.cells)) for row in rows):
        return
    cells = np.array([[table.number(cell, row.line) for cell in row.cells] for row in rows])
    if looks_like_a_matrix(cells) or (size > 4 and len(rows) <= size):
        raise ValueError(
            f"{table.path} looks like a {size} x {size} matrix, which network.matrix takes; if its rows are edges, "
            f"put the header {', '.join(COLUMNS[:size])} above them"
        )


def looks_like_a_matrix(cells: Array) -> bool:
    if cells.ndim != 2 or not 2 < len(cells) == cells.shape[1]:
        return False
    is_odd_as_edges = (
        len(cells) > 4
        or (cells[:, 0] == cells[:, 1]).any()
        or (cells[:, 2] == 0).any()
        or (cells[:, :2] % 1).any()
        or len(np.unique(cells[:, :2], axis=0)) < len(cells)
    )
    is_usual_matrix = not cells.diagonal().any() or np.isin(cells, (0, 1)).all() or (cells == cells.T).all()
    return bool(is_odd_as_edges and is_usual_matrix)


def _refuse_odd_values(path: Path, layout: Layout, edges: Array) -> None:
    rows = layout.rows
    if (
        all(len(row.cells) == 4 and row.cells[2] in ("0", "-0") and row.cells[3].isdigit() for row in rows)
        and not edges[:, 2].any()
    ):
        raise ValueError(f"{path}: every weight is 0; decimal commas need another delimiter, such as a semicolon")
    for role, column in zip(COLUMNS[2:], edges.T[2:], strict=True):
        if (column >= _EARLIEST_TIMESTAMP).all():
            raise ValueError(
                f"{path}: its {role}s, such as {column[0]:.10g}, look like timestamps; to leave them out, {REMEDY}"
            )


def _says_undirected(path: Path, layout: Layout) -> bool:
    """As Gephi does, in a column."""
    places = [k for k, name in enumerate(layout.header) if name.lower() == "type"]
    kinds = {row.cells[k].lower() for row in layout.rows for k in places if k < len(row.cells)}
    if {"directed", "undirected"} <= kinds:
        raise ValueError(
            f"{path} has both directed and undirected edges; list each direction, and set network.directed"
        )
    return kinds == {"undirected"}


def _read(table: Table, wishes: Wishes) -> tuple[Graph, Layout]:
    path, has_dicts = table.path, table.lines[-1][1].rstrip().endswith("}")
    if has_dicts:
        lines = itertools.dropwhile(lambda line: "{" not in line[1] and line[0] <= 20, table.lines)
        layout = Layout({role: k for k, role in enumerate(COLUMNS)}, _networkx_rows(path, lines, wishes), [])
    else:
        _refuse_matrix(table, table.head, wishes)
        layout = layout_of(table, wishes)
    found = _Edges(table, layout, wishes)
    found.add_rows(layout.rows)
    for parsed, rest in table.rest(None if has_dicts else found.kinds(len(layout.rows[-1].cells))):
        if parsed is None or not found.add_parsed(parsed):
            found.add_rows(_networkx_rows(path, rest, wishes) if has_dicts else table.split(list(rest)))
    found.add_comments(layout.rows[0])
    edges = found.joined()
    _refuse_odd_values(path, layout, edges)
    if found.codes is None:
        return Graph(edges), layout
    words = [name for name in found.codes if not is_number(name)]
    if 0 < len(words) < len(found.codes) and not (wishes.named or wishes.nodes):
        line = next((f", line {row.line}" for row in layout.rows if words[0] in row.cells), "")
        raise _mixed_nodes(f"{path}{line}", words[0])
    return in_natural_order(edges, list(found.codes)), layout


def read_edge_file(path: Path, wishes: Wishes) -> Graph:
    table = Table(path)
    konect = _KONECT.match(table.comments[0][1]) if table.comments else None
    if konect and konect[1] == "bip":
        raise ValueError(f"{path} is bipartite, and counts each side from 1; give the two sides distinct numbers")
    if konect and not wishes.columns:  # its fourth column is a time
        weighted = {} if konect[2] == "unweighted" or len(table.head[0].cells) < 3 else {"weight": 2}
        wishes = replace(wishes, columns={"source": 0, "target": 1} | weighted)
    graph, layout = _read(table, wishes)
    if konect and graph.size is None and wishes.first_node is None:
        graph.edges[:, :2] -= 1
        graph.size = wishes.size or int(graph.edges[:, :2].max()) + 1
    if wishes.directed is None and (konect[1] == "sym" if konect else _says_undirected(path, layout)):
        graph.edges, graph.both_ways = with_reverse(graph.edges), True
    return graph
