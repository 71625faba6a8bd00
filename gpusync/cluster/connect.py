"""Gets a Dask client: the caller's, one for an address, or one for this machine's GPUs."""

import contextlib
import logging
import os
from collections.abc import Iterator
from typing import Any

from gpusync.errors import BackendError, InputError

try:
    import dask
    import distributed
except ImportError:
    raise InputError("--scheduler and --all-gpus need Dask; install it with `pip install distributed`") from None

CONNECT_SECONDS = 15
_IGNORE_CTRL_C = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


def visible_gpus() -> list[str]:
    from gpusync.backends.cuda.driver import open_cupy

    try:
        count = open_cupy().cuda.runtime.getDeviceCount()
    except BackendError as error:
        raise BackendError(f"--all-gpus cannot be used: {error}") from None
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return listed.split(",")[:count] if listed else [str(number) for number in range(count)]


def gpu_cluster(devices: list[str]) -> Any:
    """A worker process for each device, which sees that one alone. Dask spawns them; a fork would break CUDA."""
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
    workers = {
        f"gpu-{device}": {
            "cls": distributed.Nanny,
            "options": local
            | {
                "nthreads": 1,
                "memory_limit": 0,
                "env": {"CUDA_VISIBLE_DEVICES": device},
                "silence_logs": logging.ERROR,
                # Ctrl-C reaches these processes too. They must outlive it, to hand over their snapshots.
                "preload": [*dask.config.get("distributed.worker.preload"), _IGNORE_CTRL_C],
            },
        }
        for device in devices
    }
    return distributed.SpecCluster(
        workers, {"cls": distributed.Scheduler, "options": local}, silence_logs=logging.ERROR
    )


@contextlib.contextmanager
def connected(scheduler: Any, all_gpus: bool) -> Iterator[Any]:
    with contextlib.ExitStack() as stack:
        if all_gpus:
            scheduler = stack.enter_context(gpu_cluster(visible_gpus()))
        if not isinstance(scheduler, distributed.Client):
            try:
                scheduler = stack.enter_context(
                    distributed.Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False)
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
        yield scheduler
