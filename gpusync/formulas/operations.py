"""The table of operations: for each its C++, its NumPy and its derivatives.

Taylor series need no column of their own, since a function's recurrence follows from its derivative.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusync.formulas.nodes import ONE, ZERO, Node, apply

NEARLY_ZERO = 1e-100
LARGEST_EXPONENT = 300.0  # of `capped_exp`


@dataclass(frozen=True)
class Operation:
    cpp: str  # with {0}, {1} and {2} for the arguments; the functions are those of kernels/dynamics/operations.cuh
    numpy: Callable[..., Any] | None  # None if the back end supplies it, since it depends on the built-in rise
    partials: Callable[..., tuple[Node, ...]]  # from the node itself and its arguments
    smooth_in: tuple[int, ...] | None = None  # the arguments in which it is smooth, if not in all
    hides_growth: bool = False  # Its value can be negligible now, and large a little later.


def _function(name: str, numpy: Callable[..., Any], slope: Callable[[Node, Node], Node], **more: Any) -> Operation:
    return Operation(f"formula::{name}({{0}})", numpy, lambda f, a: (slope(f, a),), **more)


def _comparison(sign: str, numpy: np.ufunc) -> Operation:
    cpp = f"only({{0}} {sign} {{1}}, Number(1))"
    return Operation(cpp, lambda a, b: numpy(a, b) * 1.0, lambda *_: (ZERO, ZERO), smooth_in=())


def _either(first: Node) -> tuple[Node, Node]:
    return first, 1 - first


def _nonzero(a: Any) -> Any:
    return np.where(a == 0, NEARLY_ZERO, a)


def _of_the_rise(name: str, count: int, partials: Callable[..., tuple[Node, ...]]) -> Operation:
    return Operation(f"curve::{name}(c, {', '.join(f'{{{k}}}' for k in range(count))})", None, partials, smooth_in=())


def _slope(x: Node, drive: Node) -> Node:
    return apply("rise_slope", x, drive)


def _never_needed(*_: Node) -> tuple[Node, ...]:
    raise AssertionError("no second derivative of a rule is ever taken")


OPERATIONS = {
    "+": Operation("{0} + {1}", np.add, lambda f, a, b: (ONE, ONE)),
    "-": Operation("{0} - {1}", np.subtract, lambda f, a, b: (ONE, -ONE)),
    "*": Operation("{0} * {1}", np.multiply, lambda f, a, b: (b, a)),
    "/": Operation("{0} / {1}", np.divide, lambda f, a, b: (1 / b, -f / b)),
    "neg": Operation("-{0}", np.negative, lambda f, a: (-ONE,)),
    "pow": Operation(
        "formula::power({0}, {1})",
        np.float_power,
        lambda f, a, b: (b * apply("pow", apply("nonzero", a), b - 1), f * apply("log_size", a)),
    ),
    "exp": _function("exp", np.exp, lambda f, a: f, hides_growth=True),
    "expm1": _function("expm1", np.expm1, lambda f, a: apply("exp", a), hides_growth=True),
    "log": _function("log", np.log, lambda f, a: 1 / a),
    "log1p": _function("log1p", np.log1p, lambda f, a: 1 / (1 + a)),
    "sqrt": _function("sqrt", np.sqrt, lambda f, a: 0.5 / apply("sqrt", apply("nonzero", a))),
    "sin": _function("sin", np.sin, lambda f, a: apply("cos", a)),
    "cos": _function("cos", np.cos, lambda f, a: -apply("sin", a)),
    "tanh": _function("tanh", np.tanh, lambda f, a: 1 - f * f, hides_growth=True),
    "atan": _function("atan", np.arctan, lambda f, a: 1 / (1 + a * a)),
    "abs": _function("abs", np.abs, lambda f, a: 1 - 2 * apply("<", a, 0), smooth_in=()),
    "floor": _function("floor", np.floor, lambda f, a: ZERO, smooth_in=()),
    "min": Operation("formula::min({0}, {1})", np.minimum, lambda f, a, b: _either(apply("<=", a, b)), smooth_in=()),
    "max": Operation("formula::max({0}, {1})", np.maximum, lambda f, a, b: _either(apply("<=", b, a)), smooth_in=()),
    "<": _comparison("<", np.less),
    "<=": _comparison("<=", np.less_equal),
    "==": _comparison("==", np.equal),
    "!=": _comparison("!=", np.not_equal),
    "where": Operation("where({0} != 0, {1}, {2})", np.where, _never_needed, smooth_in=(1, 2)),
    # The others have no name in the language.
    "nonzero": _function("nonzero", _nonzero, lambda f, a: ONE),
    "log_size": _function("log_size", lambda a: np.log(np.abs(_nonzero(a))), lambda f, a: 1 / apply("nonzero", a)),
    "capped_exp": _function(
        "capped_exp", lambda a: np.exp(np.minimum(a, LARGEST_EXPONENT)), lambda f, a: f, hides_growth=True
    ),
    # These take x or the phase, and the drive last. `responded` is x after a pulse w, by the built-in response.
    "phase_of": _of_the_rise("phase_of", 2, lambda f, x, drive: (1 / _slope(x, drive), ZERO)),
    "state_at": _of_the_rise("state_at", 2, lambda f, phase, drive: (_slope(f, drive), ZERO)),
    "responded": _of_the_rise("responded", 3, lambda f, *args: (apply("response_slope", *args), ZERO, ZERO)),
    "rise_slope": _of_the_rise("rise_slope", 2, _never_needed),
    "response_slope": _of_the_rise("response_slope", 3, _never_needed),
}


def exponent_of(node: Node) -> Node | None:
    """The logarithm of a power's size. A series follows a power as the exponential of that, even from a base of 0."""
    if node.op not in ("pow", "sqrt"):
        return None
    return (node.args[1] if node.op == "pow" else 0.5) * apply("log_size", node.args[0])
