"""Elementary functions from the four exactly rounded operations, so that every processor gets the same bits.

NumPy's own differ in the last bit with the instruction set. These follow kernels/platform/maths.cuh, are good to
about two units in the last place, and go by NumPy's names so that either module can be handed to a function.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from gpusync.arrays import Array, remembering

_LN2_HIGH, _LN2_LOW = float.fromhex("0x1.62e42fee00000p-1"), float.fromhex("0x1.a39ef35793c76p-33")
_LOG2_E = float.fromhex("0x1.71547652b82fep0")
_EXPONENTIAL = [1 / math.factorial(n) for n in range(2, 15)]
_ARTANH = [2 / n for n in range(3, 25, 2)]


def _series(x: Array, coefficients: list[float]) -> Array:
    total = np.zeros_like(x)
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def _split_exponential(x: ArrayLike) -> tuple[Array, Array]:
    """e^x = scale (1 + rest)"""
    x = np.clip(np.asarray(x, dtype=float), -700, 700)
    k = np.nan_to_num(np.round(x * _LOG2_E))
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    return np.ldexp(1.0, k.astype(np.int32)), r + r * r * _series(r, _EXPONENTIAL)


@remembering
def exp(x: ArrayLike) -> Array:
    scale, rest = _split_exponential(x)
    return scale + scale * rest


@remembering
def expm1(x: ArrayLike) -> Array:
    scale, rest = _split_exponential(x)
    return (scale - 1) + scale * rest


def _corrected_log(x: Array, correction: Array | float) -> Array:
    """ln(x) + correction, where the correction is far smaller than 1."""
    usual = (x > 0) & (x < np.inf)
    mantissa, power = np.frexp(np.where(usual, x, 1.0))
    low = mantissa < math.sqrt(0.5)
    f, k = np.where(low, 2 * mantissa, mantissa) - 1, power - low
    s = f / (2 + f)  # ln(1 + f) = 2 artanh(s)
    value = k * _LN2_HIGH + (f - (s * (f - s * s * _series(s * s, _ARTANH)) - (k * _LN2_LOW + correction)))
    return np.where(usual, value, np.where(x == 0, -np.inf, np.where(x > 0, np.inf, np.nan)))


def log(x: ArrayLike) -> Array:
    return _corrected_log(np.asarray(x, dtype=float), 0.0)


def log1p(x: ArrayLike) -> Array:
    x = np.asarray(x, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        return _corrected_log(1 + x, (x - ((1 + x) - 1)) / (1 + x))


def power(base: Array, exponent: Array) -> Array:
    """For a base of at least 0, and a positive exponent."""
    return np.where(exponent == 1, base, np.where(base > 0, exp(exponent * log(base)), 0))
