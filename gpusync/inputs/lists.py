"""Lists of numbers or of units, given in place or in a file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from gpusync.arrays import Array, as_numbers, is_frozen
from gpusync.errors import warn
from gpusync.inputs.list_columns import Wanted, list_meanings, role_in_list
from gpusync.inputs.list_tables import ListTable, list_table
from gpusync.inputs.table import holds_numbers, is_number, is_remark
from gpusync.inputs.text import locate, read_npy, suffix_of
from gpusync.inputs.unit_names import Column, UnitNames


class Listed(NamedTuple):
    numbers: Array
    targets: Column | None = None  # the unit that each number is for


def _not_empty(values: Array) -> Array:
    if not values.size:
        raise ValueError("must not be empty")
    return values


def _column(table: ListTable, place: int, cells: Array) -> Column:
    return Column(table.where, table.headings[place] if table.headings else "", _not_empty(cells), table.is_text)


def _is_flat(source: Any) -> bool:
    """Whether it is a plain list.

    That has no columns to tell apart, and a config may hold thousands, so it skips the rest.
    """
    if isinstance(source, np.ndarray):
        return source.ndim == 1 and not source.dtype.names
    return isinstance(source, list | tuple | range) and not (
        source and isinstance(source[0], list | tuple | np.ndarray)
    )


def read_list(source: Any, folder: Path, wanted: Wanted) -> Listed:
    if _is_flat(source):
        return Listed(_not_empty(as_numbers(source)))
    table = list_table(source, folder, wanted)
    places = list_meanings(table, wanted)
    numbers, *targets = table.take(list(places.values()), True)
    return Listed(_not_empty(as_numbers(numbers)), _column(table, places["targets"], targets[0]) if targets else None)


def _units_in_place(source: Any, key: str, names: UnitNames, first: int | None) -> Array:
    """Reads units that are written in the config itself. There, text always names a node."""
    if not len(source):
        raise ValueError("must not be empty")
    is_numeric = isinstance(source, np.ndarray) and source.dtype.kind in "iuf"
    if is_numeric or not (texts := [str(each) for each in source if isinstance(each, str)]):
        # A list from a validated config has been read before, and holds the units' places.
        was_read = is_frozen(source) and source.dtype == np.int64 and first is None
        return _units_of_array(as_numbers(source), key, names, 0 if was_read else first)
    is_text = np.array([isinstance(each, str) for each in source])
    units = np.zeros(len(source), np.int64)
    units[is_text] = names.of_names(texts)
    if numbers := [each for each in source if not isinstance(each, str)]:
        units[~is_text] = names.of_numbers(as_numbers(numbers).ravel(), key, first)
    units.flags.writeable = False
    return units


def _units_of_array(numbers: Array, key: str, names: UnitNames, first: int | None) -> Array:
    """Reads units from an array.

    Its rows are a lattice's coordinates if they can be, and otherwise it holds units' numbers.
    """
    if names.are_sites(_not_empty(numbers), first):
        return names.of_sites(numbers, first)
    units = names.of_numbers(numbers.ravel(), key, first)
    if numbers.ndim > 1 and (numbers.size != len(numbers) if names.shape else numbers.size != max(numbers.shape)):
        why = f", since its rows are no sites of a lattice of {' x '.join(map(str, names.shape))}" * bool(names.shape)
        warn(f"{key}: each of its {numbers.size} numbers is taken as a unit{why}; a flat list ends this warning")
    return units


def _coordinates(table: ListTable, wanted: Wanted, names: UnitNames) -> list[int]:
    """The columns that hold a lattice's coordinates, if the table has as many as the lattice has axes."""
    places = [
        k
        for k in range(len(table.samples))
        if not table.headings or (table.headings[k] and not is_remark(table.headings[k]))
    ]
    has_roles = wanted.role in wanted.picks or any(role_in_list(each) not in ("", "units") for each in table.headings)
    names_units = any(role_in_list(each) == "units" and len(each) > 1 for each in table.headings)
    fits = len(places) == len(names.shape) > 1 and all(holds_numbers(table.samples[k]) for k in places)
    return places if fits and not has_roles and not names_units else []


def _sites(table: ListTable, places: list[int], names: UnitNames, first: int | None) -> Array:
    rows = np.column_stack(table.take(places, False))
    if wrong := [cell for cell in map(str, rows.ravel()) if not is_number(cell)]:
        raise ValueError(f"{table.where}{wrong[0]!r} is not a coordinate")
    return names.of_sites(np.char.replace(rows.astype(str), ",", ".").astype(float), first)


def read_units(source: Any, folder: Path, wanted: Wanted, names: UnitNames, first: int | None) -> Array:
    """Reads a list of units, and returns their places from 0 in the order in which they are listed."""
    if isinstance(source, str | Path) and suffix_of(path := locate(source, folder)) == ".npy":
        source = read_npy(path)
    is_a_list = hasattr(source, "__len__") and getattr(source, "ndim", None) != 0 and not isinstance(source, Mapping)
    if not (is_a_list or isinstance(source, Path)):
        raise ValueError(f"must be a list or a file, not {source!r}")
    has_columns = hasattr(source, "columns") or getattr(getattr(source, "dtype", None), "names", None)
    if not (isinstance(source, str | Path) or has_columns or wanted.role in wanted.picks):
        return _units_in_place(source if isinstance(source, np.ndarray) else list(source), wanted.key, names, first)
    table = list_table(source, folder, wanted)
    if places := _coordinates(table, wanted, names):
        return _sites(table, places, names, first)
    place = list_meanings(table, wanted)[wanted.role]
    units = names.of_column(_column(table, place, table.take([place], False)[0]), wanted, first)
    if table.is_a_row and names.are_sites(units[None], 0):
        warn(
            f"{wanted.key}: {table.where}its one row is read as {len(units)} units, and not as a site's coordinates; "
            "write units below one another, or a header above coordinates"
        )
    return units
