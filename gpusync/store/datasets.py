"""A results file's datasets by name. Whatever is read from them has been checked for damage."""

import contextlib
import math
import os
import threading
import weakref
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import h5py
import numpy as np

from gpusync.arrays import Array
from gpusync.errors import InputError
from gpusync.rows import STATUS_NAMES
from gpusync.store.checksums import BLOCK, GuardedFile, blocks_in, checksum_of_root, checksums_of
from gpusync.store.format import check_format, filled_datasets
from gpusync.store.raw import Chunks, RawArray

CHECKED_WHOLE = 1 << 24  # bytes; a file this small is checked at once, so that no command misses its damage


@dataclass
class Dataset:
    shape: tuple[int, ...]
    dtype: np.dtype
    place: int | Chunks | None  # where its bytes lie; None if another tool has repacked them
    checksums: Array | None  # None in format version 1, and for a dataset that the user has added
    sound: set[int] = field(default_factory=set)  # the blocks whose checksums have been verified


def _span(shape: tuple[int, ...], where: Any) -> tuple[int, int, tuple[int, ...] | None]:
    """The range of values, in C order, that holds a selection. If it is exactly the selection, also its shape."""
    start, steps = 0, where if isinstance(where, tuple) else (where,)
    for axis, step in enumerate(steps[: len(shape)]):
        stride = math.prod(shape[axis + 1 :])
        if isinstance(step, int | np.integer) and -shape[axis] <= step < shape[axis]:
            start += int(step) % shape[axis] * stride
            continue
        if not isinstance(step, slice) or (step.step or 1) < 0:
            return start, start + shape[axis] * stride, None
        low, high, skip = step.indices(shape[axis])
        count, is_all = max(high - low, 0), skip == 1 and axis == len(steps) - 1
        return start + low * stride, start + (low + count) * stride, (count, *shape[axis + 1 :]) if is_all else None
    rest = shape[len(steps) :]
    return start, start + math.prod(rest), rest if len(steps) <= len(shape) else None


def _place_of(dataset: h5py.Dataset) -> int | Chunks | None:
    """Where its values lie, if they are stored plainly and in C order."""
    if dataset.dtype.kind not in "iuf":
        return None
    if not dataset.chunks:
        return dataset.id.get_offset()
    is_plain = dataset.chunks[1:] == dataset.shape[1:] and not dataset.id.get_create_plist().get_nfilters()
    if not is_plain or not hasattr(dataset.id, "chunk_iter"):  # An old HDF5 has no chunk_iter.
        return None
    found: dict[int, int] = {}
    dataset.id.chunk_iter(lambda chunk: found.update({chunk.chunk_offset[0]: chunk.byte_offset}))
    firsts = range(0, len(dataset), dataset.chunks[0])
    if set(found) != set(firsts):
        return None
    return Chunks(math.prod(dataset.chunks) * dataset.dtype.itemsize, [found[first] for first in firsts])


def _is_plausible(name: str, values: Array) -> bool:
    """A rough test for damage, for values that have no checksum."""
    if name.endswith("/offset"):
        return bool((np.diff(values) >= 0).all())
    if name == "status":
        return bool(((values > 0) & (values < len(STATUS_NAMES))).all())
    return name not in ("histograms/value", "events/size", "events/sweeps") or bool((values > 0).all())


def _close(handle: BinaryIO, then: list[Callable[[], object]]) -> None:
    handle.close()
    for action in then:
        action()


_OPEN: "weakref.WeakSet[Datasets]" = weakref.WeakSet()


def require_replaceable(path: Path) -> None:
    """Windows replaces no file that is open. There, this process's own readers of it are closed."""

    def is_free() -> bool:
        try:
            path.replace(path)
        except OSError as error:
            return not isinstance(error, PermissionError)
        return True

    if is_free():
        return
    for datasets in list(_OPEN):
        if not datasets.handle.closed and os.path.samestat(os.fstat(datasets.handle.fileno()), path.stat()):
            datasets.close()
    if not is_free():
        raise InputError(f"{path} cannot be replaced; close it in the program that has it open")


