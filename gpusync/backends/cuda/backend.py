"""Runs the kernels on the current CUDA device."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Control, Harvest, Work
from gpusync.backends.cuda.driver import (
    describe_device,
    driver_version,
    how_to_mend,
    installed_cupy,
    limits_of,
    open_cupy,
)
from gpusync.backends.cuda.mapping import KERNEL_NAME, OPTIONS, Geometry, geometry_of
from gpusync.backends.cuda.registers import leanest, source_under
from gpusync.backends.cuda.selfcheck import check_against_host
from gpusync.backends.cuda.speed import longest_step
from gpusync.backends.cuda.trial import mechanisms
from gpusync.backends.kernel.layout import Layout, layout_of
from gpusync.backends.kernel.pool import pool_size
from gpusync.backends.kernel.runner import Jobs, Runner
from gpusync.backends.kernel.source import code_of
from gpusync.backends.threaded import in_threads
from gpusync.errors import BackendError, DoesNotFit, GpusyncError, warn
from gpusync.machine import available_memory, in_bytes, usable_cores
from gpusync.plan import Part

_DEFAULT_SHARED_LIMIT = 48 * 1024
_HOST_COPIES = 3  # Data that pass through the host, such as snapshots, exist there in this many copies.
WATCHDOG_SECONDS = 2.0


def device_bytes(part: Part, layout: Layout, slots: int) -> int:
    network = (part.links.row_of, part.links.start, part.links.offset, part.links.factor, part.links.delay)
    shared = sum(array.nbytes for array in (*network, part.drives, part.initial) if array is not None)
    return shared + layout.padded(slots) * layout.slot_bytes + pool_size(part, slots).nbytes


class CudaDevice:
    name = "cuda"
    is_host = False
    first_budget = 256  # The budget grows from here until a launch takes a tenth of a second.
    table_makers = min(usable_cores(), 4)
    most_idle = 0.02

    def __init__(self, cupy: Any, kernel: Any, geometry: Geometry) -> None:
        self.cupy, self.kernel, self.geometry = cupy, kernel, geometry

    def empty(self, count: int) -> Any:
        return self.cupy.empty(count, dtype=np.int64)

    def zeros(self, count: int, dtype: Any) -> Any:
        return self.cupy.zeros(count, dtype=dtype)

    def upload(self, array: Array) -> Any:
        buffer = self.cupy.empty(array.size, dtype=array.dtype)
        self.write(buffer, array)
        return buffer

    def download(self, buffer: Any) -> Array:
        return buffer.get()

    def write(self, buffer: Any, array: Array) -> None:
        buffer.set(np.ascontiguousarray(array).ravel())  # CUDA has copied pageable memory by the time this returns

    def address(self, buffer: Any) -> int:
        return buffer.data.ptr

    def require_room_for_queues(self, nbytes: int) -> None:
        if _HOST_COPIES * nbytes > available_memory():
            raise MemoryError

    def launch(self, arguments: Array, slots: int) -> None:
        block, shared = (self.geometry.block_threads,), self.geometry.shared_bytes
        values = (arguments.reshape(1),)  # CuPy passes a host array of one element by value, as the kernel's struct
        if self.geometry.sectors == 1:
            self.kernel((-(-slots // self.geometry.slots_per_block),), block, values, shared_mem=shared)
        else:
            # A RawModule with this option would link a library of the toolkit, which the kernels do not need.
            grid = (slots * int(arguments["sectors"]),)
            self.kernel.kernel(grid, block, values, shared_mem=shared, enable_cooperative_groups=True)
        self.cupy.cuda.runtime.deviceSynchronize()


@dataclass
class _Ready:
    """What this process has compiled and checked on one device, for all its runs."""

    kernels: dict[tuple[str, int | None], Any] = field(default_factory=dict)
    checked: set[tuple[str, int | None, str]] = field(default_factory=set)


_READY: WeakKeyDictionary[Any, dict[int, _Ready]] = WeakKeyDictionary()  # by CuPy's module and the device's number


class CudaBackend:
    name = "cuda"

    def __init__(self, mapping: str | None = None, register_cap: int | None = None) -> None:
        """The mapping and the cap on registers may be forced, for tuning."""
        self.cupy, self.mapping, self.register_cap = open_cupy(), mapping, register_cap
        try:
            self.number = self.cupy.cuda.runtime.getDevice()
            self.properties = self.cupy.cuda.runtime.getDeviceProperties(self.number)
        except RuntimeError as error:
            raise BackendError(f"the GPU cannot be opened ({error})") from None
        if self.properties["major"] < 7:
            raise BackendError(f"{describe_device(self.properties)} is too old; the kernels need sm_70 or later")
        self.limits = limits_of(self.properties)
        self._ready = _READY.setdefault(self.cupy, {}).setdefault(self.number, _Ready())

    def describe(self) -> str:
        return f"cuda ({describe_device(self.properties)})"

    def _compile(self, source: str) -> Any:
        try:
            return self.cupy.RawModule(code=code_of(source), options=OPTIONS).get_function(KERNEL_NAME)
        except Exception as error:  # NVRTC's errors, and those of a missing library, share no base class
            advice = how_to_mend((self.properties["major"], self.properties["minor"]))
            raise BackendError(f"CuPy could not compile the kernels; {advice}\n{str(error)[:2000]}") from None

    def _built(self, geometry: Geometry) -> CudaDevice:
        key = geometry.layout.variant.source(), self.register_cap
        if key not in self._ready.kernels:
            self._ready.kernels[key] = (
                self._compile(source_under(self.register_cap, geometry))
                if self.register_cap
                else leanest(geometry, self._compile, lambda built: (built.num_regs, built.local_size_bytes))
            )
        kernel = self._ready.kernels[key]
        if geometry.shared_bytes > max(_DEFAULT_SHARED_LIMIT, kernel.max_dynamic_shared_size_bytes):
            kernel.max_dynamic_shared_size_bytes = geometry.shared_bytes
        return CudaDevice(self.cupy, kernel, geometry)

    def _device(self, part: Part) -> CudaDevice:
        geometry = geometry_of(part, self.limits, self.mapping)
        paths = geometry.layout.variant.source(), self.register_cap, mechanisms(part)
        with self._reported():
            if paths not in self._ready.checked:
                identity = f"{paths} {self.describe()} {driver_version()} {installed_cupy()}"
                check_against_host(part, lambda: partial(self._run, self._built(geometry)), identity)
                self._ready.checked.add(paths)
            return self._built(geometry)

    def kernel_figures(self, part: Part) -> dict[str, Any]:
        """The registers, memory and threads that the part's kernel takes on the device."""
        device = self._device(part)
        geometry, registers = device.geometry, device.kernel.num_regs
        return {
            "mapping": geometry.layout.variant.mapping,
            "sectors": geometry.sectors,
            "block_threads": geometry.block_threads,
            "registers": registers,
            "stack_bytes": device.kernel.local_size_bytes,
            "shared_memory_bytes": geometry.shared_bytes,
            "occupancy": self.limits.occupancy(geometry.block_threads, registers, geometry.shared_bytes),
        }

    def watchdog_risk(self, part: Part) -> str | None:
        """A warning if a display's driver may end a launch for taking too long.

        A launch cannot pause within a generation or a window.
        """
        seconds = longest_step(part, geometry_of(part, self.limits, self.mapping))
        if not self.properties.get("kernelExecTimeoutEnabled") or seconds < WATCHDOG_SECONDS / 2:
            return None
        return (
            f"the GPU drives a display, whose watchdog ends a launch after about {WATCHDOG_SECONDS:g} s, and one "
            f"step may take {seconds:.0f} s if most of the {part.size:,} units fire together"
        )

    def prepare(self, part: Part) -> None:
        if risk := self.watchdog_risk(part):
            warn(f"backend: {risk}; --backend cpu avoids that")
        self._device(part)

    def host_memory(self, part: Part) -> int:
        """The host's memory for a snapshot of one slot, and for the rows that are drained from the pool."""
        return 2 * geometry_of(part, self.limits, self.mapping).layout.slot_bytes + 3 * pool_size(part, 2).nbytes

    def _free_memory(self) -> int:
        self.cupy.get_default_memory_pool().free_all_blocks()
        return int(self.cupy.cuda.runtime.memGetInfo()[0])

    def require_room(self, part: Part) -> None:
        """Raises if not even one realization fits."""
        layout = geometry_of(part, self.limits, self.mapping).layout
        with self._reported():
            if (needed := device_bytes(part, layout, 1)) > (free := self._free_memory()):
                raise DoesNotFit(f"one realization needs {in_bytes(needed)}, and the GPU has {in_bytes(free)} free")

    def _resident(self, device: CudaDevice) -> int:
        return device.geometry.resident_slots(self.limits, device.kernel.num_regs) * self.limits.sms

    def _slots(self, device: CudaDevice, part: Part, layout: Layout, jobs: int) -> int:
        """The number of slots: as many as can be resident at once. Each takes new realizations until none is left."""
        slots = min(jobs, max(self._resident(device) // layout.declared.part.sectors, 1))
        room = min(self._free_memory() // 2, available_memory() // _HOST_COPIES)  # half is left for queues that grow
        while slots > 1 and device_bytes(part, layout, slots) > room:
            slots = slots * 3 // 4
        return slots

    def width(self, part: Part) -> int:
        device = self._device(part)
        with self._reported():
            return self._slots(device, part, device.geometry.layout, part.jobs)

    def _run(self, device: CudaDevice, part: Part, work: Work, control: Control) -> Iterator[Harvest]:
        return in_threads([self._launches(device, part, work, control)], control)

    def _launches(self, device: CudaDevice, part: Part, work: Work, control: Control) -> Iterator[Harvest]:
        """Runs the work.

        If the device or the host runs out of memory, unfinished realizations start again in fewer slots.
        """
        self.cupy.cuda.runtime.setDevice(self.number)  # The current device is set for each thread.
        done = np.zeros(work.stop - work.start, dtype=bool) if work.done is None else work.done.copy()
        if device.geometry.sectors > 1:
            part = replace(part, sectors=min(device.geometry.sectors, max(self._resident(device) // work.left, 1)))
        layout = layout_of(part, device.geometry.layout.variant)
        slots = self._slots(device, part, layout, work.left)
        while True:
            try:
                jobs = Jobs.of(device, part, layout, Work(work.start, work.stop, done, work.snapshots))
                for harvest in Runner(device, part, layout, jobs, slots).run(control):
                    done[part.index_of(harvest.finished) - work.start] = True
                    yield harvest
                return
            except MemoryError as error:  # CuPy's error for this is a MemoryError too.
                side = "GPU" if isinstance(error, self.cupy.cuda.memory.OutOfMemoryError) else "host"
                if slots == 1:
                    raise DoesNotFit(
                        f"one realization, of {in_bytes(device_bytes(part, layout, 1))} and its pulses in flight, "
                        f"does not fit in the {side}'s free memory; use --backend cpu"
                    ) from None
            slots //= 2
            self.cupy.get_default_memory_pool().free_all_blocks()

    @contextmanager
    def _reported(self) -> Iterator[None]:
        try:
            yield
        except (self.cupy.cuda.runtime.CUDARuntimeError, self.cupy.cuda.driver.CUDADriverError) as error:
            raise GpusyncError(
                f"the GPU failed ({error}); `gpusync doctor` tests it, and --backend cpu avoids it"
            ) from None

    def run(self, part: Part, work: Work, control: Control) -> Generator[Harvest, None, None]:
        with self._reported():
            yield from self._run(self._device(part), part, work, control)
