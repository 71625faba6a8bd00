"""`gpusync bench`: the workloads on whatever back ends there are, through the public path."""

import platform
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from gpusync.backends.base import Backend
from gpusync.backends.choose import BACKENDS, Options, open_backend
from gpusync.backends.compiler import processor
from gpusync.backends.cuda.backend import CudaBackend
from gpusync.config import Config, load_config
from gpusync.diagnostics import workloads
from gpusync.diagnostics.proofs import checksums, part_of, require_same_bits
from gpusync.errors import BackendError, InputError
from gpusync.machine import usable_cores
from gpusync.results import Results
from gpusync.running.session import Request, run_to_file
from gpusync.version import __version__

WORKLOADS = {
    "W1": workloads.delayed_lattice(),
    "W2": workloads.all_to_all(),
    "W3": workloads.avalanches(),
    "W4": workloads.avalanches(1024, 3),
    "pairs": workloads.pair_map(couplings=20),
    "rings": workloads.rings(),
    "dense": workloads.dense(),
    "formulas": workloads.izhikevich_torus(16, 200),
}
_GROWTH = 8
_LARGEST_FILE = 1e9  # bytes; an ensemble is not grown beyond this
_PLENTY = 1_000_000  # realizations: more than any device runs at once


@dataclass(frozen=True)
class Timing:
    seconds: float  # of the whole run
    kernel_seconds: float
    firings: int
    file_bytes: int
    checksums: dict[str, list[int]]


def _timed(config: Config, backend: str) -> Timing:
    launches: list[float] = []
    started = time.perf_counter()
    with Results(run_to_file(Request(config, None, Options(backend), note_launch=launches.append))) as results:
        seconds, firings = time.perf_counter() - started, int(results.n_firings.sum())
        side_by_side = usable_cores() if backend == "cpu" else 1
        return Timing(seconds, sum(launches) / side_by_side, firings, results.path.stat().st_size, checksums(results))


def _row(config: Config, timing: Timing) -> dict[str, Any]:
    jobs = config.run.realizations * config.points
    return {
        "realizations": jobs,
        "max_time": config.run.max_time,
        "seconds": timing.seconds,
        "firings_per_second": timing.firings / timing.seconds,
        "realizations_per_second": jobs / timing.seconds,
        "kernel_firings_per_second": timing.firings / timing.kernel_seconds if timing.kernel_seconds else None,
        "file_bytes": timing.file_bytes,
    }


def with_plenty(config: Config) -> Config:
    return config.replace({"run.realizations": _PLENTY // config.points})


def fewest_to_fill(config: Config, backend: Backend) -> int:
    """The realizations for each sweep point that keep all of a back end busy. This compiles their kernel."""
    backend.prepare(part := part_of(with_plenty(config)))
    return 1 if backend.name == "numpy" else -(-backend.width(part) // config.points)


def _sliver(config: Config) -> float:
    """A `max_time` so short that the run is mostly its start. A run with a stop rule keeps its own."""
    return min(config.run.max_time, 16 / config.network.units) if config.run.stop == "time" else config.run.max_time


def _measure(config: Config, backend: str, seconds: float) -> dict[str, Any]:
    """Times a workload. It starts from a very short run, so that a slow back end is not given hours of work.

    There are enough realizations to fill the back end from the start. They are first made longer, and then more
    numerous.
    """
    started = time.perf_counter()
    count, max_time = fewest_to_fill(config, open_backend(backend, Options())), _sliver(config)
    first_use = time.perf_counter() - started
    _timed(sized := config.replace({"run.realizations": count, "run.max_time": max_time}), backend)  # to warm up
    timing = _timed(sized, backend)
    start_seconds = timing.seconds if max_time < config.run.max_time else 0
    while timing.seconds - start_seconds < seconds / 2 and timing.file_bytes < _LARGEST_FILE / 2:
        factor = max(2, min(_GROWTH, int(seconds / max(timing.seconds - start_seconds, 1e-3))))
        if max_time < config.run.max_time:
            max_time = min(config.run.max_time, max_time * factor)
        else:
            count *= min(factor, int(_LARGEST_FILE / timing.file_bytes))
        timing = _timed(sized := config.replace({"run.realizations": count, "run.max_time": max_time}), backend)
    return _row(sized, timing) | {"first_use_seconds": first_use}


def measure(name: str, backend: str, seconds: float) -> dict[str, Any]:
    return _measure(load_config(WORKLOADS[name]), backend, seconds)


def prepare(name: str, backend_name: str) -> dict[str, Any]:
    """Compiles a workload's kernel into the cache."""
    started = time.perf_counter()
    fewest_to_fill(load_config(WORKLOADS[name]), open_backend(backend_name, Options()))
    return {"first_use_seconds": time.perf_counter() - started}


def ensemble_for(config: Config, fewest: int, on_cpu: dict[str, Any], seconds: float) -> Config:
    """An ensemble that takes the CPU so many seconds. `on_cpu` is the workload's row from `measure`.

    It has a whole multiple of `fewest` realizations. If even `fewest` would take too long, they are shortened.
    """
    affordable = min(seconds / on_cpu["seconds"], _LARGEST_FILE / on_cpu["file_bytes"]) * on_cpu["realizations"]
    waves = affordable * on_cpu["max_time"] / config.run.max_time / (fewest * config.points)
    max_time = max(config.run.max_time * min(waves, 1), _sliver(config))
    return config.replace({"run.realizations": fewest * max(int(waves), 1), "run.max_time": max_time})


def measure_gpu_against_cpu(name: str, on_cpu: dict[str, Any] | None, seconds: float) -> dict[str, Any]:
    """Times one ensemble on both. It fills the GPU, and takes all the CPU's cores about so many seconds."""
    config, gpu = load_config(WORKLOADS[name]), CudaBackend()
    config = ensemble_for(config, fewest_to_fill(config, gpu), on_cpu or measure(name, "cpu", 1), seconds)
    kernel = gpu.kernel_figures(part_of(config))
    open_backend("cpu", Options()).prepare(part_of(config))
    timings = {backend: _timed(config, backend) for backend in ("cuda", "cpu")}
    require_same_bits(timings["cuda"].checksums, timings["cpu"].checksums, "the CPU")
    return {"kernel": kernel} | {backend: _row(config, timing) for backend, timing in timings.items()}


def require_known(backends: Sequence[str] | None, names: Sequence[str] | None) -> None:
    for what, given, known in (("backend", backends, BACKENDS), ("workload", names, WORKLOADS)):
        if unknown := set(given or ()) - set(known):
            raise InputError(f"--{what}: must be one of {', '.join(known)}, not {unknown.pop()!r}")


def processor_name() -> str:
    return processor().get("model name", platform.machine())


def measure_backends(
    backends: Sequence[str] | None, names: Sequence[str] | None, seconds: float, say: Callable[[str], None]
) -> Iterator[dict[str, Any]]:
    say(f"gpusync {__version__} on {processor_name()}, {platform.system()}")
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
            row = measure(name, backend, seconds)
            say(f"  {row['firings_per_second']:.3g} firings a second")
            yield {"workload": name, "backend": description} | row
