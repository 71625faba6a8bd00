"""Which engine runs a sweep point. The choice rests on that point alone, so a sweep gives the bits of its runs."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import get_args

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.components import HOOKS
from gpusync.plan.extremes import Extremes
from gpusync.plan.features import FEATURES, UNLIKE
from gpusync.plan.part import Engine
from gpusync.plan.stimuli import has_stages, stimuli_per_time

ENGINES: tuple[Engine, ...] = get_args(Engine)  # the fastest first
LARGEST_IN_LOCKSTEP = 32  # units, each of which has a bit in a word
LEAST_DENSE_SHARE = 0.25  # of the units, that a pulse must reach for a pass over all to pay
COARSEST_TICKS = 64  # at which an integer key is as fine as a double
FEWEST_IN_A_WINDOW = 4  # firings, below which a window's fixed cost outweighs them
MOST_WINDOWS_IN_A_PERIOD = 200  # each takes a pass over all units
LINKS_OF_A_FIRING = 4  # that cost as much as it does, where they would take a heap or exponentials without windows
KICK_IN_LINKS = 10  # that cost as much as a kick of the noise does
MOST_WINDOWS_FOR_A_LINK = 20  # through which a firing waits, where its links have delays of their own
MOST_LINKS_AT_ANY_SIZE = 32  # for each unit; with more, a small network is dense
MOST_LINKS_TO_LIST = 1 << 27  # beyond which the other engines are worth the memory that they save
KICKS_IN_A_WINDOW = 6  # of each excitable unit

_IN_ALL = {"start", "rebase", "absorb", "unchained"}
_IN_ALL_BUT_GROUPS = _IN_ALL | {"inhibition", "retains", "refractory", "delays", "stimuli", "given_kicks"}
_IN_INSTANTS = _IN_ALL_BUT_GROUPS | {
    *HOOKS,
    "proportional",
    "one_by_one",
    "link_delays",
    "drawn_delays",
    "redrawn_delay",
    "flight_limit",
}
_DRIVES = {"unequal_drives", "drawn_drives", "redrawn_drive", "drive_steps"}
_IN_STAGES = {"unequal_drives", "drive_steps"}  # what `drive_stages` stands in for
_UNLIKE_KEYS = {"log_rise", "square", "alpha", "exponential", "floor"} | _DRIVES
_ANY_CURVE = {name for name in FEATURES if name.endswith(("_rise", "_response"))}
_IN_DENSE_UNITS = _IN_ALL_BUT_GROUPS | _ANY_CURVE | {*HOOKS, "proportional", "cap", "floor"}
# The hooks that each engine calls, and the features that it knows by name. The general engine has all.
OFFERS = {
    "groups": _IN_ALL | {"log_rise", "cap", "flight_limit"},
    "lockstep": _IN_DENSE_UNITS | _UNLIKE_KEYS | {"slow_reset"},
    "mean_field": _IN_INSTANTS | _UNLIKE_KEYS | {"leaky_response", "slow_reset", "cap"},
    "windows": _IN_ALL_BUT_GROUPS
    | _UNLIKE_KEYS
    | {"power_rise", "table_rise", "kicks", "losses", "link_delays", "drawn_delays"}
    | {"start_unit", "time", "on_firing", "before_emissions", "on_emission", "after_replayed", "after_first_unit"}
    | {"for_each_variable", "write_sample", "write_unit", "prefetch_unit"},
    "keyed": _IN_INSTANTS | {"losses"},
    "dense": _IN_DENSE_UNITS | _DRIVES | {"drawn_delays", "redrawn_delay", "losses", "flight_limit"},
}


@dataclass
class Need:
    """Something that an engine needs, the key that decides it, and the points that have it."""

    key: str
    what: str
    is_met: Array | np.bool_ | bool


def _all_met(needs: list[Need], count: int) -> Array:
    return reduce(np.logical_and, (need.is_met for need in needs), np.ones(count, dtype=bool))


def conserved_span(numbers: Mapping[str, Array]) -> Array:
    """How far from the origin of time conserved units may get. They lose up to e^3 of their precision there."""
    with np.errstate(divide="ignore"):
        return np.minimum(3 * np.minimum(numbers["width"], 1 / np.abs(numbers["leak"])), 16 * numbers["time_scale"])


class Choice:
    """The engine of each of some sweep points, and the options that it is compiled with."""

    def __init__(self, model: Extremes) -> None:
        self.model, self.config, self.numbers = model, model.config, model.numbers
        numbers, count = self.numbers, len(self.numbers["drive"])
        self.retains, self.inhibits, self.floored = numbers["retain"] > 0, model.inhibition > 0, model.meets_floor
        found = {name: feature.when(model) for name, feature in FEATURES.items()}
        self.features = {name: np.full(count, is_on) for name, is_on in found.items() if np.count_nonzero(is_on)}
        self.are_unlike = np.any([is_on for name, is_on in self.features.items() if name in UNLIKE], axis=0)
        self.by_link = bool({"link_delays", "drawn_delays"} & set(self.features))
        self.has_stages = has_stages(self.config) and not self.by_link
        self.can_warp = _all_met(self._warp(), count)
        links = model.links
        is_all_to_all = links.topology == "all_to_all"
        # Whether each could suit a network of this kind, and so is worth naming where it does not.
        candidates = {
            "groups": (is_all_to_all, self._groups),
            "lockstep": (links.size <= LARGEST_IN_LOCKSTEP, self._lockstep),
            "mean_field": (is_all_to_all, self._mean_field),
            "windows": (not is_all_to_all and model.delays[1].any(), self._windows),
            "keyed": (True, self._keyed),
            "dense": (links.mean_degree >= LEAST_DENSE_SHARE * links.size, self._dense),
        }
        self.needs: dict[str, list[Need]] = {}
        self.engine, undecided = np.full(count, ENGINES.index("general")), np.ones(count, dtype=bool)
        for number, name in enumerate(ENGINES[:-1]):
            suits, needs = candidates[name]
            if suits and undecided.any():
                self.needs[name] = self._offered(name) + needs()
                taken = undecided & _all_met(self.needs[name], count)
                self.engine[taken], undecided = number, undecided & ~taken
        self.is_keyed = self.takes("keyed")
        if (in_windows := self.takes("windows")).any():
            self.is_keyed |= in_windows & _all_met(self._offered("keyed") + self._keyed(), count)
        if self.has_stages:
            is_staged = self.is_keyed | self.takes("mean_field")
            self.features |= {"drive_stages": is_staged} | dict.fromkeys(_IN_STAGES, ~is_staged)

    @cached_property
    def is_excitable(self) -> Array:
        """Where the units in a window are one integer each, though only pulses and kicks make them fire."""
        model, numbers, noise = self.model, self.numbers, self.config.noise
        low, high = noise.draws.bounds() if noise.draws else (numbers["kick_weight"],) * 2
        is_plain = (
            (numbers["width"] == 0) & ~self.retains & np.isinf(numbers["floor"]) & (model.ticks >= COARSEST_TICKS)
        )
        is_sinking = (numbers["leak"] >= 0) & (model.highest_drive <= numbers["leak"]) & model.has_equal_drives
        is_noisy = model.is_noisy & (low >= 0) & (high <= 1) & (self.config.unit.rise in ("linear", "leaky"))
        return self.takes("windows") & is_plain & is_sinking & is_noisy

    @property
    def is_conserved(self) -> Array:
        """Where the exponentials that a window's pulses share outweigh a pass over all units every few widths."""
        numbers = self.numbers
        pulses = conserved_span(numbers) / numbers["time_scale"] * self.model.links.mean_degree
        keeps_drives = "drive_steps" not in self.features and "redrawn_drive" not in self.features
        return self.takes("windows") & (pulses >= 1) & (self.config.coupling.decays and keeps_drives)

    @property
    def window(self) -> Array:
        """Among excitable units it is short, so that its kicks bring few of them near the threshold."""
        kicks_take = KICKS_IN_A_WINDOW / np.where(self.is_excitable, self.numbers["kick_rate"], 1e-100)
        return np.minimum(
            self.model.window,
            np.where(self.is_excitable, np.minimum(kicks_take, 0.25 * self.numbers["time_scale"]), np.inf),
        )

    def takes(self, *engines: Engine) -> Array:
        return np.array([name in engines for name in ENGINES])[self.engine]

    def obstacles(self, point: int) -> tuple[str, ...]:
        """For each engine that would be faster, the first thing that keeps the point off it."""
        found = []
        for name in ENGINES[: self.engine[point]]:
            unmet = (
                need for need in self.needs.get(name, ()) if not np.broadcast_to(need.is_met, self.engine.shape)[point]
            )
            if need := next(unmet, None):
                found.append(
                    f"{need.key} keeps it off the faster {name.replace('_', '-')} engine, which needs {need.what}"
                )
        return tuple(found)

    @property
    def _weight_key(self) -> str:
        key = "network.edges" if self.model.links.factor_is_weight else "coupling.weight"
        key = key if self.config.coupling.total is None else "coupling.total"
        return key + "".join(f" or stimulus.{kind}" for kind in ("kick", "gain") if kind in self.model.stimuli)

    @property
    def _delay_key(self) -> str:
        if self.config.disorder.delay:
            return "disorder.delay"
        return "coupling.delay" if self.model.links.channel_delays is None else "network.edges"

    @property
    def _drive_key(self) -> str:
        if "drive" in self.model.stimuli:
            return "stimulus.drive"
        return "disorder.drive" if self.config.disorder.drive else "unit.drive"

    @property
    def _start_key(self) -> str:
        return "initial.low or initial.high" if self.config.initial.values is None else "initial.values"

    def _offered(self, engine: str) -> list[Need]:
        """An engine lacks whatever it does not list, so a feature that is forgotten there costs speed alone."""
        keys = {"coupling.weight": self._weight_key, "coupling.delay": self._delay_key, "unit.drive": self._drive_key}
        offers = OFFERS[engine] | (_IN_STAGES if self.has_stages and engine == "keyed" else set())
        lacking = [(FEATURES[name], on) for name, on in self.features.items() if FEATURES[name].needs(name) - offers]
        return [Need(keys.get(feature.key, feature.key), feature.without, ~is_on) for feature, is_on in lacking]

    def _steady_units(self) -> list[Need]:
        model = self.model
        return [
            Need("unit.drive", "a rise whose rate stays positive, and within a factor of 200", model.is_steady),
            Need(self._start_key, "a start below 4", model.highest_start <= 4),
        ]

    def _one_map(self) -> list[Need]:
        is_log = self.config.unit.rise == "log"
        return [
            Need("unit.b", "a b of at most 5 in size", (np.abs(self.numbers["shape"]) <= 5) | (not is_log)),
            Need(self._drive_key, "log units that do not run back", (self.model.lowest_drive >= 0) | (not is_log)),
            Need(self._weight_key, "log units that stay within 16 / b of the reset", ~self.model.outruns_phase),
        ]

    def _warp(self) -> list[Need]:
        """The warped clock of leaky units must neither overflow nor, under a negative leak, come near its limit."""
        numbers = self.numbers
        pulse = numbers["width"] * np.where((numbers["leak"] > 0) & self.config.coupling.decays, 64, 1)
        reach = numbers["leak"] * (self.model.delays[1] + pulse + numbers["refractory"] + numbers["reset_width"])
        return [
            Need("unit.leak", "delays and pulses shorter than 500 / leak, or 4 / -leak", (reach <= 500) & (reach >= -4))
        ]

    def _keyed(self) -> list[Need]:
        model, numbers, coupling = self.model, self.numbers, self.config.coupling
        proportional, held = coupling.transfer == "proportional", numbers["refractory"]
        # A unit may be lifted by many pulses from one sender at once, if that sender fires many times in an instant.
        one_pulse_each = (model.delays[1] == 0) | (model.delays[0] > 0) | (held > 0) | coupling.absorb
        conservative = model.excitation <= 1 + 1e-9
        return [
            *self._steady_units(),
            *self._warp(),
            Need("unit.refractory", "a shorter one", model.rise_in(held) <= 100),
            Need(self._delay_key, "shorter delays", model.rise_in(model.delays[1]) <= 1000),
            Need(
                "coupling.transfer",
                "fixed pulses beside retain or inhibition",
                ~((self.retains | self.inhibits) & proportional),
            ),
            Need(
                self._weight_key,
                "excitation that sums to at most 1",
                conservative | (~self.retains & (not proportional) & one_pulse_each),
            ),
            Need(self._start_key, "a start above -1000", model.lowest_start >= -1000),
            Need(
                self._weight_key,
                "pulses that cannot take a state far from the threshold",
                model.ticks >= COARSEST_TICKS,
            ),
        ]

    def _groups(self) -> list[Need]:
        return [
            *self._one_map(),
            *self._steady_units(),
            Need("coupling.absorb", "units that absorb", self.config.coupling.absorb),
            Need(self._start_key, "a start from 0 on", self.model.lowest_start >= 0),
        ]

    def _dense_units(self) -> list[Need]:
        return self._warp() if self.config.unit.rise == "leaky" and not self.config.coupling.decays else []

    def _lockstep(self) -> list[Need]:
        model, leak, draws = self.model, self.numbers["leak"], self.config.disorder.drive
        # Its steps towards the threshold are no instants, so the network must not fall silent after one.
        never_silent = (leak >= 0) & (
            (model.lowest_drive if draws or "drive" in model.stimuli else model.highest_drive) > leak
        )
        # A step passes over all units, where other engines touch a few. These make a pass dearer, or add some.
        is_sparse = model.links.topology != "all_to_all" and not self.config.coupling.decays
        takes_time = (model.delays[1] > 0) | (self.numbers["width"] > 0)
        largest = LARGEST_IN_LOCKSTEP / (1 + self.are_unlike) / (1 + (takes_time & is_sparse))
        return [
            *self._dense_units(),
            Need(
                "network", "fewer units, beside delays, currents, refractoriness or drives", model.links.size <= largest
            ),
            Need("network.kind", "the same links in every realization", not model.links.recipe),
            Need(
                self._drive_key,
                "a unit that fires by itself and no negative leak, under alpha or exponential pulses",
                never_silent | (not self.config.coupling.decays) | (self.numbers["width"] == 0),
            ),
        ]

    def _dense(self) -> list[Need]:
        links = self.model.links
        at_a_time = links.mean_degree / np.where(self.model.delays[0] < self.model.delays[1], links.channels, 1)
        is_together = (at_a_time >= LEAST_DENSE_SHARE * links.size) & (not self.config.disorder.delay)
        return [
            *self._dense_units(),
            Need(
                self._delay_key, "pulses that reach many units at once", is_together | (links.topology == "all_to_all")
            ),
        ]

    def _mean_field(self) -> list[Need]:
        model, numbers, coupling = self.model, self.numbers, self.config.coupling
        leaky_response = coupling.response == "leaky" and self.config.unit.rise != "log"
        is_affine = (coupling.response == "additive") | (leaky_response & np.isinf(numbers["floor"]))
        is_lowest = numbers["floor"] <= np.minimum(model.lowest_start, 0)
        held = (numbers["refractory"] > 0) | (coupling.absorb & (model.delays[1] == 0) & (numbers["width"] == 0))
        # A release is no instant of the model, so a network must not fall silent just after one.
        may_stall = (model.lowest_drive <= np.maximum(numbers["leak"], 0)) & (numbers["refractory"] > 0)
        redraws = "redrawn_drive" in self.features
        is_unsure = may_stall & (coupling.decays | (numbers["leak"] < 0))
        return [
            *self._one_map(),
            Need(
                "coupling.response",
                "an additive one, or without a floor a leaky one on a linear or leaky rise",
                is_affine,
            ),
            Need(
                "unit.reset_tail",
                "an instantaneous reset beside refractory, absorb or floor",
                (numbers["reset_tail"] == 0) | ~(held | self.floored),
            ),
            Need(
                "unit.floor",
                "equal drives, and a floor below the reset and the start",
                ~self.floored | (is_lowest & model.has_equal_drives),
            ),
            # It applies a kick after the pulses that tie with it, and not with them.
            Need(
                "stimulus.kick",
                "no floor and no cap beside kicks",
                (model.kicks == 0) | (np.isinf(numbers["floor"]) & np.isinf(numbers["cap"])),
            ),
            Need(
                "disorder.redraw",
                "fixed pulses and a reset to 0 beside new drives",
                ~((self.retains | (coupling.transfer == "proportional")) & redraws),
            ),
            Need(
                "disorder.drive",
                "a high that is near the usual draws",
                (model.highest_drive * numbers["time_scale"] <= 16) | (not redraws),
            ),
            Need("coupling.trigger", '"all" beside retain', ~self.retains | (coupling.trigger == "all")),
            Need(
                self._drive_key,
                "refractory units that fire by themselves, under alpha pulses or a negative leak",
                ~is_unsure,
            ),
            *self._warp(),
        ]

    def _windows(self) -> list[Need]:
        model, numbers, links = self.model, self.numbers, self.model.links
        period, (shortest, longest) = numbers["time_scale"], model.delays
        is_costly = self.by_link | ((numbers["width"] > 0) & self.config.coupling.decays)
        worth = np.where(is_costly, max(links.mean_degree / LINKS_OF_A_FIRING, 1), 1)
        least = period * max(1 / MOST_WINDOWS_IN_A_PERIOD, FEWEST_IN_A_WINDOW / links.size) / worth
        if self.by_link:
            usual = np.minimum(longest, 3 * draws.typical_size) if (draws := self.config.disorder.delay) else longest
            least = np.maximum(least, (usual - shortest) / (MOST_WINDOWS_FOR_A_LINK * max(links.mean_degree, 1)))
        is_sparse = links.mean_degree <= max(MOST_LINKS_AT_ANY_SIZE, LEAST_DENSE_SHARE * links.size)
        is_lean = links.mean_degree <= MOST_LINKS_AT_ANY_SIZE and not self.by_link
        most_links = np.where(is_lean | (model.is_noisy & (not self.by_link)), 2**30 - 2**16, MOST_LINKS_TO_LIST)
        links_key = {"graph": "network.edges", "drawn": "network.kind"}.get(links.topology, "coupling.weight")
        is_watched = self.config.run.stop == "locked" or self.config.record.strobe is not None
        # A stimulus ends a window, which takes a pass over all units. Other engines pay for each pulse and kick.
        spared = np.maximum((links.mean_degree + KICK_IN_LINKS * numbers["kick_rate"] * period) / LINKS_OF_A_FIRING, 1)
        stimulus_rate = stimuli_per_time(model.schedules, numbers)
        return [
            Need("stimulus.times", "fewer times", stimulus_rate * period <= MOST_WINDOWS_IN_A_PERIOD * spared),
            Need("noise.rate", "no noise beside a strobe or `locked`", ~(model.is_noisy & is_watched)),
            Need("unit.refractory", "one beside noise", ~model.is_noisy | (numbers["refractory"] > 0)),
            Need("unit.floor", "pulses of one sign beside a floor", ~(self.floored & (model.excitation > 0))),
            Need(links_key, "links to at most a quarter of the units", is_sparse | is_costly | model.is_noisy),
            Need(links_key, "fewer links, for its lists of them", links.count <= most_links),
            Need(self._delay_key, "delays in which several units fire", np.minimum(shortest, longest) >= least),
            Need(
                self._weight_key,
                "excitation that sums to less than 1, or a refractory period",
                model.window >= 0.99 * least,
            ),
            *self._warp(),
        ]
