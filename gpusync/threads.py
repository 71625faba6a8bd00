"""Helper threads, which the system may refuse to start."""

import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager


@contextmanager
def helpers(count: int) -> Iterator[ThreadPoolExecutor | None]:
    """A pool whose threads have all started, so its tasks may wait for one another. None if the system has too few."""
    with ThreadPoolExecutor(max(count, 1)) as pool:
        started = threading.Event()
        try:
            for _ in range(count):
                pool.submit(started.wait)
            has_all = count > 0
        except RuntimeError:
            has_all = False
        finally:
            started.set()
        yield pool if has_all else None
