"""Steps that leave files whole, whenever the process dies."""

import contextlib
import os
import shutil
from pathlib import Path


def beside(out: Path, suffix: str) -> Path:
    return out.with_name(out.name + suffix)


def sync(path: Path) -> None:
    """Some file systems cannot sync a folder, and Windows cannot open one."""
    with contextlib.suppress(OSError) if path.is_dir() else contextlib.nullcontext():
        descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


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
