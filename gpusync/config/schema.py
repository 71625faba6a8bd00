"""The whole config, and the messages for one that is wrong."""

import itertools
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError, ValidationInfo, model_validator

from gpusync.config import rules
from gpusync.config.distribution import Distribution
from gpusync.config.fields import suggestion, table_of
from gpusync.config.formulas import names_in_use
from gpusync.config.mistaken_keys import may_mean, remedy_for
from gpusync.config.network import Network
from gpusync.config.paths import with_value
from gpusync.config.quantities import Variable
from gpusync.config.sections import SECTIONS, Tables
from gpusync.config.sweep import flatten_axes, read_axes
from gpusync.errors import InputError
from gpusync.formatting import brief


class Config(Tables):
    """A validated config, with every file that it named read in. `Config(**tables)` builds one."""

    @model_validator(mode="before")
    @classmethod
    def _resolve_sweep(cls, data: Any, info: ValidationInfo) -> Any:
        """Gives each swept key its first value, so that it need not be written twice."""
        if not isinstance(data, dict):
            return data
        axes = read_axes(data.get("sweep") or {})
        for key, values in () if _is_outline(info) else axes.items():
            if not isinstance(_lookup(data, key), str | Path):
                data = with_value(data, key, values[0])
        return data | {"sweep": axes}

    @model_validator(mode="after")
    def _check(self, info: ValidationInfo) -> "Config":
        if _is_outline(info):
            return self
        found = rules.problems(self)
        if found:
            raise ValueError("\n".join(found))
        for what in ("weight", "delay"):
            if f"coupling.{what}" in self.sweep and self.network.all_edges_have_own(what):
                raise ValueError(f'sweep."coupling.{what}": has no effect, since every edge has its own value')
        for key in (key for key in self.sweep if key.startswith("parameters.")):
            if key.split(".")[1] not in (used := names_in_use(self)):
                hint = suggestion(key.split(".")[1], used & self.parameters.keys())
                raise ValueError(f'sweep."{key}": has no effect, since no formula uses that parameter{hint}')
        for values in self._telling_points():
            try:
                self.at(values)
            except InputError as error:
                where = ", ".join(f"{key} = {brief(value, 6)}" for key, value in values.items())
                raise ValueError(f"{error} (at the sweep point {where})") from None
        return self

    def _telling_points(self) -> Iterator[dict[str, Any]]:
        """The sweep points to validate: the corners and the values nearest to 0.

        Every rule is about an extreme or zero.
        """
        if not self.sweep:
            return
        marks = [dict.fromkeys([min(axis), max(axis), min(axis, key=abs)]) for axis in self.sweep.values()]
        for values in itertools.product(*marks):
            yield dict(zip(self.sweep, values, strict=True))

    @property
    def sweep_shape(self) -> tuple[int, ...]:
        return tuple(len(values) for values in self.sweep.values())

    @property
    def points(self) -> int:
        return math.prod(self.sweep_shape)

    def at(self, values: Mapping[str, Any]) -> "Config":
        """The config of one sweep point, without a sweep."""
        data: dict[str, Any] = dict(self) | {"sweep": {}}
        return validate(changed(data, {key: axis[0] for key, axis in self.sweep.items()} | dict(values)))

    def replace(self, changes: Mapping[str, Any]) -> "Config":
        """A copy with other values, given by dotted key. None removes a key, and a swept key stops being swept."""
        return validate(changed(dict(self), changes)) if changes else self

    def to_json(self) -> str:
        return self.model_dump_json(exclude_none=True)


def _is_outline(info: ValidationInfo) -> bool:
    return bool((info.context or {}).get("is_outline"))


def _lookup(data: dict[str, Any], key: str) -> Any:
    table, name = key.split(".")[:2]
    section = data.get(table)
    found = section.get(name) if isinstance(section, dict) and key.count(".") > 1 else None
    return found.get("start") if table == "variables" and isinstance(found, dict) and key.count(".") > 2 else found


