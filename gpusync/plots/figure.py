"""Picks the plots that suit some results, and puts them in one figure."""

import os
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpusync.analysis.activity import averaged_names
from gpusync.analysis.histograms import Cut
from gpusync.config import Config
from gpusync.config.formulas import sampled_names
from gpusync.errors import InputError
from gpusync.formatting import brief
from gpusync.plots import activity, ensembles, realizations, style
from gpusync.store.reader import Point, Reader, point_blocks

KINDS = (
    "survival",
    "sizes",
    "sweep",
    "raster",
    "phases",
    "observables",
    "rates",
    "averages",
    "lyapunov",
    "population",
    "order",
)
_MOST_SERIES = 7


class Measures(NamedTuple):
    """How the plots measure, where they have a choice."""

    units: Any
    cut: Cut
    harmonic: int | None


def _series(sources: Sequence[Reader], point: Point) -> list[ensembles.Series]:
    """A curve for each file and sweep point, or for a few points spread over a long sweep."""
    series = []
    for results in sources:
        count = min(results.config.points, max(1, _MOST_SERIES // len(sources)))
        for each in (
            [point]
            if point is not None
            else np.linspace(0, results.config.points - 1, count).round().astype(int).tolist()
        ):
            names = [results.path.stem] * (len(sources) > 1)
            names += [f"{key.split('.', 1)[1]} = {brief(value)}" for key, value in results.point_values(each).items()]
            series.append(ensembles.Series(results, each, style.literal(", ".join(names))))
    return series


def _is_swept(sources: Sequence[Reader], point: Point) -> bool:
    keys = {tuple(results.config.sweep) for results in sources}
    return point is None and len(keys) == 1 and len(keys.pop()) in (1, 2 if len(sources) == 1 else 1)


def _has_avalanches(results: Reader) -> bool:
    blocks = point_blocks(results, ["n_firings", "n_events"])
    return results.config.network.units > 2 and any((block["n_firings"] > block["n_events"]).any() for block in blocks)


def _averaged(sources: Sequence[Reader]) -> list[str]:
    return [name for name in averaged_names(sources[0]) if all(name in averaged_names(each) for each in sources)]


def _drawn_against_time(config: Config) -> list[str]:
    """The states of built-in units are left to the picture of their phases."""
    return [name for name in sampled_names(config) if name != "state" or config.unit.flow]


def _have_unequal_drives(sources: Sequence[Reader]) -> bool:
    return any(each.config.disorder.drive or np.ndim(each.config.unit.drive) for each in sources)


def suitable_kinds(sources: Sequence[Reader], point: Point, measures: Measures) -> list[str]:
    config, alone = sources[0].config, len(sources) == 1
    one_point = alone and (point is not None or config.points == 1)
    same_sweep = len({tuple(results.config.sweep) for results in sources}) == 1
    suits = {
        "survival": all(
            results.config.run.stop != "time" and results.config.run.realizations > 1 for results in sources
        ),
        "sizes": any(map(_has_avalanches, sources)) and all(results.config.record.histograms for results in sources),
        "sweep": point is None and config.points > 1 and same_sweep and len(config.sweep) <= 1 + alone,
        "raster": one_point and config.record.spikes,
        "phases": one_point
        and config.network.shape
        and (config.record.final_state or "state" in config.record.observables),
        "observables": one_point and _drawn_against_time(config),
        "rates": all(results.config.record.units for results in sources),
    }
    suits["lyapunov"] = all(results.config.record.lyapunov for results in sources)
    suits["averages"] = bool(suits["sweep"] and _averaged(sources))
    suits["sizes"] = suits["sizes"] or bool(measures.cut)
    suits["rates"] = suits["rates"] or measures.units is not None
    suits["population"] = measures.units is not None and all(results.config.record.spikes for results in sources)
    suits["order"] = measures.harmonic is not None
    return [kind for kind in KINDS if suits[kind]] or ["sizes"]


def _drawers(
    kind: str, sources: Sequence[Reader], realization: int, point: Point, measures: Measures
) -> list[Callable[[Axes], None]]:
    if kind not in KINDS:
        raise InputError(f"there is no plot {kind!r}; the kinds are {', '.join(KINDS)}")
    if kind == "sweep":
        return [partial(ensembles.sweep, sources=sources)]
    by_series: dict[str, Callable[..., None]] = {
        "survival": ensembles.survival,
        "sizes": partial(ensembles.sizes, cut=measures.cut),
        "population": partial(activity.population, units=measures.units),
        "order": partial(activity.order, harmonic=1 if measures.harmonic is None else measures.harmonic),
    }
    if kind in by_series:
        return [partial(by_series[kind], series=_series(sources, point))]
    if kind == "rates":
        plots = [activity.distribution, *[activity.against_drive] * _have_unequal_drives(sources)]
        series = _series(sources, point)
        return [
            partial(draw, series=series, name=name, units=measures.units) for draw in plots for name in ("rate", "cv")
        ]
    if kind == "lyapunov":
        largest = partial(ensembles.sweep, sources=sources, averaged=ensembles.LARGEST_EXPONENT)
        return [partial(ensembles.spectrum, series=_series(sources, point)), *[largest] * _is_swept(sources, point)]
    if kind == "averages":
        return [
            partial(ensembles.sweep, sources=sources, averaged=name) for name in _averaged(sources) or ["observables"]
        ]
    if kind != "observables":
        return [
            partial(getattr(realizations, kind), results=each, realization=realization, point=point) for each in sources
        ]
    named = [(each, name) for each in sources for name in _drawn_against_time(each.config)]
    if not named:
        raise InputError(f"{sources[0].path} has no observables to plot; record.observables asks for them")
    curves = [
        partial(realizations.observable, results=each, name=name, point=point)
        for each, name in named
        if name != "firings"
    ]
    counting = [each for each, name in named if name == "firings"]
    return [*curves, *([partial(activity.population, series=_series(counting, point), units=None)] if counting else [])]


def plot(
    results: Reader | Sequence[Reader],
    out: str | os.PathLike[str] | None = None,
    kinds: Sequence[str] | None = None,
    point: Point = None,
    realization: int | None = None,
    overwrite: bool = False,
    units: Any = None,
    bin: float | None = None,
    gap: float | None = None,
    harmonic: int | None = None,
) -> Figure | None:
    """A figure with the plots that suit the results, or those in `kinds`. It is also written to `out`, if given.

    `units` picks units for the rates, `bin` or `gap` cuts the avalanches, and `harmonic` picks an order parameter.
    An `out` that ends in .gif gets an animation of a lattice's phases instead, and nothing is returned.
    """
    sources = [results] if isinstance(results, Reader) else list(results)
    realization = sources[0].config.run.first_realization if realization is None else realization
    if out is not None and Path(out).suffix.lower() == ".gif":
        realizations.animate(sources[0], realization, point, Path(out), overwrite)
        return None
    measures = Measures(units, Cut(bin, gap), harmonic)
    kinds = [kinds] if isinstance(kinds, str) else kinds or suitable_kinds(sources, point, measures)
    drawers = [drawer for kind in kinds for drawer in _drawers(kind, sources, realization, point, measures)]
    figure, all_axes = style.panels(len(drawers), 3 if len(drawers) in (3, 5, 6) else 2)
    for draw, axes in zip(drawers, all_axes, strict=True):
        draw(axes)
    if not all(each.complete for each in sources):
        figure.suptitle("Unfinished run")
    if out is not None:
        style.save(figure, Path(out), overwrite)
    return figure
