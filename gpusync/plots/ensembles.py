"""Plots of whole ensembles: survival curves, size distributions and sweeps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from gpusync.analysis.activity import time_average
from gpusync.analysis.histograms import Cut, pooled
from gpusync.analysis.stability import spectrum_of
from gpusync.analysis.survival import convergence_times, survival_curve
from gpusync.arrays import Array
from gpusync.errors import InputError
from gpusync.plots import style
from gpusync.store.reader import Point, Reader, point_blocks

_MOST_STEPS, _MOST_MARKS = 2000, 300
LARGEST_EXPONENT = "largest Lyapunov exponent"  # No observable can have this name.


@dataclass
class Series:
    results: Reader
    point: Point
    label: str


def legend(axes: Axes, count: int) -> None:
    if count > 1:
        axes.legend(fontsize="small", frameon=False)


def survival(axes: Axes, series: Sequence[Series]) -> None:
    last = 0.0
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        curve = survival_curve(each.results, each.point)
        steps = np.arange(min(len(curve.time), 1 + (curve.surviving > 0).sum()))  # until all have converged
        shown = np.union1d(steps[:: len(steps) // _MOST_STEPS + 1], steps[-50:])
        axes.step(curve.time[shown], curve.surviving[shown], where="post", color=colour, label=each.label)
        axes.fill_between(
            curve.time[shown], curve.low[shown], curve.high[shown], step="post", color=colour, alpha=0.2, lw=0
        )
        last = max(last, curve.time[shown[-1]])
    axes.set(
        xlabel="time",
        ylabel="share not yet converged",
        xlim=(0, 1.03 * last or 1),
        ylim=(0, 1.02),
        title="Survival, with 95% bands",
    )
    legend(axes, len(series))


def log_binned(values: Array, counts: Array) -> tuple[Array, Array]:
    """The probability per size, averaged over bins that widen geometrically."""
    edges = np.unique(
        np.append(np.floor(1.3 ** np.arange(np.log(values[-1]) / np.log(1.3))), [1, values[-1], values[-1] + 1])
    )
    density = np.histogram(values, edges, weights=counts)[0] / np.diff(edges) / counts.sum()
    return np.sqrt(edges[:-1] * (edges[1:] - 1))[density > 0], density[density > 0]


def sizes(axes: Axes, series: Sequence[Series], cut: Cut) -> None:
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        values, counts = pooled(each.results, "size", each.point, cut)
        if len(values):
            axes.plot(*log_binned(values, counts), "o", ms=3.5, color=colour, label=each.label)
    how = f"in bins of {cut.bin:g}" if cut.bin else f"between gaps of {cut.gap or 0:g}"
    what, title = ("avalanche", f"Avalanches {how}") if cut else ("event", "Event sizes")
    axes.set(xscale="log", yscale="log", xlabel=f"{what} size (firings)", ylabel="probability", title=title)
    legend(axes, len(series))


def spectrum(axes: Axes, series: Sequence[Series]) -> None:
    wiped = 0
    for each, colour in zip(series, style.colours(len(series)), strict=True):
        found, index = spectrum_of(each.results), each.results.point_index(each.point)
        exponents, errors = found.exponents[index], np.nan_to_num(found.errors[index])
        shown, wiped = np.flatnonzero(np.isfinite(exponents)), wiped + np.isneginf(exponents).sum()
        axes.errorbar(shown, exponents[shown], 2 * errors[shown], fmt="o-", ms=3.5, color=colour, label=each.label)
    axes.axhline(0, color=style.GREY, lw=0.8)
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="number", ylabel="exponent", title="Lyapunov spectrum" + ", without minus infinity" * bool(wiped))
    legend(axes, len(series))


def mark_stimuli(axes: Axes, results: Reader, point: Point) -> None:
    """A line at each time that the plot spans, unless there are too many to tell apart."""
    start, end = axes.get_xlim()
    colours = {"kick": style.RED, "drive": style.GREEN, "gain": style.PURPLE, "noise": style.ORANGE}
    for table in results.config.at(results.point_values(point)).stimulus if results.config.stimulus else ():
        cycles = (
            max(start - table.times.max(), 0) // table.period + np.arange(_MOST_MARKS + 2)
            if table.period
            else np.zeros(1)
        )
        times = np.add.outer(cycles * (table.period or 0), np.unique(table.times)).ravel()
        if len(times := times[(start <= times) & (times <= end)]) <= _MOST_MARKS:
            axes.vlines(times, 0, 1, colours[table.kind], "dotted", lw=0.9, transform=axes.get_xaxis_transform())


def _scale_of(axis: Array) -> str:
    """The scale for an axis: logarithmic if that spaces the sorted values more evenly."""
    if len(axis) < 3 or axis[0] <= 0:
        return "linear"
    plain, logarithmic = (np.ptp(np.diff(values)) / np.ptp(values) for values in (axis, np.log(axis)))
    return "log" if logarithmic < plain else "linear"


def _over_sweep(results: Reader, averaged: str | None) -> tuple[str, Array, Array, Array]:
    """What a sweep plot shows, and its interval."""
    if averaged == LARGEST_EXPONENT:
        spectra = spectrum_of(results)
        largest, error = spectra.exponents[..., 0], spectra.errors[..., 0]
        return LARGEST_EXPONENT, largest, largest - 2 * error, largest + 2 * error
    if averaged:
        found = time_average(results, averaged)
        return (
            f"mean {averaged.replace('_', ' ')}",
            found.mean,
            found.mean - 2 * found.error,
            found.mean + 2 * found.error,
        )
    if results.config.run.stop != "time":
        times = convergence_times(results)
        return "median convergence time", times.median, *times.intervals[0.5]
    blocks = list(point_blocks(results, ["n_firings", "n_events"]))
    firings, events = (
        np.concatenate([block[name].sum(axis=1) for block in blocks]) for name in ("n_firings", "n_events")
    )
    mean = (firings / np.where(events > 0, events, np.nan)).reshape(results.config.sweep_shape)
    return "mean event size", mean, mean, mean


def _map(axes: Axes, results: Reader, averaged: str | None) -> None:
    name, values, _, _ = _over_sweep(results, averaged)
    (first, rows), (second, columns) = results.sweep.items()
    down, across = np.argsort(rows), np.argsort(columns)
    known = values[np.isfinite(values)]
    wide = known.size and known.max() > 10 * known.min() > 0
    mesh = axes.pcolormesh(
        rows[down],
        columns[across],
        values[np.ix_(down, across)].T,
        cmap=style.SEQUENTIAL,
        norm="log" if wide else "linear",
        rasterized=True,
    )
    axes.figure.colorbar(mesh, ax=axes, label=name + (" (grey: not reached)" if np.isnan(values).any() else ""))
    axes.set(
        xlabel=first,
        ylabel=second,
        xscale=_scale_of(rows[down]),
        yscale=_scale_of(columns[across]),
        facecolor="0.8",
        title="Sweep",
    )


def sweep(axes: Axes, sources: Sequence[Reader], averaged: str | None = None) -> None:
    keys = {tuple(results.config.sweep) for results in sources}
    if len(sources) == 1 and len(sources[0].config.sweep) == 2:
        return _map(axes, sources[0], averaged)
    if len(keys) > 1 or len(next(iter(keys))) != 1:
        raise InputError(
            "a sweep plot needs files with a sweep over the same one key, or one file with a sweep over two"
        )
    for results, colour in zip(sources, style.colours(len(sources)), strict=True):
        ((key, axis),) = results.sweep.items()
        name, *figures = _over_sweep(results, averaged)
        order = np.argsort(axis)
        axis, middle, low, high = (each[order] for each in (axis, *figures))
        axes.plot(axis, middle, "o-", ms=4, color=colour, label=style.literal(results.path.name))
        axes.fill_between(axis, low, high, color=colour, alpha=0.2, lw=0)
        logarithmic = _scale_of(axis) == "log" and (middle > 0).any() and averaged != "lyapunov"
    axes.set(xlabel=key, ylabel=name, xscale=_scale_of(axis), yscale="log" if logarithmic else "linear", title="Sweep")
    if _scale_of(axis) == "linear":
        axes.locator_params(axis="x", nbins=6)
    return legend(axes, len(sources))
