"""The keys of each table, with their types and ranges. docs/config.md describes them."""

from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, StrictBool, ValidationInfo, field_validator

from gpusync.arrays import Array, as_numbers
from gpusync.config.by_unit import by_unit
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
    number,
)
from gpusync.config.network import Network
from gpusync.config.noise import Noise, read_noise
from gpusync.config.quantities import Formula, Variable, check_names, read_quantity
from gpusync.config.stimulus import MOST_STIMULI, Stimulus, unit_names, with_lists_read
from gpusync.config.unit import Unit
from gpusync.errors import warn
from gpusync.formulas.model import MOST_PARAMETERS, MOST_VARIABLES
from gpusync.formulas.observables import MOST_OBSERVABLES
from gpusync.inputs.curves import STATE_NAMES, is_phase, read_phase_response, read_response_curve
from gpusync.inputs.grids import Grid
from gpusync.inputs.values import read_values

MOST_REALIZATIONS = 10_000_000_000
LONGEST_RUN = 1e12
_DRAWN_BY = {
    "drive": "disorder.drive draws the drives",
    "values": "starts are drawn evenly from initial.low to initial.high, or given here with a row for each realization",
}

Observable = Literal[
    "state", "total_stress", "order_parameter", "groups", "longest_interval", "firings", "largest_group", "resources"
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
    on_pulse: Formula | None = None
    in_turn: StrictBool = False
    cap: Annotated[Bounded, Field(gt=0)] | None = None
    probability: Share = 1.0
    release: Annotated[Number, Field(ge=1e-6, le=1)] | None = None
    recovery: Annotated[Number, Field(ge=1e-9, le=LONGEST_RUN)] | None = None
    facilitation: Duration = 0.0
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


class Initial(Section):
    low: Bounded = 0.0
    high: Bounded = 1.0
    values: Data = None
    white: Annotated[Number, Field(gt=0)] | None = None
    variable: Literal["state", "phase"] = "state"

    @field_validator("values")
    @classmethod
    def _check_values(cls, value: Any) -> Any:
        return as_numbers(value) if isinstance(value, list | tuple | np.ndarray) else number(value)

    def scaled_values(self) -> Array | None:
        """The given values, with grey levels mapped onto the range from `low` to `high`."""
        values = None if self.values is None else np.asarray(self.values)
        if values is None or self.white is None:
            return values
        return np.asarray(self.low + (self.high - self.low) * values / self.white)


class Disorder(Section):
    drive: Distribution | None = None
    strength: Distribution | None = None
    delay: Distribution | None = None
    threshold: Distribution | None = None
    redraw: tuple[Literal["drive", "threshold", "strength", "delay"], ...] = ()

    @property
    def distributions(self) -> dict[str, Distribution]:
        return {name: draws for name, draws in self if isinstance(draws, Distribution)}


class Run(Section):
    realizations: Annotated[Count, Field(ge=1, le=MOST_REALIZATIONS)] = 1
    first_realization: Annotated[Count, Field(ge=0, le=MOST_REALIZATIONS)] = 0
    seed: Annotated[Count, Field(ge=0, lt=2**64)] = 0
    max_time: Annotated[Number, Field(gt=0, le=LONGEST_RUN)]
    stop: Literal["synchrony", "locked", "periodic", "time"] = "time"
    spread: Duration = 0.0
    rounds: Annotated[Count, Field(ge=1, le=1_000_000)] = 1
    tolerance: Annotated[Number, Field(gt=0, le=LARGEST)] = 1e-9
    window: Duration = 0.0
    longest_cycle: Annotated[Count, Field(ge=1, le=100)] | None = None
    runaway: Annotated[Count, Field(ge=1, le=1_000_000_000)] | None = None
    in_flight: Annotated[Count, Field(ge=1, le=10**15)] | None = None


class Record(Section):
    spikes: StrictBool = False
    events: StrictBool = False
    histograms: StrictBool = True
    final_state: StrictBool = False
    units: StrictBool = False
    after: Annotated[Number, Field(ge=0, le=LONGEST_RUN)] = 0.0
    observables: tuple[str, ...] = ()  # the names of an Observable or of a variable
    times: Times = None
    strobe: Annotated[Count, Field(ge=0)] | None = None
    lyapunov: Annotated[Count, Field(ge=1, le=100_000)] | None = None


def _start_from(found: Grid, initial: dict[str, Any], rise: str) -> dict[str, Any]:
    heading = "".join(found.headings[:1]).lower()
    if is_phase(heading) and initial.get("variable") is None and rise != "linear":
        raise ValueError(
            f"its column is headed {heading!r}, but would be read as the state x; "
            'set initial.variable to "phase" or to "state"'
        )
    if heading in STATE_NAMES and initial.get("variable") == "phase":
        warn(f"initial.values: its column {heading!r} is read as a phase, as initial.variable says")
    return {"values": found.values, "white": found.white if initial.get("white") is None else initial["white"]}


class Tables(Section):
    network: Network
    parameters: dict[str, Data] = Field(default_factory=dict)
    variables: dict[str, Variable] = Field(default_factory=dict)
    unit: Unit
    coupling: Coupling = Field(default_factory=Coupling)
    noise: Noise | tuple[Noise, ...] = Field(default_factory=Noise)
    initial: Initial = Field(default_factory=Initial)
    disorder: Disorder = Field(default_factory=Disorder)
    stimulus: tuple[Stimulus, ...] = ()
    run: Run
    record: Record = Field(default_factory=Record)
    observables: dict[str, Formula] = Field(default_factory=dict)
    sweep: dict[str, tuple[Any, ...]] = Field(default_factory=dict)

    @field_validator("parameters", mode="before")
    @classmethod
    def _read_parameters(cls, table: Any, info: ValidationInfo) -> dict[str, Any]:
        check_names(table, MOST_PARAMETERS, "[parameters] with tau = 20")
        given = {name: value for name, value in table.items() if value is not None}
        return {name: read_quantity(name, value, info.data.get("network"), info) for name, value in given.items()}

    @field_validator("variables", mode="before")
    @classmethod
    def _read_variables(cls, tables: Any, info: ValidationInfo) -> dict[str, Any]:
        check_names(tables, MOST_VARIABLES, '[variables.u] with flow = "-u"')
        found = {name: table for name, table in tables.items() if table is not None}
        for name, table in found.items():
            if isinstance(table, dict) and table.get("start") is not None:
                start = read_quantity(f"{name}.start", table["start"], info.data.get("network"), info)
                found[name] = table | {"start": start}
        return found

    @field_validator("observables", mode="before")
    @classmethod
    def _read_observables(cls, table: Any) -> dict[str, Any]:
        if isinstance(table, list | tuple):
            raise ValueError("is a table of formulas; record.observables is the list of built-in ones")
        check_names(table, MOST_OBSERVABLES, '[observables] with highest = "max(x)"')
        return {name: text for name, text in table.items() if text is not None}

    @field_validator("unit", "initial", mode="before")
    @classmethod
    def _read_for_each_unit(cls, table: Any, info: ValidationInfo) -> Any:
        """Reads the values for each unit.

        That needs the network, which says how many units there are and their names.
        """
        name, network = "drive" if info.field_name == "unit" else "values", info.data.get("network")
        if not isinstance(table, dict) or isinstance(table.get(name), Real | None):
            return table
        if network is None:  # its own fault is reported
            return table | {name: None}
        if isinstance(table[name], dict) and isinstance(table[name].get("distribution"), str):
            raise ValueError(f"{name}: takes numbers, not a distribution; {_DRAWN_BY[name]}")
        try:
            found = read_values(table[name], folder_of(info), network.units)
            found = by_unit(f"{info.field_name}.{name}", found, network.nodes or ())
            rise = getattr(info.data.get("unit"), "rise", "linear")
            return table | ({name: found.values} if name == "drive" else _start_from(found, table, rise))
        except ValueError as error:
            is_unnamed = isinstance(table[name], str | Path) and Path(table[name]).name not in str(error)
            raise ValueError(f"{name}: {f'{table[name]}: ' if is_unnamed else ''}{error}") from None

    @field_validator("noise", mode="before")
    @classmethod
    def _read_noise(cls, tables: Any, info: ValidationInfo) -> Any:
        return read_noise(tables, info)

    @field_validator("stimulus", mode="before")
    @classmethod
    def _read_stimuli(cls, tables: Any, info: ValidationInfo) -> Any:
        if not isinstance(tables, list | tuple) or len(tables) > MOST_STIMULI:
            raise ValueError(
                f"must be a list of up to {MOST_STIMULI} tables, each headed [[stimulus]] in TOML; one table with "
                "`targets`, or with a file of units and times, gives each unit times of its own"
            )
        if (network := info.data.get("network")) is None or not tables:  # its own fault is reported
            return ()
        names, first_unit = unit_names(network, info)
        return [with_lists_read(table, place, folder_of(info), names, first_unit) for place, table in enumerate(tables)]


# The keys of each table that has fixed ones. `stimulus` is a list of such tables, and `noise` may be one.
SECTIONS: dict[str, Any] = {
    name: {"stimulus": Stimulus, "noise": Noise}.get(name, field.annotation)
    for name, field in Tables.model_fields.items()
    if name not in ("parameters", "variables", "observables", "sweep")
}
