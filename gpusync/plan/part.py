"""What a back end is asked to run."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.formulas import has_formulas
from gpusync.formulas.observables import Observables
from gpusync.plan.draws import Draws
from gpusync.plan.equations import Equations
from gpusync.plan.links import Links
from gpusync.plan.noise import Source
from gpusync.plan.schedules import Schedules

Engine = Literal["groups", "lockstep", "mean_field", "windows", "keyed", "dense", "general"]
Loop = Literal["groups", "lockstep", "windows", "instants"]
Storage = Literal["groups", "mean_field", "keyed", "excitable", "conserved", "eager", "lazy", "stepped"]

# A job names one realization of one sweep point: the point's number lies above these bits.
REALIZATION_BITS = 36
REALIZATION_MASK = (1 << REALIZATION_BITS) - 1
# What a point's numbers decide about its kernel, beside its features. `_kinds` in build.py says when each holds.
TRAITS = (
    "warped",
    "rings",
    "undelayed_too",
    "may_flood",
    "can_stall",
    "negative_leak",
    "excites",
    "inhibits",
    "floored",
    "steady",
    "unclamped",
)
SPECTRUM_COLUMNS = ("lyapunov", "lyapunov_ties")
RUNAWAY_CAUSE = "runaway_cause"


def unit_columns(config: Config) -> tuple[str, ...]:
    """The datasets with a value for each unit at a realization's end.

    The cause of a runaway and the Lyapunov exponents travel in the same rows.
    """
    names = ["firings", "mean_interval", "cv", "drive", *["strength"] * bool(config.disorder.strength)]
    names += ["delay"] * bool(config.disorder.delay and config.network.kind == "all_to_all")
    names += ["threshold"] * bool(config.disorder.threshold)
    figures = tuple(f"units/{name}" for name in names) * config.record.units
    variables = tuple(f"final_variables/{name}" for name in config.variables) * config.record.final_state
    last = (RUNAWAY_CAUSE,) * has_formulas(config) + SPECTRUM_COLUMNS * bool(config.record.lyapunov)
    return ("final_state",) * config.record.final_state + figures + variables + last


class Obstacle(NamedTuple):
    """What keeps a model off a faster engine, or off a faster storage of its own engine."""

    key: str
    need: str
    engine: Engine
    storage: Storage | None

    def __str__(self) -> str:
        faster = f"{self.storage} storage" if self.storage else f"{self.engine.replace('_', '-')} engine"
        return f"{self.key} keeps it off the faster {faster}, which needs {self.need}."


@dataclass(frozen=True, eq=False)
class Part:
    """Sweep points that share a network and a kind of model, so that they differ in numbers only."""

    points: Array  # their places in the whole sweep, in C order
    numbers: dict[str, Array]  # one row for each point, in the config's units
    links: Links
    realizations: int
    first_realization: int
    route: str  # its name in plan/routes/table.py, from which the next three come
    engine: Engine
    loop: Loop
    storage: Storage
    obstacles: tuple[Obstacle, ...]
    features: frozenset[str]  # those of plan/features.py that are compiled in
    traits: frozenset[str]
    rise: str
    outruns_phase: bool  # Log units must be kept as x, since their phase would lose its digits.
    response: str
    pulse: Literal["instant", "square", "alpha"]
    proportional: bool
    absorb: bool
    chain: bool
    trigger: str
    stop: str
    longest_cycle: int
    drives: Array | None  # one for each unit
    initial: Array | None  # one row for all realizations, or a row for each
    initial_is_phase: bool
    rise_curve: Array | None
    response_curve: Array | None
    disorder: dict[str, Draws]
    noise: tuple[Source, ...]
    stimuli: Schedules | None
    spikes: bool
    events: bool
    histograms: bool
    unit_columns: tuple[str, ...]
    observables: tuple[str, ...]
    observed: Observables  # those that are formulas
    sample_times: Array | None
    strobe: int | None
    exponents: int  # the number of Lyapunov exponents
    equations: Equations | None  # of units with formulas, or with presets of them
    own_values: dict[str, Array | Draws]  # the parameters and starts of variables that differ between units
    in_turn: bool
    sectors: int = 1  # A back end may split each realization into several.

    @property
    def size(self) -> int:
        return self.links.size

    @property
    def engine_in_reports(self) -> str:
        """The engine's name in the JSON of `check` and `compile`, where programs know the mean field as "field"."""
        return self.engine.removeprefix("mean_")

    @property
    def keyed(self) -> bool:
        return self.storage == "keyed"

    @property
    def warped(self) -> bool:
        """Whether the clock runs at the pace of the leak."""
        return "warped" in self.traits

    @property
    def stepped(self) -> bool:
        return self.storage == "stepped"

    @property
    def unit_observables(self) -> list[str]:
        """The observables that have a value for each unit, in the order of a sample's row."""
        variables = self.equations.model.variables if self.equations else ()
        return [name for name in dict.fromkeys(("state", *variables)) if name in self.observables]

    @property
    def unit_words(self) -> int:
        """The length of a realization's last row. With variables, there may be more exponents than units."""
        return self.size * len(self.unit_columns) + max(self.exponents - self.size, 0)

    @property
    def noisy(self) -> bool:
        return "noise" in self.features

    @property
    def lossy(self) -> bool:
        return "losses" in self.features

    @property
    def has_records(self) -> bool:
        return self.spikes or self.events or bool(self.observables)

    @property
    def counts_units(self) -> bool:
        return "units/firings" in self.unit_columns

    @property
    def keeps_history(self) -> bool:
        """Whether the units' last few firing times are needed."""
        return "history" in self.features

    @property
    def vectors_kept(self) -> int:
        """The number of tangent vectors, rounded up to fill a processor's registers."""
        return self.exponents if self.exponents < 3 else self.exponents + -self.exponents % 4

    @property
    def by_link(self) -> bool:
        """Whether it is in windows, and its links have delays of their own."""
        return self.loop == "windows" and bool({"link_delays", "drawn_delays"} & self.features)

    @property
    def jobs(self) -> int:
        return len(self.points) * self.realizations

    @property
    def drawn_delays(self) -> int:
        """How many delays a realization keeps: one for each link, or in an all-to-all network for each sender."""
        if "delay" not in self.disorder:
            return 0
        return self.size if self.links.topology == "all_to_all" else len(self.links.offset)

    def shared_start(self, name: str) -> Array:
        """The first value of a variable at each sweep point, if all units share it. Anything else starts at 0."""
        presets = self.equations.preset_variables if self.equations else {}
        usual = np.full(len(self.points), presets[name][0] if name in presets else 0.0, float)
        return self.numbers.get(f"variables.{name}.start", usual)

    @property
    def lag_words(self) -> int:
        """The words of a firing's lags: one for each tangent vector, its time, and the tangents of its strength."""
        varies = self.stepped and self.equations is not None and self.equations.sets_strength
        return self.vectors_kept * (1 + varies) + 1

    def job_at(self, index: Array) -> Array:
        """The jobs at these places in the part. A job's point is here its row in `numbers`."""
        return index // self.realizations << REALIZATION_BITS | index % self.realizations + self.first_realization

    def index_of(self, jobs: Array) -> Array:
        return (jobs >> REALIZATION_BITS) * self.realizations + (jobs & REALIZATION_MASK) - self.first_realization

    def in_whole_sweep(self, jobs: Array) -> Array:
        if self.points[-1] == len(self.points) - 1:  # The points ascend, so each is then its own row.
            return jobs
        return self.points[jobs >> REALIZATION_BITS] << REALIZATION_BITS | jobs & REALIZATION_MASK


@dataclass(frozen=True)
class Plan:
    config: Config
    parts: list[Part]

    @cached_property
    def jobs(self) -> int:
        return sum(part.jobs for part in self.parts)