class Datasets:
    """Holds the file open, so it keeps reading the same results if the path is overwritten, and takes no lock."""

    def __init__(self, path: Path, name: Path) -> None:
        self.name, self.busy = name, threading.RLock()
        try:
            self.handle = path.open("rb")
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        self.after_closing: list[Callable[[], object]] = []
        self.close = weakref.finalize(self, _close, self.handle, self.after_closing)
        _OPEN.add(self)
        with contextlib.ExitStack() as unless_sound:
            unless_sound.callback(self.close)
            self._survey()
            unless_sound.pop_all()

    def _survey(self) -> None:
        with self.opened(Exception) as file:  # h5py raises many kinds for a broken structure
            check_format(file, self.name)
            self.attributes, self.config_text = dict(file.attrs), bytes(file["config"][()])
            self.found = {key: self._described(dataset) for key, dataset in filled_datasets(file).items()}
            stored = file["config"].attrs["checksums"][0] if self.attributes["format_version"] > 1 else None
        if stored not in (None, checksum_of_root(self.attributes, self.config_text)):
            raise self.damaged("its config or its attributes fail their checksum")
        if os.fstat(self.handle.fileno()).st_size <= CHECKED_WHOLE:
            self.check_all("")

    @staticmethod
    def _described(dataset: h5py.Dataset) -> Dataset:
        return Dataset(dataset.shape, dataset.dtype, _place_of(dataset), dataset.attrs.get("checksums"))

    def damaged(self, problem: object) -> InputError:
        return InputError(f"{self.name} is damaged: {problem}")

    def duplicate(self) -> Any:
        """The same file for another reader, which may outlive this one."""
        self._require_open()
        return GuardedFile(self.handle, self.busy, self)

    def _require_open(self) -> None:
        if self.handle.closed:
            raise InputError(f"{self.name} has been closed; gpusync.load opens it again")

    @contextlib.contextmanager
    def opened(self, faults: type[Exception] = OSError) -> Iterator[h5py.File]:
        try:
            with self.busy, h5py.File(self.duplicate(), "r") as file:
                yield file
        except InputError:
            raise
        except faults as error:
            if "file signature not found" in str(error):
                raise InputError(f"{self.name} is not an HDF5 file, so not one of gpusync's results files") from None
            raise self.damaged(error) from None

    def _values(self, name: str, start: int, stop: int) -> Array:
        self._require_open()
        dataset = self.found[name]
        if dataset.place is not None:
            with self.busy:
                return RawArray(self.handle, dataset.place, dataset.dtype, 0).read(start, stop)
        row = math.prod(dataset.shape[1:]) or 1
        with self.opened() as file:
            rows = file[name][start // row : -(-stop // row)] if dataset.shape else file[name][()]
        return np.ravel(rows)[start % row :][: stop - start]

    def _check(self, name: str, start: int, stop: int) -> None:
        dataset = self.found[name]
        size = math.prod(dataset.shape)
        for block in range(start // BLOCK, blocks_in(stop) if stop > start else 0):
            if block in dataset.sound:
                continue
            if dataset.checksums is None:
                is_sound = _is_plausible(name, self._values(name, block * BLOCK, min((block + 1) * BLOCK + 1, size)))
            else:
                values = self._values(name, block * BLOCK, min((block + 1) * BLOCK, size))
                is_sound = checksums_of(values) == dataset.checksums[block : block + 1].tolist()
            if not is_sound:
                raise self.damaged(f"{name} is not as it was written, in the values from {block * BLOCK:,} on")
            dataset.sound.add(block)

    def check_all(self, group: str) -> None:
        """Verifies the datasets in a group and below it. For "/" it verifies only those of the root itself."""
        for name, dataset in self.found.items():
            if name.startswith(group) or (group == "/" and group not in name):
                self._check(name, 0, math.prod(dataset.shape))

    def values(self, name: str, start: int, stop: int) -> Array:
        """A range of a dataset's values, counted in C order."""
        self._check(name, start, stop)
        return self._values(name, start, stop)

    def select(self, name: str, where: Any) -> Any:
        if name in self.found:
            start, stop, shape = _span(self.found[name].shape, where)
            if shape is not None:
                values = self.values(name, start, stop)
                return values.reshape(shape) if shape else values[0]
            self._check(name, start, stop)
        with self.opened() as file:
            return file[name][where] if name in file else None
