"""Makes the results file from a journal.

HDF5 lays the file out, and the rows then go to their places by plain writes. That takes bounded memory whatever
order they were finished in, and a full disk is an ordinary error.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from gpusync.arrays import Array, starts_of
from gpusync.config import Config
from gpusync.rows import NOT_RUN, OUTCOME_COLUMNS, Table
from gpusync.store.format import Shape, create_skeleton
from gpusync.store.frames import write_all
from gpusync.store.journal import Contents
from gpusync.store.raw import RawArray


def _offsets(contents: Contents, shape: Shape, scratch: BinaryIO) -> tuple[dict[str, RawArray], bool]:
    """Where each realization's rows start in each stream, and whether every realization has ended."""
    length = shape.total + 1
    *counts, ended = (
        RawArray(scratch, 8 * length * k, np.dtype(np.int64), length) for k in range(len(shape.ragged) + 1)
    )
    offsets = dict(zip(shape.ragged, counts, strict=True))
    for tables in contents.tables(["outcome"]):
        for table in tables.values():
            places = shape.place_of(table.jobs) + 1
            ended.scatter(places, table.rows, table.rows)
            for stream, offset in offsets.items():
                offset.scatter(places, table.rows, table.columns[stream])
    for offset in offsets.values():
        total = 0
        for start, stop in offset.blocks():
            block = total + np.cumsum(offset.read(start, stop))
            offset.write(start, block)
            total = block[-1]
    return offsets, sum(int(ended.read(*block).sum()) for block in ended.blocks()) == shape.total


class _Careful:
    """A file that keeps its errors until HDF5 is done, since HDF5 cannot close a file once a write has failed."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.error: OSError | None = None
        self.read, self.seek, self.tell, self.flush = file.read, file.seek, file.tell, file.flush

    def __enter__(self) -> None:
        pass

    def __exit__(self, *_: object) -> None:
        if self.error:  # the cause of whatever else went wrong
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


def _lay_out(file: BinaryIO, shape: Shape, origin: dict[str, Any], row_counts: dict[str, int]) -> dict[str, RawArray]:
    """Writes the file's structure, and returns its datasets with the realizations along one axis."""
    names = [*OUTCOME_COLUMNS, *(["final_state"] if shape.config.record.final_state else [])]
    names += [f"{stream}/{name}" for stream, columns in shape.ragged.items() for name in ("offset", *columns)]
    datasets, careful = {}, _Careful(file)
    with careful, h5py.File(careful, "w") as hdf5:
        create_skeleton(hdf5, shape, origin, row_counts)
        for name in names:
            dataset = hdf5[name]
            row_shape = dataset.shape[-1:] if name.endswith("state") else ()
            length = dataset.shape[0] if "/" in name else shape.total
            datasets[name] = RawArray(file, dataset.id.get_offset() or 0, dataset.dtype, length, row_shape)
    return datasets


def _widened(states: Array, units: int) -> Array:
    """A sweep over the network's size leaves the smaller ones' last units NaN."""
    if states.ndim == 1 or states.shape[1] == units:
        return states
    return np.pad(states, ((0, 0), (0, units - states.shape[1])), constant_values=np.nan)


def _place(stream: str, table: Table, shape: Shape, datasets: dict[str, RawArray]) -> None:
    starts, lengths, prefix = shape.place_of(table.jobs), table.rows, ""
    if stream in shape.ragged:
        offset, prefix = datasets[f"{stream}/offset"], f"{stream}/"
        # Rows beyond a realization's count are those of one that has not ended, or of an abandoned attempt.
        starts, ends = offset.gather(starts) + table.first, offset.gather(starts + 1)
        lengths = np.clip(ends - starts, 0, table.rows)
    for name, column in table.columns.items():
        if dataset := datasets.get(prefix + name):
            rows = _widened(column, dataset.row_shape[0]) if dataset.row_shape else column
            dataset.scatter(starts, lengths, rows, starts_of(table.rows))


def assemble(contents: Contents, config: Config, path: Path, pause: Callable[[], None] = lambda: None) -> bool:
    """Returns whether every realization has ended. `pause` is called between steps, and may raise to give up."""
    shape = Shape(config)
    with tempfile.TemporaryFile(dir=path.parent, buffering=0) as scratch, path.open("w+b", buffering=0) as file:
        offsets, complete = _offsets(contents, shape, scratch)
        row_counts = {stream: int(offset.read(shape.total, shape.total + 1)[0]) for stream, offset in offsets.items()}
        origin = {"backend": "+".join(contents.backends) or "none", "arithmetic": contents.arithmetic}
        datasets = _lay_out(file, shape, origin, row_counts)
        for stream, offset in offsets.items():
            for start, stop in offset.blocks():
                datasets[f"{stream}/offset"].write(start, offset.read(start, stop))
        for name, dataset in datasets.items():
            if not complete and "/" not in name:
                dataset.fill(np.nan if dataset.dtype.kind == "f" else NOT_RUN)
        for tables in contents.tables(["outcome", "final_state", *shape.ragged]):
            pause()
            for stream, table in tables.items():
                _place(stream, table, shape, datasets)
    return complete
