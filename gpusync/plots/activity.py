"""Plots of rates, CVs and time averages."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from gpusync.analysis.activity import population_rate, unit_rates
from gpusync.plots import style
from gpusync.plots.ensembles import Series, legend, mark_stimuli

_MOST_DOTS = 20_000
_LABELS = {"rate": "rate of a unit", "cv": "CV of a unit's intervals"}


def distribution(axes: Axes, series: Sequence[Series], name: str) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        values = getattr(unit_rates(each.results, each.point), name)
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


def against_drive(axes: Axes, series: Sequence[Series], name: str) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        found = unit_rates(each.results, each.point)
        drive, values = (array.ravel()[:_MOST_DOTS] for array in (found.drive, getattr(found, name)))
        axes.plot(drive, values, ".", ms=2.5, color=colour, label=each.label, rasterized=True)
    axes.set(xlabel="drive", ylabel=_LABELS[name], title="Against the drive")
    legend(axes, len(series))


def population(axes: Axes, series: Sequence[Series]) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        found = population_rate(each.results, each.point)
        axes.plot(found.time, found.rate, color=colour, lw=1, label=each.label)
        axes.fill_between(
            found.time, found.rate - 2 * found.error, found.rate + 2 * found.error, color=colour, alpha=0.2, lw=0
        )
    mark_stimuli(axes, series[0].results, series[0].point)
    axes.set(xlabel="time", ylabel=_LABELS["rate"], title="Population")
    legend(axes, len(series))
