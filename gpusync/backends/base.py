"""What every back end takes and gives."""

import threading
import time
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from gpusync.arrays import Array, ranges, starts_of
from gpusync.plan import Part
from gpusync.rows import Snapshot, Table

LARGEST_BATCH = 1 << 22  # jobs; this bounds the memory that a back end spends on keeping track of them


@dataclass
class Harvest:
    """New rows, by stream.

    A job's row in "outcome" comes after all its other rows. A snapshot comes after all the rows that its realizations
    have written so far.
    """

    backend: str
    tables: dict[str, Table] = field(default_factory=dict)
    snapshot: Snapshot | None = None
    under_way: dict[int, float] = field(default_factory=dict)  # by runner: the progress of unfinished realizations
    is_preparing: bool = False  # the runner is drawing a network's table, which a stop would throw away
    kernel_seconds: float = 0.0  # the time that the launch took

    @property
    def finished(self) -> Array:
        return self.tables["outcome"].jobs if "outcome" in self.tables else np.zeros(0, np.int64)

    @property
    def nbytes(self) -> int:
        return sum(table.nbytes for table in self.tables.values())


def in_order(harvests: Iterable[Harvest]) -> dict[str, Array]:
    """All columns, with their rows sorted by job and by place in the job's record."""
    harvests = list(harvests)
    columns: dict[str, Array] = {}
    for stream in {stream for harvest in harvests for stream in harvest.tables}:
        table = Table.joined([harvest.tables[stream] for harvest in harvests if stream in harvest.tables])
        order = np.lexsort((table.first, table.jobs))
        rows = ranges(starts_of(table.rows)[order], table.rows[order])
        for name, column in table.columns.items():
            columns[f"{stream}/{name}"] = column[rows].astype(float if column.dtype.kind == "f" else np.int64)
    return columns


@dataclass
class Work:
    """The jobs of a part from `start` to `stop`, less those that are `done`. Some may be under way already."""

    start: int
    stop: int
    done: Array | None = None
    snapshots: list[Snapshot] = field(default_factory=list)  # oldest first

    @property
    def left(self) -> int:
        """The number of jobs that are not done, but at least 1."""
        return max(self.stop - self.start - (0 if self.done is None else int(self.done.sum())), 1)

    def continuable(self, part: Part, format_name: str) -> tuple[list[tuple[Snapshot, Array]], Array | None]:
        """The snapshots' rows from which jobs can continue, and a mask of the jobs that need no fresh start."""
        usable = [snapshot for snapshot in self.snapshots if snapshot.format == format_name]
        if not usable:
            return [], self.done
        skip = np.zeros(self.stop - self.start, dtype=bool) if self.done is None else self.done.copy()
        found = []
        for snapshot in reversed(usable):
            index = part.index_of(snapshot.jobs) - self.start
            rows = np.flatnonzero((index >= 0) & (index < len(skip)))
            rows = rows[~skip[index[rows]]]
            skip[index[rows]] = True
            if rows.size:
                found.append((snapshot, rows))
        return found, skip

    def pieces(self, length: int) -> Iterable["Work"]:
        """The same work in pieces of at most `length` jobs, without those in which all is done."""
        for start in range(self.start, self.stop, length):
            stop = min(start + length, self.stop)
            done = None if self.done is None else self.done[start - self.start : stop - self.start]
            if done is None or not done.all():
                yield Work(start, stop, done, self.snapshots)


@dataclass
class Control:
    """When `stop` is set, a back end gives a last snapshot and returns."""

    checkpoint_seconds: float = 30.0
    stop: threading.Event = field(default_factory=threading.Event)
    lost: int = 0  # tasks of a cluster that did not answer the stop
    repeated_signal: int = 0  # the number of a signal that came after the one that set `stop`
    may_put_off_snapshots: bool = False  # Snapshots may come later than that if they would keep a GPU waiting.
    saving_seconds: float = 0.0  # the time spent on writing snapshots so far


class Timer:
    """Tells when an interval has passed since it last did so."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.since = seconds, time.monotonic()

    def is_due(self) -> bool:
        due = time.monotonic() - self.since >= self.seconds
        if due:
            self.since = time.monotonic()
        return due


class Backend(Protocol):
    name: str

    def describe(self) -> str: ...

    def prepare(self, part: Part) -> None:
        """Compiles what the part needs, or raises BackendError."""

    def host_memory(self, part: Part) -> int:
        """The least memory that running the part takes, in bytes."""

    def width(self, part: Part) -> int:
        """How many realizations it takes to keep it busy."""

    def run(self, part: Part, work: Work, control: Control) -> Generator[Harvest, None, None]: ...
