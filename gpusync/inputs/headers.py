"""Which columns of an edge list hold the source, the target, the weight and the delay."""

import re
from dataclasses import dataclass

from gpusync.errors import warn
from gpusync.inputs.graph import COLUMNS, Wishes
from gpusync.inputs.table import REMARK_COLUMNS, Row, Table, counts_from, is_number

_WORDS = {
    "source": "source from src pre presynaptic sender origin quelle von origen node1 i u",
    "target": "target to dst dest destination post postsynaptic receiver recipient ziel nach cible destino node2 j v",
    "weight": "weight weights w strength coupling gewicht poids peso",
    "delay": "delay delays d tau lag latency laufzeit verz\u00f6gerung retard d\u00e9lai retardo",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_OF_A_NODE = re.compile(r"(pt|root|node|neuron|cell|unit|vertex|name|id|index)+$")
_MEANINGLESS = re.compile(r"(v|x|var|col|column)?[ _]?\d")
_MOST_TITLE_ROWS = 20
REMEDY = 'network.columns picks them, as in {source = "a", target = "b", weight = "size"}, or by their places from 0'


@dataclass
class Layout:
    places: dict[str, int]  # of those of COLUMNS that there are
    rows: list[Row]  # of the head, below any title and header
    header: list[str]  # empty if there is none


def _role_of(name: str) -> str | None:
    word = re.sub(r"\s*[(\[].*|[\W_]", "", name).lower()
    role = _ROLES.get(word) or _ROLES.get(_OF_A_NODE.sub("", word))
    return role if word in _ROLES or role in COLUMNS[:2] else None


def _names_its_nodes(cells: list[str], wishes: Wishes) -> bool:
    spelt = {cell.casefold() for cell in cells}
    if names := {pick.casefold() for pick in wishes.columns.values() if isinstance(pick, str)}:
        return names <= spelt
    return {"source", "target"} <= set(map(_role_of, cells))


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
    """As numpy.savetxt writes one."""
    above = [(number, text.lstrip("#% ")) for number, text in table.comments if number < first.line]
    rows = table.split(above[-1:])
    fits = rows and len(rows[0].cells) == len(first.cells) and _names_its_nodes(rows[0].cells, wishes)
    return rows[0].cells if fits else []


def _split(table: Table, wishes: Wishes) -> tuple[list[Row], list[str], list[Row]]:
    """The titles, the header and the body."""
    rows = table.head
    for k, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        is_edge = any(cell in other.cells for other in rows[k + 1 :] for cell in row.cells[:2] if len(cell) == 1)
        if _names_its_nodes(row.cells, wishes) and not is_edge:
            return rows[:k], row.cells, rows[k + 1 :]
    source, target = (wishes.columns.get(role, place) for place, role in enumerate(COLUMNS[:2]))
    nodes, later = (
        (source, target) if isinstance(source, int) and isinstance(target, int) else (0, 1),
        rows[len(rows) // 2 :],
    )
    titles = (_is_title(row, later, nodes, wishes) for row in rows[: _MOST_TITLE_ROWS + 1])
    first = next((k for k, is_title in enumerate(titles) if not is_title), None)
    if first is None:
        raise ValueError(
            f"{table.path}, line {rows[0].line}: expected rows of source, target, and optionally weight and delay; "
            f"among other columns, {REMEDY}"
        )
    width = len(rows[-1].cells)
    if first and (len(rows[first - 1].cells) == width or _has_row_names(rows[first - 1].cells, rows[first:])):
        return rows[: first - 1], rows[first - 1].cells, rows[first:]
    return rows[:first], _commented_header(table, rows[first], wishes), rows[first:]


def _has_row_names(header: list[str], rows: list[Row]) -> bool:
    """R writes them with no name above."""
    is_wider = len(rows) > 1 < len(header) and all(len(row.cells) == len(header) + 1 for row in rows)
    return is_wider and counts_from(1, [row.cells[0] for row in rows])


def _picked(table: Table, header: list[str], wishes: Wishes) -> dict[str, int]:
    places, spelt = {}, [name.casefold() for name in header]
    for role, pick in wishes.columns.items():
        if isinstance(pick, str) and spelt.count(pick.casefold()) != 1:
            found = ", ".join(header or table.head[0].cells)
            raise ValueError(f"{table.path} needs one column {pick!r} for network.columns, and has {found}")
        if pick is not False:
            places[role] = spelt.index(pick.casefold()) if isinstance(pick, str) else pick
    return places


def _holds_numbers(rows: list[Row], place: int) -> bool:
    cells = [row.cells[place] for row in rows if place < len(row.cells) and row.cells[place]]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _by_header(table: Table, header: list[str], rows: list[Row], wishes: Wishes) -> dict[str, int]:
    places, is_all_picked = _picked(table, header, wishes), set(COLUMNS[:2]) <= set(wishes.columns)
    others = [k for k, name in enumerate(header) if k not in places.values() and (k or name)]
    if not wishes.columns and all(_MEANINGLESS.fullmatch(header[k].lower()) for k in others) and len(others) <= 4:
        return dict(zip(COLUMNS, others, strict=False))
    for k in others:
        if (role := _role_of(header[k])) is None or role in wishes.columns:
            continue
        if is_all_picked:
            warn(
                f"{table.path}: the column {header[k]!r} is not used; give network.columns a {role}, or false for none"
            )
        elif places.setdefault(role, k) != k:
            raise ValueError(f"{table.path}: more than one column gives the {role}; {REMEDY}")
    unknown = [k for k in others if not _role_of(header[k])]
    if not set(COLUMNS[:2]) & set(places) and unknown[:2] == others[:2] and len(unknown) > 1:
        places |= dict(zip(COLUMNS[:2], unknown, strict=False))
    for k in unknown:
        is_harmless = k in places.values() or header[k].lower() in ("id", *REMARK_COLUMNS)
        if not (is_harmless or wishes.columns) and _holds_numbers(rows, k):
            raise ValueError(f"{table.path}: unknown column {header[k]!r} among {', '.join(header)}; {REMEDY}")
    if not set(COLUMNS[:2]) <= set(places):
        raise ValueError(f"{table.path}: which of {', '.join(header)} are the source and the target? {REMEDY}")
    return places


def _refuse_doubtful_first_row(table: Table, rows: list[Row], nodes: list[int]) -> None:
    first, others = rows[0], [row for row in rows[1:] if len(row.cells) > max(nodes)]
    ends = [first.cells[k] for k in nodes if k < len(first.cells)]
    if len(others) < 2 or len(ends) < 2:
        return
    if is_number(ends[0]):
        pairs = [[row.cells[k] for k in nodes] for row in others]
        is_repeated = ends in pairs and len({tuple(pair) for pair in pairs}) == len(pairs)
        is_odd_one = len(first.cells) > 2 and all(re.search(r"[.eE]", "".join(row.cells[2:3])) for row in others)
        is_doubtful = table.delimiter and counts_from(0, first.cells) and (is_repeated or is_odd_one)
    else:
        # A header in unknown words would be an edge between two units that are unlike the rest, and apart from it.
        shapes = [re.sub(r"\d+", "", row.cells[k]) for row in others for k in nodes]
        is_apart = all(len(end) > 1 and re.sub(r"\d+", "", end) not in shapes for end in ends)
        is_doubtful = is_apart and len(set(shapes)) < len(shapes) and not any(map(is_number, first.cells))
    if is_doubtful:
        raise ValueError(
            f"{table.path}, line {first.line}: {', '.join(first.cells)} may be a header or an edge; replace a header "
            f"by {', '.join(COLUMNS[: len(first.cells)])}, and put that above an edge"
        )


def layout_of(table: Table, wishes: Wishes) -> Layout:
    titles, header, rows = _split(table, wishes)
    if not rows:
        raise ValueError(f"{table.path} holds no edges")
    header = ["", *header] if _has_row_names(header, rows) else header
    if header:
        places = _by_header(table, header, rows, wishes)
    else:
        usual = COLUMNS[:2] if wishes.columns else COLUMNS
        places = {role: k for k, role in enumerate(usual)} | _picked(table, header, wishes)
    nodes = [places["source"], places["target"]]
    names = {row.cells[k] for row in rows for k in nodes if k < len(row.cells) and not is_number(row.cells[k])}
    for title in titles:
        if names & set(title.cells):
            raise ValueError(
                f"{table.path}, line {title.line}: names a node, but is not source, target, and optionally weight and "
                "delay; put a name with spaces in quotes, and # before a title"
            )
    if not header and not wishes.nodes:
        _refuse_doubtful_first_row(table, rows, nodes)
    return Layout(places, rows, header)
