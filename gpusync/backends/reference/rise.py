"""The free flow of a unit. States and times are in grains, except where a name says phase."""

import numpy as np

from gpusync.arrays import Array, exprel, logrel
from gpusync.plan import Part
from gpusync.plan.grains import ONE


def leaky_flow(x: Array, drive: Array, leak: Array, time: Array) -> Array:
    """x' = drive - leak x, followed for a time."""
    with np.errstate(over="ignore"):
        return np.maximum(x + (drive - leak * (x / ONE)) * time * exprel(-leak * (time / ONE)), -1e300)


def interpolate(values: Array, knots: Array, heights: Array) -> Array:
    """Linear interpolation, with the outer pieces extended."""
    k = np.clip(np.searchsorted(knots, values, side="right") - 1, 0, len(knots) - 2)
    return heights[k] + (values - knots[k]) * (np.diff(heights) / np.diff(knots))[k]


class Rise:
    """The rise at the given sweep points, which broadcast against the states."""

    def __init__(self, part: Part, points: Array) -> None:
        self.kind, self.curve = part.rise, part.rise_curve
        self.leak, self.b, self.exponent = (part.numbers[name][points] for name in ("leak", "b", "exponent"))
        self.follows_a_curve = self.kind not in ("linear", "leaky")

    def state(self, phase: Array, drive: Array) -> Array:
        """x at a fraction of the natural period."""
        if self.kind == "leaky":
            return self.flow(0 * phase, drive, phase * self.time_to_threshold(0 * phase, drive))
        if self.kind == "log":
            return ONE * np.log1p(np.maximum(np.expm1(self.b) * phase, 2.0**-53 - 1)) / self.b
        if self.kind == "power":
            return ONE * np.maximum(phase, 0) ** self.exponent
        return ONE * (phase if self.curve is None else interpolate(phase, *self.curve.T))

    def phase(self, x: Array, drive: Array) -> Array:
        if self.kind == "leaky":
            return 1 - self.time_to_threshold(x, drive) / self.time_to_threshold(0 * x, drive)
        if self.kind == "log":
            return np.expm1(np.minimum(self.b * (x / ONE), 650)) / np.expm1(self.b)
        if self.kind == "power":
            return np.maximum(x / ONE, 0) ** (1 / self.exponent)
        return x / ONE if self.curve is None else interpolate(x / ONE, *self.curve.T[::-1])

    def oscillates(self, drive: Array) -> Array:
        return np.isfinite(self.time_to_threshold(0 * drive, drive)) | (self.kind != "leaky")

    def flow(self, x: Array, drive: Array, time: Array) -> Array:
        if self.follows_a_curve:
            return np.where(time > 0, self.state(self.phase(x, drive) + drive * time / ONE, drive), x)
        return x + drive * time if self.kind == "linear" else leaky_flow(x, drive, self.leak, time)

    def time_to_threshold(self, x: Array, drive: Array) -> Array:
        """For x below the threshold. It is infinite where the flow stalls first."""
        gap = ONE * (1 - self.phase(x, drive)) if self.follows_a_curve else ONE - x
        final_rate = drive - self.leak
        rises = (final_rate > 0) & (drive - self.leak * (x / ONE) > 0)
        with np.errstate(over="ignore", invalid="ignore"):
            steady_time = gap / np.where(rises, final_rate, 1)
            time = steady_time * logrel(self.leak * steady_time / ONE) if self.kind == "leaky" else steady_time
        return np.where(rises, time, np.inf)
