"""Turns the ways in which people name units into places from 0: numbers, nodes' names and a lattice's sites."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusync.arrays import Array, as_numbers
from gpusync.errors import warn
from gpusync.inputs.list_columns import Wanted
from gpusync.inputs.names import places_among
from gpusync.inputs.table import is_number, squashed


class Column(NamedTuple):
    """A column of a table, with a unit in each cell."""

    where: str
    heading: str
    cells: Array
    is_text: bool  # It comes from a text file, where the name "7" cannot be told from the number 7.


def _frozen(units: Array) -> Array:
    units = np.array(units, np.int64)
    units.flags.writeable = False
    return units


@dataclass(frozen=True)
class UnitNames:
    """How one network's units can be named.

    In its methods, `first` is the first unit's number if the config states it.
    """

    size: int
    nodes: Sequence[str]
    shape: Sequence[int]
    counts_from_1: bool  # whether its edges number the nodes from 1

    @cached_property
    def places(self) -> dict[str, int]:
        return {node: place for place, node in enumerate(self.nodes)}

    def no_such_unit(self, number: float, first: int) -> str:
        hint = "; first_unit = 1 counts from 1" * bool(number == self.size and not first)
        return f"there is no unit {number:.15g} among {self.size}, counted from {first}{hint}"

    def of_names(self, names: Sequence[str]) -> Array:
        places = np.array([self.places.get(name, -1) for name in names])
        if places.min() < 0 and (places := places_among(names, self.nodes)).min() < 0:
            why = ", since the units have no names" * (not self.nodes)
            raise ValueError(f"there is no node {names[int(places.argmin())]!r}{why}")
        return _frozen(places)

    def _named_otherwise(self, numbers: Array) -> int | None:
        """Finds a number that is one unit's place and another unit's name."""
        if not self.nodes:
            return None
        valid = numbers[(numbers % 1 == 0) & (numbers >= 0) & (numbers < self.size)]
        return next((k for k in map(int, np.unique(valid)) if self.places.get(str(k), k) != k), None)

    def of_numbers(self, numbers: Array, key: str, first: int | None) -> Array:
        units = numbers - 1 if first else numbers
        if (wrong := numbers[np.floor(units) % self.size != units]).size:
            hint = "; a node's name needs quotes" * (f"{wrong[0]:.15g}" in self.places)
            raise ValueError(self.no_such_unit(wrong[0], first or 0) + hint)
        if first is None and (number := self._named_otherwise(numbers)) is not None:
            warn(
                f"{key}: {number} is taken as a place from 0, which is the node {self.nodes[number]!r} and not the "
                f'node "{number}"; write names in quotes, or confirm places with first_unit = 0'
            )
        elif first is None and self.counts_from_1 and not self.nodes:
            warn(
                f"{key}: counts from 0, though the edges count from 1, so {units[0]:.0f} is their node "
                f"{units[0] + 1:.0f}; first_unit = 1 counts as they do, and first_unit = 0 confirms this"
            )
        return _frozen(units)

    def are_sites(self, rows: Array, first: int | None) -> bool:
        """Whether each row can be the coordinates of a site."""
        if not (rows.ndim == 2 and rows.shape[1] == len(self.shape) > 1):
            return False
        steps = rows - (first or 0)
        return bool(((steps % 1 == 0) & (steps >= 0) & (steps < self.shape)).all())

    def of_sites(self, rows: Array, first: int | None) -> Array:
        if not self.are_sites(rows, first):
            wrong = next(row for row in rows if not self.are_sites(row[None], first))
            site, shape = ", ".join(f"{each:g}" for each in wrong), " x ".join(map(str, self.shape))
            raise ValueError(f"there is no site ({site}) on a lattice of {shape}, counted from {first or 0}")
        return _frozen(np.ravel_multi_index(tuple((rows - (first or 0)).astype(np.int64).T), tuple(self.shape)))

    def of_column(self, column: Column, wanted: Wanted, first: int | None) -> Array:
        try:
            return self._of_cells(column, wanted, first)
        except ValueError as error:
            raise ValueError(f"{column.where}{error}") from None

    def _of_cells(self, column: Column, wanted: Wanted, first: int | None) -> Array:
        """In a text file a number is a name if the nodes are named by numbers, unless `first` is given."""
        key, heading = f"{wanted.key}: {column.where}".rstrip(": "), squashed(column.heading).removesuffix("s")
        cells = column.cells
        if cells.dtype.kind in "OU" and all(isinstance(cell, str) for cell in cells[:1].tolist()):
            names = cells.tolist()
            if not (column.is_text and all(map(is_number, set(names)))):
                is_stray = column.is_text and not self.nodes
                return self.of_names([name for name in names if not is_number(name)] if is_stray else names)
            cells = np.array([float(name.replace(",", ".")) for name in names])
            if first is None and any(map(is_number, self.nodes)):
                self._doubt_names(cells, key, heading)
                return self.of_names(names)
        units = self.of_numbers(as_numbers(cells), key, first)
        is_sure = heading in ("unit", "node", "target") or wanted.is_of_units or "targets" in wanted.picks
        if first is None and not is_sure:
            warn(
                f"{key}: each time acts on the unit in the column {column.heading!r}, counted from 0; first_unit = 0 "
                "confirms that, first_unit = 1 counts from 1, and columns = {targets = false} acts on all units"
            )
        return units

    def _doubt_names(self, numbers: Array, key: str, heading: str) -> None:
        could_be_places = ((numbers >= 0) & (numbers < self.size)).all()
        if (
            could_be_places
            and not heading.endswith(("node", "name"))
            and (k := self._named_otherwise(numbers)) is not None
        ):
            warn(
                f'{key}: {k} is taken as the node "{k}", and not as the place of the node {self.nodes[k]!r}; the '
                "heading `node` confirms that, and first_unit = 0 reads places"
            )


def each_once(units: Array, names: UnitNames) -> Array:
    """Refuses a unit that is listed twice, and returns the units."""
    if len(units) == 1:
        return units
    ordered = np.sort(units)
    if (twice := ordered[1:][ordered[1:] == ordered[:-1]]).size:
        raise ValueError(
            f"holds unit {twice[0]} twice" + (f", the node {names.nodes[twice[0]]!r}" if names.nodes else "")
        )
    return _frozen(ordered)
