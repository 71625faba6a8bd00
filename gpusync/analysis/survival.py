"""Convergence times, with the realizations that did not converge counted as later than all that did.

At one sweep point they are all censored at the same time, so the Kaplan-Meier estimate is the plain share that
has not converged, and quantiles and their intervals are order statistics.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from statistics import NormalDist

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import InputError
from gpusync.rows import CONVERGED, NOT_RUN, STATUS_NAMES
from gpusync.store.reader import Point, Reader, point_blocks

QUANTILES = (0.1, 0.25, 0.5, 0.75, 0.9)


def check_share(name: str, value: float) -> None:
    if not 0 < value < 1:
        raise InputError(f"{name}: must lie between 0 and 1, not {value}")


def wilson_interval(successes: Array | int, trials: int, confidence: float) -> tuple[Array, Array]:
    z2 = NormalDist().inv_cdf((1 + confidence) / 2) ** 2
    half = np.sqrt(z2 * (successes * (1 - successes / max(trials, 1)) + z2 / 4))
    return np.maximum((successes + z2 / 2 - half) / (trials + z2), 0), np.minimum(
        (successes + z2 / 2 + half) / (trials + z2), 1
    )


@cache
def _bracketing_ranks(count: int, quantile: float, confidence: float) -> tuple[int, int]:
    """The ranks, from 0, that enclose a quantile with at least this confidence. -1 or `count` means that none does."""
    reach = int(10 * (count * quantile * (1 - quantile)) ** 0.5) + 20
    below = np.arange(max(0, int(count * quantile) - reach), min(count, int(count * quantile) + reach) + 1)
    ratios = (count - below[:-1]) / (below[:-1] + 1) * quantile / (1 - quantile)
    log_weights = np.concatenate([[0], np.cumsum(np.log(ratios))])
    binomial = np.cumsum(np.exp(log_weights - log_weights.max()))
    binomial /= binomial[-1]
    tail = (1 - confidence) / 2
    return int(below[np.searchsorted(binomial, tail, "right")]) - 1, int(below[np.searchsorted(binomial, 1 - tail)])


def censored(status: Array, convergence_time: Array) -> Array:
    return np.where(status == CONVERGED, convergence_time, np.inf)


def _order_statistic(ordered: Array, rank: Array) -> Array:
    padded_rank = np.clip(rank, 0, ordered.shape[1] - 1)
    values = np.take_along_axis(ordered, padded_rank[:, None], axis=1)[:, 0]
    return np.where(rank < 0, 0, np.where(rank >= ordered.shape[1], np.inf, values))


def quantile_of(ordered: Array, counts: Array, quantile: float) -> Array:
    """The quantile of the first `counts` values in each sorted row, interpolated as in NumPy. NaN if it is censored."""
    position = np.maximum(counts - 1, 0) * quantile
    low, high = (_order_statistic(ordered, rounding(position).astype(int)) for rounding in (np.floor, np.ceil))
    known = np.isfinite(high)
    low, high = np.where(known, low, np.nan), np.where(known, high, np.nan)
    return low + (high - low) * (position % 1)


@dataclass(frozen=True)
class ConvergenceTimes:
    """Convergence times, as arrays over the sweep's axes. A figure that the censoring hides is NaN."""

    counts: dict[str, Array]  # by the name of the status
    quantiles: dict[float, Array]
    intervals: dict[float, tuple[Array, Array]]
    mean: Array  # only where every realization converged
    mean_error: Array

    @property
    def median(self) -> Array:
        return self.quantiles[0.5]


def _statistics(status: Array, times: Array, quantiles: Sequence[float], confidence: float) -> dict[object, Array]:
    ordered, ended = np.sort(censored(status, times), axis=1), (status != NOT_RUN).sum(axis=1)
    found: dict[object, Array] = {name: (status == code).sum(axis=1) for code, name in enumerate(STATUS_NAMES)}
    counts, which = np.unique(ended, return_inverse=True)
    for quantile in quantiles:
        found[quantile] = quantile_of(ordered, ended, quantile)
        ranks = np.array([_bracketing_ranks(int(count), quantile, confidence) for count in counts])[which]
        for side, rank in zip(("low", "high"), ranks.T, strict=True):
            bound = _order_statistic(ordered, rank)
            found[quantile, side] = np.where(np.isfinite(bound) & (ended > 0), bound, np.nan)
    whole = np.where((status == CONVERGED).all(axis=1, keepdims=True), times, np.nan)
    found["mean"] = whole.mean(axis=1)
    found["mean_error"] = whole.std(axis=1) / np.sqrt(status.shape[1] - 1 or np.nan)
    return found


def convergence_times(
    results: Reader, quantiles: Sequence[float] = QUANTILES, confidence: float = 0.95
) -> ConvergenceTimes:
    """Quantiles of the convergence time at each sweep point, with distribution-free confidence intervals."""
    quantiles = sorted({0.5, *quantiles})
    check_share("confidence", confidence)
    for quantile in quantiles:
        check_share("quantile", quantile)
    blocks = [
        _statistics(block["status"], block["convergence_time"], quantiles, confidence)
        for block in point_blocks(results, ["status", "convergence_time"])
    ]
    found = {
        key: np.concatenate([block[key] for block in blocks]).reshape(results.config.sweep_shape) for key in blocks[0]
    }
    return ConvergenceTimes(
        {name: found[name] for name in STATUS_NAMES},
        {quantile: found[quantile] for quantile in quantiles},
        {quantile: (found[quantile, "low"], found[quantile, "high"]) for quantile in quantiles},
        found["mean"],
        found["mean_error"],
    )


@dataclass(frozen=True)
class SurvivalCurve:
    """The share that has not converged by each time, with its pointwise interval. It ends at `max_time`."""

    time: Array
    surviving: Array
    low: Array
    high: Array


def ended_times(results: Reader, point: Point) -> Array:
    """The convergence times of a point's realizations that have ended, and infinity for those that did not converge."""
    index = results.point_index(point)
    status = results.read("status", index)
    return censored(status, results.read("convergence_time", index))[status != NOT_RUN]


def survival_curve(results: Reader, point: Point = None, confidence: float = 0.95) -> SurvivalCurve:
    check_share("confidence", confidence)
    times = np.sort(ended_times(results, point))
    max_time = results.point_values(point).get("run.max_time", results.config.run.max_time)
    steps = np.unique(np.concatenate([[0, max_time], times[np.isfinite(times)]]))
    left = len(times) - np.searchsorted(times, steps, side="right")
    return SurvivalCurve(steps, left / (len(times) or np.nan), *wilson_interval(left, len(times), confidence))
