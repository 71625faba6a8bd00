"""The labelled table that every source of edges or of a list yields, and what the columns of edges mean."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn
from gpusync.inputs.graph import COLUMNS, ENDS, VALUES, Graph, Wishes
from gpusync.inputs.table import holds_numbers, is_remark, squashed

_WORDS = {
    "source": "source from src pre presynaptic sender origin quelle von origen node1 i u",
    "target": "target to dst dest destination post postsynaptic receiver recipient ziel nach cible destino node2 j v",
    "weight": "weight weights w strength coupling gewicht poids peso",
    "delay": "delay delays d tau lag latency laufzeit verz\u00f6gerung retard d\u00e9lai retardo",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_OF_A_NODE = "pt|root|node|neuron|cell|unit|vertex|name|id|index"
_AROUND_A_NODE = f"{_OF_A_NODE}|idx|gid|body|syn|skeleton|segment|number|num|no|nr"
_END_WORDS = "|".join(word for word, role in _ROLES.items() if role in ENDS and len(word) > 1)
MEANINGLESS = re.compile(r"(v|x|var|col|column)?\d")
_NO_DATA = ("id", "edgeid", "key", "networkxkey", "index")
REMEDY = 'network.columns picks them, as in {source = "a", target = "b", weight = "size"}, or by their places from 0'
Places = dict[str, int]  # each role's column; a role is one of COLUMNS, or "type", which can mark an edge as undirected


@dataclass
class LabelledTable:
    where: str  # how messages begin
    headings: list[str]  # empty if there are none, and "" above an index
    samples: list[list[str]]  # some cells of each column

    def place_of(self, pick: str | int, key: str) -> int:
        """The place of the column that a key of the config picks, by its heading or by its place."""
        if isinstance(pick, int):
            if pick >= len(self.samples):
                raise ValueError(f"{self.where}{key} must give places from 0 to {len(self.samples) - 1}")
            return pick
        alike = [k for k, heading in enumerate(self.headings) if heading.casefold() == pick.casefold()]
        if len(found := [k for k in alike if self.headings[k] == pick] or alike) != 1:
            has = ", ".join(self.headings) or "no names for its columns"
            raise ValueError(f"{self.where}needs one column {pick!r} for {key}, and has {has}")
        return found[0]


@dataclass
class EdgeTable(LabelledTable):
    take: Callable[[Places], Graph]
    has_ends_first: bool = False  # the other columns are attributes
    is_strict: bool = False  # Refuse an unknown column, since in a plain list it is likely to hold values.

    def doubt(self, problem: str) -> None:
        if self.is_strict:
            raise ValueError(self.where + problem)
        warn(f"network.edges: {self.where}{problem}")


def role_of(heading: str, may_guess: bool = False) -> tuple[str, int]:
    """The role that a heading stands for, or "", and a certainty from 3 (the role's own name) to 0 (a hint)."""
    word = squashed(heading)
    if word in _ROLES:
        return _ROLES[word], 2 + (heading == _ROLES[word])
    if (role := _ROLES.get(re.sub(f"({_OF_A_NODE})+$", "", word))) in ENDS:
        return role, 1
    if match := re.fullmatch(f"(?:{_AROUND_A_NODE})*({_END_WORDS})(?:{_AROUND_A_NODE})*", word):
        return _ROLES[match[1]], 0
    parts = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading) if may_guess else []
    hinted = {_ROLES[part] for part in map(str.lower, parts) if re.fullmatch(_END_WORDS, part)}
    return hinted.pop() if len(hinted) == 1 else "", 0


def _picked(table: EdgeTable, wishes: Wishes) -> Places:
    places = {"source": 0, "target": 1} if table.has_ends_first or not table.headings else {}
    for role, pick in wishes.columns.items():
        if table.has_ends_first and role in ENDS:
            warn(f"network.columns: its {role} has no effect, since a graph object already says what its edges join")
        elif pick is not False:
            places[role] = table.place_of(pick, "network.columns")
    return places


def _by_heading(table: EdgeTable, wishes: Wishes, places: Places, free: list[int]) -> Places:
    """Each role goes to the heading that names it most surely."""
    claims = {k: role_of(table.headings[k], may_guess=k in free[:2]) for k in free}
    # A user who picks both ends must pick the values too, unless an object's columns have exactly their names.
    least = 0 if not set(ENDS) <= set(wishes.columns) else 4 if table.is_strict else 3
    for role in (role for role in COLUMNS if role not in places and role not in wishes.columns):
        sureness = {k: sure for k, (claimed, sure) in claims.items() if claimed == role and sure >= least}
        best = [k for k, sure in sureness.items() if sure == max(sureness.values())]
        is_certain = role in ENDS or table.is_strict or 3 in sureness.values()
        if len(best) > 1:
            table.doubt(f"more than one column gives the {role}; {REMEDY}")
        elif best and (is_certain or holds_numbers(table.samples[best[0]])):
            places[role] = best[0]
    unclaimed, missing = [k for k in free[:2] if k not in places.values()], [end for end in ENDS if end not in places]
    if len(unclaimed) == len(missing) and not any(claims[k][1] for k in free[:2]):
        places |= dict(zip(missing, unclaimed, strict=True))
    elif missing:
        raise ValueError(f"{table.where}which of {', '.join(table.headings)} are the source and the target? {REMEDY}")
    types = [k for k in free if squashed(table.headings[k]) == "type" and k not in places.values()]
    return places | ({"type": types[0]} if types else {})


def _report_unused(table: EdgeTable, wishes: Wishes, unused: list[int]) -> None:
    for k in unused:
        name, cells = table.headings[k] if table.headings else k, table.samples[k]
        role, may_be_data = role_of(str(name))[0], holds_numbers(cells) or not (cells or table.is_strict)
        is_settled = role in wishes.columns if role in VALUES else set(VALUES) & set(wishes.columns)
        is_no_data = squashed(str(name)) in _NO_DATA or is_remark(str(name))
        if (may_be_data or (role in VALUES and cells)) and not is_settled and not is_no_data:
            table.is_strict &= not (wishes.columns or role)
            what = role if role in VALUES else "weight"
            table.doubt(
                f"the {'unknown ' * (not role)}column {name!r} is not used; network.columns takes it with "
                f"{{{what} = {name!r}}}, or leaves it out with {{{what} = false}}"
            )


def says_undirected(types: Iterable[object]) -> Array:
    """Which rows a column of types marks as undirected, as Gephi writes it."""
    return np.array([str(each).lower() == "undirected" for each in types], dtype=bool)


def meanings(table: EdgeTable, wishes: Wishes) -> Places:
    """Decides each column's role. A column that might be data and gets no role is refused, or named in a warning."""
    places = _picked(table, wishes)
    columns = [k for k in range(len(table.samples)) if not table.headings or table.headings[k] or k]
    if not wishes.columns and all(MEANINGLESS.fullmatch(squashed(each)) for each in table.headings if each):
        if 2 <= len(columns) <= len(COLUMNS):
            return dict(zip(COLUMNS, columns, strict=False))
        raise ValueError(
            f"{table.where}has {len(columns)} columns, where source, target, and optionally weight and delay are "
            f"expected; among more columns, {REMEDY}, and an adjacency list needs the suffix .adjlist"
        )
    if table.headings:
        places = _by_heading(table, wishes, places, [k for k in columns if k not in places.values()])
    _report_unused(table, wishes, [k for k in columns if k not in places.values() or k == places.get("type")])
    return places
