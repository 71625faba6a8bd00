"""Opens a results file, or the results so far of a run that has not finished."""

import contextlib
import math
import os
import shutil
import tempfile
from collections.abc import Iterator
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.stored import stored_config
from gpusync.errors import InputError, warn
from gpusync.rows import OUTCOME_COLUMNS, RAGGED_STREAMS, SILENT, Table
from gpusync.store.assemble import Assembly
from gpusync.store.datasets import CHECKED_WHOLE, Datasets
from gpusync.store.flaws import advice_to_rerun, flaws
from gpusync.store.format import Shape
from gpusync.store.journal import Contents, folder_of

BLOCK_VALUES = 1 << 20  # how much is read at a time


def _input(datasets: Datasets, name: str) -> Array:
    if name not in datasets.found:
        raise datasets.damaged(f"it has no {name}")
    return datasets.select(name, ())


class ResultsFile:
    def __init__(self, path: Path, name: Path | None = None, config: Config | None = None) -> None:
        self.name, self.place = name or path, path.absolute()
        self.datasets = datasets = Datasets(path, self.name)
        self.attributes = datasets.attributes
        self.config = config or stored_config(datasets.config_text, partial(_input, datasets), self.name)
        self._require_datasets()

    def _require_datasets(self) -> None:
        shape, found = Shape(self.config), self.datasets.found
        expected = dict.fromkeys(shape.by_realization, shape.outcomes)
        for stream, columns in shape.ragged.items():
            expected[f"{stream}/offset"] = (shape.total + 1,)
            if getattr(found.get(f"{stream}/offset"), "shape", None) == (shape.total + 1,):
                rows = self.read(f"{stream}/offset", shape.total)
                expected |= {f"{stream}/{column}": (rows,) for column in columns}
        for name, lengths in expected.items():
            if name not in found or found[name].shape[: len(lengths)] != lengths or found[name].dtype.kind not in "if":
                raise self.datasets.damaged(f"its {name} is missing, or does not fit its config")
        if not all(isinstance(self.attributes.get(name), str) for name in ("backend", "gpusync_version")):
            raise self.datasets.damaged("it does not say what wrote it")

    def read(self, name: str, where: Any = ()) -> Any:
        values = self.datasets.select(name, where)
        if values is None:
            key = {"observed": "observables"}.get(name.split("/")[0], name.split("/")[0])
            hint = f"; it is recorded with record.{key}" if key in type(self.config.record).model_fields else ""
            if key == "histograms" and not self.config.record.histograms:
                hint = ", since it was run with record.histograms = false; avalanche sizes need them"
            raise InputError(f"{self.name} has no {name}{hint}")
        return values

    @property
    def arithmetic(self) -> int:
        return int(self.attributes.get("arithmetic", 1))

    @cached_property
    def flaws(self) -> str:
        """What an earlier release may have got wrong in it, if anything."""
        total = Shape(self.config).total
        blocks = (self.flat("status", k, min(k + BLOCK_VALUES, total)) for k in range(0, total, BLOCK_VALUES))
        return flaws(self.config, self.arithmetic, self.attributes["backend"], lambda: any(SILENT in b for b in blocks))

    def warn_of_flaws(self) -> None:
        if self.flaws:
            warn(advice_to_rerun(self.name, self.flaws))

    def packed(self) -> tuple[Path, tuple[int, int] | None, bytes | None]:
        """What another process needs to open the same results: a file that stays, or else its contents.

        A small file's contents go along in any case, since it may be replaced before they are opened.
        """
        datasets, stamp = self.datasets, _stamp_of(self.place)
        if datasets.handle.closed:
            raise InputError(f"{self.name} has been closed, so it cannot be pickled; pass on its path")
        status = os.fstat(datasets.handle.fileno())
        stays = stamp == (status.st_size, status.st_mtime_ns) and not datasets.after_closing
        if stays and status.st_size > CHECKED_WHOLE:
            return self.place, stamp, None
        with datasets.busy:
            datasets.handle.seek(0)
            return self.place if stays else self.name, stamp if stays else None, datasets.handle.read()

    def flat(self, name: str, start: int, stop: int) -> Array:
        """Rows of a dataset over (sweep, realization), counted in C order."""
        row = self.datasets.found[name].shape[len(self.config.sweep) + 1 :]
        return self.datasets.values(name, start * math.prod(row), stop * math.prod(row)).reshape(-1, *row)

    def rows(
        self, stream: str, names: list[str], start: int, stop: int
    ) -> Iterator[tuple[Array, Array, Array, dict[str, Array]]]:
        """Yields the rows of realizations `start` to `stop` in blocks.

        A block has the realizations, the first row of each, their counts of rows, and the columns.
        """
        shape = Shape(self.config)
        wide = sum(f"{stream}/{name}" in shape.sampled_by_unit for name in names)
        step = max(1, BLOCK_VALUES // max(shape.units * wide, 1))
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
        step = max(1, BLOCK_VALUES // (8 + shape.units * len(shape.by_unit)))
        for start in range(0, shape.total, step):
            stop = min(start + step, shape.total)
            jobs, tables = shape.job_at(np.arange(start, stop)), {}
            if by_unit := {name: self.flat(name, start, stop) for name in shape.by_unit}:
                tables["final_state"] = Table.one_row_each(jobs, by_unit)
            outcome = {name: self.flat(name, start, stop) for name in OUTCOME_COLUMNS}
            for stream in RAGGED_STREAMS:
                has_rows = stream in shape.ragged
                outcome[stream] = (
                    np.diff(self.read(f"{stream}/offset", slice(start, stop + 1))) if has_rows else 0 * jobs
                )
            yield backend, tables | {"outcome": Table.one_row_each(jobs, outcome)}, self.arithmetic


def _stamp_of(path: Path) -> tuple[int, int] | None:
    with contextlib.suppress(OSError):
        return path.stat().st_size, path.stat().st_mtime_ns
    return None


def unpacked(path: Path, stamp: tuple[int, int] | None, contents: bytes | None) -> ResultsFile:
    """The reverse of `ResultsFile.packed`."""
    if stamp and stamp == _stamp_of(path):
        return ResultsFile(path)
    if contents is None:
        raise InputError(f"{path} has been moved or replaced since its results were pickled")
    folder = tempfile.mkdtemp(prefix="gpusync-")
    Path(folder, path.name).write_bytes(contents)
    file = ResultsFile(Path(folder, path.name))
    file.datasets.after_closing.append(partial(shutil.rmtree, folder, ignore_errors=True))
    return file


def _results_so_far(out: Path) -> tuple[ResultsFile, bool] | None:
    with contextlib.ExitStack() as stack:
        try:
            contents = Contents.of(stack.enter_context((folder_of(out) / "journal").open("rb")))
        except (FileNotFoundError, NotADirectoryError):
            return None
        if contents.config_json is None:
            return None
        config = contents.config()
        folder = tempfile.TemporaryDirectory(prefix="gpusync-", ignore_cleanup_errors=True)
        with contextlib.ExitStack() as files:
            complete = Assembly(contents, config, Path(folder.name) / out.name, files).finish()
        file = ResultsFile(Path(folder.name) / out.name, out, config)
        file.datasets.after_closing.append(folder.cleanup)
        return file, complete


def open_results(path: Path) -> tuple[ResultsFile, bool]:
    """Opens results, and says whether every realization has ended.

    A run under way is preferred to the file that it will replace.
    """
    path = path.with_suffix("") if path.suffix == ".partial" else path
    found = _results_so_far(path.resolve() if path.is_symlink() else path)
    if not found and not path.exists() and folder_of(path).exists():
        raise InputError(f"{path} is an unfinished run of which nothing was saved; run it again with --resume")
    file, is_complete = found or (ResultsFile(path), True)
    file.warn_of_flaws()
    return file, is_complete