def changed(data: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    # Setting a key ends its sweep, so changes to the sweep itself come last.
    for key, value in sorted(
        changes.items(), key=lambda change: change[0].startswith("sweep") - (change[0] == "network.matrix")
    ):
        sweep = data.get("sweep") or {}
        axes = flatten_axes(sweep) if isinstance(sweep, dict) else {}
        if key.startswith("sweep."):
            axes[key.removeprefix("sweep.").strip("\"'")] = value
            data = data | {"sweep": {name: axis for name, axis in axes.items() if axis is not None}}
            continue
        if any(name == key or name.startswith(key + ".") for name in axes):
            data = data | {
                "sweep": {name: axis for name, axis in axes.items() if not (name + ".").startswith(key + ".")}
            }
        # The matrix replaces the edges that were read before.
        if key == "network.matrix" and isinstance(data.get("network"), Network):
            data = data | {"network": {"kind": "graph"}}
        try:
            data = with_value(data, key, value)
        except ValueError as error:
            raise InputError(str(error)) from None
    return data


def all_keys() -> list[str]:
    return [f"{table}.{key}" for table, section in SECTIONS.items() for key in section.model_fields]


def _unknown_key(place: list[str]) -> str:
    key, table = ".".join(place), ".".join(place[:-1])
    section: Any = Config if not table else Distribution if len(place) > 2 else SECTIONS[place[0]]
    if len(place) == 3 and (place[0] == "variables" or place[1].isdecimal()):
        section = SECTIONS.get(place[0], Variable)
    if remedy := remedy_for(place):
        return f"{key}: unknown key; {remedy}"
    hint = suggestion(place[-1], section.model_fields).replace("mean ", f"mean {table}." if table else "mean ", 1)
    if elsewhere := [name for name in all_keys() if name.endswith("." + place[-1].lower()) and may_mean(table, name)]:
        hint = hint or f"; did you mean {' or '.join(elsewhere)}?"
    listed = f"the keys of {table}" if table else "the tables"
    return f"{key}: unknown key{hint or f'; {listed} are ' + ', '.join(section.model_fields)}"


def _describe(error: Any) -> str:
    place = [str(part) for part in error["loc"]]
    key, message = ".".join(place), error["msg"].removeprefix("Value error, ")
    if error["type"] == "extra_forbidden":
        return _unknown_key(place)
    if error["type"] == "missing":
        return f"{key}: is required"
    if error["type"] == "value_error":
        own_key = message.split(": ")[0].removesuffix(".start")
        names_its_key = ": " in message and own_key.isidentifier() and isinstance(error["input"], dict)
        names_its_key |= key in ("stimulus", "noise") and message.split(".")[0].isdecimal()
        return message if not key else f"{key}.{message}" if names_its_key else f"{key}: {message}"
    if error["type"] == "model_type":
        return f"{key}: must be a table" + ", with the keys start and flow" * (place[:1] == ["variables"])
    message = message.replace("Input should", "must").replace("a valid tuple", "a list").replace("Tuple should", "must")
    hint = (
        suggestion(error["input"], error["ctx"]["expected"].split("'")[1::2])
        if error["type"] == "literal_error"
        else ""
    )
    return f"{key}: {message}, not {error['input']!r:.80}{hint}"


def validate(data: Any, folder: Path = Path(), is_stored: bool = False, is_outline: bool = False) -> Config:
    """Validates a config. An outline is a valid config without its large arrays, so the rules are not applied to it."""
    context: dict[str, Any] = {
        "folder": folder,
        "is_stored": is_stored,
        "is_outline": is_outline,
        "tables": _as_written(data),
    }
    try:
        return Config.model_validate(data, context=context)
    except ValidationError as error:
        found = sorted(error.errors(include_url=False), key=lambda item: item["type"] != "extra_forbidden")
        raise InputError("\n".join(dict.fromkeys(_describe(item) for item in found[:20]))) from None


def _as_written(data: Any) -> dict[str, Any]:
    """The tables as the user wrote them. A weight that is only in the sweep counts as given."""
    tables = table_of(data)
    if "coupling.weight" in flatten_axes(table_of(tables.get("sweep"))):
        return tables | {"coupling": {"weight": 0}}
    return tables
