"""Keeps two runs from writing one output. A lock never outlives its process by more than a few seconds."""

import contextlib
import errno
import json
import os
import platform
import sys
import threading
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from gpusync.errors import InputError
from gpusync.store.files import beside

HEARTBEAT_SECONDS = 1.0
SILENT_BEATS = 10  # An owner on another machine counts as dead after missing this many heartbeats.


def _try_system_lock(descriptor: int) -> bool | None:
    """Whether the lock was acquired, or None where the file system has no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if error.errno in (errno.EAGAIN, errno.EACCES) else None
    return True


def _owner(path: Path) -> dict[str, Any] | None:
    try:
        owner = json.loads(path.read_bytes())
        return owner if {"host", "pid", "started", "beat"} <= set(owner) else None
    except (OSError, ValueError, TypeError):
        return None


def _is_alive(owner: dict[str, Any], path: Path, system_lock_is_ours: bool) -> bool:
    if owner["host"] != platform.node():
        # On many clusters a system lock holds within one node only, so watch for the owner's heartbeat.
        for _ in range(SILENT_BEATS):
            time.sleep(HEARTBEAT_SECONDS)
            if _owner(path) not in (owner, None):
                return True
        return False
    try:
        process = psutil.Process(owner["pid"])
        return (
            not system_lock_is_ours
            and abs(process.create_time() - owner["started"]) < 2
            and process.status() != "zombie"
        )
    except psutil.Error:
        return False


def _sign(descriptor: int, owner: dict[str, Any]) -> None:
    os.lseek(descriptor, 0, os.SEEK_SET)
    os.write(descriptor, json.dumps(owner).ljust(512).encode())


def _acquire(path: Path, us: dict[str, Any]) -> int | None:
    while True:
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        with contextlib.ExitStack() as unless_kept:
            unless_kept.callback(os.close, descriptor)
            locked, owner = _try_system_lock(descriptor), _owner(path)
            if locked is False or (owner and _is_alive(owner, path, bool(locked))):
                return None
            if not path.exists() or not os.path.samestat(path.stat(), os.fstat(descriptor)):
                continue  # the last owner removed the file that we opened
            _sign(descriptor, us)
            if locked is None:  # If two runs start together, the last to sign the file goes on.
                os.fsync(descriptor)
                time.sleep(HEARTBEAT_SECONDS / 4)
                if _owner(path) != us:
                    return None
            unless_kept.pop_all()
            return descriptor


def _release(path: Path, descriptor: int) -> None:
    """Removes the lock's file while it is still held.

    Windows removes no open file, so there it goes afterwards. By the same rule, it stays if another run has taken it.
    """
    try:
        path.unlink(missing_ok=True)
    except OSError:
        os.close(descriptor)
        with contextlib.suppress(OSError):
            path.unlink()
    else:
        os.close(descriptor)


@contextlib.contextmanager
def exclusively(out: Path) -> Iterator[None]:
    path = beside(out, ".lock")
    us = {"host": platform.node(), "pid": os.getpid(), "started": psutil.Process().create_time(), "beat": 0}
    descriptor = _acquire(path, us)
    if descriptor is None:
        owner = _owner(path)
        raise InputError(
            f"another run is writing {out}" + (f" (process {owner['pid']} on {owner['host']})" if owner else "")
        )
    released = threading.Event()

    def beat() -> None:
        count = 0
        while not released.wait(HEARTBEAT_SECONDS):
            count += 1
            with contextlib.suppress(OSError):
                _sign(descriptor, us | {"beat": count})
                os.fsync(descriptor)  # Without this, a network file system might not show it to other machines.

    heart = threading.Thread(target=beat, daemon=True)
    heart.start()
    try:
        yield
    finally:
        released.set()
        heart.join()
        _release(path, descriptor)
