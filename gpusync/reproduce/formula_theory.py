"""The known results of the models that are written as formulas. They use nothing of the simulator."""

import cmath
import math
from collections.abc import Callable

import numpy as np
from scipy import integrate, optimize

Pair = tuple[float, float]


def _spikes(flow: Callable[..., Pair], state: Pair, peak: float, reset: Pair, end: float) -> list[float]:
    """The firing times by SciPy's DOP853. A firing sets the first value, and adds to the second."""

    def reaches_peak(_: float, values: Pair) -> float:
        return values[0] - peak

    reaches_peak.terminal = True  # type: ignore[attr-defined]
    options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13, "events": reaches_peak}
    times = [0.0]
    while (path := integrate.solve_ivp(lambda _, y: flow(*y), (0, end - times[-1]), state, **options)).status == 1:
        times.append(times[-1] + path.t[-1])
        state = reset[0], path.y[1, -1] + reset[1]
    return times[1:]


def izhikevich_spikes(a: float, b: float, c: float, d: float, end: float) -> list[float]:
    return _spikes(lambda v, u: (0.04 * v * v + 5 * v + 150 - u, a * (b * v - u)), (-65, -13), 30, (c, d), end)


def adaptive_exponential_spikes(current: float, end: float) -> list[float]:
    """The peak is at 0 mV, where SciPy can still take steps. The last 20 mV would take 1e-10 ms."""

    def flow(v: float, w: float) -> Pair:
        upswing = 60 * math.exp(min(v + 50.4, 60) / 2)
        return (-30 * (v + 70.6) + upswing - w + current) / 281, (4 * (v + 70.6) - w) / 144

    return _spikes(flow, (-70.6, 0), 0, (-70.6, 80.5), end)


def resonator_spike(interval: float, kick: float = 0.8, eigenvalue: complex = -1 + 10j) -> float:
    """The first firing after two kicks, or NaN. One kick alone stays below the threshold."""
    state = kick * (1 + cmath.exp(eigenvalue * interval))

    def height(time: float) -> float:
        return (state * cmath.exp(eigenvalue * time)).imag - 1

    peak = (math.pi - cmath.phase(state * eigenvalue)) % (2 * math.pi) / eigenvalue.imag
    return interval + optimize.brentq(height, 0, peak, xtol=1e-14) if height(peak) >= 0 else math.nan


def ermentrout_lag(period: float, relaxation: float, natural: float = 1, fastest: float = 1.2) -> float:
    """The share of its cycle that a firefly has yet to go when it sees the faster flashes that entrain it."""
    after = natural + (1 - natural * period) * relaxation / -math.expm1(-relaxation * period)
    before = natural + (after - natural) * math.exp(-relaxation * period)
    return math.asin(2 * math.pi * (after - before) / (fastest - before)) / (2 * math.pi)


def reachback_flashes(lag: float, weight: float, count: int) -> np.ndarray:
    """The flashes of a leader, which starts at its threshold, and of its follower, by round."""
    rounds, leader, follower, leader_heard = [], 0.0, lag, 0.0
    for _ in range(count):
        rounds.append((leader, follower))
        lag = follower - leader
        leader, follower = leader + 1 - leader_heard, follower + 1 - min(weight * (1 - lag), lag)
        leader_heard = weight * (leader_heard + lag)
    return np.array(rounds)
