"""Picks a back end, and says why."""

from collections.abc import Callable, Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from gpusync.backends.base import Backend, Control, Harvest, Work
from gpusync.backends.cuda.driver import open_cupy, require_driver
from gpusync.errors import BackendError, DoesNotFit, InputError
from gpusync.formatting import duration
from gpusync.plan import Part

BACKENDS = ("cuda", "cpu", "numpy")
MAPPINGS = ("thread", "warp", "block")


@dataclass(frozen=True)
class Options:
    """How to run. None of it changes a result, except that numpy rounds differently from the kernels."""

    backend: str = "auto"
    threads: int | None = None
    batch_size: int | None = None
    mapping: str | None = None

    def __post_init__(self) -> None:
        if self.backend not in ("auto", *BACKENDS):
            raise InputError(f"backend: must be auto, {', '.join(BACKENDS)}, not {self.backend!r}")
        if self.mapping not in (None, *MAPPINGS):
            raise InputError(f"mapping: must be {', '.join(MAPPINGS)}, not {self.mapping!r}")
        if self.mapping and self.backend not in ("auto", "cuda"):
            raise InputError(f"mapping: has no meaning for the {self.backend} back end")
        for name, value in (("threads", self.threads), ("batch size", self.batch_size)):
            if value is not None and (isinstance(value, bool) or not hasattr(value, "__index__") or value < 1):
                raise InputError(f"{name}: must be a whole number of at least 1, not {value!r}")


def open_backend(name: str, options: Options) -> Backend:
    if name == "cuda":
        open_cupy()  # This fails on most machines, so it comes before the slow imports.
        from gpusync.backends.cuda.backend import CudaBackend

        return CudaBackend(options.mapping)
    if name == "cpu":
        from gpusync.backends.cpu import CpuBackend

        return CpuBackend(options.threads)
    from gpusync.backends.reference.backend import NumpyBackend

    return NumpyBackend()


class _GpuThenCpu:
    """The GPU, until a realization outgrows it. The CPU gives the same bits."""

    name = "cuda"

    def __init__(self, gpu: Backend, options: Options, say: Callable[[str], None]) -> None:
        self.gpu, self.options, self.say = gpu, options, say
        self.describe, self.prepare, self.host_memory, self.width = (
            gpu.describe,
            gpu.prepare,
            gpu.host_memory,
            gpu.width,
        )

    def run(self, part: Part, work: Work, control: Control) -> Generator[Harvest, None, None]:
        done = np.zeros(work.stop - work.start, dtype=bool) if work.done is None else work.done.copy()
        try:
            with closing(self.gpu.run(part, work, control)) as harvests:
                for harvest in harvests:
                    done[part.index_of(harvest.finished) - work.start] = True
                    yield harvest
        except DoesNotFit:
            reason = "a realization has outgrown the GPU's memory"
            host = _first_that_works(BACKENDS[1:], self.options, [part], [f"  not cuda: {reason}"], self.say)
            yield from host.run(part, replace(work, done=done), control)


def _open_gpu_if_it_pays(options: Options, parts: Sequence[Part]) -> tuple[Backend, str]:
    """Opens the GPU and says why it pays, or raises if `auto` should skip it. Naming a mapping asks for the GPU."""
    require_driver()
    from gpusync.backends.cuda.pilot import seconds_on_cpu
    from gpusync.backends.cuda.speed import expected_speedup, first_use_seconds

    def open_gpu() -> Any:
        gpu: Any = open_backend("cuda", options)
        for part in parts:
            gpu.require_room(part)
        return gpu

    def require_time_to_save(seconds: float) -> None:
        if seconds < (first_use := first_use_seconds(parts)):
            raise BackendError(
                f"it is expected to be slower, since its first use takes about {first_use:.0f} s, "
                f"and the run at most about {duration(max(on_cpu, 1))} on {threads}"
            )

    if options.mapping:
        return open_gpu(), ""
    try:
        cpu: Any = open_backend("cpu", options)
        on_cpu, threads = seconds_on_cpu(parts, cpu.threads), f"{cpu.threads} CPU thread{'s' * (cpu.threads > 1)}"
    except (BackendError, MemoryError):
        return open_gpu(), ""
    require_time_to_save(on_cpu)  # This comes first, since opening the device is part of the cost.
    gpu = open_gpu()
    if risk := next(filter(None, map(gpu.watchdog_risk, parts)), None):
        raise BackendError(risk)
    if (speedup := expected_speedup(parts, gpu.limits, cpu.threads)) <= 1:
        raise BackendError(
            f"it is expected to be {1 / speedup:.2g} times slower than {threads}, as so few realizations cannot fill it"
        )
    require_time_to_save(on_cpu * (1 - 1 / speedup))
    return gpu, f"  expected to be {speedup:.0f} times as fast as {threads}, by simulated figures"


def _first_that_works(
    names: Sequence[str], options: Options, parts: Sequence[Part], notes: list[str], say: Callable[[str], None]
) -> Backend:
    for name in names:
        try:
            is_a_choice = name == "cuda" and options.backend == "auto"
            backend, reason = _open_gpu_if_it_pays(options, parts) if is_a_choice else (open_backend(name, options), "")
            for part in parts:
                backend.prepare(part)
        except (BackendError, DoesNotFit) as error:
            if options.backend == "auto":
                notes.append(f"  not {name}: {error}")
            elif isinstance(error, BackendError):
                raise BackendError(f"the {name} back end cannot be used: {error}") from None
            else:
                raise
        else:
            say("\n".join(filter(None, [f"Back end: {backend.describe()}", reason, *notes])))
            return cast(Backend, _GpuThenCpu(backend, options, say)) if is_a_choice else backend
    raise AssertionError("the numpy back end is always available")


def choose_backend(options: Options, parts: Sequence[Part], say: Callable[[str], None] = lambda _: None) -> Backend:
    """The back end that was asked for, ready to run these parts. `auto` takes the fastest that works."""
    return _first_that_works(BACKENDS if options.backend == "auto" else (options.backend,), options, parts, [], say)
