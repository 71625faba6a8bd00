"""The formulas behind the known results of the wider field. They use nothing of the simulator."""

import math

import numpy as np
from scipy import integrate, optimize, special


def splay_period(size: int | None, drive: float = 1.3, total: float = 0.4, width: float = 1 / 3) -> float:
    """The period of the splay state of x' = drive - x under alpha currents. The size may be infinite."""

    def height(period: float) -> float:
        if size is None:
            return (drive + total / period) * -math.expm1(-period)
        step, kept = period / size, math.exp(-period / size / width)

        def current(s: float) -> float:  # the sum over all earlier pulses, a time s after the last
            return total / size / width**2 * math.exp(-s / width) * (s / (1 - kept) + step * kept / (1 - kept) ** 2)

        rise = integrate.quad(lambda s: (drive + current(s)) * math.exp(s - step), 0, step)[0]
        return rise * math.expm1(-period) / math.expm1(-step)

    return optimize.brentq(lambda period: height(period) - 1, 0.1, 5, xtol=1e-14)


def avalanche_law(size: int, total: float) -> np.ndarray:
    """The shares of the sizes from 1 to N."""
    each, scale = total / size, size * (1 - total) / (size - (size - 1) * total)
    return scale * np.array(
        [
            k ** (k - 2.0) * math.comb(size - 1, k - 1) * each ** (k - 1) * (1 - k * each) ** (size - k - 1)
            for k in range(1, size + 1)
        ]
    )


def speed_limit(
    size: int, degree: int, drive: float = 1.1, delay: float = 0.05, total: float = 0.4
) -> tuple[float, float]:
    """The synchronous period, and about how far deviations from it shrink in one."""
    leak = math.log(drive / (drive - 1))
    left = drive * math.exp(-leak * delay)
    own = left / (left + total)
    return delay + math.log((left + total) / (drive - 1)) / leak, own + (1 - own) * math.sqrt(1 / degree - 1 / size)


def shot_noise_rate(rate: float, mean: float, inhibitory_rate: float = 0, inhibitory_mean: float = 0) -> float:
    """The rate of x' = -x under exponentially distributed shots, after Richardson and Swarbrick (2010)."""

    def integrand(s: float) -> float:
        weight = (1 - mean * s) ** rate * (1 - inhibitory_mean * s) ** inhibitory_rate
        return weight * (math.exp(s) / (1 - mean * s) - 1) / s

    return 1 / integrate.quad(integrand, 0, 1 / mean)[0]


def borel_law(offspring: float, largest: int) -> np.ndarray:
    """The shares of the sizes from 1 on, where each spike causes a Poisson number of others."""
    sizes = np.arange(1, largest + 1)
    return np.exp((sizes - 1) * np.log(sizes * offspring) - sizes * offspring - special.gammaln(sizes + 1))


def cascade_sizes(size: int, chance: float) -> np.ndarray:
    """The shares of the sizes from 1 to N, for units of two levels. The chain's state counts those on the upper one."""

    def binomial(count: int) -> list[tuple[int, float]]:
        return [(k, math.comb(count, k) * chance**k * (1 - chance) ** (count - k)) for k in range(count + 1)]

    steps, sizes = np.zeros((size + 1, size + 1)), np.zeros((size + 1, size + 1))

    def cascade(start: int, upper: int, lower: int, waiting: int, share: float) -> None:
        if not waiting:
            steps[start, upper] += share
            sizes[start, size - upper - lower] += share
            return
        for fire, first in binomial(upper):
            for rise, second in binomial(lower):
                cascade(start, upper - fire + rise, lower - rise, waiting - 1 + fire, share * first * second)

    for upper in range(size + 1):
        if upper < size:
            steps[upper, upper + 1] += 1 - upper / size
        if upper:
            cascade(upper, upper - 1, size - upper, 1, upper / size)
    shares = np.linalg.matrix_power(steps, 1 << 12)[0] @ sizes
    return shares[1:] / shares.sum()


def quadratic_firings(states: list[float], weight: float, count: int) -> list[float]:
    """The firing times of a pair with V' = V^2 + 1, in which the angle pi x moves at the rate 1."""
    angles, times = math.pi * np.array(states), [0.0]
    for _ in range(count):
        first = int(angles.argmax())
        times.append(times[-1] + math.pi - angles[first])
        other = math.tan(angles[1 - first] + times[-1] - times[-2] - math.pi / 2) + weight
        angles[first], angles[1 - first] = 0, math.pi / 2 + math.atan(other)
    return times[1:]


def lorentzian_quantiles(size: int, centre: float) -> np.ndarray:
    return centre + np.tan(np.pi / 2 * (2 * np.arange(1, size + 1) - size - 1) / (size + 1))


def quadratic_rate(drives: np.ndarray, total: float, guess: float) -> float:
    """The stable rate nearest to a guess."""
    for _ in range(1000):
        guess = float(np.sqrt(np.maximum(drives + total * guess, 0)).mean() / np.pi)
    return guess


def self_excited_period(drive: float, weight: float, width: float) -> float:
    def height(period: float) -> float:
        peak = weight / width / -math.expm1(-period / width)
        return -drive * math.expm1(-period) + peak * (math.exp(-period / width) - math.exp(-period)) / (1 - 1 / width)

    return optimize.brentq(lambda period: height(period) - 1, 0.2, 5, xtol=1e-14)


def antiphase_exponent(weight: np.ndarray, b: float = 3, delay: float = 0.1) -> np.ndarray:
    """The Lyapunov exponent of a log pair in antiphase.

    Each of a period's two pulses multiplies a phase by e^(b weight).
    """
    lost = -np.expm1(b * weight)
    return 2 * b * weight * (1 - lost / 2) / (1 + lost * (delay + 1 / math.expm1(b)))


def recovery_time(kick: float, b: float = 3, pulse: float = 0.01, time: float = 0.75) -> float:
    """The time in which two groups of log units reunite after one got the kick, from their return map."""

    def moved(phase: float, size: float) -> float:
        return phase * math.exp(b * size) + math.expm1(b * size) / math.expm1(b)

    ahead, behind = time, moved(time, kick)
    while True:
        time += 1 - ahead
        ahead, behind = moved(behind + 1 - ahead, pulse), 0
        if ahead >= 1:
            return time


def mean_least(values: np.ndarray, count: int) -> float:
    """The mean of the least of so many draws from the values."""
    none_below = np.linspace(1, 0, len(values) + 1) ** count
    return float(np.sort(values) @ -np.diff(none_below))
