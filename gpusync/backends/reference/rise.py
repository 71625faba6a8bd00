"""The rise curves, one class for each value of unit.rise. States and times are in grains, and phases are not."""

import numpy as np

from gpusync.arrays import Array, exprel, logrel
from gpusync.plan import Part
from gpusync.plan.grains import ONE


def leaky_flow(x: Array, drive: Array, leak: Array, time: Array) -> Array:
    """The solution of x' = drive - leak x after a time."""
    with np.errstate(over="ignore"):
        return np.maximum(x + (drive - leak * (x / ONE)) * time * exprel(-leak * (time / ONE)), -1e300)


def interpolate(values: Array, knots: Array, heights: Array) -> Array:
    """Linear interpolation, with the outer pieces extended. At a jump it gives the value beyond."""
    k = np.clip(np.searchsorted(knots, values, side="right") - 1, 0, len(knots) - 2)
    return heights[k] + (values - knots[k]) * (np.diff(heights)[k] / np.diff(knots)[k])


def _quotient(top: Array, bottom: Array, where: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.where(where, top / np.where(where, bottom, 1), np.inf)


class Rise:
    """A rise curve at some sweep points, whose parameters broadcast against the states.

    A subclass defines `state` and `phase`, and its phase then moves at the rate `drive`. Otherwise it derives from
    `Flow`.
    """

    def __init__(self, part: Part, points: Array) -> None:
        self.shape = part.numbers["shape"][points] if part.rise_curve is None else part.rise_curve

    def state(self, phase: Array, drive: Array) -> Array:
        """x at a fraction of the natural period."""
        return ONE * phase

    def phase(self, x: Array, drive: Array) -> Array:
        return x / ONE

    def has_phase(self, drive: Array) -> Array:
        return np.ones(np.shape(drive), dtype=bool)

    def flow(self, x: Array, drive: Array, time: Array) -> Array:
        phase = self.phase(x, drive)
        return np.where(time > 0, self.state(np.maximum(phase + drive * time / ONE, np.minimum(phase, 0)), drive), x)

    def time_to_threshold(self, x: Array, drive: Array) -> Array:
        """The time from x, which is below the threshold, to the threshold. It is infinite if the flow stalls first."""
        return _quotient(ONE * (1 - self.phase(x, drive)), drive, drive > 0)

    def added(self, x: Array, pulse: Array) -> Array:
        return x + pulse


class Flow(Rise):
    """A curve that defines `flow` and `time_to_threshold`. Its phase follows from those."""

    def state(self, phase: Array, drive: Array) -> Array:
        return self.flow(0 * phase, drive, phase * self.time_to_threshold(0 * phase, drive))

    def phase(self, x: Array, drive: Array) -> Array:
        return 1 - self.time_to_threshold(x, drive) / self.time_to_threshold(0 * x, drive)

    def has_phase(self, drive: Array) -> Array:
        return np.isfinite(self.time_to_threshold(0 * drive, drive))


class Linear(Rise):
    def flow(self, x: Array, drive: Array, time: Array) -> Array:
        return x + drive * time

    def time_to_threshold(self, x: Array, drive: Array) -> Array:
        return _quotient(ONE - x, drive, drive > 0)


class Formula(Linear):
    """Its flow is in formulas.py. A built-in response acts on it as on a linear unit."""


class Leaky(Flow):
    def flow(self, x: Array, drive: Array, time: Array) -> Array:
        return leaky_flow(x, drive, self.shape, time)

    def time_to_threshold(self, x: Array, drive: Array) -> Array:
        leak = self.shape
        rises = (drive > leak) & (drive - leak * (x / ONE) > 0)
        steady_time = _quotient(ONE - x, drive - leak, rises)
        with np.errstate(over="ignore", invalid="ignore"):
            return np.where(rises, steady_time * logrel(leak * steady_time / ONE), np.inf)


class Log(Rise):
    def state(self, phase: Array, drive: Array) -> Array:
        return ONE * np.log1p(np.maximum(np.expm1(self.shape) * phase, 2.0**-48 - 1)) / self.shape

    def phase(self, x: Array, drive: Array) -> Array:
        return np.expm1(np.minimum(self.shape * (x / ONE), 650)) / np.expm1(self.shape)

    def flow(self, x: Array, drive: Array, time: Array) -> Array:
        """Far below the reset, the phase no longer tells states apart. But e^(b x) still grows at a steady rate."""
        exponent, growth = self.shape * (x / ONE), np.expm1(self.shape) * drive * time / ONE
        with np.errstate(divide="ignore"):
            far = ONE * np.logaddexp(exponent, np.log(np.maximum(growth, 0))) / self.shape
        is_far, rests = (exponent < -1) & (x < 0), (growth == 0) | ((drive < 0) & (x <= 0))
        return np.where(rests, x, np.where(is_far, far, super().flow(x, drive, time)))


class Power(Rise):
    def state(self, phase: Array, drive: Array) -> Array:
        return ONE * np.maximum(phase, 0) ** self.shape

    def phase(self, x: Array, drive: Array) -> Array:
        return np.maximum(x / ONE, 0) ** (1 / self.shape)


class Table(Rise):
    def state(self, phase: Array, drive: Array) -> Array:
        return ONE * interpolate(phase, *self.shape.T)

    def phase(self, x: Array, drive: Array) -> Array:
        return interpolate(x / ONE, *self.shape.T[::-1])


class Quadratic(Flow):
    """V' = V^2 + drive. V is infinite at both ends, so it is written as top / bottom, on which the flow is linear."""

    @staticmethod
    def _potential(x: Array) -> tuple[Array, Array]:
        return -np.cos(np.pi * x / ONE), np.sin(np.pi * np.minimum(x, ONE - x) / ONE)

    @staticmethod
    def _state_at(top: Array, bottom: Array) -> Array:
        return np.where(bottom < 0, ONE, ONE * np.arctan2(np.abs(bottom), -top) / np.pi)

    def flow(self, x: Array, drive: Array, time: Array) -> Array:
        (top, bottom), pace = self._potential(x), np.sqrt(np.abs(drive))
        angle = pace * time / ONE
        even, odd = np.where(drive > 0, np.cos(angle), 1), np.where(drive > 0, np.sin(angle), np.tanh(angle))
        odd = np.where(drive == 0, time / ONE, _quotient(odd, pace, drive != 0))
        top, bottom = top * even + drive * bottom * odd, bottom * even - top * odd
        return np.where((time > 0) & ((drive >= 0) | (bottom != 0)), self._state_at(top, bottom), x)

    def time_to_threshold(self, x: Array, drive: Array) -> Array:
        (top, bottom), pace = self._potential(x), np.sqrt(np.abs(drive))
        lead = top - pace * bottom  # how far V is above the unstable fixed point
        escape = _quotient(bottom, lead, lead > 0) * logrel(2 * pace * bottom / np.where(lead > 0, lead, np.inf))
        return ONE * np.where(drive > 0, _quotient(np.arctan2(pace * bottom, top), pace, drive > 0), escape)

    def state(self, phase: Array, drive: Array) -> Array:
        return super().state(np.clip(phase, 0, 1), drive)

    def added(self, x: Array, pulse: Array) -> Array:
        top, bottom = self._potential(x)
        return self._state_at(top + pulse / ONE * bottom, bottom)


def rise_of(part: Part, points: Array) -> Rise:
    return globals()[part.rise.title()](part, points)
