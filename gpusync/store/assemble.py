"""Makes the results file from a journal.

HDF5 lays the file out, and the rows then go to their places by plain writes. That takes bounded memory whatever
order they were finished in, and a full disk is an ordinary error.
"""

import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from gpusync.arrays import Array, starts_of
from gpusync.config import Config
from gpusync.config.stored import split
from gpusync.rows import NOT_RUN, Table
from gpusync.store.checksums import BLOCK, checksum_of_root, checksums_of
from gpusync.store.files import syncing
from gpusync.store.format import Shape, create_skeleton, filled_datasets
from gpusync.store.frames import write_all
from gpusync.store.journal import Contents
from gpusync.store.raw import Pieces, RawArray


def _offsets(contents: Contents, shape: Shape, scratch: BinaryIO) -> tuple[dict[str, RawArray], bool]:
    """Where each realization's rows start in each stream, and whether every realization has ended."""
    length = shape.total + 1
    offsets = {
        name: RawArray(scratch, 8 * length * k, np.dtype(np.int64), length) for k, name in enumerate(shape.ragged)
    }
    ended = RawArray(scratch, 8 * length * len(offsets), np.dtype(np.int8), length)
    for tables in contents.tables(["outcome"]):
        for table in tables.values():
            places = Pieces(shape.place_of(table.jobs) + 1, table.rows)
            ended.scatter(places, table.rows)
            for stream, offset in offsets.items():
                offset.scatter(places, table.columns[stream])
    for offset in offsets.values():
        total = 0
        for start, stop in offset.blocks():
            block = total + np.cumsum(offset.read(start, stop))
            offset.write(start, block)
            total = block[-1]
    return offsets, sum(np.count_nonzero(ended.read(*block)) for block in ended.blocks()) == shape.total


class _Careful:
    """A file that keeps its errors until HDF5 is done, since HDF5 cannot close a file once a write has failed."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.error: OSError | None = None
        self.read, self.seek, self.tell, self.flush = file.read, file.seek, file.tell, file.flush

    def __enter__(self) -> "_Careful":
        return self

    def __exit__(self, *_: object) -> None:
        self.raise_error()  # the cause of whatever else went wrong

    def raise_error(self) -> None:
        if self.error:
            raise self.error

    def _attempt(self, action: Callable[[], object]) -> None:
        try:
            action()
        except OSError as error:
            self.error = self.error or error

    def write(self, data: bytes) -> int:
        self._attempt(lambda: write_all(self.file, data))
        return len(data)

    def truncate(self, size: int) -> None:
        self._attempt(lambda: self.file.truncate(size))


def _lay_out(
    hdf5: h5py.File, shape: Shape, origin: dict[str, Any], row_counts: dict[str, int]
) -> tuple[dict[str, h5py.Dataset], dict[str, Array]]:
    """Writes the file's structure. Returns its datasets, and the inputs that belong in some of them."""
    text, inputs = split(shape.config)
    create_skeleton(hdf5, shape, origin, row_counts, text, inputs)
    hdf5["config"].attrs["checksums"] = np.array([checksum_of_root(hdf5.attrs, text.encode())], np.uint64)
    hdf5.flush()
    return filled_datasets(hdf5), inputs


def _by_rows(datasets: dict[str, RawArray], shape: Shape) -> dict[str, RawArray]:
    rows = {name: tuple(shape.row_of(name).values()) for name in {*shape.by_unit, "observed/state"} & set(datasets)}
    return datasets | {
        name: replace(datasets[name], length=datasets[name].length // math.prod(row), row_shape=row)
        for name, row in rows.items()
    }


def _checksums(dataset: RawArray, pause: Callable[[], None]) -> Array:
    found = []
    for start in range(0, dataset.length, 16 * BLOCK):
        pause()
        found += checksums_of(dataset.read(start, min(start + 16 * BLOCK, dataset.length)))
    return np.array(found, np.uint64)


def _widened(states: Array, dataset: RawArray) -> Array:
    """A sweep over the network's size leaves the smaller ones' last units NaN, or 0 for a count."""
    if states.shape[1:] == dataset.row_shape:
        return states
    filling = np.nan if dataset.dtype.kind == "f" else 0
    return np.pad(states, ((0, 0), (0, dataset.row_shape[0] - states.shape[1])), constant_values=filling)


def _place(stream: str, table: Table, shape: Shape, datasets: dict[str, RawArray]) -> None:
    pieces, prefix = Pieces(shape.place_of(table.jobs), table.rows), ""
    if stream in shape.ragged:
        offset, prefix = datasets[f"{stream}/offset"], f"{stream}/"
        places = Pieces(pieces.starts, np.ones_like(table.jobs))
        starts = offset.gather(places) + table.first
        # Rows beyond a realization's count are those of one that has not ended, or of an abandoned attempt.
        room = replace(offset, offset=offset.offset + offset.row_bytes).gather(places) - starts
        is_whole = (room >= table.rows).all()
        pieces = (
            Pieces(starts, table.rows) if is_whole else Pieces(starts, room.clip(0, table.rows), starts_of(table.rows))
        )
    for name, column in table.columns.items():
        if dataset := datasets.get(prefix + name):
            dataset.scatter(pieces, _widened(column, dataset))


def _fill(contents: Contents, shape: Shape, datasets: dict[str, RawArray], pause: Callable[[], None]) -> None:
    for tables in contents.tables(["outcome", "final_state", *shape.ragged]):
        pause()
        for stream, table in tables.items():
            _place(stream, table, shape, datasets)


def assemble(contents: Contents, config: Config, path: Path, pause: Callable[[], None] = lambda: None) -> bool:
    """Returns whether every realization has ended. `pause` is called between steps, and may raise to give up."""
    shape = Shape(config)
    with tempfile.TemporaryFile(dir=path.parent, buffering=0) as scratch, path.open("w+b", buffering=0) as file:
        offsets, complete = _offsets(contents, shape, scratch)
        row_counts = {stream: int(offset.read(shape.total, shape.total + 1)[0]) for stream, offset in offsets.items()}
        origin = {"backend": "+".join(contents.backends) or "none", "arithmetic": contents.arithmetic}
        # From version 1.8 on, HDF5's own structures have checksums.
        with _Careful(file) as careful, h5py.File(careful, "w", libver=("v108", "v108")) as hdf5:
            found, inputs = _lay_out(hdf5, shape, origin, row_counts)
            careful.raise_error()
            flat = {
                name: RawArray(file, each.id.get_offset() or 0, each.dtype, each.size) for name, each in found.items()
            }
            datasets = _by_rows(flat, shape)
            for name, array in inputs.items():
                flat[name].write(0, array)
            for stream, offset in offsets.items():
                for start, stop in offset.blocks():
                    datasets[f"{stream}/offset"].write(start, offset.read(start, stop))
            for name, kind in () if complete else shape.by_realization.items():
                datasets[name].fill(np.nan if kind is np.float64 else NOT_RUN)
            with syncing(file):
                _fill(contents, shape, datasets, pause)
                for name in (name for name, each in flat.items() if each.length):
                    found[name].attrs["checksums"] = _checksums(flat[name], pause)
    return complete
