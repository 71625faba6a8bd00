"""Rates and CVs of the units, the population's rate, and time averages."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpusync.analysis.caveats import WHY_NAN, cut_short, last_samples, left_out_samples, over_sweep
from gpusync.analysis.points import chosen_units, setting, units_at
from gpusync.analysis.trains import intervals, require_spikes, tie_at
from gpusync.arrays import Array
from gpusync.backends.reference.draws import drives_of
from gpusync.config.formulas import sampled_names
from gpusync.errors import InputError, warn
from gpusync.plan import make_plan
from gpusync.rows import CONVERGED, NOT_RUN, RUNAWAY, SILENT
from gpusync.store.reader import Point, Reader

STEPS = 200  # A run without samples is cut into this many steps.
BATCHES = 10  # A single realization is cut into this many batches to estimate its error.


def _mean(values: Array, axis: int) -> Array:
    """The mean of the values that are not NaN."""
    count = (~np.isnan(values)).sum(axis)
    return np.nansum(values, axis) / np.where(count, count, np.nan)


def mean_and_error(values: Array) -> tuple[Array, Array]:
    """The mean and its standard error along the first axis, whose entries are independent."""
    mean, count = _mean(values, 0), (~np.isnan(values)).sum(axis=0)
    return mean, np.sqrt(_mean((values - mean) ** 2, 0) / np.where(count > 1, count - 1, np.nan))


@dataclass(frozen=True)
class UnitRates:
    """The units' rates and CVs. The arrays have the axes (realization, unit), and errors are between realizations."""

    rate: Array
    cv: Array
    drive: Array
    mean_rate: float
    rate_error: float
    mean_cv: float
    cv_error: float
    silent: float  # the share of the units that did not fire


def _figures_of_spikes(results: Reader, point: Point) -> dict[str, Array]:
    """Works out from the spikes what record.units would have given. The spikes are read twice, in blocks."""
    run, units = results.config.run, units_at(results, point)
    firings, squares = np.zeros((2, run.realizations * units))
    first, last = np.full((2, len(firings)), [[np.inf], [-np.inf]])

    for realization, spikes in results.blocks("spikes", ["time", "unit"], point):
        cell = (realization - run.first_realization) * units + spikes["unit"]
        np.add.at(firings, cell, 1.0)
        np.minimum.at(first, cell, spikes["time"])
        np.maximum.at(last, cell, spikes["time"])
    mean = (last - first) / np.where(firings > 1, firings - 1, np.nan)
    for row, unit, before, time in intervals(results, point):
        cell = row * units + unit
        np.add.at(squares, cell, np.nan_to_num(time - before - mean[cell]) ** 2)
    cv = np.sqrt(squares / np.where(firings > 2, firings - 1, np.nan)) / np.where(mean > 0, mean, np.nan)
    (part,) = make_plan(results.config.at(results.point_values(point))).parts
    figures = {
        "firings": firings,
        "mean_interval": mean,
        "cv": cv,
        "drive": drives_of(part, part.job_at(np.arange(part.jobs))),
    }
    return {name: np.reshape(values, (-1, units)) for name, values in figures.items()}


def _unit_figures(results: Reader, point: Point) -> dict[str, Array]:
    record, index, units = results.config.record, results.point_index(point), units_at(results, point)
    if not record.units and not record.spikes:
        raise InputError(f"{results.path} has no firings of single units; record.units or record.spikes gives them")
    names = ("firings", "mean_interval", "cv", "drive")
    if record.units:
        return {name: results.read(f"units/{name}", index)[:, :units] for name in names}
    return _figures_of_spikes(results, point)


def _warn_of(caveats: Iterable[str]) -> None:
    for caveat in caveats:
        warn(caveat)


def _place(results: Reader, point: Point) -> int:
    return int(np.ravel_multi_index(results.point_index(point), results.config.sweep_shape)) if results.sweep else 0


def caveats_of_rates(results: Reader, place: int | None = None) -> Iterator[str]:
    ends = over_sweep(results.config, "run.max_time")
    return cut_short(results, "a unit's rate", (CONVERGED, RUNAWAY), ends, place)


