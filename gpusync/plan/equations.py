"""All equations of a unit that has formulas: the user's own, and the presets that its other keys stand for.

A name with a dot is our own, so it cannot be the user's. One that is a key of the config stands for that key's value.
"""

import math
import zlib
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

from gpusync.config import Config
from gpusync.config.formulas import texts_of
from gpusync.formulas.calculus import chosen
from gpusync.formulas.language import Rule
from gpusync.formulas.model import Model, Texts, read_model
from gpusync.formulas.nodes import ZERO, Node, apply, named, substituted
from gpusync.formulas.observables import RESOURCES
from gpusync.formulas.system import System

X, W, DRIVE = named("x"), named("w"), named("drive")
USE = "release.use"
CURRENT, GROWTH, TAILS = "current.value", "current.growth", "reset.tails"
OWN_THRESHOLD = "disorder.threshold"
UNIT = "draws.unit"  # the number of the unit, which its draws depend on
SENDS = "firing.sends"  # 0 for a firing that sends no pulses, under chain = false
_SHAPING = ("rules", "square", "alpha", "exponential", "slow_reset", "retains", "proportional")
_SHAPING_FEATURES = (*_SHAPING, "drawn_thresholds", "facilitates")


@dataclass(frozen=True)
class Equations:
    texts: Texts
    own_parameters: tuple[str, ...]  # those with a value for each unit
    rise: str  # A built-in rise takes the place of a flow that matches it.
    response: str
    keys: frozenset[str]  # which of coupling.cap, coupling.release and unit.floor are set
    features: frozenset[str]

    @property
    def model(self) -> Model:
        return read_model(self.texts)

    @property
    def moves_x(self) -> bool:
        """Whether it is the whole unit. Otherwise it only scales the pulses that a built-in unit sends."""
        return "rules" in self.features

    @cached_property
    def preset_variables(self) -> dict[str, tuple[float, Node]]:
        """The start and the flow of each."""
        found: dict[str, tuple[float, Node]] = {}
        if "coupling.release" in self.keys:
            found[RESOURCES] = 1, (1 - named(RESOURCES)) / named("coupling.recovery")
        if "facilitates" in self.features:
            found[USE] = 0, -named(USE) / named("coupling.facilitation")
        if not self.moves_x:
            return found
        current, growth, width = named(CURRENT), named(GROWTH), named("coupling.width")
        if "square" in self.features:
            found[CURRENT] = 0, ZERO
        elif "exponential" in self.features:
            found[CURRENT] = 0, -current / width
        elif "alpha" in self.features:
            found |= {CURRENT: (0, (growth - current) / width), GROWTH: (0, -growth / width)}
        return found | ({TAILS: (0, ZERO)} if self._has_tails else {})

    @property
    def _has_tails(self) -> bool:
        return "slow_reset" in self.features and "x" not in self._own_firing.results

    @cached_property
    def is_on_curve(self) -> bool:
        """Whether x follows the closed form of a built-in rise. Otherwise it has a Taylor series."""
        is_followed = any("x" in flow.names for name, flow in self.model.flows.items() if name != "x")
        has_more = {CURRENT, TAILS} & self.preset_variables.keys() or "drawn_thresholds" in self.features
        return not (self.moves_x and (self.rise == "formula" or is_followed or has_more))

    def _flow_of_x(self) -> Node:
        b, angle = named("unit.b"), math.pi * X
        sine, cosine = apply("sin", angle), apply("cos", angle)
        flow = {
            "formula": self.model.flows.get("x", ZERO),
            "linear": DRIVE,
            "leaky": DRIVE - named("unit.leak") * X,
            "log": DRIVE * (apply("expm1", b) / b) * apply("exp", -b * X),
            "quadratic": (cosine * cosine + DRIVE * (sine * sine)) / math.pi,
        }[self.rise]
        if CURRENT in self.preset_variables:
            flow += named(CURRENT)
        if TAILS in self.preset_variables:
            flow -= named(TAILS) * (named("unit.reset_tail") / named("unit.reset_width"))
        return flow

    @cached_property
    def system(self) -> System:
        flows = {} if self.is_on_curve else {"x": self._flow_of_x()}
        flows |= {name: flow for name, flow in self.model.flows.items() if name != "x"}
        flows |= {name: flow for name, (_, flow) in self.preset_variables.items() if flow is not ZERO}
        return System(flows)

    @cached_property
    def threshold(self) -> Node:
        return self.model.threshold or named(OWN_THRESHOLD if "drawn_thresholds" in self.features else "unit.threshold")

    @cached_property
    def _own_firing(self) -> Rule:
        """The user's rule. Where a built-in rise has taken the flow's place, its reset has taken that of `x = 0`."""
        rule = self.model.on_firing
        if self.texts.flow is not None and self.rise != "formula" and rule.after("x") is ZERO:
            return replace(rule, results={name: node for name, node in rule.results.items() if name != "x"})
        return rule

    def _depression(self) -> dict[str, Node]:
        release, left = named("coupling.release"), named(RESOURCES)
        if "facilitates" not in self.features:
            return {"strength": left, RESOURCES: left * (1 - release)}
        use = release + (1 - release) * named(USE)
        return {"strength": use * left * (1 / release), RESOURCES: left * (1 - use), USE: use}

    def _usual_reset(self) -> dict[str, Node]:
        excess = X - (self.threshold if self.rise == "formula" else 1)
        x = named("unit.retain") * excess if "retains" in self.features else ZERO
        return {"x": x + named("unit.reset_tail"), TAILS: named(TAILS) + 1} if self._has_tails else {"x": x}

    def _on_firing(self) -> Rule:
        results = dict(self._own_firing.results)
        factors = [X] * (self.moves_x and "proportional" in self.features)
        if "coupling.release" in self.keys:
            spent = self._depression()
            factors.append(spent.pop("strength"))
            sends = named(SENDS) if self.moves_x else None
            results |= {name: chosen(sends, node, named(name)) if sends else node for name, node in spent.items()}
        for factor in factors:
            results["strength"] = results["strength"] * factor if "strength" in results else factor
        if self.moves_x and "x" not in results:
            results |= self._usual_reset()
        return Rule(results, self._own_firing.draws)

    def _on_pulse(self) -> Rule:
        if not self.model.on_pulse and (self.response != "additive" or self.rise == "quadratic"):
            return Rule({"x": apply("responded", X, W, DRIVE)})  # It applies the cap and the floor itself.
        rule = self.model.on_pulse or Rule({"x": X + W})
        results = dict(rule.results)
        if "coupling.cap" in self.keys:
            cap = named("coupling.cap")
            capped = {name: apply("min", apply("max", named(name), -cap), cap) for name in ("w", "w_plus", "w_minus")}
            results = {name: substituted(node, capped) for name, node in results.items()}
        if "unit.floor" in self.keys and "x" in results:
            results["x"] = apply("max", results["x"], apply("min", X, named("unit.floor")))
        return Rule(results, rule.draws)

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """`on_current` gets the charge of the pulses that start or end a current as w, and `on_tails` their number."""
        if not self.moves_x:
            return {"on_firing": self._on_firing()}
        started = next((name for name in (GROWTH, CURRENT) if name in self.preset_variables), None)
        return {
            "on_firing": self._on_firing(),
            "on_pulse": self._on_pulse(),
            "on_current": Rule({started: named(started) + W / named("coupling.width")} if started else {}),
            "on_tails": Rule({TAILS: named(TAILS) - named("pulses")} if self._has_tails else {}),
        }

    @property
    def variables(self) -> tuple[str, ...]:
        return (*self.model.variables, *self.preset_variables)

    @cached_property
    def started(self) -> tuple[str, ...]:
        """What a unit keeps beside the values of a built-in one. A rule that draws counts its runs."""
        counts = [f"{name}.runs" for name, rule in self.rules.items() if rule.draws]
        return (*self.variables, *self.own_parameters, *counts, *[UNIT] * bool(counts))

    @cached_property
    def slots(self) -> tuple[str, ...]:
        built_in = ("x", "drive", *[OWN_THRESHOLD] * ("drawn_thresholds" in self.features))
        return built_in * self.moves_x + self.started

    @cached_property
    def changing(self) -> tuple[str, ...]:
        """What a tangent vector has an entry for."""
        return ("x", *self.model.changing, *self.preset_variables)

    @cached_property
    def variations(self) -> System:
        return self.system.with_variations(self.changing)

    @property
    def sets_strength(self) -> bool:
        return "strength" in self.rules["on_firing"].results

    @property
    def waits_for_release(self) -> bool:
        """Whether a refractory unit cannot fire. Only the excess that a built-in reset retains can make it."""
        return self.texts.flow is not None or "x" in self.model.on_firing.results

    @property
    def is_forced(self) -> bool:
        """Whether its formulas read the time, or draw at random."""
        return "t" in self.model.names or any(rule.draws for rule in self.model.rules)

    @property
    def can_fall_silent(self) -> bool:
        """Only closed forms can show that a unit will never fire."""
        return not self.system.in_series

    def __reduce__(self) -> tuple:
        return _equations, (self.texts, self.own_parameters, self.rise, self.response, self.keys, self.features)


@lru_cache(maxsize=256)
def _equations(*fields: Any) -> Equations:
    """The parts of a sweep share what has been worked out."""
    return Equations(*fields)


def equations_of(config: Config, rise: str, features: Collection[str]) -> Equations:
    used = read_model(texts := texts_of(config)).names
    own = [name for name, value in config.parameters.items() if not isinstance(value, float) and name in used]
    values: Mapping[str, object] = {"coupling.cap": config.coupling.cap, "unit.floor": config.unit.floor}
    keys = frozenset(
        key for key, value in {**values, "coupling.release": config.coupling.release}.items() if value is not None
    )
    shaping = frozenset(name for name in _SHAPING_FEATURES if name in features)
    return _equations(texts, tuple(own), rise, config.coupling.response, keys, shaping)


def stream_of(name: str) -> int:
    """Identifies a name's draws, so that they stay the same when other names are added."""
    return zlib.crc32(name.encode()) >> 1


def column_of(name: str) -> str:
    """The column of a part's numbers that holds a name which all units share."""
    if "." not in name:
        return f"parameters.{name}"
    return "shape" if name == "unit.b" else name.split(".")[1]
