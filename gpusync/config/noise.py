"""The [noise] table, or several [[noise]] tables, and the reading of their lists."""

from collections.abc import Iterator
from numbers import Real
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationInfo, field_validator

from gpusync.config.distribution import Distribution
from gpusync.config.fields import LARGEST, Bounded, Data, Duration, Section, folder_of, under, validated_under
from gpusync.config.network import Network
from gpusync.config.quantities import read_for_each_unit
from gpusync.config.stimulus import read_lists, require_units_within, unit_names

MOST_SOURCES = 16


class Noise(Section):
    """One source of shots. Its `units` are read like those of a stimulus, using `columns` and `first_unit`."""

    rate: Data = None  # a number, or an array with one for each unit
    weight: float | Distribution | None = None
    units: Data = None
    columns: Any = None
    first_unit: Any = None

    @field_validator("rate")
    @classmethod
    def _check_rate(cls, value: Any) -> Any:
        if not isinstance(value, np.ndarray):
            return TypeAdapter(Duration).validate_python(value)
        if (wrong := value[(value < 0) | (value > LARGEST)]).size:
            raise ValueError(f"must be from 0 to {LARGEST:g}, not {wrong[0]:g}")
        return value

    @field_validator("weight", mode="before")
    @classmethod
    def _number_or_distribution(cls, value: Any, info: ValidationInfo) -> float | Distribution:
        kind: Any = Distribution if isinstance(value, dict | Distribution) else Bounded
        return TypeAdapter(kind).validate_python(value, context=info.context)

    @property
    def draws(self) -> Distribution | None:
        return self.weight if isinstance(self.weight, Distribution) else None


def _with_lists_read(table: dict[str, Any], key: str, network: Network, info: ValidationInfo) -> dict[str, Any]:
    names, first_unit = unit_names(network, info)
    lists = read_lists(table, ("units",), key, folder_of(info), names, first_unit)
    rate = table.get("rate")
    with under("rate"):
        if isinstance(rate, dict) and isinstance(rate.get("distribution"), str):
            raise ValueError("takes a number or one for each unit, not a distribution")
        if not isinstance(rate, Real | None):
            lists["rate"] = read_for_each_unit(f"{key}.rate", rate, network, info)
    return table | lists


def _read_source(table: Any, place: tuple[int, ...], network: Network, info: ValidationInfo) -> Noise:
    """`place` is the table's number, if it is one of a list. Its faults are reported under that."""
    try:
        if isinstance(table, Noise):
            require_units_within(table, ("units",), unit_names(network, info)[0])
        elif isinstance(table, dict):
            table = _with_lists_read(table, ".".join(["noise", *map(str, place)]), network, info)
    except ValueError as error:
        raise ValueError(".".join([*map(str, place), str(error)])) from None
    return validated_under(place, Noise, table, info)


def read_noise(tables: Any, info: ValidationInfo) -> Noise | tuple[Noise, ...]:
    network = info.data.get("network")
    if network is None or (isinstance(tables, list | tuple) and not tables):  # The network's own fault is reported.
        return Noise()
    if not isinstance(tables, list | tuple):
        return _read_source(tables, (), network, info)
    if len(tables) > MOST_SOURCES:
        raise ValueError(
            f"has {len(tables):,} sources, and may have {MOST_SOURCES}; one can give each unit its own rate"
        )
    return tuple(_read_source(table, (place,), network, info) for place, table in enumerate(tables))


def sources_of(noise: Noise | tuple[Noise, ...]) -> dict[str, Noise]:
    """The sources, by the keys of their tables."""
    if isinstance(noise, tuple):
        return {f"noise.{place}": source for place, source in enumerate(noise)}
    return {"noise": noise} if any(value is not None for _, value in noise) else {}


def problems(noise: Noise | tuple[Noise, ...], size: int) -> Iterator[str]:
    for key, source in sources_of(noise).items():
        if source.rate is None or source.weight is None:
            yield f"{key}.rate: and {key}.weight need each other"
        elif np.ndim(source.rate) and source.rate.size != size:
            whatever = ", whichever `units` picks" * (source.units is not None)
            yield f"{key}.rate: has {source.rate.size} values for {size} units{whatever}"
