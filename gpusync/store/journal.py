"""A run under way: the folder OUT.h5.partial, with a journal of all rows so far, and snapshots."""

import contextlib
import os
import time
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from gpusync.arrays import Array, narrowed
from gpusync.config import Config
from gpusync.config.stored import split, stored_config
from gpusync.errors import InputError
from gpusync.rows import Snapshot, Table
from gpusync.store.files import beside, discard, publish, sync
from gpusync.store.frames import Frame, read_frames, write_frame
from gpusync.version import ARITHMETIC

JOURNAL_VERSION = 3
_PIECES = ("jobs", "first", "rows")
_SMALL_TABLES, _MOST_HELD, _LONGEST_HOLD = 1 << 15, 64, 0.05  # in bytes, in appends and in seconds


def folder_of(out: Path) -> Path:
    return beside(out, ".partial")


def _tables_in(frame: Frame) -> dict[str, Table]:
    streams: dict[str, dict[str, Array]] = {}
    for name, array in frame.arrays.items():
        stream, _, column = name.partition("/")
        streams.setdefault(stream, {})[column] = array
    tables = {}
    for stream, columns in streams.items():
        jobs, first, rows = (columns.pop(f"@{name}").astype(np.int64, copy=False) for name in _PIECES)
        tables[stream] = Table(jobs, first, rows, columns)
    return tables


@dataclass
class Contents:
    """The part of a journal that is intact."""

    file: BinaryIO
    size: int = 0
    config_json: str | None = None
    backends: dict[str, None] = field(default_factory=dict)
    arithmetic: int = ARITHMETIC  # the oldest that computed any of its rows

    @staticmethod
    def of(file: BinaryIO) -> "Contents":
        contents = Contents(file)
        for frame in read_frames(file, os.fstat(file.fileno()).st_size, verify=True, wanted=lambda _: False):
            if frame.about.get("version", 1) > JOURNAL_VERSION:
                raise InputError(f"{Path(file.name).parent} was written by a newer gpusync; upgrade to use it")
            contents.note(frame.about, frame.end)
        return contents

    def note(self, about: dict[str, Any], end: int) -> None:
        self.size, self.config_json = end, about.get("config", self.config_json)
        self.backends |= dict.fromkeys(about["backend"].split("+") if about.get("backend") else ())
        if "streams" in about:
            self.arithmetic = min(self.arithmetic, about.get("arithmetic", 1))

    def config(self) -> Config:
        """The latest config in the journal, with its large arrays read in."""
        inputs: dict[str, Array] = {}
        for frame in read_frames(self.file, self.size, verify=False, wanted=lambda name: name.startswith("inputs/")):
            inputs |= frame.arrays
        return stored_config(self.config_json or "", inputs.__getitem__, Path(self.file.name).parent)

    def tables(self, streams: Iterable[str]) -> Iterator[dict[str, Table]]:
        """Yields the tables of some streams. Their jobs are numbered within the whole sweep."""
        return (tables for _, tables in Cursor(self.file, streams).frames(self.size))


class Cursor:
    """Reads the tables of some streams from a journal that may be growing, each frame once."""

    def __init__(self, file: BinaryIO, streams: Iterable[str], left_out: Iterable[str] = ()) -> None:
        """`left_out` names columns that need not be read."""
        self.file, self.streams, self.left_out, self.position = file, set(streams), set(left_out), 0

    def frames(self, size: int) -> Iterator[tuple[tuple[str, int], dict[str, Table]]]:
        """Yields the unread frames in the first `size` bytes: each one's back end, arithmetic and tables."""
        for frame in read_frames(self.file, size, False, self._is_wanted, self.position):
            self.position = frame.end
            if tables := _tables_in(frame):
                yield (frame.about["backend"], frame.about.get("arithmetic", 1)), tables

    def _is_wanted(self, name: str) -> bool:
        stream, _, column = name.partition("/")
        return stream in self.streams and column not in self.left_out


