"""The layout of a results file. docs/format.md describes it."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import h5py
import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.formulas import sampled_names, unit_observables
from gpusync.errors import InputError
from gpusync.plan.part import REALIZATION_BITS, REALIZATION_MASK, RUNAWAY_CAUSE, unit_columns
from gpusync.rows import OUTCOME_COLUMNS, RECORD_COLUMNS, STATUS_NAMES
from gpusync.version import __version__

FORMAT = "gpusync"
FORMAT_VERSION = 2
_ROW_AXES = {"histograms": "bin", "spikes": "spike", "events": "event", "observed": "sample"}
_COUNTS = ("units/firings", "lyapunov_ties", RUNAWAY_CAUSE)
_BLOCK = 1 << 18
# The number of chunks that a growing record should have, and the bounds on their size.
_CHUNKS, _CHUNK_VALUES = 64, (1 << 14, 1 << 19)
_BARE = "This is a netCDF dimension but not a netCDF variable."


@dataclass(frozen=True)
class Shape:
    """Which datasets a config's file has, and how realizations are numbered in them."""

    config: Config

    @property
    def outcomes(self) -> tuple[int, ...]:
        return (*self.config.sweep_shape, self.config.run.realizations)

    @property
    def total(self) -> int:
        return math.prod(self.outcomes)

    @property
    def units(self) -> int:
        """The largest number of units at any sweep point."""
        network, sweep = self.config.network, self.config.sweep
        if network.shape:
            return math.prod(max(sweep.get(f"network.shape.{k}", [side])) for k, side in enumerate(network.shape))
        return max(sweep.get("network.size", [network.units]))

    @property
    def ragged(self) -> dict[str, dict[str, Any]]:
        record = self.config.record
        streams: dict[str, dict[str, Any]] = {
            name: columns for name, columns in RECORD_COLUMNS.items() if getattr(record, name)
        }
        names = sampled_names(self.config)
        return streams | ({"observed": dict.fromkeys(("time", *names), np.float64)} if names else {})

    @property
    def by_unit(self) -> dict[str, Any]:
        return {name: np.int64 if name in _COUNTS else np.float64 for name in unit_columns(self.config)}

    @property
    def sampled_by_unit(self) -> list[str]:
        return [f"observed/{name}" for name in unit_observables(self.config)]

    def row_of(self, name: str) -> dict[str, int]:
        """The last axis of a dataset that has a realization's or a sample's values by unit or by exponent."""
        others = {"lyapunov": {"exponent": self.config.record.lyapunov or 0}, "lyapunov_ties": {}, RUNAWAY_CAUSE: {}}
        return others.get(name, {"unit": self.units})

    @property
    def by_realization(self) -> dict[str, Any]:
        """The datasets over the sweep and the realizations, with their types."""
        return OUTCOME_COLUMNS | self.by_unit

    def place_of(self, jobs: Array) -> Array:
        """The jobs' places in C order, over the sweep's axes and the realizations."""
        run = self.config.run
        return (jobs >> REALIZATION_BITS) * run.realizations + (jobs & REALIZATION_MASK) - run.first_realization

    def job_at(self, places: Array) -> Array:
        run = self.config.run
        return places // run.realizations << REALIZATION_BITS | places % run.realizations + run.first_realization


class Lengths(NamedTuple):
    """The rows of each flat record."""

    rows: dict[str, int]
    are_final: bool  # If not, they are what a run under way is expected to reach.


def _allocate(group: h5py.Group, name: str, dtype: Any, lengths: list[int], **layout: Any) -> h5py.Dataset:
    """A dataset whose bytes have their place in the file from the start, to be filled in without HDF5."""
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return group.create_dataset(name, tuple(lengths), dtype, dcpl=properties, fill_time="never", **layout)


def _attach(dataset: h5py.Dataset, axes: list[h5py.Dataset]) -> None:
    for dimension, axis in zip(dataset.dims, axes, strict=True):
        dimension.attach_scale(axis)


def _allocate_on(group: h5py.Group, name: str, dtype: Any, axes: list[h5py.Dataset]) -> None:
    _attach(_allocate(group, name, dtype, [len(axis) for axis in axes]), axes)


