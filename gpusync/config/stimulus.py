"""The [[stimulus]] tables."""

from numbers import Real
from typing import Annotated, Any

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from gpusync.arrays import Array, as_numbers
from gpusync.config.fields import LARGEST, Data, Number, Section, folder_of, increasing, list_or_range, number
from gpusync.inputs.lists import read_list

KINDS = ("kick", "drive", "gain")
MOST_STIMULI = 1000


class Stimulus(Section):
    times: Data
    period: Annotated[Number, Field(ge=1e-9, le=1e12)] | None = None
    units: Data = None
    kick: Data = None
    drive: Data = None
    gain: Data = None

    @field_validator("times")
    @classmethod
    def _read_times(cls, value: Any, info: ValidationInfo) -> Array:
        if isinstance(value, Real):
            raise ValueError(f"must be a list, such as [{value}], a range or a file")
        is_range = isinstance(value, dict)
        return increasing(as_numbers(list_or_range(value)) if is_range else read_list(value, folder_of(info)))

    @field_validator(*KINDS)
    @classmethod
    def _read_values(cls, value: Any, info: ValidationInfo) -> Any:
        value = list_or_range(value) if isinstance(value, dict) else value
        found = number(value) if isinstance(value, Real) else read_list(value, folder_of(info))
        lowest = 0 if info.field_name == "gain" else -LARGEST
        if np.min(found) < lowest or np.max(found) > LARGEST:
            raise ValueError(f"must be from {lowest:g} to {LARGEST:g}")
        return found

    @model_validator(mode="after")
    def _check(self) -> "Stimulus":
        if sum(getattr(self, kind) is not None for kind in KINDS) != 1:
            raise ValueError("needs just one of kick, drive and gain")
        if np.ndim(self.values) and len(self.values) != len(self.times):
            raise ValueError(f"{self.kind}: has {len(self.values)} values for {len(self.times)} times")
        if self.period is not None and (span := self.times[-1] - self.times[0]) >= self.period:
            raise ValueError(f"period: must be longer than the {span:g} that the times span")
        return self

    @property
    def kind(self) -> str:
        return next(kind for kind in KINDS if getattr(self, kind) is not None)

    @property
    def values(self) -> Any:
        """One for all times, or one for each."""
        return getattr(self, self.kind)
