"""Plots of rates, CVs and the order parameter from spikes."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gpusync.analysis.activity import mean_and_error, population_rate, recorded_span, unit_rates
from gpusync.analysis.trains import spike_order
from gpusync.arrays import Array
from gpusync.plots import style
from gpusync.plots.ensembles import Series, legend, mark_stimuli

_MOST_DOTS = 20_000
_LABELS = {"rate": "rate of a unit", "cv": "CV of a unit's intervals"}


def distribution(axes: Axes, series: Sequence[Series], name: str, units: Any) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        values = getattr(unit_rates(each.results, each.point, units), name)
        values = values[np.isfinite(values)]
        if values.size:
            distinct = np.unique(values.round(9))
            # Rates are whole counts divided by one span. Each bin must hold equally many possible values, or it would
            # look uneven.
            step = max(np.diff(distinct).min(initial=np.ptp(distinct) or 0.01), 1e-9)
            width = step * np.ceil(max(np.ptp(distinct), step) / 40 / step)
            edges = np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
            axes.stairs(np.histogram(values, edges)[0] / values.size, edges, color=colour, label=each.label, lw=1.5)
    axes.set(xlabel=_LABELS[name], ylabel="share of the units", title="Units")
    legend(axes, len(series))


def against_drive(axes: Axes, series: Sequence[Series], name: str, units: Any) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        found = unit_rates(each.results, each.point, units)
        drive, values = (array.ravel()[:_MOST_DOTS] for array in (found.drive, getattr(found, name)))
        axes.plot(drive, values, ".", ms=2.5, color=colour, label=each.label, rasterized=True)
    axes.set(xlabel="drive", ylabel=_LABELS[name], title="Against the drive")
    legend(axes, len(series))


def _curve(axes: Axes, time: Array, mean: Array, error: Array, colour: Any, label: str) -> None:
    axes.plot(time, mean, color=colour, lw=1, label=label)
    axes.fill_between(time, mean - 2 * error, mean + 2 * error, color=colour, alpha=0.2, lw=0)


def population(axes: Axes, series: Sequence[Series], units: Any) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        found = population_rate(each.results, each.point, units)
        _curve(axes, found.time, found.rate, found.error, colour, each.label)
    mark_stimuli(axes, series[0].results, series[0].point)
    axes.set(xlabel="time", ylabel=_LABELS["rate"], title="Population" if units is None else "Chosen units")
    legend(axes, len(series))


def order(axes: Axes, series: Sequence[Series], harmonic: int) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        times = recorded_span(each.results, each.point)
        mean, error = mean_and_error(spike_order(each.results, times, each.point, harmonic))
        _curve(axes, times, mean, error, colour, each.label)
    mark_stimuli(axes, series[0].results, series[0].point)
    name = "order parameter" + f" of harmonic {harmonic}" * (harmonic > 1)
    axes.set(xlabel="time", ylabel=name, ylim=(0, 1.02), title="Order, from the spikes")
    legend(axes, len(series))