def _allocate_column(group: h5py.Group, name: str, dtype: Any, lengths: list[int], is_final: bool) -> None:
    """Creates a column of a flat record. If its final length is not known, it starts empty and grows by chunks."""
    if is_final:
        _allocate(group, name, dtype, lengths)
        return
    row = lengths[1:]
    values = int(np.clip(math.prod(lengths) // _CHUNKS, *_CHUNK_VALUES))
    _allocate(group, name, dtype, [0, *row], maxshape=(None, *row), chunks=(max(values // math.prod(row), 1), *row))


def _counting_axis(file: h5py.File, name: str, length: int, first: int = 0) -> h5py.Dataset:
    axis = file.create_dataset(name, (length,), np.int64)
    for start in range(0, length, _BLOCK):
        axis[start : start + _BLOCK] = first + np.arange(start, min(start + _BLOCK, length))
    axis.make_scale(name)
    return axis


def _bare_axis(group: h5py.Group, name: str, length: int) -> h5py.Dataset:
    """A dimension scale with no values, which takes no space. The name is netCDF's mark for one."""
    axis = group.create_dataset(name, (length,), np.float32)
    axis.make_scale(f"{_BARE}{length:10d}")
    return axis


def create_skeleton(file: h5py.File, shape: Shape, lengths: Lengths, text: str, inputs: dict[str, Array]) -> None:
    config = shape.config
    file.attrs.update(format=FORMAT, format_version=FORMAT_VERSION, gpusync_version=__version__)
    file["config"] = text
    axes = []
    for key, values in config.sweep.items():
        axes.append(file.create_dataset(key, data=np.array(values, dtype=np.uint64 if key == "run.seed" else None)))
        axes[-1].make_scale(key)
    axes.append(_counting_axis(file, "realization", config.run.realizations, config.run.first_realization))
    for name, dtype in OUTCOME_COLUMNS.items():
        _allocate_on(file, name, dtype, axes)
    file["status"].attrs.update(
        flag_values=np.arange(len(STATUS_NAMES), dtype=np.int8), flag_meanings=" ".join(STATUS_NAMES)
    )
    wide = [*shape.by_unit, *shape.sampled_by_unit]
    widths = {axis: length for name in wide for axis, length in shape.row_of(name).items()}
    last_axes = {axis: _counting_axis(file, axis, length) for axis, length in widths.items()}
    for name, dtype in shape.by_unit.items():
        _allocate_on(file, name, dtype, axes + [last_axes[axis] for axis in shape.row_of(name)])
    for stream, columns in shape.ragged.items():
        group = file.create_group(stream)
        _allocate_on(group, "offset", np.int64, [_bare_axis(group, "boundary", shape.total + 1)])
        for name, dtype in columns.items():
            row = [shape.units] * (f"{stream}/{name}" in shape.sampled_by_unit)
            _allocate_column(group, name, dtype, [lengths.rows[stream], *row], lengths.are_final)
    for name, array in inputs.items():
        group, name = file.require_group("inputs"), name.removeprefix("inputs/")
        own_axes = [_bare_axis(group, f"{name}.axis{k}", length) for k, length in enumerate(array.shape)]
        _allocate_on(group, name, array.dtype, own_axes)


def name_rows(file: h5py.File, shape: Shape) -> None:
    """Gives the flat records their axes, once they have their full length."""
    for stream, columns in shape.ragged.items():
        datasets = [file[stream][name] for name in columns]
        rows = _bare_axis(file[stream], _ROW_AXES[stream], len(datasets[0]))
        for dataset in datasets:
            _attach(dataset, [rows, file["unit"]] if dataset.ndim == 2 else [rows])


def filled_datasets(file: h5py.File) -> dict[str, h5py.Dataset]:
    """All datasets except the config and the axes without values."""
    found: dict[str, h5py.Dataset] = {}

    # This uses h5py's low level, since `visititems` would make an object for every group and axis.
    def note(name: bytes, about: h5py.h5o.ObjInfo) -> None:
        if about.type == h5py.h5o.TYPE_DATASET and name != b"config":
            dataset = h5py.Dataset(h5py.h5d.open(file.id, name))
            if dataset.dtype.itemsize != 4 or _BARE not in str(dataset.attrs.get("NAME")):
                found[name.decode()] = dataset

    h5py.h5o.visit(file.id, note, info=True)
    return found


def check_format(file: h5py.File, name: object) -> None:
    found, version = file.attrs.get("format"), file.attrs.get("format_version")
    if not (isinstance(found, str) and found == FORMAT and isinstance(version, int | np.integer)):
        raise InputError(f"{name} is an HDF5 file, but not one of gpusync's results files")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, from a newer gpusync; this one ({__version__}) reads up to "
            f"version {FORMAT_VERSION}, so upgrade it"
        )
