"""How the convergence time scales with a parameter."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np

from gpusync.analysis.survival import censored, quantile_of
from gpusync.arrays import Array
from gpusync.config.paths import flatten
from gpusync.errors import InputError
from gpusync.rows import NOT_RUN
from gpusync.store.reader import Reader

RESAMPLES = 400
UNITS = "units"  # Given as the key, this stands for the number of units.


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


def _values_of(key: str, results: Reader, points: list[dict[str, float]]) -> list[float]:
    if key in points[0]:
        return [point[key] for point in points]
    configs = (results.config.at(point) for point in points)
    values = [config.network.units if key == UNITS else flatten(dict(config)).get(key) for config in configs]
    if isinstance(values[0], bool) or not isinstance(values[0], int | float):
        raise InputError(f"{key} is not a number in the config of {results.path}")
    return cast(list[float], values)


def _samples(sources: Sequence[Reader], key: str | None, fixed: Mapping[str, float]) -> tuple[str, Array, list[Array]]:
    """The parameter, its values, and at each the times of the realizations that have ended."""
    values, times = [], list[Array]()
    for results in sources:
        sweep = results.config.sweep
        free = [name for name in sweep if name not in fixed]
        if len(free) > 1 or (free and key not in (None, UNITS, free[0])):
            raise InputError(
                f"{results.path} has a sweep over {', '.join(free)}; fix a value for all but the one to fit"
            )
        key = key or (free[0] if free else UNITS)
        index = results.point_index({name: sweep[name][0] for name in free} | dict(fixed))
        first = results.point_values(index)
        values += _values_of(key, results, [first | {name: value} for name in free for value in sweep[name]] or [first])
        where = tuple(slice(None) if name in free else k for name, k in zip(sweep, index, strict=True))
        status, ends = (np.atleast_2d(results.read(name, where)) for name in ("status", "convergence_time"))
        times += [row[has_ended] for row, has_ended in zip(censored(status, ends), status != NOT_RUN, strict=True)]
    return key or UNITS, np.array(values, dtype=float), times


class _Medians:
    """The medians at all points. Points with equally many realizations share a table, and are resampled together."""

    def __init__(self, times: list[Array]) -> None:
        counts = np.array([len(each) for each in times])
        self.places = {count: np.flatnonzero(counts == count) for count in np.unique(counts[counts > 0]).tolist()}
        self.tables = {count: np.array([times[k] for k in places]) for count, places in self.places.items()}
        self.length = len(times)

    def of(self, picks: Callable[[int], Array]) -> Array:
        medians = np.full(self.length, np.nan)
        for count, table in self.tables.items():
            medians[self.places[count]] = quantile_of(np.sort(table[:, picks(count)]), np.full(len(table), count), 0.5)
        return medians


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
    medians = _Medians(times).of(np.arange)
    usable = (medians > 0) & (values != origin)
    distances = np.abs(values[usable] - origin)
    if len(set(distances)) < 2:
        raise InputError(f"a fit needs a median convergence time at two or more values of {key}")
    exponent, intercept = np.polyfit(np.log(distances), np.log(medians[usable]), 1)

    kept = [each for each, use in zip(times, usable, strict=True) if use]
    rng, resampled, centred = np.random.default_rng(0), _Medians(kept), np.log(distances) - np.log(distances).mean()
    draws = (resampled.of(lambda count: rng.integers(count, size=count)) for _ in range(RESAMPLES))
    slopes = [centred @ np.log(each) / (centred @ centred) if (each > 0).all() else np.nan for each in draws]
    # Dropping the resamples whose median is censored would understate the error, so only a few may be dropped.
    trustworthy = np.isnan(slopes).mean() < 0.05 and min(map(len, kept)) > 1
    error = float(np.nanstd(slopes, ddof=1)) if trustworthy else np.nan
    return ScalingFit(
        key, float(exponent), error, float(np.exp(intercept)), values[usable], medians[usable], values[~usable]
    )
