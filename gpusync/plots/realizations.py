"""Plots of single realizations: rasters, observables, and a lattice's phases."""

from pathlib import Path

import numpy as np
from matplotlib.animation import FuncAnimation, PillowWriter
from matplotlib.axes import Axes
from matplotlib.image import AxesImage

from gpusync.arrays import Array
from gpusync.backends.reference.draws import drives_of
from gpusync.backends.reference.rise import rise_of
from gpusync.config.formulas import unit_observables
from gpusync.errors import InputError
from gpusync.formatting import new_file
from gpusync.plan import make_plan
from gpusync.plan.grains import ONE
from gpusync.plots import style
from gpusync.plots.ensembles import mark_stimuli
from gpusync.store.reader import Point, Reader, offsets_of

_MOST_SPIKES = 200_000
_MOST_FRAMES = 300
_MOST_CURVES = 20


def raster(axes: Axes, results: Reader, realization: int, point: Point) -> None:
    if not results.config.record.spikes:
        raise InputError(f"{results.path} has no spikes; `gpusync replay` records those of one realization")
    start, stop = offsets_of(results, "spikes", realization, point)
    time, unit = (
        results.read(f"spikes/{name}", slice(start, min(stop, start + _MOST_SPIKES))) for name in ("time", "unit")
    )
    size = float(np.clip(200 / (unit.max(initial=0) + 1), 0.8, 20))
    axes.plot(time, unit, "|", ms=size, mew=min(size, 1), color=style.BLUE, rasterized=True)
    mark_stimuli(axes, results, point)
    axes.locator_params(axis="y", integer=True)
    cut = f", first {_MOST_SPIKES:,} spikes" if stop - start > _MOST_SPIKES else ""
    axes.set(xlabel="time", ylabel="unit", title=f"Realization {realization}{cut}")


def observable(axes: Axes, results: Reader, name: str, point: Point) -> None:
    """A curve for each of the first realizations. Or, if units have values of their own, for the first units."""
    run, is_by_unit = results.config.run, name in unit_observables(results.config)
    count = 1 if is_by_unit else min(run.realizations, _MOST_CURVES)
    for realization in range(run.first_realization, run.first_realization + count):
        start, stop = offsets_of(results, "observed", realization, point)
        rows = slice(start, stop, (stop - start) // 20_000 + 1)
        values = results.read(f"observed/{name}", (rows, slice(0, _MOST_CURVES)) if is_by_unit else rows)
        alpha = max(1 / (values.shape[1] if is_by_unit else count), 0.35)
        axes.plot(results.read("observed/time", rows), values, color=style.BLUE, lw=1, alpha=alpha)
    mark_stimuli(axes, results, point)
    title = f"Units of realization {run.first_realization}" if is_by_unit else f"{count} realization{'s' * (count > 1)}"
    axes.set(xlabel="time", ylabel="x" if name == "state" else name.replace("_", " "), title=title)


class PhasePicture:
    """The phases on a lattice, or on its first plane. A formula has no phase, so it shows x."""

    def __init__(self, results: Reader, realization: int, point: Point) -> None:
        config = results.config.at(results.point_values(point))
        if not config.network.shape:
            raise InputError(f"phases are drawn for lattices, and {results.path} is not one")
        self.shape, self.realization, self.part = config.network.shape, realization, make_plan(config).parts[0]

    def pixels(self, state: Array) -> Array:
        state = state[None, : self.part.size]
        if self.part.rise == "formula":
            return state.reshape(-1, *(1, *self.shape)[-2:])[0]
        with np.errstate(invalid="ignore"):
            phases = rise_of(self.part, np.zeros((1, 1), int)).phase(
                state * ONE, drives_of(self.part, np.array([self.realization]))
            )
        phases = phases if np.isfinite(phases).all() else state  # units that never fire alone have no phase
        return phases.reshape(-1, *(1, *self.shape)[-2:])[0] % 1

    def draw(self, axes: Axes, state: Array, time: float) -> AxesImage:
        has_phase = self.part.rise != "formula"
        image = axes.imshow(
            self.pixels(state),
            cmap=style.CYCLIC if has_phase else "viridis",
            vmin=0 if has_phase else None,
            vmax=1 if has_phase else None,
            aspect="equal" if len(self.shape) > 1 else "auto",
            interpolation="nearest",
        )
        axes.figure.colorbar(image, ax=axes, label="phase" if has_phase else "x")
        axes.locator_params(integer=True)
        axes.set(xlabel="column", ylabel="row", title=self.title(time))
        return image

    def title(self, time: float) -> str:
        return f"Realization {self.realization}, t = {time:.4g}"


def _sampled(results: Reader, realization: int, point: Point) -> tuple[int, int]:
    start, stop = (
        offsets_of(results, "observed", realization, point) if "state" in results.config.record.observables else (0, 0)
    )
    if start == stop:
        raise InputError(
            f'{results.path} has no states of realization {realization}; record.observables = ["state"] samples them'
        )
    return start, stop


def phases(axes: Axes, results: Reader, realization: int, point: Point) -> None:
    picture, index = PhasePicture(results, realization, point), results.locate(realization, point)
    if results.config.record.final_state:
        picture.draw(axes, results.read("final_state", index), results.read("end_time", index))
    else:
        last = _sampled(results, realization, point)[1] - 1
        picture.draw(axes, results.read("observed/state", last), results.read("observed/time", last))


def animate(results: Reader, realization: int, point: Point, out: Path, overwrite: bool) -> None:
    picture, (start, stop) = PhasePicture(results, realization, point), _sampled(results, realization, point)
    figure, (axes,) = style.panels(1)
    image = picture.draw(axes, results.read("observed/state", start), results.read("observed/time", start))
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # Otherwise the picture would shift with the width of its title.

    def show(row: int) -> list[AxesImage]:
        image.set_data(picture.pixels(results.read("observed/state", row)))
        if picture.part.rise == "formula":
            image.autoscale()
        axes.set_title(picture.title(results.read("observed/time", row)))
        return [image]

    with new_file(out, overwrite) as temporary:
        frames = range(start, stop, -(-(stop - start) // _MOST_FRAMES))
        FuncAnimation(figure, show, frames).save(temporary, PillowWriter(fps=10), dpi=90)
