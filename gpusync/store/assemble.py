"""Makes the results file from a journal, and keeps up with the journal while a run is adding to it."""

import contextlib
import itertools
import tempfile
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.machine import usable_cores
from gpusync.rows import NOT_RUN, OUTCOME_COLUMNS, Table
from gpusync.store.files import syncing
from gpusync.store.format import Lengths, Shape
from gpusync.store.journal import Contents, Cursor
from gpusync.store.merging import Merger
from gpusync.store.offsets import Offsets
from gpusync.store.raw import Pieces, RawArray
from gpusync.store.writer import Writer
from gpusync.threads import helpers

LEAST_TO_FOLLOW = 1 << 21  # The follower waits for this many unread bytes of the journal. Fewer are left for the end.
LEAST_FOR_THREADS = 1 << 16  # rows
MOST_THREADS = 4  # With more threads, the writes to one file only wait for one another.
_POLL_SECONDS = 0.01


def _widened(states: Array, dataset: RawArray) -> Array:
    """Pads the rows of smaller networks in a sweep over the size, with NaN, or with 0 for a count."""
    if states.shape[1:] == dataset.row_shape:
        return states
    filling = np.nan if dataset.dtype.kind == "f" else 0
    padding = ((0, 0), (0, dataset.row_shape[0] - states.shape[1]))
    return np.pad(states.astype(dataset.dtype, copy=False), padding, constant_values=filling)


class _Abandoned(Exception):
    """The run has failed or been stopped."""


class Assembly:
    """Fills the file from the journal.

    It reads that twice: first the outcomes, which say where rows belong, and then the rows. The file is whole once
    `finish` has returned and the `stack` has closed it.
    """

    def __init__(self, contents: Contents, config: Config, path: Path, stack: contextlib.ExitStack) -> None:
        self.contents, self.shape, self.path, self._stack = contents, Shape(config), path, stack
        scratch = stack.enter_context(tempfile.TemporaryFile(dir=path.parent, buffering=0))  # noqa: SIM115
        self._offsets = Offsets(self.shape, scratch)
        self._mergers = {stream: Merger() for stream in ("outcome", "final_state", *self.shape.ragged)}
        # It reads only the counts of rows.
        self._outcomes = Cursor(contents.file, ["outcome"], left_out=OUTCOME_COLUMNS)
        self._rows = Cursor(contents.file, self._mergers)
        self._waiting: list[tuple[tuple[str, int], dict[str, Table]]] = []  # a frame that came too early
        self._origin: tuple[str, int] | None = None  # the back end and arithmetic of the rows that the mergers hold
        self._writer: Writer | None = None

    @cached_property
    def _pool(self) -> ThreadPoolExecutor | None:
        """Threads that write the columns of a large table side by side, if the run and its journal leave any cores."""
        return self._stack.enter_context(helpers(min(usable_cores() - 2, MOST_THREADS)))

    def _read_outcomes(self, size: int) -> bool:
        """Returns whether every realization has ended."""
        for _, tables in self._outcomes.frames(size):
            self._offsets.note(tables["outcome"])
        return self._offsets.settle()

    def _place(self, stream: str, table: Table, writer: Writer) -> None:
        arrays = writer.arrays
        is_ragged = stream in self.shape.ragged
        prefix = f"{stream}/" * is_ragged
        if is_ragged:
            pieces = self._offsets.pieces_of(stream, table)
        else:
            pieces = Pieces(self.shape.place_of(table.jobs), table.rows)
        columns = [(arrays[prefix + name], each) for name, each in table.columns.items() if prefix + name in arrays]
        for array, _ in columns:
            pieces.stretches(array.row_bytes)  # Done once here, or each thread would work them out again.
        for_each = self._pool.map if table.rows.sum() >= LEAST_FOR_THREADS and self._pool else map
        list(for_each(lambda pair: pair[0].scatter(pieces, _widened(pair[1], pair[0])), columns))

    def _flush(self, writer: Writer) -> None:
        for stream, merger in self._mergers.items():
            for table in merger.flush():
                self._place(stream, table, writer)

    def _write_rows(self, writer: Writer, size: int, pause: Callable[[], None]) -> None:
        """Writes rows frame by frame, until a frame has a realization whose rows have no place yet."""
        for stream, offsets in self._offsets.arrays.items():
            target = writer.arrays[f"{stream}/offset"]
            for start, stop in offsets.blocks(target.written, self._offsets.settled + 1):
                target.write(start, offsets.read(start, stop))
        waiting, self._waiting = self._waiting, []
        for origin, tables in itertools.chain(waiting, self._rows.frames(size)):
            pause()
            last_job = max(tables[stream].jobs.max(initial=0) for stream in tables)
            if self.shape.place_of(last_job) >= self._offsets.settled:
                self._waiting.append((origin, tables))
                return
            if origin != self._origin:  # a realization that was started again may now have other rows
                self._flush(writer)
                self._origin = origin
            for stream, table in tables.items():
                for ready in self._mergers[stream].put(table):
                    self._place(stream, ready, writer)

    def _catch_up(self, pause: Callable[[], None]) -> None:
        size = self.contents.size
        if size - self._outcomes.position < LEAST_TO_FOLLOW or self._read_outcomes(size):
            return
        row_counts, settled = self._offsets.row_counts(), self._offsets.settled
        if not settled:
            return
        if self._writer is None:
            expected = {stream: rows * self.shape.total // settled for stream, rows in row_counts.items()}
            self._writer = Writer(self.path, self.shape, Lengths(expected, are_final=False), self._stack)
        self._writer.grow(row_counts)
        with syncing(self._writer.file):
            self._write_rows(self._writer, size, pause)
            for array in self._writer.arrays.values():
                array.sum_early()

    @contextlib.contextmanager
    def following(self) -> Iterator[None]:
        """Within this, a thread writes the realizations that end into the file."""
        has_ended, is_abandoned = threading.Event(), threading.Event()

        def pause() -> None:
            if is_abandoned.is_set():
                raise _Abandoned

        def follow() -> None:
            while not has_ended.wait(_POLL_SECONDS):
                self._catch_up(pause)

        # The journal is opened a second time, so that the run's writes do not move this reader's position.
        journal = Path(self.contents.file.name)
        self._outcomes.file = self._rows.file = self._stack.enter_context(journal.open("rb", buffering=0))
        with helpers(1) as thread:
            follower = thread and thread.submit(follow)
            try:
                yield
            except BaseException:
                is_abandoned.set()
                raise
            finally:
                has_ended.set()
            if follower:
                follower.result()

    def finish(self, pause: Callable[[], None] = lambda: None) -> bool:
        """Returns whether every realization has ended. `pause` is called between steps, and may raise to give up."""
        contents, offsets = self.contents, self._offsets
        is_complete = self._read_outcomes(contents.size)
        offsets.settle_all()
        writer = self._writer or Writer(
            self.path, self.shape, Lengths(offsets.row_counts(), are_final=True), self._stack
        )
        writer.grow(offsets.row_counts())
        for name, kind in () if is_complete else self.shape.by_realization.items():
            writer.arrays[name].fill(np.nan if kind is np.float64 else NOT_RUN)
        with syncing(writer.file):
            self._write_rows(writer, contents.size, pause)
            self._flush(writer)
            writer.seal({"backend": "+".join(contents.backends) or "none", "arithmetic": contents.arithmetic}, pause)
        return is_complete