def unit_rates(results: Reader, point: Point = None, units: Any = None) -> UnitRates:
    """Each unit's rate and CV, from `record.after` to the end of its realization.

    A realization that fell silent counts until `run.max_time`. `units` picks some of the units.
    """
    found = rates_at(results, point, units)
    if early := int(np.isnan(found.rate[:, 0]).sum()):
        warn(f"{early:,} of {len(found.rate):,} realizations ended by record.after, and are left out of all figures")
    _warn_of(caveats_of_rates(results, _place(results, point)))
    return found


def rates_at(results: Reader, point: Point, units: Any = None) -> UnitRates:
    index, after = results.point_index(point), setting(results, point, "record.after")
    status = results.read("status", index)
    kept = np.ix_(status != NOT_RUN, chosen_units(results, point, units))
    firings, interval, cv, drive = (values[kept] for values in _unit_figures(results, point).values())
    end = np.where(status == SILENT, setting(results, point, "run.max_time"), results.read("end_time", index))
    span = np.where(end > after, end - after, np.nan)[status != NOT_RUN, None]
    # A unit that fires at both ends of the span has one interval fewer than firings in it.
    at_both_ends = (firings - 1) * interval >= span - 1e-12 * np.maximum(after + span, 1)
    rate = (firings - at_both_ends) / span
    silent = _mean(np.ravel(np.where(np.isnan(span), np.nan, firings == 0)), 0)
    figures = (*mean_and_error(_mean(rate, 1)), *mean_and_error(_mean(cv, 1)), silent)
    return UnitRates(rate, cv, drive, *map(float, figures))


def _counts(results: Reader, point: Point) -> tuple[Array, Array]:
    """The samples' times, and the firings per unit up to each, with the axes (realization, sample)."""
    if "firings" not in results.config.record.observables:
        raise InputError(f'{results.path} has no counts of firings; record.observables = ["firings"] samples them')
    times, counts, index = (
        results.observed("time", point),
        results.observed("firings", point),
        results.point_index(point),
    )
    if (wanted := results.config.record.times) is not None:  # a network that has fallen silent takes no more samples
        wanted = wanted[wanted <= setting(results, point, "run.max_time")]
        counts = np.pad(counts, ((0, 0), (0, len(wanted) - counts.shape[1])), constant_values=np.nan)
        is_over = np.isnan(counts) & (results.read("status", index) == SILENT)[:, None]
        counts = np.where(is_over, results.read("n_firings", index)[:, None], counts)
        times = np.where(np.isnan(counts), np.nan, wanted)
    return times, counts / units_at(results, point)


def recorded_span(results: Reader, point: Point, steps: int = STEPS) -> Array:
    """Evenly spaced times from the end of the transient to the end of the run."""
    return np.linspace(setting(results, point, "record.after"), setting(results, point, "run.max_time"), steps + 1)


def _counts_of_spikes(results: Reader, point: Point, units: Any) -> tuple[Array, Array]:
    """Like `_counts`, but from the spikes of some units, at the times of the samples or else at evenly spaced ones."""
    require_spikes(results, "the rate of some of the units is counted from them")
    run, index, chosen = results.config.run, results.point_index(point), chosen_units(results, point, units)
    even, sampled = recorded_span(results, point), results.config.record.times
    times = even if sampled is None or (sampled <= even[-1]).sum() < 2 else sampled[sampled <= even[-1]]
    is_chosen = np.isin(np.arange(units_at(results, point)), chosen)
    counts = np.zeros((run.realizations, len(times) + 1))
    for realization, spikes in results.blocks("spikes", ["time", "unit"], point):
        places = np.searchsorted(times + tie_at(times), spikes["time"])  # A sample comes after the firings of its time.
        np.add.at(counts, (realization - run.first_realization, places), is_chosen[spikes["unit"]] * 1.0)
    status = results.read("status", index)
    ends = np.where(status == SILENT, np.inf, np.where(status == NOT_RUN, -1, results.read("end_time", index)))
    is_known = (times + tie_at(times) >= even[0]) & (times - tie_at(times) <= ends[:, None])
    return np.broadcast_to(times, is_known.shape), np.where(
        is_known, counts.cumsum(axis=1)[:, :-1] / len(chosen), np.nan
    )


def _is_the_rate(name: str, results: Reader) -> bool:
    """Whether the name stands for the rate of firing, and not for a variable or a formula."""
    return name == "rate" and name not in sampled_names(results.config)


