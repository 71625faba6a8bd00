"""The papers' formulas. Nothing here touches the simulator, and nothing in the simulator touches this."""

from typing import Any

import numpy as np

Values = Any  # a number or an array


def log_phase(x: Values, b: Values) -> Values:
    """Mirollo and Strogatz, eq. 2.14."""
    return np.expm1(b * x) / np.expm1(b)


def repeller(weight: Values, b: Values) -> Values:
    """Mirollo and Strogatz, eq. 2.17."""
    return np.expm1(b * (1 + weight)) / (np.expm1(b) * (np.exp(b * weight) + 1))


def stretch(weight: Values, b: Values, units: int) -> Values:
    """Mirollo and Strogatz, eqs. 2.10 and 3.13."""
    return np.exp(units * b * weight)


def leaky_period(drive: float, leak: float) -> float:
    return float(np.log(drive / (drive - leak)) / leak)


def locked_interval(weight: Values, leak: float) -> Values:
    """Corral et al., eq. 13."""
    return 0.5 - np.arcsinh(weight * np.sinh(leak / 2)) / leak


def first_square_pulse_firings(total: float, start: float) -> list[float]:
    """Gerstner, above eq. 8."""
    first, second = 1 - start, 1 - total * start
    return [first, second, first + (1 - total) * (1 + total * start), second + (1 - total) * (1 + total**2 * start)]


def locking_bound(neighbours: tuple[int, int], longest_delay: float) -> float:
    """Gerstner's corollary."""
    return 2 + (neighbours[0] + 1) * (neighbours[1] + 1) * longest_delay


# The rest is from Zeitler et al., who have b = 3 and give the strength of inhibition as a positive number.
B = 3.0


def _log_state(phase: Values) -> Values:
    with np.errstate(invalid="ignore"):
        return np.log1p(np.expm1(B) * phase) / B


def bistable_from(eps12: Values, delay: Values) -> Values:
    """Eq. 3."""
    critical = log_phase(1 - eps12, B)
    return 1 - _log_state(1 - 2 * delay * (1 - critical) / critical)


def bistable_until(eps12: Values, delay: Values) -> Values:
    """Eq. 4."""
    return 1 - _log_state(1 / (1 + (1 - log_phase(1 - eps12, B)) / (2 * delay)))


def antiphase_from(delay: Values) -> Values:
    """Eq. 5."""
    return 1 - _log_state(2 * delay)


def _q(delay: Values) -> Values:
    return np.exp(-B) + 2 * delay * (1 - np.exp(-B))


def antiphase_until(delay: Values) -> Values:
    """Eq. 6."""
    return -np.log(_q(delay)) / B


def marginal_from(delay: Values) -> Values:
    return _log_state(delay)


def separatrices(eps: Values, delay: Values) -> tuple[Values, Values]:
    """Eq. 7."""
    return (2 * np.exp(B * eps) - 1) * delay + log_phase(eps, B), 1 - delay + 0 * eps


def near_antiphase_until(eps12: Values, delay: Values) -> Values:
    """Eq. 9."""
    return np.log(1 - np.expm1(-B * eps12) / _q(delay)) / B


def near_antiphase_from_as_printed(eps12: Values, delay: Values) -> Values:
    """Eq. 10, with its misplaced bracket."""
    return -np.log(2 - np.exp(B * eps12) * _q(delay)) / B


def near_antiphase_from(eps12: Values, delay: Values) -> Values:
    """Eq. 9 with the units swapped."""
    with np.errstate(invalid="ignore"):
        return -np.log(1 - _q(delay) * np.expm1(B * eps12)) / B
