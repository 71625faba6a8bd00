"""Scattered rows of an array that lies in a file, read and written in bounded memory."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from gpusync.arrays import Array, ranges, starts_of
from gpusync.store.frames import read_into, write_all

_LARGEST_GAP = 2048  # A gap of up to this many bytes is cheaper to copy along than to skip with another system call.
_WINDOW = 1 << 20  # So many bytes are handled at a time, so that they stay in the cache until their checksum.


class Chunks(NamedTuple):
    """Where the equal parts of an array lie, if its bytes are not all together."""

    nbytes: int  # the size of each chunk
    addresses: list[int]


@dataclass
class RawArray:
    file: BinaryIO
    place: int | Chunks  # in the file
    dtype: np.dtype
    length: int
    row_shape: tuple[int, ...] = ()
    written: int = 0  # the end of the rows that this object has written

    @property
    def row_bytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.row_shape)

    def _located(self, start: int, rows: Array) -> Iterator[Array]:
        """Yields the bytes of the rows from `start` on, in contiguous parts.

        Before each, it moves the file to that part's place.
        """
        position, left = start * self.row_bytes, rows.reshape(-1).view(np.uint8)
        while len(left):
            if isinstance(self.place, Chunks):
                number, within = divmod(position, self.place.nbytes)
                address, count = self.place.addresses[number] + within, self.place.nbytes - within
            else:
                address, count = self.place + position, len(left)
            self.file.seek(address)
            yield left[:count]
            position, left = position + count, left[count:]

    def read(self, start: int, stop: int, most: int | None = None) -> Array:
        """Reads rows. Those from `most` on are left at 0."""
        rows = np.zeros((stop - start, *self.row_shape), self.dtype)
        for part in self._located(start, rows[:most]):
            read_into(self.file, part)
        return rows

    def write(self, start: int, rows: Array) -> None:
        for part in self._located(start, np.ascontiguousarray(rows, self.dtype)):
            write_all(self.file, part)
        self.written = max(self.written, start + len(rows))

    def blocks(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        step = max(1, _WINDOW // self.row_bytes)
        return ((start, min(start + step, last)) for start in range(first, last, step))

    def fill(self, value: Any) -> None:
        for start, stop in self.blocks(0, self.length):
            self.write(start, np.full((stop - start, *self.row_shape), value, self.dtype))

    def gather_with_next(self, places: Array) -> tuple[Array, Array]:
        """The values at some places, and those that follow them."""
        values, following = np.empty((2, len(places)), self.dtype)
        for first, last, there, here in Pieces(places, np.ones_like(places)).stretches(self.row_bytes):
            window = self.read(first, last + 1)
            values[here], following[here] = window[:-1][there], window[1:][there]
        return values, following

    def scatter(self, pieces: "Pieces", rows: Array) -> None:
        for first, last, there, here in pieces.stretches(self.row_bytes):
            chosen = rows[here] if isinstance(here, slice) else rows.take(here, axis=0)
            if isinstance(there, slice):
                self.write(first, chosen)
                continue
            window = self.read(first, last, max(self.written - first, 0))
            _whole_rows(window)[there] = _whole_rows(np.ascontiguousarray(chosen, self.dtype))
            self.write(first, window)


def _whole_rows(rows: Array) -> Array:
    """Views each row as a single item, which NumPy moves far faster if rows are short."""
    return rows if rows.ndim == 1 else rows.view(f"V{rows[0].nbytes}")[:, 0]


class Stretch(NamedTuple):
    """A stretch of the file's rows, with the places that some pieces have in it and in memory."""

    first: int
    last: int
    there: Array | slice
    here: Array | slice


class Pieces:
    """Runs of rows that begin at `starts` in the file. In memory they begin at `sources`, or else lie end to end.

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
        if self.sources is None and len(starts) > 1:  # the usual cases, which need no sorting
            first, last, count = int(starts.min()), int((starts + lengths).max()), int(lengths.sum())
            if _are_adjacent(starts, lengths):
                step = max(_WINDOW // row_bytes, 1)
                for done in range(0, count, step):
                    stop = min(done + step, count)
                    yield Stretch(first + done, first + stop, slice(None), slice(done, stop))
                return
            # Single rows that are not far apart may have a larger window, of a few times their own memory.
            window = max(_WINDOW, 3 * count * row_bytes * (count == len(starts)))
            if (last - first) * row_bytes <= min(window, len(starts) * _LARGEST_GAP // 8):
                yield Stretch(first, last, _rows_of(starts - first, lengths), slice(count))
                return
        sources = starts_of(lengths) if self.sources is None else self.sources
        order = np.argsort(starts)
        order = order[lengths[order] > 0]
        begin, end = starts[order] * row_bytes, (starts + lengths)[order] * row_bytes
        apart = (begin[1:] - end[:-1] > _LARGEST_GAP) | (begin[1:] // _WINDOW != begin[:-1] // _WINDOW)
        for cluster in np.split(order, np.flatnonzero(apart) + 1) if order.size else []:
            start, length, source = starts[cluster], lengths[cluster], sources[cluster]
            first, last = int(start[0]), int((start + length).max())
            there = slice(None) if _are_adjacent(start, length) else _rows_of(start - first, length)
            is_one_run = _are_adjacent(source, length)
            here = slice(source[0], source[-1] + length[-1]) if is_one_run else _rows_of(source, length)
            yield Stretch(first, last, there, here)


def _are_adjacent(starts: Array, lengths: Array) -> bool:
    return bool((starts[1:] == starts[:-1] + lengths[:-1]).all())


def _rows_of(starts: Array, lengths: Array) -> Array:
    return starts if lengths.min() == lengths.max() == 1 else ranges(starts, lengths)
