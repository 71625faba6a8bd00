"""The threads that run the sectors of split realizations."""

import ctypes
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.kernel.structs import dtype_of

MOST_SPINS = 1 << 14  # A thread spins this often before it sleeps, which takes about as long as waking would.


@contextmanager
def _sleepers(count: int) -> Iterator[Array]:
    """The locks on which threads sleep. Python's exist on every system, and need neither a C header nor the GIL."""
    python = ctypes.pythonapi
    allocate = ctypes.PYFUNCTYPE(ctypes.c_void_p)(("PyThread_allocate_lock", python))
    acquire = ctypes.PYFUNCTYPE(ctypes.c_int, ctypes.c_void_p, ctypes.c_int)(("PyThread_acquire_lock", python))
    release, free = (
        ctypes.PYFUNCTYPE(None, ctypes.c_void_p)((f"PyThread_{name}_lock", python)) for name in ("release", "free")
    )
    sleepers, locks = np.zeros(count, dtype_of("Sleeper")), [allocate() for _ in range(count)]
    sleepers["acquire"], sleepers["release"] = (ctypes.cast(each, ctypes.c_void_p).value for each in (acquire, release))
    sleepers["lock"], sleepers["most_spins"] = locks, MOST_SPINS
    for lock in locks:
        acquire(lock, 0)
    try:
        yield sleepers
    finally:
        for lock in locks:
            release(lock)
            free(lock)


def launch_sectors(pool: ThreadPoolExecutor, kernel: Callable[[int], None], arguments: Array) -> None:
    """Runs a launch with one thread for each sector. The calling thread takes the first sector."""
    own = np.repeat(arguments.reshape(1), int(arguments["sectors"]))
    with _sleepers(len(own)) as sleepers:
        own["sector"], own["sleepers"] = range(len(own)), sleepers.ctypes.data
        others = [pool.submit(kernel, own[sector:].ctypes.data) for sector in range(1, len(own))]
        kernel(own.ctypes.data)
        for other in others:
            other.result()
