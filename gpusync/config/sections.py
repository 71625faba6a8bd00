"""The keys of each table, with their types and ranges. docs/config.md describes them."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, ValidationInfo, field_validator, model_validator

from gpusync import portable
from gpusync.arrays import Array
from gpusync.config.fields import Count, Data, Number, Numbers, Section, Times, folder_of, given, number
from gpusync.config.network import Network
from gpusync.errors import warn
from gpusync.inputs.curves import STATE_NAMES, is_phase, read_response_curve, read_rise_curve
from gpusync.inputs.values import read_values

MOST_REALIZATIONS = 10_000_000_000
LARGEST = 1e9  # of any rate, weight, delay or duration
LONGEST_RUN = 1e12

Bounded = Annotated[Number, Field(ge=-LARGEST, le=LARGEST)]
Duration = Annotated[Number, Field(ge=0, le=LARGEST)]
Observable = Literal[
    "state", "total_stress", "order_parameter", "groups", "longest_interval", "firings", "largest_group"
]


class Unit(Section):
    rise: Literal["linear", "leaky", "log", "power", "table"]
    drive: Data = None
    leak: Bounded | None = None
    b: Annotated[Number, Field(ge=-20, le=20)] | None = None
    exponent: Annotated[Number, Field(ge=0.01, le=100)] | None = None
    curve: Data = None
    retain: Annotated[Number, Field(ge=0, le=1)] = 0.0
    floor: Annotated[Bounded, Field(lt=1)] | None = None
    refractory: Duration = 0.0
    reset_tail: Annotated[Number, Field(ge=0, lt=1)] = 0.0
    reset_width: Duration = 0.0

    @field_validator("drive")
    @classmethod
    def _read_drive(cls, value: Any, info: ValidationInfo) -> Any:
        is_many = isinstance(value, str | Path | list | tuple | np.ndarray)
        drive = (
            read_values(value, folder_of(info), (info.context or {}).get("units")).numbers.ravel()
            if is_many
            else number(value)
        )
        if np.abs(drive).max(initial=0) > LARGEST:
            raise ValueError(f"must be at most {LARGEST:g} in size")
        return drive

    @field_validator("curve")
    @classmethod
    def _read_curve(cls, value: Any, info: ValidationInfo) -> Array:
        return read_rise_curve(value, folder_of(info))


class Coupling(Section):
    weight: Numbers = None
    inhibitory_weight: Bounded | None = None
    total: Bounded | None = None
    delay: Numbers = 0.0
    width: Duration = 0.0
    shape: Literal["square", "alpha"] = "square"
    transfer: Literal["fixed", "proportional"] = "fixed"
    response: Literal["additive", "leaky", "power", "scaled_phase", "table"] = "additive"
    response_leak: Annotated[Number, Field(ge=-100, le=100)] | None = None
    response_exponent: Annotated[Number, Field(ge=-100, le=100)] | None = None
    response_curve: Data = None
    cap: Annotated[Bounded, Field(gt=0)] | None = None
    absorb: StrictBool = False
    chain: StrictBool = True
    trigger: Literal["all", "first", "random"] = "all"

    @field_validator("weight", "delay")
    @classmethod
    def _check_range(cls, value: Any, info: ValidationInfo) -> Any:
        lowest = 0 if info.field_name == "delay" else -LARGEST
        for item in value if isinstance(value, tuple) else [value]:
            if not lowest <= item <= LARGEST:
                raise ValueError(f"must be from {lowest:g} to {LARGEST:g}, not {item:g}")
        return value

    @field_validator("response_curve")
    @classmethod
    def _read_curve(cls, value: Any, info: ValidationInfo) -> Array:
        return read_response_curve(value, folder_of(info))


class Initial(Section):
    low: Annotated[Number, Field(ge=-1e6, le=100)] = 0.0
    high: Annotated[Number, Field(ge=-1e6, le=100)] = 1.0
    values: Data = None
    white: Annotated[Number, Field(gt=0)] | None = None
    variable: Literal["state", "phase"] = "state"

    @model_validator(mode="before")
    @classmethod
    def _read_values(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or data.get("values") is None:
            return data
        try:
            found = read_values(data["values"], folder_of(info), (info.context or {}).get("units"))
        except ValueError as error:
            raise ValueError(f"values: {error}") from None
        if is_phase(found.heading) and data.get("variable") is None and given(info, "unit.rise") != "linear":
            raise ValueError(
                f"values: its column is headed {found.heading!r}, but would be read as the state x; "
                'set initial.variable to "phase" or to "state"'
            )
        if found.heading in STATE_NAMES and data.get("variable") == "phase":
            warn(f"initial.values: its column {found.heading!r} is read as a phase, as initial.variable says")
        return data | {"values": found.numbers, "white": found.white if data.get("white") is None else data["white"]}

    def scaled_values(self) -> Array | None:
        """The given values, with grey levels mapped onto the range from `low` to `high`."""
        if self.values is None or self.white is None:
            return self.values
        return self.low + (self.high - self.low) * self.values / self.white


class Distribution(Section):
    distribution: Literal["uniform", "normal", "lognormal", "exponential"]
    low: Bounded | None = None
    high: Bounded | None = None
    mean: Bounded | None = None
    std: Annotated[Bounded, Field(gt=0)] | None = None

    @model_validator(mode="after")
    def _check_parameters(self) -> "Distribution":
        needed = {"uniform": ("low", "high"), "exponential": ("mean",)}.get(self.distribution, ("mean", "std"))
        for key in ("low", "high", "mean", "std"):
            if key in needed and getattr(self, key) is None:
                raise ValueError(f"{key}: is required by the {self.distribution} distribution")
            if key in ("mean", "std") and key not in needed and getattr(self, key) is not None:
                raise ValueError(f"{key}: has no meaning for the {self.distribution} distribution")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError("low: is above high")
        if self.distribution in ("lognormal", "exponential") and not (self.mean or 0) > 0:
            raise ValueError("mean: must be positive")
        if self.distribution != "uniform" and self._below(self.high, 1) - self._below(self.low, 0) < 0.01:
            raise ValueError("low: less than 1% of the distribution lies between low and high")
        return self

    def centre_and_spread(self) -> tuple[float, float]:
        """The mean and the standard deviation; for the lognormal, those of the logarithm."""
        mean, std = self.mean or 0.0, self.std or 0.0
        if self.distribution != "lognormal":
            return mean, std
        variance = float(portable.log1p((std / mean) * (std / mean)))
        return float(portable.log(mean)) - variance / 2, math.sqrt(variance)

    def _below(self, value: float | None, otherwise: float) -> float:
        centre, spread = self.centre_and_spread()
        if value is None:
            return otherwise
        if self.distribution != "normal" and value <= 0:
            return 0.0
        if self.distribution == "exponential":
            return -math.expm1(-value / centre)
        value = math.log(value) if self.distribution == "lognormal" else value
        return math.erfc((centre - value) / max(spread, 1e-300) / math.sqrt(2)) / 2

    def bounds(self) -> tuple[float, float]:
        """Values that no draw exceeds, since draws are made from 53 random bits."""
        centre, spread = self.centre_and_spread()
        low, high = {
            "uniform": (-math.inf, math.inf),
            "normal": (centre - 13 * spread, centre + 13 * spread),
            "lognormal": (0.0, float(portable.exp(min(centre + 13 * spread, 100)))),
            "exponential": (0.0, 37 * centre),
        }[self.distribution]
        return max(low, -math.inf if self.low is None else self.low), min(
            high, math.inf if self.high is None else self.high
        )


class Disorder(Section):
    drive: Distribution | None = None
    strength: Distribution | None = None
    delay: Distribution | None = None


class Run(Section):
    realizations: Annotated[Count, Field(ge=1, le=MOST_REALIZATIONS)] = 1
    first_realization: Annotated[Count, Field(ge=0, le=MOST_REALIZATIONS)] = 0
    seed: Annotated[Count, Field(ge=0, lt=2**64)] = 0
    max_time: Annotated[Number, Field(gt=0, le=LONGEST_RUN)]
    stop: Literal["synchrony", "locked", "time"] = "time"
    tolerance: Annotated[Number, Field(gt=0, le=LARGEST)] = 1e-9
    window: Duration = 0.0
    longest_cycle: Annotated[Count, Field(ge=1, le=100)] | None = None
    runaway: Annotated[Count, Field(ge=1, le=1_000_000_000)] | None = None


class Record(Section):
    spikes: StrictBool = False
    events: StrictBool = False
    final_state: StrictBool = False
    after: Annotated[Number, Field(ge=0, le=LONGEST_RUN)] = 0.0
    observables: tuple[Observable, ...] = ()
    times: Times = None
    strobe: Annotated[Count, Field(ge=0)] | None = None


class Tables(Section):
    network: Network
    unit: Unit
    coupling: Coupling = Field(default_factory=Coupling)
    initial: Initial = Field(default_factory=Initial)
    disorder: Disorder = Field(default_factory=Disorder)
    run: Run
    record: Record = Field(default_factory=Record)
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
