"""The model's derivatives.

A unit's tangent is the change of its phase on log, power and table curves, and else of x.
"""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference.response import respond
from gpusync.backends.reference.rise import interpolate, rise_of
from gpusync.plan import Part
from gpusync.plan.grains import ONE, TIE, grains

_IN_PHASE = ("log", "power", "table")


def _slope_of(curve: Array, at: Array) -> Array:
    knots, heights = curve.T
    piece = np.clip(np.searchsorted(knots, at, "right") - 1, 0, len(knots) - 2)
    return (heights[piece + 1] - heights[piece]) / (knots[piece + 1] - knots[piece])


def velocity(part: Part, points: Array, x: Array, drive: Array) -> Array:
    if part.rise == "quadratic":
        return (np.cos(np.pi * x / ONE) ** 2 + drive * np.sin(np.pi * x / ONE) ** 2) / np.pi
    if part.rise in _IN_PHASE:
        return np.where((drive < 0) & (x <= 0), 0, drive)
    return drive - part.numbers["leak"][points] * x / ONE


def of_flow(part: Part, points: Array, x: Array, later: Array, drive: Array, time: Array) -> Array:
    """The derivative of the flow that takes x to a later state in a time."""
    if part.rise in _IN_PHASE:
        return np.where((x > 0) & (later <= 0), 0.0, 1.0)
    if part.rise != "quadratic":
        return np.exp(-part.numbers["leak"][points] * time / ONE)
    # The flow is linear in (top, bottom) and keeps areas, so an angle shrinks as the square of the length.
    pace = np.sqrt(drive + 0j)
    even, odd = np.cos(pace * time / ONE).real, (time / ONE * np.sinc(pace * time / ONE / np.pi)).real
    top, bottom = -np.cos(np.pi * x / ONE), np.sin(np.pi * x / ONE)
    return 1 / ((top * even + drive * bottom * odd) ** 2 + (bottom * even - top * odd) ** 2)


def _rise_slope(part: Part, points: Array, x: Array, drive: Array) -> Array:
    """The slope of x against the tangent's variable, up to a constant factor."""
    shape, phase = part.numbers["shape"][points], rise_of(part, points).phase
    if part.rise == "log":
        return np.exp(-shape * x / ONE)
    if part.rise == "power":
        return np.maximum(phase(x, drive), TIE / ONE) ** (shape - 1)
    return np.ones_like(x) if part.rise_curve is None else _slope_of(part.rise_curve, phase(x, drive))


def _in_states(part: Part, points: Array, x: Array, later: Array, pulse: Array) -> Array:
    """The derivative of a response dx/ds = r(x), which is r(later) / r(x)."""
    if part.response == "leaky":
        return np.exp(-part.numbers["response_leak"][points] * pulse / ONE)
    if part.response == "power":
        exponent = part.numbers["response_exponent"][points]
        return np.where(exponent == 1, np.exp(pulse / ONE), (np.maximum(later, 0) / np.maximum(x, TIE)) ** exponent)
    if part.response == "table" and part.response_curve is not None:
        before, after = (interpolate(each / ONE, *part.response_curve.T) for each in (x, later))
        slope = _slope_of(part.response_curve, x / ONE)
        is_straight = (slope == _slope_of(part.response_curve, later / ONE)) | (before == 0)
        return np.where(is_straight, np.exp(slope * pulse / ONE), after / np.where(before == 0, 1, before))
    if part.rise == "quadratic":
        top, bottom = -np.cos(np.pi * x / ONE), np.sin(np.pi * x / ONE)
        return 1 / ((top + pulse / ONE * bottom) ** 2 + bottom**2)
    return np.ones_like(x)


def of_pulse(part: Part, points: Array, x: Array, pulse: Array, drive: Array) -> tuple[Array, Array]:
    """The state after an instantaneous pulse, and the jump's derivative."""
    later, rise = respond(part, points, x, pulse, drive), rise_of(part, points)
    slope = _in_states(part, points, x, later, pulse) * _rise_slope(part, points, x, drive)
    slope = slope / _rise_slope(part, points, later, drive)
    if part.response in ("phase", "scaled_phase"):
        has_flow = part.rise in ("leaky", "quadratic")
        speeds = velocity(part, points, later, drive) / velocity(part, points, x, drive) if has_flow else 1
        if part.response_curve is not None:
            phase = rise.phase(np.minimum(x, ONE), drive)
            slope = np.where(np.isfinite(phase), (1 + pulse / ONE * _slope_of(part.response_curve, phase)) * speeds, 1)
        else:
            scales = (pulse > 0) & (pulse < ONE) & (x + pulse < ONE)
            slope = np.where(scales, speeds / rise.phase(ONE - np.where(scales, pulse, 0), drive), slope)
    floor = grains(part.numbers["floor"][points])
    return later, np.where(later <= np.minimum(x, floor), x < floor, slope)


# With formulas, a unit's tangent is always the change of x.


def state_per_phase(part: Part, points: Array, x: Array, drive: Array) -> Array:
    if part.rise in ("leaky", "quadratic"):
        return velocity(part, points, x, drive) * rise_of(part, points).time_to_threshold(0 * x, drive) / ONE
    shape = part.numbers["shape"][points]
    factor = np.expm1(shape) / shape if part.rise == "log" else shape if part.rise == "power" else 1
    return factor * _rise_slope(part, points, x, drive)


def velocity_of_state(part: Part, points: Array, x: Array, drive: Array) -> Array:
    own = velocity(part, points, x, drive)
    return own * state_per_phase(part, points, x, drive) if part.rise in _IN_PHASE else own


def of_flow_in_states(part: Part, points: Array, x: Array, later: Array, drive: Array, time: Array) -> Array:
    slopes = _rise_slope(part, points, later, drive) / _rise_slope(part, points, x, drive)
    return of_flow(part, points, x, later, drive, time) * slopes


def of_pulse_in_states(part: Part, points: Array, x: Array, pulse: Array, drive: Array) -> Array:
    later, slope = of_pulse(part, points, x, pulse, drive)
    return slope * _rise_slope(part, points, later, drive) / _rise_slope(part, points, x, drive)
