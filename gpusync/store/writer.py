"""A results file that is being written.

HDF5 lays the file out, and the rows then go to their places by plain writes. That takes bounded memory whatever
order they come in, and a full disk is an ordinary error.
"""

import contextlib
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from gpusync.arrays import Array
from gpusync.config.stored import split
from gpusync.store.checksums import BLOCK, blocks_in, checksum_of_root, checksums_of
from gpusync.store.format import Lengths, Shape, create_skeleton, filled_datasets, name_rows
from gpusync.store.frames import write_all
from gpusync.store.raw import Chunks, RawArray


class _Careful:
    """A file that keeps its errors until HDF5 is done, since HDF5 cannot close a file once a write has failed."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.error: OSError | None = None
        self.read, self.seek, self.tell, self.flush = file.read, file.seek, file.tell, file.flush

    def __enter__(self) -> "_Careful":
        return self

    def __exit__(self, *_: object) -> None:
        self.raise_error()  # A failed write is the likely cause of any other error.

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


@dataclass
class SummedArray(RawArray):
    """An array that keeps the checksums of its blocks. It reads a block back only if no single write has covered it."""

    known: dict[int, int] = field(default_factory=dict)
    touched: set[int] = field(default_factory=set)  # blocks of which a write has covered only a part

    def write(self, start: int, rows: Array) -> None:
        rows = np.ascontiguousarray(rows, self.dtype)
        super().write(start, rows)
        first, values = start * math.prod(self.row_shape), rows.reshape(-1)
        whole = range(blocks_in(first), (first + len(values)) // BLOCK)
        for block in (first // BLOCK, (first + len(values) - 1) // BLOCK):
            if block not in whole:
                self.known.pop(block, None)
                self.touched.add(block)
        if whole:
            covered = values[whole.start * BLOCK - first : whole.stop * BLOCK - first]
            self.known.update(zip(whole, checksums_of(covered), strict=True))

    def _read_back(self, block: int) -> None:
        flat = RawArray(self.file, self.place, self.dtype, self.length * math.prod(self.row_shape))
        (self.known[block],) = checksums_of(flat.read(block * BLOCK, min((block + 1) * BLOCK, flat.length)))

    def sum_early(self) -> None:
        """Checksums the blocks that the writes have passed, while they are still cached.

        A later write to one undoes that.
        """
        passed = {block for block in self.touched if (block + 1) * BLOCK <= self.written * math.prod(self.row_shape)}
        self.touched -= passed
        for block in passed.difference(self.known):
            self._read_back(block)

    def checksums(self, pause: Callable[[], None]) -> Array:
        blocks = range(blocks_in(self.length * math.prod(self.row_shape)))
        for block in blocks:
            if block not in self.known:
                pause()
                self._read_back(block)
        return np.array([self.known[block] for block in blocks], np.uint64)


class Writer:
    """Writes the file. Its arrays have a row for each realization, or for each row of a flat record."""

    def __init__(self, path: Path, shape: Shape, lengths: Lengths, stack: contextlib.ExitStack) -> None:
        """The `stack` closes the file."""
        self.shape, self.file = shape, stack.enter_context(path.open("w+b", buffering=0))
        self._careful = stack.enter_context(_Careful(self.file))
        # From version 1.8 on, HDF5's own structures have checksums.
        self._hdf5 = stack.enter_context(h5py.File(self._careful, "w", libver=("v108", "v108")))
        self._text, inputs = split(shape.config)
        create_skeleton(self._hdf5, shape, lengths, self._text, inputs)
        self._flush()
        self._datasets, self.arrays = filled_datasets(self._hdf5), dict[str, SummedArray]()
        for name, dataset in self._datasets.items():
            row = tuple(shape.row_of(name).values()) if name in (*shape.by_unit, *shape.sampled_by_unit) else ()
            place = dataset.id.get_offset() or 0
            if dataset.chunks:
                place = Chunks(math.prod(dataset.chunks) * dataset.dtype.itemsize, [])
            # Each array has its own handle, so that threads share no position.
            handle = stack.enter_context(path.open("r+b", buffering=0))
            self.arrays[name] = SummedArray(handle, place, dataset.dtype, dataset.size // math.prod(row), row)
        for name, array in inputs.items():
            self.arrays[name].write(0, array.ravel())

    def _flush(self) -> None:
        self._hdf5.flush()
        self._careful.raise_error()

    def grow(self, row_counts: dict[str, int]) -> None:
        """Makes room for so many rows in each flat record."""
        for stream, columns in self.shape.ragged.items():
            for name in columns:
                array, dataset = self.arrays[f"{stream}/{name}"], self._datasets[f"{stream}/{name}"]
                if not isinstance(array.place, Chunks):
                    continue
                dataset.resize(row_counts[stream], axis=0)
                array.length, rows = row_counts[stream], dataset.chunks[0]
                for first in range(len(array.place.addresses) * rows, array.length, rows):
                    corner = (first, 0)[: dataset.ndim]
                    array.place.addresses.append(dataset.id.get_chunk_info_by_coord(corner).byte_offset)
        self._careful.raise_error()

    def seal(self, origin: dict[str, Any], pause: Callable[[], None]) -> None:
        """Finishes the file once all rows are written.

        `origin` has the root's attributes that say what computed them.
        """
        self._hdf5.attrs.update(origin)
        name_rows(self._hdf5, self.shape)
        root = checksum_of_root(self._hdf5.attrs, self._text.encode())
        self._hdf5["config"].attrs["checksums"] = np.array([root], np.uint64)
        for name, array in self.arrays.items():
            if array.length:
                self._datasets[name].attrs["checksums"] = array.checksums(pause)
