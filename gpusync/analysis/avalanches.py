"""Maximum-likelihood fits of discrete power laws, after Clauset, Shalizi and Newman (SIAM Review 51, 661, 2009)."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import minimize_scalar

from gpusync.analysis.histograms import Cut, bins, pooled
from gpusync.analysis.points import setting
from gpusync.arrays import Array, exprel
from gpusync.errors import InputError, warn
from gpusync.store.reader import Point, Reader

RESAMPLES = 200
_MOST_GROUPS = 4096
_DIRECT_TERMS = 512


@dataclass(frozen=True)
class PowerLawFit:
    """P(s) is proportional to s ** -exponent from `smallest` to `largest`."""

    exponent: float
    smallest: int
    largest: float
    events: int
    ks_distance: float
    exponential_rate: float
    log_likelihood_ratio: float  # per event; positive where the power law beats the exponential
    error: float = math.nan  # of the exponent, from resampling realizations
    p_value: float = math.nan  # of the sign of the likelihood ratio, also from resampling


def power_sums(exponent: float, smallest: int, ends: ArrayLike) -> Array:
    """Sums of (s / smallest) ** -exponent from `smallest` to each end: term by term, then by Euler-Maclaurin."""
    ends, start = np.asarray(ends, dtype=float), float(smallest + _DIRECT_TERMS)
    direct = np.cumsum((np.arange(smallest, start) / smallest) ** -exponent)
    stop = np.maximum(ends + 1, start)

    def edge(s: Array | float) -> Array:
        series = 1 / 2 + exponent / (12 * s) - exponent * (exponent + 1) * (exponent + 2) / (720 * s**3)
        return np.asarray((s / smallest) ** -exponent * series)

    span = np.log(np.minimum(stop, 1e300) / start)
    growth = np.where(np.isinf(stop), 1 / (exponent - 1 or math.nan), span * exprel((1 - exponent) * span))
    tail = start * (start / smallest) ** -exponent * growth + edge(start) - edge(stop)
    return direct[np.minimum(ends - smallest, _DIRECT_TERMS - 1).astype(int)] + tail


def _fit_power(mean_log: float, smallest: int, largest: float) -> tuple[float, float]:
    """The exponent and the mean log-likelihood, from the mean of ln(s / smallest)."""
    best = minimize_scalar(
        lambda exponent: exponent * mean_log + np.log(power_sums(exponent, smallest, largest)),
        bounds=(1 + 1e-9 if math.isinf(largest) else -10, 50),
        options={"xatol": 1e-9},
    )
    return float(best.x), -float(best.fun)


def _fit_exponential(mean_excess: float, width: float) -> tuple[float, float]:
    """The rate and the mean log-likelihood on `width` sizes, from the mean of s - smallest."""

    def cost(log_rate: float) -> float:
        rate = math.exp(log_rate)
        return rate * mean_excess + math.log(math.expm1(-rate * width) / math.expm1(-rate))

    best = minimize_scalar(cost, bounds=(-40, 4), options={"xatol": 1e-9})
    return math.exp(best.x), -float(best.fun)


def _fit_range(sizes: Array, counts: Array, smallest: int, largest: float) -> PowerLawFit:
    sizes, counts = sizes[sizes >= smallest], counts[sizes >= smallest]
    shares = counts / counts.sum()
    exponent, power = _fit_power(shares @ np.log(sizes / smallest), smallest, largest)
    rate, exponential = _fit_exponential(shares @ (sizes - smallest), largest - smallest + 1)
    total = power_sums(exponent, smallest, largest)
    fitted = power_sums(exponent, smallest, sizes) / total
    # The gap is widest at a size that occurred, or just below one.
    gaps = np.cumsum(shares) - fitted
    distance = np.abs([gaps, gaps - shares + (sizes / smallest) ** -exponent / total]).max()
    return PowerLawFit(exponent, smallest, largest, int(counts.sum()), float(distance), rate, power - exponential)


def fit_power_law(
    sizes: ArrayLike, counts: ArrayLike, smallest: int | None = None, largest: int | None = None
) -> PowerLawFit:
    """Fits a histogram. Without `smallest`, it picks the lower end with the least Kolmogorov-Smirnov distance."""
    if (smallest is not None and smallest < 1) or (largest is not None and largest <= (smallest or 1)):
        raise InputError("the range of a fit must start at 1 or more, and end above its start")
    end = math.inf if largest is None else largest
    sizes, place = np.unique(sizes, return_inverse=True)
    counts = np.bincount(place, np.asarray(counts, dtype=float), len(sizes))
    if (sizes != np.rint(sizes)).any():
        raise InputError(
            f"the fit needs whole numbers, but the size {sizes[sizes != np.rint(sizes)][0]:g} is not a whole number"
        )
    inside = (counts > 0) & (sizes >= (smallest or 1)) & (sizes <= end)
    sizes, counts = sizes[inside], counts[inside]
    if len(sizes) < 2:
        raise InputError("a fit needs events of at least two sizes within its range")
    if smallest is not None:
        return _fit_range(sizes, counts, smallest, end)
    # Any law fits a short or thin tail, so a range must keep a decade of sizes and a hundred events, if it can.
    roomy = (np.cumsum(counts[::-1])[::-1] >= 100) & (sizes <= sizes[-1] / 10)
    places = np.unique(np.geomspace(1, max(roomy.sum(), 1), 60).astype(int)) - 1
    return min((_fit_range(sizes, counts, int(sizes[place]), end) for place in places), key=lambda fit: fit.ks_distance)


def _sums_by_group(results: Reader, of: str, point: Point, cut: Cut, fit: PowerLawFit) -> Array:
    """For each group of realizations: its events in range, and their sums of ln(s / smallest) and s - smallest."""
    groups = min(results.config.run.realizations, _MOST_GROUPS)
    sums = np.zeros((groups, 3))
    for realization, sizes, counts in bins(results, of, point, cut):
        weights = counts * ((sizes >= fit.smallest) & (sizes <= fit.largest))
        for column, values in enumerate((1.0, np.log(sizes / fit.smallest), sizes - float(fit.smallest))):
            sums[:, column] += np.bincount(realization % groups, weights * values, groups)
    return sums[sums[:, 0] > 0]


def _splits_avalanches(results: Reader, point: Point) -> str | None:
    """Says so if pulses take time."""
    config = results.config
    swept = {key: value for key, value in results.point_values(point).items() if key.startswith("coupling.delay")}
    delay = config.at(swept).coupling.delay if swept else config.coupling.delay
    has_own = config.network.edges is not None and (config.network.edges[:, 3] > 0).any()
    has_currents = setting(results, point, "coupling.width") > 0
    if not (has_currents or has_own or np.any(delay) or config.disorder.delay):
        return None
    return (
        f"{'currents' if has_currents else 'delays'} split an avalanche into many events, since an event takes no "
        "time; `bin` or `gap` (--bin, --gap) cuts avalanches from record.spikes instead"
    )


def fit_avalanches(
    results: Reader,
    point: Point = None,
    smallest: int | None = None,
    largest: int | None = None,
    of: str = "size",
    bin: float | None = None,
    gap: float | None = None,
) -> PowerLawFit:
    """Fits the event sizes, or "sweeps", at one sweep point.

    With `bin`, an avalanche is a run of time bins that have spikes. With `gap`, any longer gap between spikes ends one.

    Events within a realization are correlated, so the error and the p-value come from resampling whole
    realizations. They are NaN if there is only one.
    """
    cut = Cut(bin, gap)
    histogram, caveat = pooled(results, of, point, cut), None if cut else _splits_avalanches(results, point)
    if caveat:
        warn(caveat)
        if len(histogram[0]) < 2:
            raise InputError(f"a fit needs events of at least two sizes, and {caveat}")
    fit = fit_power_law(*histogram, smallest, largest)
    sums = _sums_by_group(results, of, point, cut, fit)
    if len(sums) < 2:
        return fit
    rng, exponents, ratios = np.random.default_rng(0), [], []
    for _ in range(RESAMPLES):
        events, log_sum, excess_sum = sums[rng.integers(len(sums), size=len(sums))].sum(axis=0)
        exponent, power = _fit_power(log_sum / events, fit.smallest, fit.largest)
        exponents.append(exponent)
        ratios.append(power - _fit_exponential(excess_sum / events, fit.largest - fit.smallest + 1)[1])
    unbiased = math.sqrt(len(sums) / (len(sums) - 1))  # the bootstrap's spread is too small for few realizations
    error, ratio_error = (unbiased * float(np.std(values, ddof=1)) for values in (exponents, ratios))
    p_value = 2 * NormalDist().cdf(-abs(fit.log_likelihood_ratio) / ratio_error) if ratio_error else math.nan
    return replace(fit, error=error, p_value=p_value)