class Journal:
    def __init__(self, folder: Path) -> None:
        """Opens a journal to go on with it. What follows any damage is dropped, and will be computed again."""
        self.folder = folder
        self.file = (folder / "journal").open("a+b", buffering=0)
        try:
            self.contents = Contents.of(self.file)
        except BaseException:
            self.file.close()
            raise
        self._latest: dict[tuple[int, int], Path] = {}  # by part and job: the file of its newest snapshot
        self._files: set[Path] = set()
        self._held: list[dict[str, Table]] = []
        self._held_kind: tuple = ()
        self._last_write = 0.0

    @staticmethod
    def create(folder: Path, config: Config, earlier: Iterable[tuple[str, dict[str, Table], int]] = ()) -> "Journal":
        """The folder appears under its name only once it holds the config and all the earlier rows."""
        staging = beside(folder, ".new")
        discard(staging)
        staging.mkdir()
        try:
            with contextlib.closing(Journal(staging)) as journal:
                journal.set_config(config)
                for rows in earlier:
                    journal.append(*rows)
            discard(folder)
            staging.replace(folder)
        finally:
            discard(staging)
        return Journal(folder)

    def close(self) -> None:
        with self.file:
            self.flush()

    def _write(self, about: dict[str, Any], arrays: dict[str, Array]) -> None:
        write_frame(self.file, about, arrays)
        self.contents.note(about, self.file.tell())

    def set_config(self, config: Config) -> None:
        text, inputs = split(config)
        self._write({"version": JOURNAL_VERSION, "config": text}, inputs)

    def append(self, backend: str, tables: dict[str, Table], arithmetic: int = ARITHMETIC) -> None:
        """Small tables that follow one another closely share a frame. They are written by `flush` at the latest."""
        columns = [column for table in tables.values() for column in table.columns.values()]
        kind = (backend, arithmetic, list(tables), [column.shape[1:] for column in columns])
        is_small = sum(column.nbytes for column in columns) < _SMALL_TABLES
        if kind != self._held_kind or not is_small:
            self.flush()
        self._held_kind = kind
        self._held.append(tables)
        if not is_small or len(self._held) >= _MOST_HELD or time.monotonic() > self._last_write + _LONGEST_HOLD:
            self.flush()

    def flush(self) -> None:
        held, self._held, arrays = self._held, [], dict[str, Array]()
        if not held:
            return
        for stream in held[0]:
            table = Table.joined([tables[stream] for tables in held])
            arrays |= {f"{stream}/@{name}": narrowed(getattr(table, name)) for name in _PIECES}
            arrays |= {f"{stream}/{name}": narrowed(column) for name, column in table.columns.items()}
        backend, arithmetic, streams, _ = self._held_kind
        self._write({"backend": backend, "arithmetic": arithmetic, "streams": streams}, arrays)
        self._last_write = time.monotonic()

    def make_durable(self) -> None:
        self.flush()
        os.fsync(self.file.fileno())
        sync(self.folder.parent)

    def save_snapshot(self, part: int, snapshot: Snapshot) -> None:
        """Saves a snapshot. It is valid only together with the rows before it, so it notes how long the journal was."""
        self.make_durable()
        path = self.folder / f"snapshot-{uuid.uuid4().hex}"
        about = {"part": part, "format": snapshot.format, "journal_size": self.contents.size}
        with beside(path, ".new").open("wb") as file:
            write_frame(file, about, snapshot.arrays | {"@jobs": snapshot.jobs})
        publish(beside(path, ".new"), path)
        self._adopt(path, part, snapshot.jobs)

    def _adopt(self, path: Path, part: int, jobs: Array) -> None:
        self._latest |= {(part, job): path for job in jobs.tolist()}
        self._files.add(path)
        for superseded in self._files - set(self._latest.values()):
            superseded.unlink(missing_ok=True)
            self._files.remove(superseded)

    def forget_snapshots_of(self, part: int, finished: Array) -> None:
        """Forgets the snapshots of finished jobs.

        Their files are removed with the next snapshot, once the outcomes are on disk.
        """
        if self._latest:
            for job in finished.tolist():
                self._latest.pop((part, job), None)

    def recover(self) -> dict[int, list[Snapshot]]:
        """Cuts off any damage, and returns the snapshots that still hold, by part and oldest first."""
        found = []
        for path in self.folder.glob("snapshot-*"):
            with path.open("rb") as file:
                frame = next(read_frames(file, path.stat().st_size, verify=True), None)
            if frame and frame.about["journal_size"] <= self.contents.size:
                found.append((frame.about["journal_size"], path.stat().st_mtime_ns, path, frame))
            else:
                path.unlink()
        self.file.truncate(self.contents.size)
        snapshots: dict[int, list[Snapshot]] = {}
        for *_, path, frame in sorted(found, key=lambda entry: entry[:2]):
            jobs = np.asarray(frame.arrays.pop("@jobs"))
            snapshots.setdefault(frame.about["part"], []).append(Snapshot(frame.about["format"], jobs, frame.arrays))
            self._adopt(path, frame.about["part"], jobs)
        return snapshots
