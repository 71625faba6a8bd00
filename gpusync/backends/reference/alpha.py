"""Linear and leaky units under the current (value + growth s) e^-s, where s counts time constants."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array, exprel
from gpusync.backends.reference.rise import leaky_flow
from gpusync.plan.grains import ONE

SPENT = 64.0  # time constants after which a current is below any rounding
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def decayed(value: Array, growth: Array, s: Array) -> tuple[Array, Array]:
    return (value + growth * s) * np.exp(-s), growth * np.exp(-s)


def _first_moment(z: Array) -> Array:
    """The integral of r e^(z r) from 0 to 1, for z <= 0. Near 0 its closed form cancels, and quadrature is exact."""
    far, r = np.minimum(z, -1), (_NODES + 1) / 2
    return np.where(
        z < -1, (np.exp(far) * (far - 1) + 1) / far**2, (np.exp(z[..., None] * r) * r * _WEIGHTS).sum(-1) / 2
    )


def _first_true(is_true: Callable[[Array], Array], early: Array, late: Array) -> Array:
    """Bisection for a condition that turns true once, or `late` if it never does."""
    for _ in range(62):
        middle = (early + late) / 2
        found = is_true(middle)
        early, late = np.where(found, early, middle), np.where(found, middle, late)
    return late


@dataclass
class Trajectory:
    start: Array
    drive: Array
    leak: Array
    width: Array
    value: Array
    growth: Array

    def state(self, s: Array) -> Array:
        membrane = self.leak * self.width / ONE
        z = -np.abs(1 - membrane) * s
        flat, sloped = s * exprel(z), self.growth * s**2 * _first_moment(z)
        charge = np.where(membrane < 1, self.value * flat + sloped, (self.value + self.growth * s) * flat - sloped)
        decay = np.exp(np.minimum(-np.minimum(membrane, 1) * s, 600))
        return leaky_flow(self.start, self.drive, self.leak, s * self.width) + decay * charge * self.width

    def is_pushed_up(self, s: Array) -> Array:
        """Whether x would rise if it were at the threshold. Only then can it cross, and then it cannot return."""
        return self.drive - self.leak + decayed(self.value, self.growth, s)[0] > 0

    def crossing(self) -> Array:
        """The first s at which x reaches the threshold, or infinity if that is not before SPENT."""
        zero, end = np.zeros_like(self.start), np.full_like(self.start, SPENT)
        with np.errstate(over="ignore"):
            extremum = np.clip(1 - self.value / np.where(self.growth == 0, np.inf, self.growth), 0, SPENT)
        # On either side of the current's extremum, x is highest where the push ends or where that side does.
        bound = np.full_like(self.start, np.inf)
        for early, late in ((extremum, end), (zero, extremum)):
            top = np.where(self.is_pushed_up(early), _first_true(lambda s: ~self.is_pushed_up(s), early, late), late)
            bound = np.where(self.state(top) >= ONE, top, bound)
        found = _first_true(lambda s: self.state(s) >= ONE, zero, np.minimum(bound, SPENT))
        return np.where(np.isfinite(bound), found, np.inf)
