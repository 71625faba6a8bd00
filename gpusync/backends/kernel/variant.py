"""The compile-time choices for a part. Only names from this file reach a compiler, never a config's text."""

import math
from dataclasses import dataclass, fields
from functools import cache
from typing import Literal

import numpy as np

from gpusync.backends.kernel.source import assemble
from gpusync.errors import InputError
from gpusync.plan import Part
from gpusync.plan.extremes import NO_LIMIT

Mapping = Literal["cpu", "thread", "warp", "block"]
LARGEST_SCAN = 24  # units that one lane searches faster than it keeps a calendar
LARGEST_SHORTLISTED = 1 << 14  # beyond which the pass that fills a shortlist costs more than a tree
LARGEST_WILLING_TABLE = 1 << 21  # links


@dataclass(frozen=True)
class Variant:
    """A flag that is on lets a feature be used; it never changes the results of a model that does not use it."""

    engine: str
    units: str
    mapping: Mapping
    event_queue: str
    topology: str
    recipe: str
    tabulated: bool  # a drawn network's links are kept, and not drawn again at each firing
    rise: str
    response: str
    pulse: str
    delays: str
    channels: int
    lanes_per_sender: int
    lane_for_each_link: bool  # no sender has more links than that
    undelayed_too: bool  # some channels have no delay
    wide_rows: bool
    weighted: bool
    proportional: bool
    absorb: bool
    chain: bool
    self_links: bool
    exponential: bool
    noisy: bool
    lossy: bool
    may_flood: bool  # the pulses in flight have a limit
    can_stall: bool  # some drive is negative
    warped: bool
    negative_leak: bool
    excites: bool
    inhibits: bool
    floored: bool
    unequal_drives: bool
    refractory: bool
    slow_reset: bool
    retains: bool
    one_by_one: bool
    disorder: bool
    strengths: bool  # senders differ in the size of their pulses
    history: bool
    spreads: bool
    periodic: bool
    counts_units: bool
    stamps: bool
    records: bool
    reduces: bool  # some observable is worked out from the states
    shared_state: bool = False
    interleave: int = 1
    block_threads: int = 1
    blocks_per_sm: int = 1

    @property
    def holds(self) -> bool:
        """Whether the units of a field ignore pulses for a while after they fire."""
        return self.units == "mean_field" and (self.refractory or (self.absorb and self.undelayed_too))

    @property
    def queues(self) -> int:
        rings = self.channels * (2 if self.pulse == "square" else 1)
        return {"none": 0, "rings": rings, "heap": 1}[self.delays] + (self.slow_reset or self.holds)

    @cache  # noqa: B019  (there are few variants, and they are small)
    def source(self) -> str:
        macros: dict[str, str | int] = {"ROW_TYPE": "int" if self.wide_rows else "u8"}
        for field in fields(self):
            name, value = field.name.upper(), getattr(self, field.name)
            macros[name] = f"{name}_{value.upper()}" if isinstance(value, str) else int(value)
        macros["RISE"] = self.rise.title().replace("_", "")
        files = {"ENGINE_FILE": f"engines/{self.engine}.cuh", "UNITS_FILE": f"units/{self.units}.cuh"}
        return assemble(macros, files | {"EVENT_QUEUE_FILE": f"queues/{self.event_queue}.cuh"})


def _event_queue(part: Part, mapping: Mapping) -> str:
    alone = mapping in ("cpu", "thread")
    if part.engine in ("groups", "windows") or (
        part.links.topology == "all_to_all" and part.engine != "mean_field" and not part.noisy
    ):
        return "scan"
    if part.size <= (LARGEST_SCAN if alone else 32):
        return "scan"
    return (
        "calendar" if alone else "shortlist" if mapping == "warp" and part.size <= LARGEST_SHORTLISTED else "tournament"
    )


def _delays(part: Part) -> str:
    if part.links.delay is not None or "delay" in part.disorder:
        return "heap"
    return "rings" if part.pulse != "instant" or part.numbers["delay"].any() else "none"


def _lanes_per_sender(part: Part, mapping: Mapping) -> int:
    """A block's window has a sender for every lane."""
    if mapping in ("cpu", "thread") or (mapping, part.engine) == ("block", "windows"):
        return 1
    links = part.links
    degree = math.ceil(links.mean_degree if links.recipe else len(links.offset) / max(len(links.start) - 1, 1))
    return min(32, 1 << max(degree - 1, 0).bit_length())


def _is_tabulated(part: Part, mapping: Mapping) -> bool:
    """Where a sender can draw its targets again, a table is kept only while a CPU reads it faster than it draws."""
    if not (recipe := part.links.recipe):
        return False
    if recipe.kind in ("outgoing", "shortcuts") and not recipe.normalized and part.engine != "windows":
        return mapping == "cpu" and recipe.most_links <= LARGEST_WILLING_TABLE
    if recipe.most_links >= 2**31:
        raise InputError(
            f"network: a table of up to {recipe.most_links:,} links is beyond the limit of 2^31; a random network with "
            "out_degree or probability, and without coupling.total, needs none"
        )
    return True


def variant_of(part: Part, mapping: Mapping) -> Variant:
    links, by_instants = part.links, part.engine not in ("groups", "windows")
    numbers = part.numbers
    lanes = _lanes_per_sender(part, mapping)
    return Variant(
        engine=part.engine if part.engine in ("groups", "windows") else "instants",
        units=part.units,
        mapping=mapping,
        event_queue=_event_queue(part, mapping),
        topology=links.topology,
        recipe=links.recipe.kind if links.recipe else "none",
        tabulated=_is_tabulated(part, mapping),
        rise="far_log" if part.outruns_phase else part.rise,
        response=part.response,
        pulse=part.pulse,
        delays=_delays(part),
        channels=links.channels,
        lanes_per_sender=lanes,
        lane_for_each_link=lanes > 1 and not links.recipe and bool(np.diff(links.start).max(initial=0) <= lanes),
        undelayed_too=_delays(part) != "heap" and not numbers["delay"].all(),
        wide_rows=links.row_of is not None and links.row_of.itemsize > 1,
        weighted=links.factor is not None or bool(links.recipe and links.recipe.normalized),
        proportional=part.proportional,
        absorb=part.absorb and by_instants and part.pulse == "instant",
        chain=part.chain,
        self_links=links.to_itself,
        exponential=part.exponential,
        noisy=part.noisy,
        lossy=part.lossy,
        may_flood=_delays(part) != "none" and bool((numbers["flight_limit"] < NO_LIMIT).any()),
        can_stall=part.rise not in ("linear", "leaky") and bool((numbers["lowest_drive"] < 0).any()),
        warped=part.warped,
        negative_leak=not (part.keyed or part.engine == "groups") and bool((numbers["leak"] < 0).any()),
        excites=part.excites,
        inhibits=part.inhibits,
        floored=part.floored,
        unequal_drives=part.drives is not None or "drive" in part.disorder,
        refractory=bool(numbers["refractory"].any()),
        slow_reset=bool(numbers["reset_tail"].any()),
        retains=bool(numbers["retain"].any()),
        one_by_one=part.trigger != "all",
        disorder=bool(part.disorder),
        strengths=part.proportional or "strength" in part.disorder,
        history=part.keeps_history,
        spreads=bool(numbers["spread"].any()),
        periodic=part.stop == "periodic",
        counts_units=part.counts_units,
        stamps=by_instants and (part.absorb or part.stop != "time" or part.strobe is not None),
        records=part.spikes or part.events or bool(part.observables),
        reduces=bool(set(part.observables) - {"state"}),
    )
