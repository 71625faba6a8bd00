"""Sorts a unit's flows by the cheapest method that solves each exactly."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from gpusync.formulas.calculus import at_zero, change_of, derivative, is_linear_in
from gpusync.formulas.nodes import ZERO, Node, named


class Relaxation(NamedTuple):
    """The flow gain - rate * v, in which neither the gain nor the rate flows."""

    gain: Node
    rate: Node


def tangent_of(name: str) -> str:
    return f"tangent.{name}"


@dataclass(frozen=True, eq=False)
class System:
    flows: Mapping[str, Node]

    @cached_property
    def flowing(self) -> frozenset[str]:
        return frozenset({"x", "t", *self.flows})

    @cached_property
    def relaxing(self) -> dict[str, Relaxation]:
        """The variables that have a closed form. x is never among them, since its crossing needs the series."""
        return {
            name: Relaxation(at_zero(flow, name), -derivative(flow, name))
            for name, flow in self.flows.items()
            if name not in ("x", tangent_of("x")) and flow.names & self.flowing <= {name} and is_linear_in(flow, name)
        }

    @cached_property
    def in_series(self) -> tuple[str, ...]:
        return tuple(name for name in self.flows if name not in self.relaxing)

    def with_variations(self, names: Sequence[str]) -> "System":
        """Adds the flow of one tangent vector, which has an entry for each of the names."""
        tangents = {name: named(tangent_of(name)) for name in names}
        changes = {tangent_of(name): change_of(flow, tangents) for name, flow in self.flows.items()}
        return System({**self.flows, **{name: flow for name, flow in changes.items() if flow is not ZERO}})
