"""Dotted keys, such as `coupling.weight.0`, in a config's plain data."""

from typing import Any

import numpy as np

from gpusync.config.fields import Section, table_of


def canonical(key: str) -> str:
    """The key with its indices in their plain spelling: `stimulus.00.kick` becomes `stimulus.0.kick`."""
    return ".".join(str(int(part)) if part.isdecimal() else part for part in key.split("."))


def _entry(container: Any, part: str, key: str) -> int:
    if not part.isdecimal() or int(part) >= len(container):
        raise ValueError(f"{key}: there is no entry {part} in a list of {len(container)}, counted from 0")
    return int(part)


def _replaced(container: Any, parts: list[str], value: Any, key: str) -> Any:
    if not parts:
        return value
    part, rest = parts[0], parts[1:]
    container = table_of(container) if isinstance(container, Section) else container
    if isinstance(container, np.ndarray):
        array = container.astype(float)
        view = array
        for step in parts[:-1]:
            view = view[_entry(view, step, key)] if view.ndim > 1 else np.empty(0)
        view[_entry(view, parts[-1], key)] = value
        return array
    if isinstance(container, list | tuple):
        items, index = list(container), _entry(container, part, key)
        items[index] = _replaced(items[index], rest, value, key)
        return items
    if part.isdecimal() or not isinstance(container, dict | None):
        raise ValueError(
            f"{key}: {key.removesuffix('.' + '.'.join(parts))} is not a {'list' if part.isdecimal() else 'table'}"
        )
    return {**(container or {}), part: _replaced((container or {}).get(part), rest, value, key)}


def with_value(data: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    """A copy of `data` with one value changed. Only what lies on the way to it is copied."""
    parts = key.split(".")
    if len(parts) == 3 and parts[0] == "coupling" and parts[1] in ("weight", "delay") and parts[2].isdecimal():
        # One number stands for both directions of a pair, or for a lattice's first shell.
        coupling = table_of(data.get("coupling"))
        current = coupling.get(parts[1], 0.0 if parts[1] == "delay" else None)
        if not isinstance(current, list | tuple | np.ndarray):
            network = data.get("network")
            is_pair = getattr(network, "kind", None) == "pair" or (
                isinstance(network, dict) and network.get("kind") == "pair"
            )
            data = _replaced(data, parts[:2], [current] * (2 if is_pair else np.size(coupling.get("weight", 0))), key)
    if parts[0] == "noise" and parts[1:] and not parts[1].isdecimal() and isinstance(data.get("noise"), list | tuple):
        raise ValueError(f"{key}: noise is a list of sources, so name one, as in noise.0.{'.'.join(parts[1:])}")
    return _replaced(data, parts, value, key)


def flatten(data: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys."""
    flat: dict[str, Any] = {}
    for key, value in data.items():
        is_list_of_tables = not prefix and key in ("stimulus", "noise") and isinstance(value, list | tuple)
        value = table_of(value) if isinstance(value, Section) else value
        value = {str(place): table for place, table in enumerate(value)} if is_list_of_tables else value
        flat |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) and value else {f"{prefix}{key}": value}
    return flat
