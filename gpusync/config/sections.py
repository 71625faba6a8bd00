"""The keys of each table, with their types and ranges. docs/config.md describes them."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool, TypeAdapter, ValidationInfo, field_validator, model_validator

from gpusync.arrays import Array
from gpusync.config.distribution import Distribution
from gpusync.config.fields import (
    LARGEST,
    Bounded,
    Count,
    Data,
    Duration,
    Number,
    Numbers,
    Section,
    Share,
    Times,
    folder_of,
    given,
)
from gpusync.config.network import Network
from gpusync.config.unit import Unit
from gpusync.errors import warn
from gpusync.inputs.curves import STATE_NAMES, is_phase, read_phase_response, read_response_curve
from gpusync.inputs.values import read_values

MOST_REALIZATIONS = 10_000_000_000
LONGEST_RUN = 1e12

Observable = Literal[
    "state", "total_stress", "order_parameter", "groups", "longest_interval", "firings", "largest_group"
]


class Coupling(Section):
    weight: Numbers = None
    inhibitory_weight: Bounded | None = None
    total: Bounded | None = None
    delay: Numbers = 0.0
    width: Duration = 0.0
    shape: Literal["square", "alpha", "exponential"] = "square"
    transfer: Literal["fixed", "proportional"] = "fixed"
    response: Literal["additive", "leaky", "power", "scaled_phase", "table", "phase"] = "additive"
    response_leak: Annotated[Number, Field(ge=-100, le=100)] | None = None
    response_exponent: Annotated[Number, Field(ge=-100, le=100)] | None = None
    response_curve: Data = None
    cap: Annotated[Bounded, Field(gt=0)] | None = None
    probability: Share = 1.0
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
        read = read_phase_response if info.data.get("response") == "phase" else read_response_curve
        return read(value, folder_of(info))

    @property
    def decays(self) -> bool:
        """Whether a pulse is a current that fades, with `width` as its time constant."""
        return self.shape != "square"


class Noise(Section):
    rate: Duration | None = None
    weight: float | Distribution | None = None

    @field_validator("weight", mode="before")
    @classmethod
    def _number_or_distribution(cls, value: Any) -> float | Distribution:
        return TypeAdapter(Distribution if isinstance(value, dict | Distribution) else Bounded).validate_python(value)

    @property
    def draws(self) -> Distribution | None:
        return self.weight if isinstance(self.weight, Distribution) else None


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


class Disorder(Section):
    drive: Distribution | None = None
    strength: Distribution | None = None
    delay: Distribution | None = None


class Run(Section):
    realizations: Annotated[Count, Field(ge=1, le=MOST_REALIZATIONS)] = 1
    first_realization: Annotated[Count, Field(ge=0, le=MOST_REALIZATIONS)] = 0
    seed: Annotated[Count, Field(ge=0, lt=2**64)] = 0
    max_time: Annotated[Number, Field(gt=0, le=LONGEST_RUN)]
    stop: Literal["synchrony", "locked", "periodic", "time"] = "time"
    spread: Duration = 0.0
    tolerance: Annotated[Number, Field(gt=0, le=LARGEST)] = 1e-9
    window: Duration = 0.0
    longest_cycle: Annotated[Count, Field(ge=1, le=100)] | None = None
    runaway: Annotated[Count, Field(ge=1, le=1_000_000_000)] | None = None
    in_flight: Annotated[Count, Field(ge=1, le=10**15)] | None = None


class Record(Section):
    spikes: StrictBool = False
    events: StrictBool = False
    final_state: StrictBool = False
    units: StrictBool = False
    after: Annotated[Number, Field(ge=0, le=LONGEST_RUN)] = 0.0
    observables: tuple[Observable, ...] = ()
    times: Times = None
    strobe: Annotated[Count, Field(ge=0)] | None = None


class Tables(Section):
    network: Network
    unit: Unit
    coupling: Coupling = Field(default_factory=Coupling)
    noise: Noise = Field(default_factory=Noise)
    initial: Initial = Field(default_factory=Initial)
    disorder: Disorder = Field(default_factory=Disorder)
    run: Run
    record: Record = Field(default_factory=Record)
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)
