"""A config as a file keeps it: JSON text, which names the datasets of its large arrays."""

import json
from collections.abc import Callable
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.config.fields import Deferred, same, table_of
from gpusync.config.formulas import quantities
from gpusync.config.paths import flatten, with_value
from gpusync.config.schema import Config, validate
from gpusync.errors import InputError
from gpusync.inputs.graph import COLUMNS, edge_table

LARGEST_INLINE = 4096  # rows of edges, names or numbers
# The first readers of format 2 refuse these keys, so a file has them only if they differ from these defaults.
_LATER_KEYS: dict[str, Any] = {"stimulus": (), "parameters": {}, "variables": {}, "coupling.facilitation": 0}
_LATER_KEYS |= {"coupling.in_turn": False, "disorder.redraw": (), "record.histograms": True}
_LATER_KEYS |= {"run.rounds": 1, "observables": {}}


def large_values(config: Config) -> dict[str, Any]:
    values = {
        f"{table}.{key}": value
        for table, section in config
        if table != "sweep"
        for key, value in table_of(section).items()
    }
    return {
        key: value
        for key, value in (values | quantities(config)).items()
        if isinstance(value, np.ndarray | tuple)
        and (len(value) if key.startswith("network") else np.size(value)) > LARGEST_INLINE
    }


def _datasets(key: str, value: Any) -> dict[str, Array]:
    if key == "network.edges":
        columns = {role: column for role, column in zip(COLUMNS, value.T, strict=True) if not np.isnan(column).all()}
        return {
            f"inputs/{key}.{role}": each.astype(np.int32) if role in COLUMNS[:2] else each
            for role, each in columns.items()
        }
    if key == "network.nodes":
        value = np.frombuffer(json.dumps(value).encode(), np.uint8)
    return {f"inputs/{key}": value}


def stored_bytes(config: Config) -> int:
    """The bytes of the large values."""
    sizes = {
        "network.edges": lambda edges: (
            8 * len(edges) * (1 + sum(map(bool, map(config.network.edges_with_own, COLUMNS[2:]))))
        )
    }
    sizes["network.nodes"] = lambda names: sum(map(len, names)) + 4 * len(names)
    return sum(sizes.get(key, lambda array: array.nbytes)(value) for key, value in large_values(config).items())


def _value(key: str, names: list[str], read: Callable[[str], Array]) -> Any:
    if key == "network.nodes":
        return tuple(json.loads(read(names[0]).tobytes()))
    if key == "network.edges":
        value = edge_table(*(read(name) if (name := f"inputs/{key}.{role}") in names else None for role in COLUMNS))
    else:
        value = read(names[0])
    value.flags.writeable = False
    return value


def json_without(config: Config, keys: list[str]) -> str:
    """The config as JSON, without some keys. A key may name a whole table."""
    left_out: dict[str, Any] = {}
    for key in keys:
        left_out = with_value(left_out, key, True)
    return config.model_dump_json(exclude_none=True, exclude=left_out)


def split(config: Config) -> tuple[str, dict[str, Array]]:
    """Splits a config into its JSON text and its datasets, by name."""
    large, arrays = large_values(config), dict[str, Array]()
    unused = [key for key, default in _LATER_KEYS.items() if same(attrgetter(key)(config), default)]
    text = json_without(config, [*large, *unused])
    if not large:
        return text, {}
    data = json.loads(text)
    for key, value in large.items():
        datasets = _datasets(key, value)
        data = with_value(data, key, {"datasets": list(datasets)})
        arrays |= datasets
    return json.dumps(data), arrays


def _joined(text: str | bytes, read: Callable[[str], Array]) -> Config:
    data, deferred = json.loads(text), dict[str, dict[str, Deferred]]()
    for key, names in flatten({table: table_of(data).get(table) for table in ("parameters", "variables")}).items():
        if key.endswith(".datasets") and (own_key := key.removesuffix(".datasets")) != "parameters":
            data = with_value(data, own_key, read(names[0]))
    for table, section in table_of(data).items():
        for name, value in list(table_of(section).items()):
            if isinstance(value, dict) and "datasets" in value:
                load = partial(_value, f"{table}.{name}", section.pop(name)["datasets"], read)
                deferred.setdefault(table, {})[name] = Deferred(load)
    config = validate(data, is_stored=True, is_outline=bool(deferred))
    return config.model_copy(
        update={table: getattr(config, table).model_copy(update=keys) for table, keys in deferred.items()}
    )


def stored_config(text: str | bytes, read: Callable[[str], Array], name: object) -> Config:
    """The reverse of `split`. A dataset is read when its key is first used."""
    try:
        return _joined(text, read)
    except ValueError as error:
        raise InputError(f"the config in {name} is damaged, or has keys from a newer gpusync: {error}") from None
