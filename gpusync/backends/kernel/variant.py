"""The compile-time choices for a part. Only names from this file reach a compiler, never a config's text."""

from dataclasses import dataclass, fields
from functools import cache
from typing import Literal

from gpusync.backends.kernel.source import assemble
from gpusync.plan import Part

Mapping = Literal["cpu", "thread", "warp", "block"]
LARGEST_SCAN = 24  # units that one lane searches faster than it keeps a calendar


@dataclass(frozen=True)
class Variant:
    """A flag that is on lets a feature be used; it never changes the results of a model that does not use it."""

    engine: str
    mapping: Mapping
    agenda: str
    topology: str
    rise: str
    response: str
    pulse: str
    mail: str
    channels: int
    undelayed_too: bool  # some instantaneous pulses have no delay
    wide_rows: bool
    weighted: bool
    proportional: bool
    absorb: bool
    chain: bool
    slow_reset: bool
    retains: bool
    one_by_one: bool
    disorder: bool
    history: bool
    stamps: bool
    records: bool
    shared_state: bool = False
    block_threads: int = 1
    blocks_per_sm: int = 1

    @property
    def queues(self) -> int:
        rings = self.channels * (2 if self.pulse == "square" else 1)
        return {"none": 0, "rings": rings, "heap": 1}[self.mail] + self.slow_reset

    @property
    def interleave(self) -> int:
        return 32 if self.mapping == "thread" else 1

    @cache  # noqa: B019  (there are few variants, and they are small)
    def source(self) -> str:
        macros: dict[str, str | int] = {"ROW_TYPE": "int" if self.wide_rows else "u8"}
        for field in fields(self):
            name, value = field.name.upper(), getattr(self, field.name)
            macros[name] = f"{name}_{value.upper()}" if isinstance(value, str) else int(value)
        files = {"UNITS_FILE": f"engines/units_{self.engine}.cuh", "AGENDA_FILE": f"agendas/{self.agenda}.cuh"}
        return assemble(
            macros, files | {"ENGINE_FILE": "engines/groups.cuh" if self.engine == "groups" else "engines/instants.cuh"}
        )


def _agenda(part: Part, mapping: Mapping) -> str:
    alone = mapping in ("cpu", "thread")
    if part.links.topology == "all_to_all" or part.size <= (LARGEST_SCAN if alone else 32):
        return "scan"
    return "calendar" if alone else "tournament"


def _mail(part: Part) -> str:
    if part.links.delay is not None or "delay" in part.disorder:
        return "heap"
    return "rings" if part.pulse != "instant" or part.numbers["delay"].any() else "none"


def variant_of(part: Part, mapping: Mapping) -> Variant:
    links, groups = part.links, part.engine == "groups"
    history = part.stop == "locked" or "longest_interval" in part.observables
    return Variant(
        engine=part.engine,
        mapping=mapping,
        agenda=_agenda(part, mapping),
        topology=links.topology,
        rise=part.rise,
        response=part.response,
        pulse=part.pulse,
        mail=_mail(part),
        channels=links.channels,
        undelayed_too=part.pulse == "instant" and not part.numbers["delay"].all(),
        wide_rows=links.row_of is not None and links.row_of.itemsize > 1,
        weighted=links.factor is not None,
        proportional=part.proportional,
        absorb=part.absorb,
        chain=part.chain,
        slow_reset=bool(part.numbers["reset_tail"].any()),
        retains=bool(part.numbers["retain"].any()),
        one_by_one=part.trigger != "all",
        disorder=bool(part.disorder),
        history=history,
        stamps=not groups and (part.absorb or part.stop != "time" or part.strobe is not None),
        records=part.spikes or part.events or bool(part.observables),
    )
