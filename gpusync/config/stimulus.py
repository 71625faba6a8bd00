"""The [[stimulus]] tables, and the reading of their lists."""

from numbers import Real
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from gpusync.arrays import Array, as_numbers
from gpusync.config.fields import (
    LARGEST,
    Data,
    Number,
    Section,
    given,
    increasing,
    known_picks,
    list_or_range,
    not_before_0,
    number,
    under,
)
from gpusync.config.network import Network
from gpusync.inputs.list_columns import Wanted
from gpusync.inputs.lists import read_list, read_units
from gpusync.inputs.unit_names import UnitNames, each_once

KINDS = ("kick", "drive", "gain", "noise")
MOST_STIMULI = 1000
_LISTS = ("times", "units", "targets", *KINDS)


class Stimulus(Section):
    """One [[stimulus]] table. `with_lists_read` first turns its lists into arrays, using `columns` and `first_unit`."""

    times: Data
    period: Annotated[Number, Field(ge=1e-9, le=1e12)] | None = None
    units: Data = None
    targets: Data = None
    kick: Data = None
    drive: Data = None
    gain: Data = None
    noise: Data = None
    columns: Any = None
    first_unit: Any = None

    # This skips the test for deferred values. A stimulus has none, and a config may have very many stimuli.
    __getattribute__ = object.__getattribute__

    @field_validator(*KINDS)
    @classmethod
    def _check_range(cls, value: Any, info: ValidationInfo) -> Any:
        lowest = 0 if info.field_name in ("gain", "noise") else -LARGEST
        for extreme in (value.min(), value.max()) if isinstance(value, np.ndarray) else (value,):
            if not lowest <= extreme <= LARGEST:
                raise ValueError(f"must be from {lowest:g} to {LARGEST:g}, not {extreme:g}")
        return value

    @model_validator(mode="after")
    def _check(self) -> "Stimulus":
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError("needs just one of kick, drive, gain and noise")
        for key, values in ((self.kind, self.values), ("targets", self.targets)):
            if isinstance(values, np.ndarray) and len(values) != len(self.times):
                raise ValueError(f"{key}: has {len(values)} values for {len(self.times)} times")
        if self.targets is not None and self.units is not None:
            raise ValueError("targets: names a unit for each time, so `units` has no meaning with it")
        with under("times"):
            increasing(self.times) if self.targets is None else _each_unit_once_at_a_time(self.times, self.targets)
        if self.period is not None and (span := np.ptp(self.times)) >= self.period:
            raise ValueError(f"period: must be longer than the {span:g} that the times span")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def values(self) -> Any:
        """The table's kick, drive, gain or factor on the noise: one value for all times, or one for each."""
        return getattr(self, self.kind)


def _each_unit_once_at_a_time(times: Array, targets: Array) -> None:
    order = np.lexsort((not_before_0(times), targets))
    if (repeats := order[1:][(np.diff(times[order]) == 0) & (np.diff(targets[order]) == 0)]).size:
        row = repeats.min()
        raise ValueError(f"unit {targets[row]} has the time {times[row]:.15g} twice, the second as value {row + 1:,}")


def _wanted(role: str, key: str, sources: dict[str, Any], picks: dict[str, Any], names: UnitNames) -> Wanted:
    """What a key wants from its list. Several keys may read one file, and each then ignores the others' columns."""
    source = sources[role]
    is_file = isinstance(source, str | Path)
    beside = [other for other, each in sources.items() if each is source or (is_file and str(each) == str(source))]
    may_have_targets = role == "times" and "units" not in sources and "targets" not in sources
    return Wanted(role, f"{key}.{role}", picks, beside, may_have_targets, names.places)


def _read_list(source: Any, folder: Path, wanted: Wanted, names: UnitNames, first_unit: int | None) -> dict[str, Any]:
    """Reads a list, and returns the key's value together with the targets, if the file has any."""
    role = wanted.role
    if wanted.is_of_units:
        units = read_units(source, folder, wanted, names, first_unit)
        return {role: each_once(units, names) if role == "units" else units}
    if isinstance(source, dict):
        return {role: as_numbers(list_or_range(source))}
    if isinstance(source, Real):
        if role == "times":
            raise ValueError(f"must be a list, such as [{source}], a range or a file")
        return {role: number(source)}
    numbers, targets = read_list(source, folder, wanted)
    return {role: numbers} | ({"targets": names.of_column(targets, wanted, first_unit)} if targets else {})


def unit_names(network: Network, info: ValidationInfo) -> tuple[UnitNames, int | None]:
    """How lists may name the units, and the number of the first if that is known."""
    counts_from_1 = given(info, "network.first_node") == 1
    names = UnitNames(network.units, network.nodes or (), network.shape or (), counts_from_1)
    # A results file holds the units' places, whatever their nodes are called.
    return names, 0 if (info.context or {}).get("is_stored") else None


def read_lists(
    table: dict[str, Any], roles: tuple[str, ...], key: str, folder: Path, names: UnitNames, first_unit: Any
) -> dict[str, Any]:
    """A table's lists with their files read in, and their units as places from 0."""
    first_unit = first_unit if table.get("first_unit") is None else table["first_unit"]
    sources, picks = {role: table[role] for role in roles if table.get(role) is not None}, {}
    if table.get("columns") is not None:
        with under("columns"):
            picks = known_picks(table["columns"], roles, may_be_false=["targets"])
    if unused := [role for role in picks if role not in sources and role != "targets"]:
        raise ValueError(f"columns: picks a column for {unused[0]}, which names no file")
    if first_unit is not None and (type(first_unit) is not int or first_unit not in (0, 1)):
        raise ValueError(f"first_unit: must be 0 or 1, not {first_unit!r}")
    found: dict[str, Any] = {}
    for role, source in sources.items():
        try:
            found |= _read_list(source, folder, _wanted(role, key, sources, picks, names), names, first_unit)
        except ValueError as error:
            raise ValueError(f"{role}: {error}") from None
    return found | {"columns": None, "first_unit": None}


def require_units_within(table: Section, roles: tuple[str, ...], names: UnitNames) -> None:
    """A table that has been read may come from a config whose network had more units."""
    for role in roles:
        if (units := getattr(table, role)) is not None and units.max() >= names.size:
            raise ValueError(f"{role}: {names.no_such_unit(units.max(), 0)}")


def with_lists_read(table: Any, place: int, folder: Path, names: UnitNames, first_unit: int | None) -> Any:
    """The table at a place in the config, with its lists read."""
    try:
        if isinstance(table, Stimulus):
            require_units_within(table, ("units", "targets"), names)
        elif isinstance(table, dict):
            return table | read_lists(table, _LISTS, f"stimulus.{place}", folder, names, first_unit)
    except ValueError as error:
        raise ValueError(f"{place}.{error}") from None
    return table
