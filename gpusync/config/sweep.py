"""The [sweep] table: which keys it may name, and the values of its axes."""

import math
import re
from typing import Any, get_args, get_origin

from gpusync.config.distribution import Distribution
from gpusync.config.fields import MOST_POINTS, list_or_range, suggestion, table_of
from gpusync.config.sections import SECTIONS

_RANGE_KEYS = {"start", "stop", "num", "scale"}
_LISTS = (
    "network.edges",
    "initial.values",
    "network.shape",
    "unit.drive",
    "coupling.weight",
    "coupling.delay",
    "noise.rate",
)
_FIXED = ("run.realizations", "run.first_realization", "network.first_node", "record.lyapunov")
_DRAWN = ("disorder.drive", "disorder.strength", "disorder.delay", "disorder.threshold", "noise.weight")
_QUANTITY = re.compile(r"(parameters\.\w+|variables\.\w+\.start)(\.(\d+|low|high|mean|std|centre|half_width))?")
_OF_A_STIMULUS = re.compile(r"stimulus\.\d+\.(period|(kick|drive|gain|noise)(\.\d+)?|times\.\d+)")


def _holds(annotation: Any, kind: type) -> bool:
    return annotation is kind or (
        get_origin(annotation) is not tuple and any(_holds(each, kind) for each in get_args(annotation))
    )


def _keys_of(kind: type) -> tuple[str, ...]:
    """The keys whose value in the schema is one number of this kind."""
    tables = {name: section for name, section in SECTIONS.items() if name != "stimulus"}
    return tuple(
        f"{table}.{key}"
        for table, section in (tables | dict.fromkeys(_DRAWN, Distribution)).items()
        for key, field in section.model_fields.items()
        if _holds(field.annotation, kind) and f"{table}.{key}" not in _FIXED
    )


_WHOLE = (*_keys_of(int), "network.shape")
_NUMERIC = (
    *_keys_of(int),
    *_keys_of(float),
    "unit.drive",
    "coupling.weight",
    "coupling.delay",
    "noise.rate",
    "noise.weight",
    "initial.values",
)


def flatten_axes(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML nests a dotted key that is written without quotes; this undoes that."""
    axes: dict[str, Any] = {}
    for key, value in table.items():
        # A variable's start and a parameter may be called like a key of a range, but they hold a whole axis.
        own_keys = [name for name, entry in table_of(value).items() if not isinstance(entry, list | dict)]
        is_nested = isinstance(value, dict) and value and not _RANGE_KEYS & set(own_keys)
        is_nested = is_nested or (not prefix and key == "run" and isinstance(value, dict))
        axes |= flatten_axes(value, f"{prefix}{key}.") if is_nested else {f"{prefix}{key}": value}
    return axes


def _check_key(key: str, others: list[str]) -> None:
    plain = re.sub(r"^noise\.\d+\.", "noise.", key)  # One of several sources has the keys of a single one.
    stem, indices = ".".join(plain.split(".")[:2]), plain.split(".")[2:]
    is_entry = stem in _LISTS and indices and all(index.isdecimal() for index in indices)
    if plain not in _NUMERIC and not is_entry and not (_OF_A_STIMULUS.fullmatch(key) or _QUANTITY.fullmatch(key)):
        hint = (
            "; try stimulus.0.kick or stimulus.0.times.0" if key.startswith("stimulus") else suggestion(key, _NUMERIC)
        )
        raise ValueError(f"is not a numeric key that can be swept{hint}")
    if whole := next((other for other in others if key.startswith(f"{other}.")), None):
        raise ValueError(f"is part of {whole}, which is swept too")


def read_axes(table: Any) -> dict[str, list[Any]]:
    if not isinstance(table, dict):
        raise ValueError("sweep: must be a table of keys and their values")
    specs, axes = flatten_axes(table), {}
    for key, spec in specs.items():
        try:
            _check_key(key, list(specs))
            values = list_or_range(spec, key.startswith(_WHOLE))
            if not key.startswith(_WHOLE):
                values = [float(value) for value in values]
            elif all(float(value).is_integer() for value in values):
                values = [round(value) for value in values]
            if len(set(values)) < len(values):
                raise ValueError("holds a value twice")
        except ValueError as error:
            raise ValueError(f'sweep."{key}": {error}') from None
        axes[key] = values
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise ValueError(f"sweep: has more than {MOST_POINTS:,} points")
    return axes
