"""The distributions of [disorder] and of the noise's shots."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationInfo, model_validator

from gpusync import portable
from gpusync.config.fields import LARGEST, Bounded, Data, Section, folder_of, known_picks, under
from gpusync.inputs.list_columns import Wanted
from gpusync.inputs.lists import read_list

_PARAMETERS = {
    "uniform": ("low", "high"),
    "normal": ("mean", "std"),
    "lognormal": ("mean", "std"),
    "exponential": ("mean",),
    "lorentzian": ("centre", "half_width"),
    "choice": ("values",),
}


class Distribution(Section):
    distribution: Literal["uniform", "normal", "lognormal", "exponential", "lorentzian", "choice"]
    low: Bounded | None = None
    high: Bounded | None = None
    mean: Bounded | None = None
    std: Annotated[Bounded, Field(gt=0)] | None = None
    centre: Bounded | None = None
    half_width: Annotated[Bounded, Field(gt=0)] | None = None
    values: Data = None
    columns: Any = None

    @model_validator(mode="before")
    @classmethod
    def _read_values(cls, data: Any, info: ValidationInfo) -> Any:
        if not isinstance(data, dict) or data.get("values") is None:
            return data
        with under("columns"):
            picks = known_picks(data.get("columns"), ["values"])
        with under("values"):
            values = read_list(data["values"], folder_of(info), Wanted("values", "a choice's values", picks)).numbers
            if (largest := abs(values).max()) > LARGEST:
                raise ValueError(f"must be at most {LARGEST:g} in size, not {largest:g}")
        return data | {"values": values, "columns": None}

    @model_validator(mode="after")
    def _check_parameters(self) -> "Distribution":
        needed, limits = _PARAMETERS[self.distribution], ("low", "high") * (self.distribution != "choice")
        for key in list(type(self).model_fields)[1:]:
            if key in needed and getattr(self, key) is None:
                raise ValueError(f"{key}: is required by the {self.distribution} distribution")
            if key not in (*limits, *needed) and getattr(self, key) is not None:
                raise ValueError(f"{key}: has no meaning for the {self.distribution} distribution")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError("low: is above high")
        if self.distribution == "lognormal" and not (self.mean or 0) > 0:
            raise ValueError("mean: must be positive")
        if self.distribution == "exponential" and not self.mean:
            raise ValueError("mean: must be positive, or negative for draws below 0")
        if (
            self.distribution not in ("uniform", "choice")
            and self._below(self.high, 1) - self._below(self.low, 0) < 0.01
        ):
            raise ValueError("low: less than 1% of the distribution lies between low and high")
        return self

    def centre_and_spread(self) -> tuple[float, float]:
        """The mean and the standard deviation; for the lognormal, those of the logarithm."""
        mean, std = self.mean or self.centre or 0.0, self.std or self.half_width or 0.0
        if self.distribution != "lognormal":
            return mean, std
        variance = float(portable.log1p((std / mean) * (std / mean)))
        return float(portable.log(mean)) - variance / 2, math.sqrt(variance)

    def _below(self, value: float | None, otherwise: float) -> float:
        centre, spread = self.centre_and_spread()
        if value is None:
            return otherwise
        if self.distribution == "lorentzian":
            return 0.5 + math.atan((value - centre) / spread) / math.pi
        if self.distribution == "exponential" and centre < 0:
            return math.exp(-min(value, 0) / centre)
        if self.distribution != "normal" and value <= 0:
            return 0.0
        if self.distribution == "exponential":
            return -math.expm1(-value / centre)
        value = math.log(value) if self.distribution == "lognormal" else value
        return math.erfc((centre - value) / max(spread, 1e-300) / math.sqrt(2)) / 2

    def bounds(self) -> tuple[float, float]:
        """Values that no draw exceeds, since draws are made from 53 random bits."""
        if self.distribution == "choice":
            return float(self.values.min()), float(self.values.max())
        centre, spread = self.centre_and_spread()
        low, high = {
            "uniform": (-math.inf, math.inf),
            "normal": (centre - 13 * spread, centre + 13 * spread),
            "lognormal": (0.0, float(portable.exp(min(centre + 13 * spread, 100)))),
            "exponential": (min(37 * centre, 0.0), max(37 * centre, 0.0)),
            "lorentzian": (-LARGEST, LARGEST),
        }[self.distribution]
        return max(low, -math.inf if self.low is None else self.low), min(
            high, math.inf if self.high is None else self.high
        )

    @property
    def typical_size(self) -> float:
        """The size of the larger draws. The bounds are no guide to that, since they may lie far out in a tail."""
        if self.distribution in ("uniform", "choice"):
            return max(map(abs, self.bounds()))
        return abs(self.mean or self.centre or 0) + (self.std or self.half_width or 0)
