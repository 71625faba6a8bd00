"""Proves what the fast routes need to know of rules: a bound on the strength, and that a reset lowers x enough.

For the strength it looks for a box that the variables never leave. A relaxing variable moves only towards its resting
value. And a result that is linear in each single quantity has its extremes at the corners of the box.
"""

import itertools
from collections.abc import Mapping

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.distribution import Distribution
from gpusync.config.formulas import model_of, quantities
from gpusync.formulas.calculus import is_linear_in, value_of
from gpusync.formulas.nodes import ZERO, Node, named
from gpusync.formulas.system import System

LARGEST_STRENGTH = 1e6  # A rule that gives more ends its realization as a runaway.
_MOST_SIDES, _MOST_WIDENINGS = 8, 16
_ROUNDING = 1e-14

Box = dict[str, tuple[Array, Array]]  # the lowest and the highest value of each quantity, at each sweep point


def _extremes(node: Node, box: Box, shared: Mapping[str, Array]) -> tuple[Array, Array]:
    names = [name for name in box if name in node.names]
    low, high = np.array(np.inf), np.array(-np.inf)
    for corner in itertools.product(*(box[name] for name in names)):
        value = value_of(node, {**shared, **dict(zip(names, corner, strict=True))})
        low, high = np.minimum(low, value), np.maximum(high, value)
    return low, high


def _rounded_up(value: Array) -> Array:
    """The next power of two, or 0 from below."""
    share, power = np.frexp(value)
    return np.where(value <= 0, 0, np.ldexp(np.where(share == 0.5, 0.5, 1), power))


def _widen(box: Box, name: str, low: Array, high: Array) -> Array:
    """Makes the box hold a range, with room to spare. Returns at which points it had to grow."""
    old_low, old_high = box[name]
    slack = _ROUNDING * (np.abs(old_low) + np.abs(old_high))
    falls, rises = ~(low >= old_low - slack), ~(high <= old_high + slack)
    box[name] = np.where(falls, -_rounded_up(-low), old_low), np.where(rises, _rounded_up(high), old_high)
    return falls | rises | ~np.isfinite(slack)


def _starting_box(config: Config, numbers: Mapping[str, Array]) -> tuple[Box, dict[str, Array]]:
    """The quantities that change or that differ between units, and the values of the others."""
    model, count = model_of(config), len(numbers["drive"])
    box, shared = Box(), dict[str, Array]()
    for key, value in quantities(config).items():
        if key in numbers and key.split(".")[1] not in model.changing:
            shared[key.split(".")[1]] = numbers[key]
        elif key in numbers:
            box[key.split(".")[1]] = numbers[key], numbers[key]
        else:
            low, high = value.bounds() if isinstance(value, Distribution) else (value.min(), value.max())
            box[key.split(".")[1]] = np.full(count, low), np.full(count, high)
    return box, shared


def _is_multilinear(node: Node, box: Box, shared: Mapping[str, Array]) -> bool:
    sides = node.names & box.keys()
    is_known = node.names <= {*box, *shared} and len(sides) <= _MOST_SIDES and node.is_arithmetic
    return is_known and all(is_linear_in(node, name) for name in sides)


def resets_below_threshold(config: Config, numbers: Mapping[str, Array]) -> Array | bool:
    """Whether a unit that has fired is sure to be clearly below its threshold, if it retains no excess."""
    model, (box, shared) = model_of(config), _starting_box(config, numbers)
    threshold, shared = model.threshold or named("unit.threshold"), shared | {"unit.threshold": numbers["threshold"]}
    gap = threshold - model.on_firing.results.get("x", ZERO)
    if gap.names & {*model.changing} or not _is_multilinear(gap, box, shared):
        return False
    return _extremes(gap, box, shared)[0] > 1e-6 * np.abs(_extremes(threshold, box, shared)).max(axis=0)


def most_strength(config: Config, numbers: Mapping[str, Array]) -> Array:
    """For each sweep point, the largest strength. It is infinite unless all are proved finite and not negative."""
    model, (box, shared), count = model_of(config), _starting_box(config, numbers), len(numbers["drive"])
    relaxing = System({name: flow for name, flow in model.flows.items() if name != "x"}).relaxing
    results = {name: node for name, node in model.on_firing.results.items() if name in model.variables}
    strength = model.on_firing.after("strength")
    nodes = (strength, *results.values(), *itertools.chain(*relaxing.values()))
    if not all(_is_multilinear(node, box, shared) for node in nodes):
        return np.full(count, np.inf)

    with np.errstate(all="ignore"):
        for _ in range(_MOST_WIDENINGS):
            is_open = np.zeros(count, dtype=bool)
            images = [*results.items(), *((name, form.gain / form.rate) for name, form in relaxing.items())]
            for name, node in images:
                is_open |= _widen(box, name, *_extremes(node, box, shared))
            if not is_open.any():
                break
        for form in relaxing.values():
            is_open |= ~(_extremes(form.rate, box, shared)[0] > 0)
        low, high = _extremes(strength, box, shared)
        return np.where(~is_open & (low >= 0) & (high <= LARGEST_STRENGTH), np.maximum(high, 1), np.inf)
