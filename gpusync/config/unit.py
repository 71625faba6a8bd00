"""The [unit] table, and what the rules and the plan must know of each rise curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from gpusync import portable
from gpusync.arrays import Array, as_numbers, exprel
from gpusync.config.fields import LARGEST, Bounded, Data, Duration, Number, Section, folder_of, number
from gpusync.config.quantities import Formula
from gpusync.inputs.curves import read_rise_curve


@dataclass(frozen=True)
class Curve:
    """What is known about one rise curve. Each function takes the curve's parameter as its last argument."""

    key: str | None = None  # the key of its parameter in [unit]
    usual_drive: Callable[[Array], Any] = lambda _: 1.0  # the drive that gives a natural period of 1
    pace: Callable[[Array, Array], Array] = lambda drive, _: drive  # the fastest rate of the flow, from |drive|
    least_drive: Callable[[float], float] = lambda _: -math.inf  # A unit has a phase only at drives above this.
    steepest: Callable[[Any], Any] | None = None  # the steepest slope of x against the phase, if pulses add to x
    states: tuple[float, float] = (-math.inf, math.inf)
    speeds: Callable[[Array, Any], tuple[Any, Any]] = lambda drive, _: (drive, drive)  # the extremes of x' from 0 to 1
    is_smooth: bool = True  # x has a Taylor series in time at every state, so a variable's flow may depend on it.


def _slopes(table: Array) -> Array:
    return np.diff(table[:, 1]) / np.diff(table[:, 0])


RISES = {
    "linear": Curve(steepest=lambda _: 1.0),
    "leaky": Curve(
        "leak",
        usual_drive=lambda leak: 1 / exprel(-leak, portable),
        pace=lambda drive, leak: np.maximum(drive, np.abs(leak)),
        least_drive=lambda leak: max(leak, 0),
        speeds=lambda drive, leak: (drive, drive - leak),
        steepest=lambda _: 1.0,
    ),
    "log": Curve(
        "b",
        steepest=lambda b: exprel(np.abs(b), portable),
        speeds=lambda drive, b: (drive * exprel(b), drive * exprel(-b)),
    ),
    # A concave power is infinitely steep at the reset, so its mean slope stands in.
    "power": Curve(
        "exponent",
        steepest=lambda exponent: np.maximum(exponent, 1),
        states=(0, math.inf),
        speeds=lambda drive, exponent: (0 * drive, drive * exponent),
        is_smooth=False,
    ),
    "table": Curve(
        "curve",
        steepest=lambda table: _slopes(table).max(),
        speeds=lambda drive, table: (drive * _slopes(table).min(), drive * _slopes(table).max()),
        is_smooth=False,
    ),
    "quadratic": Curve(
        usual_drive=lambda _: math.pi * math.pi,
        pace=lambda drive, _: np.sqrt(np.maximum(drive, 1)) / math.pi,
        least_drive=lambda _: 0,
        states=(0, 1),
        speeds=lambda drive, _: (drive / math.pi, np.full_like(drive, 1 / math.pi)),
    ),
    "formula": Curve("flow", speeds=lambda drive, _: (0 * drive, 1 + 0 * drive)),
}
if TYPE_CHECKING:
    RiseName = str
else:
    RiseName = Literal[tuple(RISES)]


class Unit(Section):
    rise: RiseName
    drive: Data = None
    leak: Bounded | None = None
    b: Annotated[Number, Field(ge=-20, le=20)] | None = None
    exponent: Annotated[Number, Field(ge=0.01, le=100)] | None = None
    curve: Data = None
    retain: Annotated[Number, Field(ge=0, le=1)] = 0.0
    floor: Bounded | None = None
    refractory: Duration = 0.0
    reset_tail: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    reset_width: Duration = 0.0
    flow: Formula | None = None
    threshold: float | str | None = None
    on_firing: Formula | None = None

    @field_validator("threshold", mode="before")
    @classmethod
    def _number_or_formula(cls, value: Any) -> float | str:
        return value if isinstance(value, str) else number(value)

    @field_validator("drive")
    @classmethod
    def _check_drive(cls, value: Any) -> Any:
        is_many = isinstance(value, list | tuple | np.ndarray)
        drive = as_numbers(value).ravel() if is_many else number(value)
        if np.abs(drive).max(initial=0) > LARGEST:
            raise ValueError(f"must be at most {LARGEST:g} in size")
        return drive

    @field_validator("curve")
    @classmethod
    def _read_curve(cls, value: Any, info: ValidationInfo) -> Array:
        return read_rise_curve(value, folder_of(info))
