"""Steps that leave files whole, whenever the process dies."""

import contextlib
import os
import shutil
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO


def beside(out: Path, suffix: str) -> Path:
    return out.with_name(out.name + suffix)


def sync(path: Path) -> None:
    """Flushes a file or a folder to disk, where possible.

    Some file systems cannot sync a folder, and Windows cannot open one.
    """
    with contextlib.suppress(OSError) if path.is_dir() else contextlib.nullcontext():
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextlib.contextmanager
def syncing(file: BinaryIO) -> Iterator[None]:
    """Keeps the disk busy while a file is being written, so that its last sync has little to wait for."""
    done, errors = threading.Event(), list[OSError]()

    def keep_syncing() -> None:
        try:
            while not done.wait(0.005):
                os.fsync(file.fileno())
        except OSError as error:  # The system reports such an error only once, so it is kept.
            errors.append(error)

    thread = threading.Thread(target=keep_syncing)
    with contextlib.suppress(RuntimeError):  # the system's limit on threads
        thread.start()
    try:
        yield
    finally:
        done.set()
        if thread.ident:
            thread.join()
    if errors:
        raise errors[0]


def publish(temporary: Path, path: Path) -> None:
    sync(temporary)
    temporary.replace(path)
    sync(path.parent)


def discard(folder: Path) -> None:
    """Removes a folder, which is first renamed so that half of it is never left under its own name."""
    trash = beside(folder, ".trash")
    shutil.rmtree(trash, ignore_errors=True)
    if folder.exists():
        folder.replace(trash)
        shutil.rmtree(trash, ignore_errors=True)
