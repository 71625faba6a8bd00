"""The kernels on CPU threads. A slot has one thread, or one for each sector, and takes jobs from a shared counter."""

import ctypes
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Control, Harvest, Work
from gpusync.backends.compiler import find_compiler, load_library, program_of, vector_width
from gpusync.backends.crew import launch_sectors
from gpusync.backends.kernel.components.storage import WIDEST
from gpusync.backends.kernel.layout import Layout, layout_of
from gpusync.backends.kernel.pool import pool_size
from gpusync.backends.kernel.runner import Jobs, Runner
from gpusync.backends.kernel.variant import Variant, declared_variant, variant_of
from gpusync.backends.threaded import in_threads
from gpusync.machine import available_memory, usable_cores
from gpusync.plan import Part, sectors
from gpusync.threads import helpers

NEVER_TOO_MUCH = 1 << 26  # bytes; below this, it is not worth asking the system whether they are free
FEWEST_CLAIMS, MOST_IN_A_CLAIM = 128, 32  # A lane of a vector makes at least 128 claims, of at most 32 jobs each.


class HostDevice:
    name = "cpu"
    is_host = True
    first_budget = 1 << 18
    table_makers = 1
    most_idle = 1.0  # A snapshot stops only one thread, and so is never put off.

    def __init__(self, kernel: Callable[[int], None], crews: ThreadPoolExecutor | None = None) -> None:
        self.kernel, self.crews = kernel, crews

    def empty(self, count: int) -> Array:
        return np.empty(count, np.int64)

    def zeros(self, count: int, dtype: Any) -> Array:
        # Aligned to a cache line and padded by one, so that two threads never write to the same line.
        size = count * np.dtype(dtype).itemsize
        padded = np.zeros(size + 128, np.uint8)
        return padded[-padded.ctypes.data % 64 :][:size].view(dtype)

    def upload(self, array: Array) -> Array:
        return array

    def download(self, buffer: Array) -> Array:
        return buffer

    def write(self, buffer: Array, array: Array) -> None:
        if buffer.ctypes.data != array.ctypes.data:
            buffer[:] = array

    def address(self, buffer: Array) -> int:
        return buffer.ctypes.data

    def require_room_for_queues(self, nbytes: int) -> None:
        if nbytes > available_memory():
            raise MemoryError

    def launch(self, arguments: Array, slots: int) -> None:
        if self.crews:
            return launch_sectors(self.crews, self.kernel, arguments)
        return self.kernel(arguments.ctypes.data)


def _kernel_of(source: str) -> Callable[[int], None]:
    """The compiled kernel. A call releases the GIL."""
    kernel = load_library(source).advance_slots
    kernel.argtypes, kernel.restype = [ctypes.c_void_p], None
    return kernel


def slot_memory(part: Part, layout: Layout | None = None) -> int:
    """The memory for one thread. Rows that were drained from the pool wait to be written, in up to three copies."""
    return (layout or layout_of(part, variant_of(part, "cpu"))).slot_bytes + 3 * pool_size(part, 1).nbytes


@cache
def _tuned(variant: Variant, vector: int) -> Variant:
    if "vectors" not in variant.on:
        return variant
    if "in_vectors" in variant.on:
        return replace(variant, vector=vector, interleave=variant.registers * vector)
    if "stepped" in variant.on:  # A series already has more numbers than there are registers.
        return replace(variant, vector=vector, registers=1)
    # A power is a long chain of dependent operations, so more registers are needed to keep the processor busy.
    has_powers = {"binomial_series", "power_response"} & variant.on
    return replace(variant, vector=vector, registers=min(4 if has_powers else 2, WIDEST // vector))


def _jobs_in_a_claim(part: Part, jobs_of_a_lane: int) -> int:
    """The jobs that a lane claims at once: whole sweep points if they fit, but so few that the lanes end together."""
    most = min(max(jobs_of_a_lane // FEWEST_CLAIMS, 1), MOST_IN_A_CLAIM)
    return most - most % part.realizations or most


class CpuBackend:
    name = "cpu"

    def __init__(self, threads: int | None = None) -> None:
        find_compiler()
        self.threads = threads or usable_cores()
        self._kernel_for = cache(_kernel_of)  # The many parts of a sweep share a few kernels.
        self._prepared: set[object] = set()

    @property
    def compiler(self) -> str:
        return " ".join(Path(word).name for word in program_of(find_compiler()))

    def describe(self) -> str:
        return f"cpu ({self.threads} thread{'s' * (self.threads > 1)}, compiled by {self.compiler})"

    def variant(self, part: Part) -> Variant:
        return _tuned(variant_of(part, "cpu"), vector_width())

    def _split(self, part: Part, jobs: int) -> Part:
        """Splits realizations over no more threads than there are cores, since each thread waits for all others."""
        count = sectors.on_threads(part, jobs, min(self.threads, usable_cores())) if part.loop == "windows" else 1
        return part if count == 1 else replace(part, sectors=count)

    def prepare(self, part: Part) -> None:
        """Compiles one part of each kind. If another needs a kernel of its own, that is compiled when it runs."""
        if (kind := (part.route, part.features, part.traits, part.equations, part.observed)) not in self._prepared:
            self._kernel_for(self.variant(self._split(part, part.jobs)).source())
            self._prepared.add(kind)

    def host_memory(self, part: Part) -> int:
        return slot_memory(part)

    def width(self, part: Part) -> int:
        return self.threads * self.variant(part).interleave

    def run(self, part: Part, work: Work, control: Control) -> Generator[Harvest, None, None]:
        split = self._split(part, work.left)
        if split is part:
            yield from self._run(part, work, control, self.threads, None)
            return
        teams = min(self.threads, usable_cores()) // split.sectors
        with helpers(teams * (split.sectors - 1)) as crews:
            yield from self._run(split if crews else part, work, control, teams, crews)

    def _run(
        self, part: Part, work: Work, control: Control, teams: int, crews: ThreadPoolExecutor | None
    ) -> Generator[Harvest, None, None]:
        variant, declared = declared_variant(part, "cpu")
        layout = layout_of(part, _tuned(variant, vector_width()), declared)
        device = HostDevice(self._kernel_for(layout.variant.source()), crews)
        jobs = Jobs.of(device, part, layout, work)
        # Threads take suspended realizations one at a time.
        jobs.suspended = [(snapshot, rows[k : k + 1]) for snapshot, rows in jobs.suspended for k in range(len(rows))]
        count, each = min(teams, work.left), slot_memory(part, layout)
        if count * each > NEVER_TOO_MUCH:
            count = max(1, min(count, int(0.8 * available_memory()) // each))
        lanes = min(layout.variant.interleave, -((work.start - work.stop) // count))
        if "in_vectors" in layout.variant.on:
            jobs.fields["jobs_in_a_claim"] = _jobs_in_a_claim(part, work.left // (count * lanes))
        runners = (Runner(device, part, layout, jobs, lanes).run(control) for _ in range(count))
        # Tiny parts end within one launch, which takes less time than starting a thread.
        with closing(next(runners)) as first:
            yield (harvest := next(first))
            if len(harvest.finished) < work.left:
                yield from in_threads([first, *runners], control)
