"""The kinds of value that config keys take."""

import contextlib
import difflib
import math
from collections.abc import Callable, Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, cast

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
    model_validator,
)

from gpusync.arrays import Array, as_numbers

MOST_POINTS = 10_000_000
LARGEST = 1e9  # of any rate, weight, delay or duration


def number(value: Any) -> float:
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim):
        raise ValueError(f"must be a number, not a list of {len(value):,}")
    if isinstance(value, bool | np.bool_) or not isinstance(value, Real):
        raise ValueError(f"must be a number, not {value!r}"[:200])
    if not -1e100 < cast(float, value.item() if isinstance(value, np.generic) else value) < 1e100:
        raise ValueError(f"must be a finite number below 1e100, not {value}"[:200])
    return float(value)


def count(value: Any) -> int:
    if not number(value).is_integer():
        raise ValueError(f"must be a whole number, not {value}")
    return int(value)


def number_or_list(value: Any) -> float | tuple[float, ...]:
    if not isinstance(value, list | tuple | np.ndarray):
        return number(value)
    if not len(value):
        raise ValueError("must not be empty")
    return tuple(number(item) for item in value)


def _even_steps(start: float, stop: float, num: int) -> list[float]:
    """Evenly spaced values, in exact arithmetic on the decimals as written.

    So a range from 0 to 1 holds 0.3 exactly.
    """
    first, step = Fraction(repr(start)), (Fraction(repr(stop)) - Fraction(repr(start))) / max(num - 1, 1)
    scale = math.lcm(first.denominator, step.denominator)
    offset, stride = int(first * scale), int(step * scale)
    return [(offset + k * stride) / scale for k in range(num)]


def _even_ratios(start: float, stop: float, num: int) -> list[float]:
    """Values with a constant ratio. One that misses a short decimal only by rounding becomes that decimal."""
    values = np.geomspace(start, stop, num)
    short = np.array([float(f"{value:.10g}") for value in values.tolist()])
    return np.where(np.isclose(values, short, rtol=5e-15, atol=0), short, values).tolist()


def _expand_range(spec: dict[str, Any], is_whole: bool) -> list[Any]:
    for key in spec:
        if key not in ("start", "stop", "num", "scale"):
            raise ValueError(f"unknown key {key!r}; a range has start, stop, num and scale")
    if not {"start", "stop", "num"} <= set(spec):
        raise ValueError("a range needs start, stop and num")
    start, stop, num, scale = (
        number(spec["start"]),
        number(spec["stop"]),
        count(spec["num"]),
        spec.get("scale", "linear"),
    )
    if not 1 <= num <= MOST_POINTS:
        raise ValueError(f"num must be from 1 to {MOST_POINTS:,}")
    if scale not in ("linear", "log"):
        raise ValueError(f'scale must be "linear" or "log", not {scale!r}')
    if scale == "log" and not math.copysign(1, start) * stop > 0 < abs(start):
        raise ValueError("a log range needs a start and a stop of one sign")
    if not is_whole:
        return (_even_steps if scale == "linear" else _even_ratios)(start, stop, num)
    # Integers stay exact, since a seed may not fit a float.
    if scale == "linear" and start.is_integer() and stop.is_integer():
        stride, rest = divmod(int(spec["stop"]) - int(spec["start"]), max(num - 1, 1))
        if not rest:
            return [int(spec["start"]) + k * stride for k in range(num)]
    return list(map(round, (np.linspace if scale == "linear" else np.geomspace)(start, stop, num).tolist()))


def list_or_range(value: Any, is_whole: bool = False) -> list[Any]:
    """A non-empty list of numbers, from a list or from {start, stop, num, scale}."""
    if isinstance(value, dict):
        return _expand_range(value, is_whole)
    if not isinstance(value, list | tuple | range | np.ndarray) or not len(value):
        raise ValueError("must be a list of numbers that is not empty, or {start, stop, num}")
    values = value.tolist() if isinstance(value, np.ndarray) else list(value)
    # Checked all at once, since there may be millions.
    if set(map(type, values)) == {float} and np.abs(values).max() < 1e100:
        return values
    return [
        int(item) if isinstance(item, int | np.integer) and not isinstance(item, bool) else number(item)
        for item in values
    ]


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Suggests a choice for a word that is a misspelling or a part of it."""
    word, choices = str(word).lower(), list(choices)
    close = difflib.get_close_matches(word, choices, n=1, cutoff=0.7)
    close = close or [
        choice for choice in choices if min(len(word), len(choice)) > 2 and (word in choice or choice in word)
    ]
    return f"; did you mean {close[0]}?" if close else ""


def folder_of(info: ValidationInfo) -> Path:
    """The folder against which the config's file names are resolved."""
    return (info.context or {}).get("folder", Path())


def given(info: ValidationInfo, key: str) -> Any:
    """A key of another table, as it was written."""
    table, name = key.split(".")
    return table_of((info.context or {}).get("tables", {}).get(table)).get(name)


