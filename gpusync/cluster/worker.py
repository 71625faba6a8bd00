"""What runs on a worker."""

import hashlib
import pickle
import threading
import time
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import distributed

from gpusync.backends.base import Backend, Control, Harvest, Work
from gpusync.backends.choose import choose_backend
from gpusync.backends.kernel.source import fingerprint
from gpusync.errors import InputError
from gpusync.machine import require_memory
from gpusync.plan import Part
from gpusync.version import __version__

MOST_BYTES_PER_TASK = 32 << 20


@cache
def _source_digest() -> str:
    digest = hashlib.sha256(fingerprint().encode())
    for path in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()[:8]


def identity() -> str:
    """The version, and a digest of the code, since two installations from git can share a version number."""
    return f"{__version__} (code {_source_digest()})"


def require_identity(found: str, expected: str, worker: str) -> None:
    if found != expected:
        raise InputError(
            f"the worker {worker} has gpusync version {found}, but this is {expected}; install the same on both"
        )


class Model(distributed.WorkerPlugin):
    """The plan's parts and the options. Dask sends a plugin to each worker once, and to those that join later too."""

    def __init__(self, payload: bytes) -> None:
        self.payload = payload  # unpacked only once the versions are known to match

    def setup(self, worker: object) -> None:
        self.lock, self.ended = threading.Lock(), threading.Event()
        self.backend: Backend | None = None

    def teardown(self, worker: object) -> None:
        self.ended.set()

    def ready(self) -> tuple[Backend, list[Part]]:
        with self.lock:
            if self.backend is None:
                self.parts, options = pickle.loads(self.payload)
                backend = choose_backend(options, self.parts)
                require_memory(max(backend.host_memory(part) for part in self.parts))
                self.backend = backend
        return self.backend, self.parts


@dataclass
class Report:
    harvests: list[Harvest]
    seconds: float
    width: int  # how many realizations this worker runs at once
    under_way: float = 0.0  # the progress of the realizations that it left unfinished
    is_in_vain: bool = False  # it was stopped before its tables were drawn


def stop(model_name: str, dask_worker: Any) -> None:
    """Stops a model on this worker. Its running tasks end in a snapshot, and its waiting tasks return at once."""
    dask_worker.plugins[model_name].ended.set()


def run_task(
    expected: str,
    model_name: str,
    number: int,
    packed_work: bytes | None,
    most_seconds: float,
    cut_for_width: int | None,
) -> Report:
    """Runs until the work is done, or the time or the room for results is used up. It then ends in a snapshot.

    A drawn network's table is in no snapshot, so the time counts only from when that has been drawn again.
    Work that was cut for narrower workers is handed back, so that no device runs nearly empty.
    """
    worker = distributed.get_worker()
    require_identity(identity(), expected, worker.address)
    model = worker.plugins[model_name]
    backend, parts = model.ready()
    width = backend.width(parts[number])
    if packed_work is None or model.ended.is_set() or (cut_for_width is not None and width > 2 * cut_for_width):
        return Report([], 0.0, width)
    work: Work = pickle.loads(packed_work)
    control, started, harvests, size = Control(checkpoint_seconds=float("inf")), time.monotonic(), [], 0
    preparing: set[int] = set()  # the runners that are drawing their first tables
    running: set[int] = set()
    deadline = started + most_seconds
    for harvest in backend.run(parts[number], work, control):
        harvests.append(harvest)
        size += harvest.nbytes
        was_preparing, runners = bool(preparing), set(harvest.under_way)
        running |= set() if harvest.is_preparing and not len(harvest.finished) else runners
        preparing = (preparing | runners) - running
        if preparing or was_preparing:  # At most half of a task may go to work that the next must repeat.
            deadline = (now := time.monotonic()) + max(most_seconds, now - started)
        if size > MOST_BYTES_PER_TASK or time.monotonic() > deadline or model.ended.is_set():
            control.stop.set()
    shares = {runner: share for harvest in harvests for runner, share in harvest.under_way.items()}
    kept = [harvest for harvest in harvests if harvest.tables or harvest.snapshot]
    return Report(
        kept, max(time.monotonic() - started, 1e-3), width, sum(shares.values()), bool(preparing and not running)
    )
