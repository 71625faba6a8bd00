"""Where the title, the header and the edges of a text file are."""

import re

from gpusync.errors import warn
from gpusync.inputs.columns import REMEDY, role_of
from gpusync.inputs.graph import COLUMNS, ENDS, Wishes
from gpusync.inputs.table import Row, Table, counts_from, is_number

_MOST_TITLE_ROWS = 20


def _names_its_nodes(cells: list[str], wishes: Wishes) -> bool:
    if names := {pick.casefold() for pick in wishes.columns.values() if isinstance(pick, str)}:
        return names <= {cell.casefold() for cell in cells}
    return set(ENDS) <= {role_of(cell)[0] for cell in cells}


def _is_title(row: Row, body: list[Row], nodes: tuple[int, int], wishes: Wishes) -> bool:
    """Whether a leading row is a title or a header in other words. A mistyped edge must not pass as one."""
    if len(row.cells) <= max(nodes):
        return not is_number(row.cells[0])
    if is_number(row.cells[nodes[0]]):
        return False
    if all(is_number(other.cells[k]) for other in body for k in nodes if k < len(other.cells)):
        return not all(map(is_number, row.cells[1:]))
    picked = [place for place in wishes.columns.values() if place is not False]
    values = [cell for k, cell in enumerate(row.cells) if k not in nodes and (k in picked or not picked)]
    return any(cell and not re.match(r"[+-]?[\d.]", cell) for cell in values)


def _commented_header(table: Table, first: Row, wishes: Wishes) -> list[str]:
    """Finds a header in a comment, as numpy.savetxt and PyNN write one.

    Its delimiter may differ from that of the rows.
    """
    above = [(line, re.sub(r"^\W*(?:\w+\s*[:=])?", "", text)) for line, text in table.comments if line < first.line]
    for line, text in reversed(above):
        words = re.findall(r"\w+", re.sub(r"(?<=\w)\s*[(\[]\w+[)\]]", "", text))
        roles = [role_of(word)[0] for word in words]
        is_header = _names_its_nodes(words, wishes) and roles.count("") <= 1
        if len(words) == len(first.cells) and (is_header or (len(words) > 2 and set(roles[2:]) <= set(COLUMNS[2:]))):
            return words
        cells = next((row.cells for row in table.split([(line, text)] if line == above[-1][0] else [])), [])
        if len(cells) == len(first.cells) and _names_its_nodes(cells, wishes):
            return cells
        if is_header and all(roles) and any(map(str.__ne__, roles, COLUMNS[: len(first.cells)])) and not wishes.columns:
            warn(f"network.edges: {table.path}, line {line}: looks like a header, but does not fit the rows; {REMEDY}")
    return []


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """Whether the rows start with names that have no heading, as R writes them."""
    is_wider = len(rows) > 1 < len(header) and all(len(row.cells) == len(header) + 1 for row in rows)
    return is_wider and counts_from(1, [row.cells[0] for row in rows])


def _split(table: Table, wishes: Wishes) -> tuple[list[str], list[Row]]:
    rows = table.head
    for k, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        doubtful = (cell for cell in row.cells[:2] if len(cell) == 1 or not role_of(cell)[1])
        is_edge = any(cell in other.cells[:2] for cell in doubtful for other in rows[k + 1 :])
        if _names_its_nodes(row.cells, wishes) and not is_edge:
            return row.cells, rows[k + 1 :]
    if any(map(is_number, rows[0].cells)) and (commented := _commented_header(table, rows[0], wishes)):
        return commented, rows
    source, target = (wishes.columns.get(role, place) for place, role in enumerate(ENDS))
    nodes = (source, target) if isinstance(source, int) and isinstance(target, int) else (0, 1)
    titles = (_is_title(row, rows[len(rows) // 2 :], nodes, wishes) for row in rows[: _MOST_TITLE_ROWS + 1])
    first = next((k for k, is_title in enumerate(titles) if not is_title), None)
    if first is None:
        raise ValueError(
            f"{table.path}, line {rows[0].line}: expected rows of source, target, and optionally weight and delay; "
            f"among other columns, {REMEDY}"
        )
    above = rows[first - 1].cells if first else []
    if len(above) == len(rows[-1].cells) or _has_row_names(above, rows[first:]):
        return above, rows[first:]
    has_looked = not first and any(map(is_number, rows[0].cells))
    return [] if has_looked else _commented_header(table, rows[first], wishes), rows[first:]


def header_and_rows(table: Table, wishes: Wishes) -> tuple[list[str], list[Row]]:
    header, rows = _split(table, wishes)
    if not rows:
        raise ValueError(f"{table.path} holds no edges")
    return ["", *header] if _has_row_names(header, rows) else header, rows


def refuse_doubtful_rows(table: Table, header: list[str], rows: list[Row], nodes: list[int], wishes: Wishes) -> None:
    """Refuses a title that may be an edge, and a first edge that may be a header."""
    names = {row.cell(k) for row in rows for k in nodes if row.cell(k) and not is_number(row.cell(k))}
    for title in table.head[: len(table.head) - len(rows)]:
        if names & set(title.cells) and title.cells != header[-len(title.cells) :]:
            raise ValueError(
                f"{table.path}, line {title.line}: names a node, but is not source, target, and optionally weight and "
                "delay; put a name with spaces in quotes, and # before a title"
            )
    first, others = rows[0], [row for row in rows[1:] if len(row.cells) > max(nodes)]
    ends = [first.cells[k] for k in nodes if k < len(first.cells)]
    if header or wishes.nodes or len(others) < 2 or len(ends) < 2:
        return
    if is_number(ends[0]):
        pairs = [[row.cells[k] for k in nodes] for row in others]
        is_repeated = ends in pairs and len({tuple(pair) for pair in pairs}) == len(pairs)
        is_odd_one = len(first.cells) > 2 and all(re.search(r"[.eE]", "".join(row.cells[2:3])) for row in others)
        is_doubtful = table.delimiter and counts_from(0, first.cells) and (is_repeated or is_odd_one)
    else:
        # A header in unknown words would read as an edge whose two nodes look unlike all others and link to none of
        # them.
        shapes = [re.sub(r"\d+", "", row.cells[k]) for row in others for k in nodes]
        is_apart = all(len(end) > 1 and re.sub(r"\d+", "", end) not in shapes for end in ends)
        is_doubtful = is_apart and len(set(shapes)) < len(shapes) and not any(map(is_number, first.cells))
    if is_doubtful:
        raise ValueError(
            f"{table.path}, line {first.line}: {', '.join(first.cells)} may be a header or an edge; replace a header "
            f"by {', '.join(COLUMNS[: len(first.cells)])}, and put that above an edge"
        )