def table_of(section: Any) -> dict[str, Any]:
    """A table as a dict, whether it has been validated or not. Arrays are shared, not copied."""
    if isinstance(section, BaseModel):
        return {key: value for key, value in section if value is not None}
    return section if isinstance(section, dict) else {}


def same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return first is second or (type(first) is type(second) and np.array_equal(first, second, equal_nan=True))
    if isinstance(first, dict) and isinstance(second, dict):  # The order of a sweep's keys is that of its axes.
        return list(first) == list(second) and all(same(value, second[key]) for key, value in first.items())
    return bool(first == second)


def to_list(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


def column_picks(columns: Mapping[str, Any], may_be_false: Container[str] = ()) -> dict[str, Any]:
    """Checks a table that picks columns by their headings or places. False means that no column has that role."""
    picks = {
        role: pick if isinstance(pick, str) or (pick is False and role in may_be_false) else count(pick)
        for role, pick in columns.items()
    }
    used = [pick for pick in picks.values() if pick is not False]
    if len(set(used)) < len(used) or any(isinstance(pick, int) and pick < 0 for pick in used):
        raise ValueError("must give different columns, by name or by their places from 0")
    return picks


def known_picks(columns: Any, roles: Sequence[str], may_be_false: Container[str] = ()) -> dict[str, Any]:
    """Checks the key `columns` of a table that names lists."""
    if not isinstance(columns, Mapping | None) or set(columns or ()) - set(roles):
        raise ValueError(f'must pick columns for {", ".join(roles)}, as in {{{roles[0]} = "a heading"}}')
    return column_picks(columns, may_be_false) if columns else {}


@contextlib.contextmanager
def under(key: str) -> Iterator[None]:
    """Puts a key before the messages of errors."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{key}: {error}") from None


def validated_under(place: Sequence[str | int], section: type[BaseModel], data: Any, info: ValidationInfo) -> Any:
    """Validates a table that lies in a list or under a free name, so that its faults are reported under that."""
    try:
        return section.model_validate(data, context=info.context)
    except ValidationError as error:
        faults: Any = [each | {"loc": (*place, *each["loc"])} for each in error.errors()]
        raise ValidationError.from_exception_data(section.__name__, faults) from None


def not_before_0(times: Array) -> Array:
    if (earliest := times[times.argmin()]) < 0:
        raise ValueError(f"must be 0 or later, but value {times.argmin() + 1:,} of {len(times):,} is {earliest:.15g}")
    return times


def increasing(times: Array) -> Array:
    if len(times) > 1 and (wrong := np.flatnonzero(times[1:] <= times[:-1])).size:
        before, time = times[wrong[0] : wrong[0] + 2]
        fault = "repeats the one before" if time == before else f"comes after {before:.15g}"
        raise ValueError(f"must increase, but {time:.15g} {fault}, as value {wrong[0] + 2:,} of {len(times):,}")
    return not_before_0(times)


Number = Annotated[float, BeforeValidator(number)]
Bounded = Annotated[Number, Field(ge=-LARGEST, le=LARGEST)]
Duration = Annotated[Number, Field(ge=0, le=LARGEST)]
Share = Annotated[Number, Field(ge=0, le=1)]
Count = Annotated[int, BeforeValidator(count)]
Numbers = Annotated[Any, BeforeValidator(lambda value: None if value is None else number_or_list(value))]
Times = Annotated[
    Any,
    BeforeValidator(lambda value: None if value is None else increasing(as_numbers(list_or_range(value)))),
    PlainSerializer(to_list, when_used="json"),
]
Data = Annotated[Any, PlainSerializer(to_list, when_used="json")]


@dataclass(frozen=True)
class Deferred:
    """Stands for a large value in a results file, until the key is used."""

    load: Callable[[], Any]


class Section(BaseModel):
    """A table of the config. It cannot be changed, so it stays valid."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _drop_nones(cls, data: Any) -> Any:
        return {key: value for key, value in data.items() if value is not None} if isinstance(data, dict) else data

    def __getattribute__(self, name: str) -> Any:
        value = super().__getattribute__(name)
        if type(value) is Deferred:
            value = self.__dict__[name] = value.load()
        return value

    def __iter__(self) -> Any:
        return ((key, getattr(self, key)) for key in type(self).model_fields)

    def _load_all(self) -> None:
        for _, value in self:
            if isinstance(value, Section):
                Section._load_all(value)

    def model_dump(self, **options: Any) -> dict[str, Any]:
        self._load_all()
        return super().model_dump(**options)

    def model_dump_json(self, **options: Any) -> str:
        self._load_all()
        return super().model_dump_json(**options)

    def __getstate__(self) -> dict[str, Any]:
        self._load_all()
        return super().__getstate__()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, type(self)):
            return False
        return all(same(value, getattr(other, key)) for key, value in self)

    def __hash__(self) -> int:
        return hash(tuple(value for _, value in self if isinstance(value, Section | str | int | float)))
