"""Scattered rows of an array that lies in a file, read and written in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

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
    written: int = 0  # rows up to the last that this object has written

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.row_shape)

    def read(self, start: int, stop: int, most: int | None = None) -> Array:
        """Any beyond the `most` rows are left at 0."""
        rows = np.zeros((stop - start, *self.row_shape), self.dtype)
        self.file.seek(self.offset + start * self.row_bytes)
        read_into(self.file, rows[:most])
        return rows

    def write(self, start: int, rows: Array) -> None:
        self.file.seek(self.offset + start * self.row_bytes)
        write_all(self.file, np.ascontiguousarray(rows, self.dtype).reshape(-1).view(np.uint8))
        self.written = max(self.written, start + len(rows))

    def blocks(self) -> Iterator[tuple[int, int]]:
        step = max(1, _WINDOW // self.row_bytes)
        return ((start, min(start + step, self.length)) for start in range(0, self.length, step))

    def fill(self, value: Any) -> None:
        for start, stop in self.blocks():
            self.write(start, np.full((stop - start, *self.row_shape), value, self.dtype))

    def gather(self, places: "Pieces") -> Array:
        """For pieces of one row each."""
        rows = np.empty((len(places.starts), *self.row_shape), self.dtype)
        for first, last, there, here in places.stretches(self.row_bytes):
            rows[here] = self.read(first, last)[there]
        return rows

    def scatter(self, pieces: "Pieces", rows: Array) -> None:
        for first, last, there, here in pieces.stretches(self.row_bytes):
            if isinstance(there, slice):
                self.write(first, rows[here])
                continue
            window = self.read(first, last, max(self.written - first, 0))
            _whole_rows(window)[there] = _whole_rows(np.ascontiguousarray(rows[here], self.dtype))
            self.write(first, window)


def _whole_rows(rows: Array) -> Array:
    """NumPy moves short rows far faster as single items."""
    return rows if rows.ndim == 1 else rows.view(f"V{rows[0].nbytes}")[:, 0]


class Stretch(NamedTuple):
    """Rows of the file, with the places of some pieces among them and in memory."""

    first: int
    last: int
    there: Array | slice
    here: Array | slice


class Pieces:
    """Runs of rows that begin at `starts` in the file, and at `sources` in memory or else lie end to end there.

    How to reach them is worked out once, for all the columns that share them.
    """

    def __init__(self, starts: Array, lengths: Array, sources: Array | None = None) -> None:
        self.starts, self.lengths, self.sources = starts, lengths, sources
        self._known: dict[int, list[Stretch]] = {}

    def stretches(self, row_bytes: int) -> list[Stretch]:
        row_bytes = max(row_bytes, 8)
        if row_bytes not in self._known:
            self._known[row_bytes] = list(self._stretches(row_bytes))
        return self._known[row_bytes]

    def _stretches(self, row_bytes: int) -> Iterator[Stretch]:
        starts, lengths = self.starts, self.lengths
        if self.sources is None and len(starts) > 1:
            first, last, count = int(starts.min()), int((starts + lengths).max()), int(lengths.sum())
            if (last - first) * row_bytes <= min(_WINDOW, len(starts) * _LARGEST_GAP // 8):  # which needs no sorting
                is_single = count == len(starts) and lengths.min() == 1
                yield Stretch(
                    first, last, starts - first if is_single else ranges(starts - first, lengths), slice(count)
                )
                return
        sources = starts_of(lengths) if self.sources is None else self.sources
        order = np.argsort(starts, kind="stable")
        order = order[lengths[order] > 0]
        begin, end = starts[order] * row_bytes, (starts + lengths)[order] * row_bytes
        apart = (begin[1:] - end[:-1] > _LARGEST_GAP) | (begin[1:] // _WINDOW != begin[:-1] // _WINDOW)
        for cluster in np.split(order, np.flatnonzero(apart) + 1) if order.size else []:
            start, length, source = starts[cluster], lengths[cluster], sources[cluster]
            first, last = int(start[0]), int((start + length).max())
            if (start - first == source - source[0]).all() and length.sum() == last - first:
                yield Stretch(first, last, slice(None), slice(source[0], source[0] + last - first))
            else:
                yield Stretch(first, last, ranges(start - first, length), ranges(source, length))
