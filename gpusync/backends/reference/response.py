"""What a summed instantaneous pulse does to a unit. States and pulses are in grains."""

import numpy as np

from gpusync.arrays import Array, exprel, logrel
from gpusync.backends.reference.rise import Rise, interpolate, leaky_flow, rise_of
from gpusync.plan import Part
from gpusync.plan.grains import ONE, grains


def _power(x: Array, pulse: Array, exponent: Array) -> Array:
    """dx/ds = x^exponent, in units of the threshold."""
    power = np.where(exponent == 1, 1, 1 - exponent)
    with np.errstate(divide="ignore", over="ignore"):
        base = np.maximum(np.maximum(x, 0) ** power + power * pulse, 0)
        moved = np.minimum(np.where(exponent == 1, x * np.exp(np.minimum(pulse, 600)), base ** (1 / power)), 1e6)
    return np.where((x < 0) & (exponent > 1), x, moved)


def _tabulated(x: Array, pulse: Array, curve: Array) -> Array:
    """dx/ds = r(x) with r linear between knots, solved exactly from one knot to the next."""
    knots, rates = curve.T
    x, pulse = x.copy(), pulse.copy()
    while (moving := np.flatnonzero(pulse)).size:
        rate = interpolate(x[moving], knots, rates)
        up = rate * pulse[moving] > 0
        piece = np.where(up, np.searchsorted(knots, x[moving], "right"), np.searchsorted(knots, x[moving])) - 1
        piece = np.clip(piece, 0, len(knots) - 2)
        slope, ahead = np.diff(rates)[piece] / np.diff(knots)[piece], piece + up
        # On the way down through a jump, the rate is the one below it. If that turns x back, x stays at the jump.
        below = np.where(x[moving] == knots[piece + 1], rates[piece + 1], rate)
        rate = np.where(below * rate > 0, below, 0)
        reachable = (rates[ahead] * rate > 0) & (ahead > 0) & (ahead < len(knots) - 1)
        steady = np.where(reachable, knots[ahead] - x[moving], 0) / np.where(reachable, rate, 1)
        needed = steady * logrel(slope * steady)
        passes = reachable & (np.abs(needed) < np.abs(pulse[moving]))
        x[moving] = np.where(passes, knots[ahead], x[moving] + rate * pulse[moving] * exprel(slope * pulse[moving]))
        pulse[moving] = np.where(passes, pulse[moving] - needed, 0)
    return x


def _scaled_phase(rise: Rise, x: Array, pulse: Array, drive: Array) -> Array:
    scales = (pulse > 0) & (pulse < ONE) & (x + pulse < ONE)
    phase = rise.phase(np.where(scales, x, 0), drive) / rise.phase(ONE - np.where(scales, pulse, 0), drive)
    return np.where(scales, rise.state(phase, drive), x + pulse)


def _phase_shifted(rise: Rise, x: Array, pulse: Array, drive: Array, curve: Array) -> Array:
    """Shifts the phase. A unit beyond the threshold has the phase 1, and one that has stalled has no phase to shift."""
    phase = rise.phase(np.minimum(x, ONE), drive)
    has_phase, phase = np.isfinite(phase), np.nan_to_num(phase, neginf=0)
    return np.where(has_phase, rise.state(phase + pulse / ONE * interpolate(phase, *curve.T), drive), x)


def respond(part: Part, points: Array, x: Array, pulse: Array, drive: Array) -> Array:
    numbers = part.numbers
    cap, floor = grains(numbers["cap"][points]), grains(numbers["floor"][points])
    pulse = np.clip(pulse, -cap, cap)
    if part.response == "additive":
        moved = rise_of(part, points).added(x, pulse)
    elif part.response == "leaky":
        leak = numbers["response_leak"][points]
        moved = leaky_flow(x, 1 / exprel(-leak), leak, pulse)
    elif part.response == "power":
        moved = ONE * _power(x / ONE, pulse / ONE, numbers["response_exponent"][points])
    elif part.response_curve is not None and part.response == "phase":
        moved = _phase_shifted(rise_of(part, points), x, pulse, drive, part.response_curve)
    elif part.response_curve is not None:
        moved = ONE * _tabulated(x / ONE, pulse / ONE, part.response_curve)
    else:
        moved = _scaled_phase(rise_of(part, points), x, pulse, drive)
    return np.maximum(moved, np.minimum(x, floor))
