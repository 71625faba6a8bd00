"""`gpusync bench`: the workloads on whatever back ends there are, through the public path."""

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from gpusync.api import run
from gpusync.backends.choose import BACKENDS, Options, open_backend
from gpusync.backends.compiler import processor
from gpusync.config import Config, load_config
from gpusync.diagnostics import workloads
from gpusync.errors import BackendError, InputError
from gpusync.version import __version__

WORKLOADS = {
    "W1": workloads.delayed_lattice(),
    "W2": workloads.all_to_all(),
    "W3": workloads.avalanches(),
    "W4": workloads.avalanches(1024, 3),
    "pairs": workloads.pair_map(couplings=20),
    "rings": workloads.rings(),
    "dense": workloads.dense(),
}
_GROWTH = 8


def _timed(config: Config, backend: str) -> tuple[float, int]:
    started = time.perf_counter()
    results = run(config, backend=backend)
    return time.perf_counter() - started, int(results.n_firings.sum())


def _measure(config: Config, backend: str, seconds: float) -> dict[str, Any]:
    """Starts from a sliver of the workload, so that a slow back end is not given hours of work.

    A GPU gains from more realizations and not from longer ones, so they grow first on it.
    """
    full_time = config.run.max_time
    count, max_time = 1, min(full_time, 16 / config.network.units) if config.run.stop == "time" else full_time
    warm_up = config.replace({"run.realizations": 1, "run.max_time": max_time})
    first, _ = _timed(warm_up, backend)
    elapsed, firings = _timed(warm_up, backend)
    compile_seconds = max(first - elapsed, 0.0)
    while elapsed < seconds / 2:
        factor = max(2, min(_GROWTH, int(seconds / elapsed)))
        if max_time < full_time and count >= {"cuda": (1 << 26) // config.network.units, "cpu": 2, "numpy": 1}[backend]:
            max_time = min(full_time, max_time * factor)
        else:
            count *= factor
        elapsed, firings = _timed(config.replace({"run.realizations": count, "run.max_time": max_time}), backend)
    size = {
        "realizations": count * config.points,
        "max_time": max_time,
        "seconds": elapsed,
        "first_use_seconds": compile_seconds,
    }
    return size | {"firings_per_second": firings / elapsed, "realizations_per_second": count * config.points / elapsed}


def measure_backends(
    backends: Sequence[str] | None, names: Sequence[str] | None, seconds: float, say: Callable[[str], None]
) -> Iterator[dict[str, Any]]:
    for what, given, known in (("backend", backends, BACKENDS), ("workload", names, WORKLOADS)):
        if unknown := set(given or ()) - set(known):
            raise InputError(f"--{what}: must be one of {', '.join(known)}, not {unknown.pop()!r}")
    say(f"gpusync {__version__} on {processor().get('model name', platform.machine())}, {platform.system()}")
    for backend in backends or BACKENDS:
        try:
            description = open_backend(backend, Options()).describe()
        except BackendError as error:
            if backends:
                raise
            say(f"Skipping {backend}: {error}")
            continue
        for name in names or WORKLOADS:
            say(f"Timing {name} on {description}")
            yield {"workload": name, "backend": description} | _measure(load_config(WORKLOADS[name]), backend, seconds)
