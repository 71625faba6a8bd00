"""The one place that decides what the columns of a list mean, whether it came from a file, a data frame or an array."""

import re
from collections.abc import Collection, Mapping
from typing import NamedTuple

from gpusync.errors import warn
from gpusync.inputs.columns import MEANINGLESS, LabelledTable, Places
from gpusync.inputs.grids import is_index
from gpusync.inputs.table import counts_from, holds_numbers, is_remark, looks_like_data, squashed

_A_UNIT = "unit|node|neuron|cell|vertex|sender|target|gid|oscillator|cluster"
_HEADINGS = {
    "times": r"(spike|event|stimulus|stim)?(t|times?|timestamps?|onsets?|zeit|temps|tiempo)(in)?(s|sec|ms|us)?",
    "units": rf"(({_A_UNIT})s?)+(ids?|idx|index|name|number|num|no|nr)?|i",
    "kick": r"kicks?|amplitudes?|sizes?",
    "drive": r"drives?",
    "gain": r"gains?",
    "noise": r"noise|factors?",
    "values": r"values?",
}


class Wanted(NamedTuple):
    """What a key of the config wants of a list."""

    role: str
    key: str  # how warnings begin
    picks: Mapping[str, str | int]  # the table's `columns`
    beside: Collection[str] = ()  # the roles of the keys that read the same source
    may_have_targets: bool = False  # Another column may say which unit each time is for.
    nodes: Collection[str] = ()

    @property
    def is_of_units(self) -> bool:
        return self.role in ("units", "targets")


def role_in_list(heading: str) -> str:
    return next((role for role, words in _HEADINGS.items() if re.fullmatch(words, squashed(heading))), "")


def may_be_data(cell: str) -> bool:
    """Whether a cell of text may be a number with a slip or a unit, such as `10ms`, `[1.5` or `O.5`."""
    is_a_word = re.match(r"\W*[^\W\d]{2}", cell) and not re.fullmatch(r"\S+\s\d+[.,]\d+", cell)
    is_a_heading = role_in_list(cell) or (MEANINGLESS.fullmatch(squashed(cell)) and cell[0].isalpha())
    return looks_like_data(cell) or (any(map(str.isdigit, cell)) and not is_a_word and not is_a_heading)


def _heading(table: LabelledTable, place: int) -> str:
    return table.headings[place] if table.headings else ""


def _names_the_rows(table: LabelledTable, place: int) -> bool:
    """Whether a column only labels the rows: an index of pandas or R, a count of the rows, or remarks."""
    heading, cells = _heading(table, place), table.samples[place]
    if not table.headings:
        return False
    is_a_count = squashed(heading) in ("index", "idx", "row", "n", "no", "nr", "number", "realization")
    return not heading or is_remark(heading) or (is_a_count and any(counts_from(first, cells) for first in (0, 1)))


def _names_units(table: LabelledTable, place: int, wanted: Wanted) -> bool:
    heading, cells = _heading(table, place), table.samples[place]
    if not holds_numbers(cells) and any(cell in wanted.nodes for cell in cells):
        return True
    is_a_count = any(counts_from(first, cells) for first in (0, 1))
    return role_in_list(heading) == "units" or (is_index(heading) and holds_numbers(cells) and not is_a_count)


def _remedy(table: LabelledTable, wanted: Wanted, place: int) -> str:
    return f"columns = {{{wanted.role} = {_heading(table, place) or place!r}}}".replace("'", '"')


def _own_column(table: LabelledTable, wanted: Wanted, free: list[int]) -> int:
    """The column for the wanted role: the one whose heading names it, or else the only one that can have it."""
    if wanted.is_of_units:
        named = [k for k in free if _names_units(table, k, wanted)]
        possible = free
    else:
        possible = [k for k in free if any(map(looks_like_data, table.samples[k]))]
        named = [k for k in possible if role_in_list(_heading(table, k)) == wanted.role]
        possible = [k for k in possible if holds_numbers(table.samples[k]) and not is_index(_heading(table, k))]
    unclaimed = [k for k in possible if role_in_list(_heading(table, k)) not in ("units", *wanted.beside)]
    if choice := next((each for each in (named, possible, unclaimed) if len(each) == 1), None):
        return choice[0]
    if len(free) == 1 and role_in_list(_heading(table, free[0])) != "units":
        return free[0]
    columns = ", ".join(filter(None, table.headings)) or f"{len(table.samples)} without names"
    raise ValueError(
        f"{table.where}none of its columns ({columns}) is plainly the one for {wanted.role}; "
        f"{_remedy(table, wanted, (possible or [0])[-1])} picks one, by its heading or its place from 0"
    )


def _report_unused(table: LabelledTable, wanted: Wanted, unused: list[int]) -> None:
    read_beside = {"units" if role == "targets" else role for role in wanted.beside if role != wanted.role}
    read_beside |= {"units"} if "times" in read_beside else set()
    for place in unused:
        heading, names_units = _heading(table, place), _names_units(table, place, wanted)
        # The values of a choice belong to no unit, so a column of units holds nothing that is lost.
        is_no_data = wanted.role == "values" and (names_units or is_index(heading))
        if is_no_data or ("units" if names_units else role_in_list(heading)) in read_beside:
            continue
        if names_units or any(map(may_be_data, table.samples[place])):
            warn(
                f"{wanted.key}: {table.where}the column {heading or place!r} is not used; `columns` picks the ones "
                "that are, and so ends this warning"
            )


def list_meanings(table: LabelledTable, wanted: Wanted) -> Places:
    """The column of the wanted role, and perhaps that of the targets. Whatever else might be data gets a warning."""
    roles = {wanted.role, *wanted.beside, *["targets"] * wanted.may_have_targets}
    picks = {role: pick for role, pick in wanted.picks.items() if role in roles}
    picked = {role: table.place_of(pick, "`columns`") for role, pick in picks.items() if pick is not False}
    free = [k for k in range(len(table.samples)) if k not in picked.values()]
    free = [k for k in free if not _names_the_rows(table, k)] or free[-1:] * (wanted.role not in picked)
    places = {wanted.role: picked[wanted.role] if wanted.role in picked else _own_column(table, wanted, free)}
    free = [k for k in free if k not in places.values()]
    of_units = [k for k in free if _names_units(table, k, wanted)]
    if wanted.may_have_targets and "targets" in picked:
        places["targets"] = picked["targets"]
    elif wanted.may_have_targets and "targets" not in picks and of_units:
        if len(of_units) > 1:
            names = " and ".join(repr(_heading(table, k) or k) for k in of_units)
            raise ValueError(f"{table.where}{names} may each name the units; columns = {{targets = ...}} picks one")
        places["targets"] = of_units[0]
    if not picks:
        _report_unused(table, wanted, [k for k in free if k not in places.values()])
    return places
