"""Stored results by sweep point and realization."""

import math
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array, ranges
from gpusync.config import Config
from gpusync.errors import InputError
from gpusync.store.format import Shape
from gpusync.store.reading import BLOCK_VALUES, ResultsFile

# A sweep point: its place in C order, its index on each axis, or the values of the swept keys. None without a sweep.
Point = int | Sequence[int] | Mapping[str, float] | None


class Reader:
    """What `Results` reads from its file. The functions below serve the analysis, and stay out of the public API."""

    def __init__(self, file: ResultsFile, complete: bool = True) -> None:
        self._file = file
        self.complete = complete
        self.path: Path = file.name
        self.backend: str = file.attributes["backend"]
        self.version: str = file.attributes["gpusync_version"]

    @property
    def config(self) -> Config:
        return self._file.config

    @property
    def sweep(self) -> dict[str, Array]:
        return {
            key: np.array(values, np.uint64 if key == "run.seed" and max(values) >= 2**63 else None)
            for key, values in self.config.sweep.items()
        }

    def read(self, name: str, where: Any = ()) -> Any:
        """A dataset by its name in the file, or the part of it that a NumPy index selects."""
        return self._file.read(name, where)

    def __getitem__(self, name: str) -> Array:
        return self.read(name)

    @property
    def status(self) -> Array:
        """0 not run, 1 converged, 2 reached max_time, 3 runaway avalanche, 4 fell silent."""
        return self["status"]

    @property
    def convergence_time(self) -> Array:
        return self["convergence_time"]

    @property
    def period(self) -> Array:
        return self["period"]

    @property
    def end_time(self) -> Array:
        return self["end_time"]

    @property
    def n_events(self) -> Array:
        return self["n_events"]

    @property
    def n_firings(self) -> Array:
        return self["n_firings"]

    @property
    def final_state(self) -> Array:
        return self["final_state"]

    def _index_on(self, key: str, value: float) -> int:
        values, value = self.config.sweep[key], value.item() if isinstance(value, np.generic) else value
        if isinstance(values[0], int):  # Integers must match exactly, since the next seed is another run.
            if value in values:
                return values.index(value)
            if not isinstance(value, float) or value.is_integer():
                nearest_value = min(values, key=lambda each: abs(each - value))
                raise InputError(f"{key} = {int(value)} is not in the sweep; the nearest value is {nearest_value}")
        axis = np.array(values, dtype=float)
        nearest = int(np.abs(axis - value).argmin())
        if not math.isclose(axis[nearest], value, rel_tol=1e-5, abs_tol=1e-12):
            raise InputError(f"{key} = {value:g} is not in the sweep; the nearest value is {axis[nearest]:g}")
        return nearest

    def point_index(self, point: Point = None) -> tuple[int, ...]:
        """A sweep point's index on each axis."""
        sweep, shape = self.config.sweep, self.config.sweep_shape
        if point is None and self.config.points > 1:
            raise InputError(f"{self.path} has a sweep over {', '.join(sweep)}, so a point of it must be chosen")
        if isinstance(point, Mapping):
            if set(point) != set(sweep):
                raise InputError(
                    f"a point needs a value for just the swept keys: {', '.join(sweep) or 'there are none'}"
                )
            return tuple(self._index_on(key, point[key]) for key in sweep)
        try:
            place = np.ravel_multi_index(tuple(point), shape) if isinstance(point, Sequence) and point else point or 0
            return tuple(int(index) for index in np.unravel_index(place, shape))
        except (ValueError, TypeError):
            raise InputError(f"there is no point {point} in a sweep of shape {shape}") from None

    def point_values(self, point: Point = None) -> dict[str, float]:
        return {
            key: axis[index]
            for (key, axis), index in zip(self.config.sweep.items(), self.point_index(point), strict=True)
        }

    def locate(self, realization: int, point: Point = None) -> tuple[int, ...]:
        """The index of a realization in the arrays."""
        run = self.config.run
        if not 0 <= realization - run.first_realization < run.realizations:
            last = run.first_realization + run.realizations - 1
            raise InputError(f"there is no realization {realization}: they run from {run.first_realization} to {last}")
        return (*self.point_index(point), realization - run.first_realization)

    def _record(self, stream: str, names: tuple[str, ...], realization: int | None, point: Point) -> Array:
        rows = slice(*offsets_of(self, stream, realization, point))
        columns = [self.read(f"{stream}/{name}", rows) for name in names]
        table = np.empty(len(columns[0]), [(name, column.dtype) for name, column in zip(names, columns, strict=True)])
        for name, column in zip(names, columns, strict=True):
            table[name] = column
        return table

    def spikes(self, realization: int | None = None, point: Point = None) -> Array:
        """One realization's firings, by default the first's, with the fields `time` and `unit`."""
        return self._record("spikes", ("time", "unit"), realization, point)

    def events(self, realization: int | None = None, point: Point = None) -> Array:
        """One realization's avalanches, with the fields `time`, `size` and `sweeps`."""
        return self._record("events", ("time", "size", "sweeps"), realization, point)

    def observed(self, name: str, point: Point = None) -> Array:
        """An observable, or "time", at one sweep point: (realization, sample), and NaN after a realization's last."""
        offset = offsets_of(self, "observed", None, point, self.config.run.realizations)
        values, counts = self.read(f"observed/{name}", slice(offset[0], offset[-1])), np.diff(offset)
        table = np.full((len(counts), counts.max(), *values.shape[1:]), np.nan)
        table[np.repeat(np.arange(len(counts)), counts), ranges(0 * counts, counts)] = values
        return table

    def blocks(
        self, stream: str, columns: Sequence[str], point: Point = None
    ) -> Iterator[tuple[Array, dict[str, Array]]]:
        """A flat record at one sweep point, in blocks of bounded size: each row's realization, and the columns."""
        first, run = _place(self, None, point), self.config.run
        for places, _, counts, rows in self._file.rows(stream, list(columns), first, first + run.realizations):
            yield np.repeat(places - first + run.first_realization, counts), rows


def _place(reader: Reader, realization: int | None, point: Point) -> int:
    index = reader.locate(reader.config.run.first_realization if realization is None else realization, point)
    return int(np.ravel_multi_index(index, Shape(reader.config).outcomes))


def file_of(reader: Reader) -> ResultsFile:
    return reader._file


def offsets_of(reader: Reader, stream: str, realization: int | None, point: Point, count: int = 1) -> Array:
    """Where the rows of `count` realizations start, and where those of the last end."""
    place = _place(reader, realization, point)
    return reader.read(f"{stream}/offset", slice(place, place + count + 1))


def point_blocks(reader: Reader, names: Sequence[str]) -> Iterator[dict[str, Array]]:
    """Arrays as (point, realization), a bounded number of points at a time."""
    count, points = reader.config.run.realizations, reader.config.points
    step = max(1, BLOCK_VALUES // 4 // count)
    for first in range(0, points, step):
        start, stop = first * count, min(first + step, points) * count
        yield {name: reader._file.flat(name, start, stop).reshape(-1, count) for name in names}
