"""Opens a results file, or the results so far of a run that has not finished."""

import contextlib
import io
import json
import tempfile
import threading
import weakref
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.schema import validate
from gpusync.errors import InputError
from gpusync.rows import OUTCOME_COLUMNS, RAGGED_STREAMS, Table
from gpusync.store.assemble import assemble
from gpusync.store.format import Shape, check_format
from gpusync.store.journal import Contents, folder_of
from gpusync.store.raw import RawArray

BLOCK_VALUES = 1 << 20  # how much is read at a time


def stored_config(text: str | bytes, name: object) -> Config:
    try:
        return validate(json.loads(text))
    except ValueError as error:
        raise InputError(f"the config in {name} is damaged, or has keys from a newer gpusync: {error}") from None


class _Reader(io.RawIOBase):
    """Reads a ResultsFile from a position of its own."""

    def __init__(self, source: "ResultsFile") -> None:
        self.source, self.position = source, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        with self.source.busy:
            self.source.handle.seek(self.position)
            self.position = self.source.handle.seek(offset, whence)
        return self.position

    def readinto(self, buffer: Any) -> int:
        with self.source.busy:
            self.source.handle.seek(self.position)
            count = self.source.handle.readinto(buffer)
        self.position += count
        return count


class ResultsFile:
    """Holds the file open, so it keeps reading the same results if the path is overwritten, and takes no lock."""

    def __init__(self, path: Path, name: Path | None = None, config: Config | None = None) -> None:
        self.name, self.busy = name or path, threading.RLock()
        try:
            self.handle = path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        weakref.finalize(self, self.handle.close)
        with self.opened() as file:
            check_format(file, self.name)
            self.attributes = dict(file.attrs)
            if missing := [key for key in ("config", *OUTCOME_COLUMNS, "histograms") if key not in file]:
                raise InputError(f"{self.name} is damaged: it has no {missing[0]}")
        if config:
            self.config = config

    @contextlib.contextmanager
    def opened(self) -> Iterator[h5py.File]:
        with self.busy:
            try:
                file = h5py.File(self.handle, "r")
            except (OSError, OverflowError) as error:
                problem = (
                    "not an HDF5 file, so not one of gpusync's results files"
                    if "signature" in str(error)
                    else f"damaged: {error}"
                )
                raise InputError(f"{self.name} is {problem}") from None
            with file:
                yield file

    def read(self, name: str, where: Any = ()) -> Any:
        with self.opened() as file:
            if name not in file:
                key = {"observed": "observables"}.get(name.split("/")[0], name.split("/")[0])
                hint = f"; it is recorded with record.{key}" if key in type(self.config.record).model_fields else ""
                raise InputError(f"{self.name} has no {name}{hint}")
            try:
                return file[name][where]
            except OSError as error:
                raise InputError(f"{self.name} is damaged: {error}") from None

    @property
    def arithmetic(self) -> int:
        return int(self.attributes.get("arithmetic", 1))

    def duplicate(self) -> Any:
        """The same file for another reader, which may outlive this one."""
        return _Reader(self)

    @cached_property
    def config(self) -> Config:
        return stored_config(self.read("config"), self.name)

    def flat(self, name: str, start: int, stop: int) -> Array:
        """Rows of a dataset over (sweep, realization), counted in C order."""
        outcomes = Shape(self.config).outcomes
        with self.opened() as file:
            dataset = file[name]
            if dataset.id.get_offset() is None or len(outcomes) == 1:  # no sweep, or repacked by another tool
                pieces = [
                    dataset[
                        (
                            *np.unravel_index(point, outcomes[:-1]),
                            slice(max(start - point * outcomes[-1], 0), stop - point * outcomes[-1]),
                        )
                    ]
                    for point in range(start // outcomes[-1], -(-stop // outcomes[-1]))
                ]
                return np.concatenate(pieces)
            return RawArray(
                self.handle, dataset.id.get_offset(), dataset.dtype, 0, dataset.shape[len(outcomes) :]
            ).read(start, stop)

    def rows(
        self, stream: str, names: list[str], start: int, stop: int
    ) -> Iterator[tuple[Array, Array, Array, dict[str, Array]]]:
        """Blocks of rows of realizations `start` to `stop`: whose, from which row on, how many, and the columns."""
        step = max(1, BLOCK_VALUES // (Shape(self.config).units if "state" in names else 1))
        for first in range(start, stop, BLOCK_VALUES):
            offset = self.read(f"{stream}/offset", slice(first, min(first + BLOCK_VALUES, stop) + 1))
            for low in range(offset[0], offset[-1], step):
                high = min(low + step, offset[-1])
                within = np.clip(offset, low, high)
                owners = np.flatnonzero(np.diff(within))
                columns = {name: self.read(f"{stream}/{name}", slice(low, high)) for name in names}
                yield first + owners, (within - offset)[owners], np.diff(within)[owners], columns

    def as_tables(self) -> Iterator[tuple[str, dict[str, Table], int]]:
        """The whole file as a back end would have given it, so that a longer run can take it over."""
        shape, backend = Shape(self.config), self.attributes["backend"]
        for stream, columns in shape.ragged.items():
            for places, first, counts, rows in self.rows(stream, list(columns), 0, shape.total):
                yield backend, {stream: Table(shape.job_at(places), first, counts, rows)}, self.arithmetic
        step = max(1, BLOCK_VALUES // (shape.units if self.config.record.final_state else 8))
        for start in range(0, shape.total, step):
            stop = min(start + step, shape.total)
            jobs, tables = shape.job_at(np.arange(start, stop)), {}
            if self.config.record.final_state:
                tables["final_state"] = Table.one_row_each(jobs, {"final_state": self.flat("final_state", start, stop)})
            outcome = {name: self.flat(name, start, stop) for name in OUTCOME_COLUMNS}
            for stream in RAGGED_STREAMS:
                has_rows = stream in shape.ragged
                outcome[stream] = (
                    np.diff(self.read(f"{stream}/offset", slice(start, stop + 1))) if has_rows else 0 * jobs
                )
            yield backend, tables | {"outcome": Table.one_row_each(jobs, outcome)}, self.arithmetic


def _results_so_far(out: Path) -> tuple[ResultsFile, bool] | None:
    with contextlib.ExitStack() as stack:
        try:
            contents = Contents.of(stack.enter_context((folder_of(out) / "journal").open("rb")))
        except (FileNotFoundError, NotADirectoryError):
            return None
        if contents.config_json is None:
            return None
        config = stored_config(contents.config_json, folder_of(out))
        folder = tempfile.TemporaryDirectory(prefix="gpusync-", ignore_cleanup_errors=True)
        complete = assemble(contents, config, Path(folder.name) / out.name)
        file = ResultsFile(Path(folder.name) / out.name, out, config)
        weakref.finalize(file, folder.cleanup)
        return file, complete


def open_results(path: Path) -> tuple[ResultsFile, bool]:
    """The results, and whether every realization has ended. A run under way goes before a file that it will replace."""
    path = path.with_suffix("") if path.suffix == ".partial" else path
    if found := _results_so_far(path.resolve() if path.is_symlink() else path):
        return found
    if not path.exists() and folder_of(path).exists():
        raise InputError(f"{path} is an unfinished run of which nothing was saved; run it again with --resume")
    return ResultsFile(path), True
