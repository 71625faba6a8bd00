"""The [sweep] table: which keys it may name, and the values of its axes."""

import math
from typing import Any

from gpusync.config.fields import MOST_POINTS, list_or_range, suggestion

_RANGE_KEYS = {"start", "stop", "num", "scale"}
_WHOLE: tuple[str, ...] = (
    "network.size",
    "network.shape",
    "run.seed",
    "run.longest_cycle",
    "run.runaway",
    "record.strobe",
)
_WHOLE += ("network.in_degree", "network.out_degree", "network.neighbours")
_LISTS = ("network.edges", "initial.values", "network.shape", "unit.drive", "coupling.weight", "coupling.delay")
_NUMERIC = (
    *(key for key in _WHOLE if key != "network.shape"),
    *(f"unit.{key}" for key in ("drive", "leak", "b", "exponent", "retain", "floor", "refractory")),
    *(f"network.{key}" for key in ("probability", "rewiring", "shortcuts", "radius", "inhibitory")),
    "coupling.inhibitory_weight",
    *("unit.reset_tail", "unit.reset_width", "initial.low", "initial.high", "initial.white"),
    *(f"coupling.{key}" for key in ("weight", "total", "delay", "width", "response_leak", "response_exponent", "cap")),
    *(f"disorder.{what}.{key}" for what in ("drive", "strength", "delay") for key in ("low", "high", "mean", "std")),
    *("run.max_time", "run.tolerance", "run.window", "record.after"),
)


def flatten_axes(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML nests a dotted key that is written without quotes; this undoes that."""
    axes: dict[str, Any] = {}
    for key, value in table.items():
        is_nested = isinstance(value, dict) and value and not _RANGE_KEYS & set(value)
        is_nested = is_nested or (not prefix and key == "run" and isinstance(value, dict))
        axes |= flatten_axes(value, f"{prefix}{key}.") if is_nested else {f"{prefix}{key}": value}
    return axes


def _check_key(key: str, others: list[str]) -> None:
    stem, indices = ".".join(key.split(".")[:2]), key.split(".")[2:]
    if key not in _NUMERIC and not (stem in _LISTS and indices and all(index.isdecimal() for index in indices)):
        raise ValueError(f"is not a numeric key that can be swept{suggestion(key, _NUMERIC)}")
    if key != stem and stem in others:
        raise ValueError(f"is part of {stem}, which is swept too")


def read_axes(table: Any) -> dict[str, list[Any]]:
    if not isinstance(table, dict):
        raise ValueError("sweep: must be a table of keys and their values")
    specs, axes = flatten_axes(table), {}
    for key, spec in specs.items():
        try:
            _check_key(key, list(specs))
            values = list_or_range(spec)
            if not key.startswith(_WHOLE):
                values = [float(value) for value in values]
            elif isinstance(spec, dict) or all(float(value).is_integer() for value in values):
                values = [round(value) for value in values]
            if len(set(values)) < len(values):
                raise ValueError("holds a value twice")
        except ValueError as error:
            raise ValueError(f'sweep."{key}": {error}') from None
        axes[key] = values
    if math.prod(map(len, axes.values())) > MOST_POINTS:
        raise ValueError(f"sweep: has more than {MOST_POINTS:,} points")
    return axes
