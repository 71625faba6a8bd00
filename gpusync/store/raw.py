"""Scattered rows of an array that lies in a file, read and written in bounded memory."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO

import numpy as np

from gpusync.arrays import Array, ranges, starts_of
from gpusync.store.frames import read_into, write_all

_LARGEST_GAP = 2048  # bytes between pieces that are cheaper to copy along than to skip with another system call
_WINDOW = 1 << 22


@dataclass
class RawArray:
    file: BinaryIO
    offset: int
    dtype: np.dtype
    length: int
    row_shape: tuple[int, ...] = ()

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.row_shape)

    def read(self, start: int, stop: int) -> Array:
        rows = np.zeros((stop - start, *self.row_shape), self.dtype)
        self.file.seek(self.offset + start * self.row_bytes)
        read_into(self.file, rows)
        return rows

    def write(self, start: int, rows: Array) -> None:
        self.file.seek(self.offset + start * self.row_bytes)
        data = np.ascontiguousarray(rows, self.dtype).reshape(-1).view(np.uint8)
        write_all(self.file, data)
        if len(data) >= _WINDOW // 8 and hasattr(os, "posix_fadvise"):
            # Sends it on its way to the disk now, so that the final sync has less to wait for.
            os.posix_fadvise(self.file.fileno(), self.file.tell() - len(data), len(data), os.POSIX_FADV_DONTNEED)

    def blocks(self) -> Iterator[tuple[int, int]]:
        step = max(1, _WINDOW // self.row_bytes)
        return ((start, min(start + step, self.length)) for start in range(0, self.length, step))

    def fill(self, value: Any) -> None:
        for start, stop in self.blocks():
            self.write(start, np.full((stop - start, *self.row_shape), value, self.dtype))

    def _clusters(self, starts: Array, lengths: Array) -> list[Array]:
        """The pieces, in groups that lie close together."""
        order = np.argsort(starts, kind="stable")
        order = order[lengths[order] > 0]
        begin, end = starts[order] * self.row_bytes, (starts + lengths)[order] * self.row_bytes
        apart = (begin[1:] - end[:-1] > _LARGEST_GAP) | (begin[1:] // _WINDOW != begin[:-1] // _WINDOW)
        return np.split(order, np.flatnonzero(apart) + 1) if order.size else []

    def gather(self, places: Array) -> Array:
        rows = np.empty((len(places), *self.row_shape), self.dtype)
        for cluster in self._clusters(places, np.ones_like(places)):
            first = int(places[cluster[0]])
            rows[cluster] = self.read(first, int(places[cluster[-1]]) + 1)[places[cluster] - first]
        return rows

    def scatter(self, starts: Array, lengths: Array, rows: Array, sources: Array | None = None) -> None:
        """Copies pieces of `rows`, which begin at `sources` or else lie end to end, to `starts`."""
        sources = starts_of(lengths) if sources is None else sources
        for cluster in self._clusters(starts, lengths):
            start, length, source = starts[cluster], lengths[cluster], sources[cluster]
            first, last = int(start[0]), int((start + length).max())
            if (start - first == source - source[0]).all() and length.sum() == last - first:
                self.write(first, rows[source[0] : source[0] + last - first])
                continue
            window = self.read(first, last)
            window[ranges(start - first, length)] = rows[ranges(source, length)]
            self.write(first, window)
