"""Taylor series of a system of flows, by the textbook recurrences: one series for each operation.

The kernels arrange their sums differently, and choose other steps. Times here are in the config's units.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from gpusync.arrays import Array, exprel
from gpusync.formulas.calculus import value_of, values_of
from gpusync.formulas.nodes import ONE, Node, named, walk
from gpusync.formulas.operations import NEARLY_ZERO, OPERATIONS, exponent_of
from gpusync.formulas.system import System, tangent_of

ORDER = 18
_ORDERS = np.arange(ORDER + 1.0)[:, None]
_LAST_TERM, _FALL_PER_ORDER = 1e-14, 12.0  # the sizes that the higher terms may have, relative to the value
_SIXTEENTHS = np.linspace(0, 1, 17)[:, None]
_AT_REST = 2.0**-42
_LONGEST = 2.0**40
_ARITHMETIC = ("+", "-", "neg", "nonzero", "*", "/", "where")


@lru_cache(maxsize=64)
def _operations(system: System, threshold: Node | None) -> tuple[list[Node], dict[Node, tuple[Node, Node]]]:
    """The nodes that flow, each after its arguments. For each function among them, its argument and its slope."""
    roots = [
        *(system.flows[name] for name in system.in_series),
        *map(named, system.in_series),
        *[threshold] * bool(threshold),
    ]
    functions: dict[Node, tuple[Node, Node]] = {}
    nodes: dict[Node, None] = {}

    def add(root: Any) -> None:
        for node in walk([root]):
            if node in nodes or not node.names & system.flowing:
                continue
            if exponent := exponent_of(node):
                add(exponent)
                functions[node] = exponent, node
            elif node.args and node.op not in _ARITHMETIC:
                functions[node] = node.args[0], OPERATIONS[node.op].partials(node, *node.args)[0]
                roots.append(functions[node][1])
            elif node.name in system.flows:
                roots.append(system.flows[node.name])
            nodes[node] = None

    for root in roots:  # The list grows meanwhile.
        add(root)
    return list(nodes), functions


def _coefficient(node: Node, k: int, series: Mapping[Node, Array], function: tuple[Node, Node] | None) -> Array:
    if function:
        argument, slope = (series[each] for each in function)
        return (_ORDERS[1 : k + 1] * argument[1 : k + 1] * slope[k - 1 :: -1][:k]).sum(axis=0) / k
    a, b = series[node.args[0]], series[node.args[-1]]
    match node.op:
        case "*":
            return (a[: k + 1] * b[k::-1]).sum(axis=0)
        case "/":
            return (a[k] - (series[node][:k] * b[k:0:-1]).sum(axis=0)) / b[0]
        case "where":
            return np.where(a[0], series[node.args[1]][k], b[k])
        case "nonzero":
            return a[k]
    return OPERATIONS[node.op].numpy(*(series[each][k] for each in node.args))  # type: ignore[misc]


def _expanded(
    system: System, threshold: Node | None, given: Mapping[str, Array], pace: Array, is_free: Array
) -> dict[Node, Array]:
    nodes, functions = _operations(system, threshold)
    flows = {node: system.flows.get(node.name, ONE) for node in nodes if node.name}
    series = {}
    for node, value in values_of(
        [*nodes, *flows.values(), *(each for _, each in functions.values()), threshold or ONE], given
    ).items():
        series[node] = np.zeros((ORDER + 1, len(pace)))
        series[node][0] = value
    for k in range(1, ORDER + 1):
        for node, flow in flows.items():
            series[node][k] = (
                series[flow][k - 1] * (pace * is_free if node.name in ("x", tangent_of("x")) else pace) / k
            )
        for node in (each for each in nodes if each.args):
            series[node][k] = _coefficient(node, k, series, functions.get(node))
    return series


def _change(coefficients: Array, h: Array) -> Array:
    return (coefficients[1:] * h ** _ORDERS[1:]).sum(axis=0)


def _reach(allowed: Array, coefficients: Array, first: int = 1) -> Array:
    """The longest step at which no term from the first on exceeds what it is allowed."""
    return np.fmin.reduce((allowed / np.abs(coefficients[first:])) ** (1 / _ORDERS[first:]), initial=_LONGEST)


def _accurate_step(coefficients: Array, scale: Array) -> Array:
    """Near a fixed point, the error must also be small beside the change itself."""
    first = ORDER // 2
    shares = _LAST_TERM * _FALL_PER_ORDER ** (ORDER - _ORDERS[first:])
    h = _reach(shares * (scale + 1e-6 * np.abs(coefficients[1]) + NEARLY_ZERO), coefficients, first)
    change = h * (np.abs(coefficients[1]) + h * np.abs(coefficients[2]))
    return np.minimum(h, _reach(shares * (1e8 * change + NEARLY_ZERO), coefficients, first))


def _first_peak_above_0(coefficients: Array) -> float:
    """The first turning point between 0 and 1 at which a polynomial has reached 0, or else 1."""
    polynomial = np.polynomial.Polynomial(coefficients)
    turns = polynomial.deriv().trim(1e-17 * np.abs(coefficients).max()).roots().real  # Spurious ones do no harm.
    turns = turns[(turns > 0) & (turns < 1)]
    return float(turns[polynomial(turns) >= 0].min(initial=1))


def _first_roots(gaps: Array, h: Array) -> Array:
    """The first place within its step at which each series reaches 0 from below, or infinity."""
    scaled, high = gaps * h**_ORDERS, np.ones(len(h))
    for k in np.flatnonzero(scaled[1] + (_ORDERS * np.minimum(scaled, 0))[2:].sum(axis=0) < 0):  # These may fall.
        high[k] = _first_peak_above_0(scaled[:, k])
    reaches = scaled[0] + _change(scaled, high) >= 0
    low, each = 0 * high, np.arange(len(h))
    for _ in range(15):
        grid = low + (high - low) * _SIXTEENTHS
        is_above = np.polynomial.polynomial.polyval(grid, scaled, tensor=False) >= 0
        is_above[-1] = True
        above = is_above[1:].argmax(axis=0) + 1
        low, high = grid[above - 1, each], grid[above, each]
    is_there = (gaps[0] > 0) | ((gaps[0] == 0) & (gaps[1] > 0))
    return np.where(is_there, 0, np.where(reaches, high * h, np.inf))


@dataclass
class Step:
    """One step of many units, in flat arrays."""

    system: System
    given: Mapping[str, Array]
    series: Mapping[Node, Array]
    per_pace: Array  # 0 at rest
    time: Array  # infinite at rest, and NaN where a flow has no value
    crossing: Array

    def values_after(self, time: Array) -> dict[str, Array]:
        given = self.given
        with np.errstate(all="ignore"):
            found = {
                name: given[name] + _change(self.series[named(name)], time * self.per_pace)
                for name in self.system.in_series
            }
            for name, form in self.system.relaxing.items():
                gain, rate = (value_of(node, given) for node in form)
                found[name] = given[name] * np.exp(-rate * time) + gain * time * exprel(-rate * time)
        return {name: np.where(time > 0, value, given[name]) for name, value in found.items()}


def _longest_growth(system: System, given: Mapping[str, Array]) -> Array:
    """A closed form that grows is looked at in time to notice that it overflows."""
    growth = np.zeros(len(given["t"]))
    for form in system.relaxing.values():
        growth = np.maximum(growth, -value_of(form.rate, given))
    return 64 / np.abs(growth)


@np.errstate(all="ignore")
def take_step(system: System, threshold: Node | None, given: Mapping[str, Array], is_free: Array) -> Step:
    pace, crossing = np.ones(len(is_free)), np.full(len(is_free), np.inf)
    if not system.in_series:
        return Step(system, given, {}, pace, _longest_growth(system, given), crossing)
    nodes, functions = _operations(system, threshold)
    controlled = [*map(named, system.in_series), *filter(None, [threshold])]
    for _ in range(13):
        series = _expanded(system, threshold, given, pace, is_free)
        fails = ~(np.abs([series[node] for node in controlled]).sum(axis=(0, 1)) < 1e280)
        if not fails.any():
            break
        pace[fails] *= 2.0**-32
    scales = {node: np.abs(series[node][0]) + (np.abs(given["x"]) if node is threshold else 0) for node in controlled}
    h = np.min([_accurate_step(series[node], scale) for node, scale in scales.items()], axis=0)
    for node, (argument, _) in functions.items():
        if exponent_of(node) or OPERATIONS[node.op].hides_growth:
            h = np.minimum(h, _reach(2 + np.abs(series[argument][0]) / 4, series[argument]) / 2)
    rests = (pace == 1) & (named("t") not in nodes)
    for node in (each for each in nodes if each.name):
        rests &= np.abs(_change(series[node], h)) <= _AT_REST * np.abs(series[node][0]) + NEARLY_ZERO
    if threshold:
        gap = series[named("x")] - series[threshold]
        h = np.where(~rests & (gap[0] < 0) & (gap[1] * h > -8 * gap[0]), -8 * gap[0] / gap[1], h)
        if (near := is_free & ~rests & ~fails & (gap[0] + _change(np.maximum(gap, 0), h) >= 0)).any():
            crossing[near] = _first_roots(gap[:, near], h[near]) * pace[near]
    time = np.minimum(np.where(rests, np.inf, h * pace), _longest_growth(system, given))
    return Step(system, given, series, ~rests / pace, np.where(fails, np.nan, time), crossing)