def _ends_of(name: str, results: Reader) -> tuple[int, ...]:
    """The statuses that cut a series short. Silence does not cut a rate short, since that rate is known to be 0."""
    is_known = _is_the_rate(name, results) and results.config.record.times is not None
    return (CONVERGED, RUNAWAY) if is_known else (CONVERGED, RUNAWAY, SILENT)


@dataclass(frozen=True)
class PopulationRate:
    """The firings per unit and per time between consecutive samples, averaged over the realizations."""

    time: Array  # midway between the samples
    rate: Array
    error: Array


def population_rate(results: Reader, point: Point = None, units: Any = None) -> PopulationRate:
    """With `units`, it is worked out from their spikes, and is NaN before `record.after`."""
    is_sampled = "firings" in results.config.record.observables or not results.config.record.spikes
    if units is None and is_sampled:
        times, counts = _counts(results, point)
        ends = _ends_of("rate", results)
    else:
        times, counts = _counts_of_spikes(results, point, units)
        ends = (CONVERGED, RUNAWAY)
    until = last_samples(results.config)
    _warn_of(cut_short(results, "the population's rate", ends, until, _place(results, point)))
    return PopulationRate(
        _mean((times[:, 1:] + times[:, :-1]) / 2, 0), *mean_and_error(np.diff(counts) / np.diff(times))
    )


@dataclass(frozen=True)
class TimeAverage:
    """A time average and its error, as arrays over the sweep's axes."""

    mean: Array
    error: Array


def _series(results: Reader, name: str, point: Point) -> tuple[Array, Array, int]:
    """The values from `record.after` on and their weights, by realization and sample, and how many were NaN."""
    after = setting(results, point, "record.after") * (1 - 1e-12)
    if _is_the_rate(name, results):
        times, counts = _counts(results, point)
        values, weights, times = np.diff(counts) / np.diff(times), np.diff(times), times[:, :-1]
    else:
        values, times = results.observed(name, point), results.observed("time", point)
        values, weights = _mean(values, 2) if values.ndim > 2 else values, np.ones_like(times)
    counts_in = (times >= after) & ~np.isnan(values)
    missing = np.count_nonzero((times >= after) & ~counts_in) if name in (*WHY_NAN, *results.config.observables) else 0
    return np.where(counts_in, values, 0), np.where(counts_in, weights, 0), int(missing)


def _averages(values: Array, weights: Array) -> Array:
    return (values * weights).sum(axis=1) / np.where(weights.any(axis=1), weights.sum(axis=1), np.nan)


def _average_of(values: Array, weights: Array) -> tuple[Array, Array]:
    mean, error = mean_and_error(_averages(values, weights))
    length = np.count_nonzero(weights) // BATCHES
    if weights.any(axis=1).sum() == 1 and length:
        batches = (each[weights > 0][-BATCHES * length :].reshape(BATCHES, length) for each in (values, weights))
        error = mean_and_error(_averages(*batches))[1]
    return mean, error


def averages_at(results: Reader, name: str, points: Iterable[int]) -> tuple[Array, Array, list[str]]:
    """The mean and its error at some sweep points, with any warnings about them."""
    figures, counted, missing = [], 0, 0
    for point in points:
        values, weights, left_out = _series(results, name, point)
        figures.append(_average_of(values, weights))
        counted, missing = counted + int(np.count_nonzero(weights)), missing + left_out
    early = cut_short(results, f"the average of {name}", _ends_of(name, results), last_samples(results.config))
    mean, error = np.array(figures).T
    return mean, error, [*early, *left_out_samples(name, missing, counted + missing)]


def averaged_names(results: Reader) -> list[str]:
    return ["rate" if name == "firings" else name for name in sampled_names(results.config)]


def time_average(results: Reader, name: str) -> TimeAverage:
    """Averages an observable, or "rate", over the samples from `record.after` on, and then over the realizations.

    The error is that between realizations. A single realization is cut into ten batches instead, and each batch must be
    longer than the correlation time.
    """
    if name not in (known := [*averaged_names(results), *results.config.record.observables]):
        raise InputError(
            f"{results.path} has no {name}; record.observables gives it {', '.join(dict.fromkeys(known)) or 'none'}"
        )
    mean, error, caveats = averages_at(results, name, range(results.config.points))
    _warn_of(caveats)
    return TimeAverage(mean.reshape(results.config.sweep_shape), error.reshape(results.config.sweep_shape))
