"""How the convergence time scales with a parameter."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gpusync.analysis.survival import ended_times, quantile_of
from gpusync.arrays import Array
from gpusync.config.paths import flatten
from gpusync.errors import InputError
from gpusync.store.reader import Reader

RESAMPLES = 400
UNITS = "units"  # in place of a key: the number of units


@dataclass(frozen=True)
class ScalingFit:
    """median time = prefactor * |parameter - origin| ** exponent"""

    key: str
    exponent: float
    error: float
    prefactor: float
    values: Array
    medians: Array
    left_out: Array  # values whose median is censored or 0, or that lie at the origin


def _value_of(key: str, results: Reader, point: Mapping[str, float]) -> float:
    if key in point:
        return point[key]
    config = results.config.at(point)
    value = config.network.units if key == UNITS else flatten(dict(config)).get(key)
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise InputError(f"{key} is not a number in the config of {results.path}")
    return value


def _samples(sources: Sequence[Reader], key: str | None, fixed: Mapping[str, float]) -> tuple[str, Array, list[Array]]:
    values, times = [], []
    for results in sources:
        free = [name for name in results.config.sweep if name not in fixed]
        if len(free) > 1 or (free and key not in (None, UNITS, free[0])):
            raise InputError(
                f"{results.path} has a sweep over {', '.join(free)}; fix a value for all but the one to fit"
            )
        key = key or (free[0] if free else UNITS)
        for point in [{**fixed, free[0]: value} for value in results.config.sweep[free[0]]] if free else [dict(fixed)]:
            values.append(_value_of(key, results, results.point_values(point)))
            times.append(ended_times(results, point))
    return key or UNITS, np.array(values, dtype=float), times


def _median(times: Array) -> float:
    return float(quantile_of(np.sort(times)[None], np.array([len(times)]), 0.5)[0]) if len(times) else np.nan


def fit_scaling(
    results: Reader | Sequence[Reader],
    key: str | None = None,
    fixed: Mapping[str, float] | None = None,
    origin: float = 0.0,
) -> ScalingFit:
    """Fits a power law to the median convergence time, along a sweep or across files.

    `key` defaults to the swept key, and without one to "units". `fixed` gives the values of other swept keys.
    The error comes from resampling realizations, the same ones at every point, since they share their draws.
    """
    key, values, times = _samples([results] if isinstance(results, Reader) else results, key, fixed or {})
    medians = np.array([_median(each) for each in times])
    usable = (medians > 0) & (values != origin)
    distances = np.abs(values[usable] - origin)
    if len(set(distances)) < 2:
        raise InputError(f"a fit needs a median convergence time at two or more values of {key}")
    exponent, intercept = np.polyfit(np.log(distances), np.log(medians[usable]), 1)

    kept = [each for each, use in zip(times, usable, strict=True) if use]
    rng, slopes = np.random.default_rng(0), []
    for _ in range(RESAMPLES):
        picks = {count: rng.integers(count, size=count) for count in sorted({len(each) for each in kept})}
        again = np.array([_median(each[picks[len(each)]]) for each in kept])
        slopes.append(np.polyfit(np.log(distances), np.log(again), 1)[0] if (again > 0).all() else np.nan)
    # Dropping the resamples in which a median is censored would understate the error, so a few at most may be.
    trustworthy = np.isnan(slopes).mean() < 0.05 and min(map(len, kept)) > 1
    error = float(np.nanstd(slopes, ddof=1)) if trustworthy else np.nan
    return ScalingFit(
        key, float(exponent), error, float(np.exp(intercept)), values[usable], medians[usable], values[~usable]
    )
