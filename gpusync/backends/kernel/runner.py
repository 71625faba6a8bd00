"""Launches the kernel again and again on a set of slots, and empties them in between."""

import time
from collections import deque
from collections.abc import Generator, Iterator
from concurrent.futures import Future
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Protocol

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Control, Harvest, Work
from gpusync.backends.kernel.checkpoints import Checkpoints
from gpusync.backends.kernel.layout import FIRST_QUEUE_CAPACITY, Layout
from gpusync.backends.kernel.pace import Pace
from gpusync.backends.kernel.pool import pool_size, tables_of
from gpusync.backends.kernel.structs import dtype_of
from gpusync.errors import InputError
from gpusync.plan import Part
from gpusync.plan.part import REALIZATION_BITS
from gpusync.plan.recipes import HOPELESS
from gpusync.rows import Snapshot
from gpusync.threads import helpers

LAUNCH_SECONDS = 0.1
FEWEST_FOR_A_HELPER = 4096  # segments
MOST_SLOTS_IN_ORDER = 64  # with more, realizations end far out of order
_SEGMENT_WORDS, _COUNTER_WORDS = (dtype_of(name).itemsize // 8 for name in ("Segment", "Counters"))


class Device(Protocol):
    """The memory that a kernel runs in. Buffers are flat arrays."""

    name: str
    is_host: bool  # If so, a download shares the buffer's memory.
    first_budget: int
    table_makers: int  # how many threads turn its launches' records into tables
    most_idle: float  # the share of a run for which snapshots may keep it waiting

    def empty(self, count: int) -> Any:
        """Allocates words without clearing them."""

    def zeros(self, count: int, dtype: Any) -> Any: ...

    def upload(self, array: Array) -> Any: ...

    def download(self, buffer: Any) -> Array: ...

    def write(self, buffer: Any, array: Array) -> None: ...

    def address(self, buffer: Any) -> int: ...

    def require_room_for_queues(self, nbytes: int) -> None:
        """Raises MemoryError where the system would otherwise kill the process."""

    def launch(self, arguments: Array, slots: int) -> None:
        """Returns when the kernel has ended."""


@dataclass
class Jobs:
    """What the runners of one piece of work share: the model's arrays, and the jobs that are left."""

    fields: dict[str, Any]
    buffers: list[Any]  # keeps alive what the fields point to
    suspended: list[tuple[Snapshot, Array]]

    @staticmethod
    def of(device: Device, part: Part, layout: Layout, work: Work) -> "Jobs":
        suspended, skip = work.continuable(part, layout.snapshot_format)
        arrays = layout.tables() | {"next_job": np.array([work.start], dtype=np.int64)}
        if skip is not None:
            arrays["skip"] = skip.view(np.uint8)
        buffers = {name: device.upload(array) for name, array in arrays.items()}
        fields = layout.settings() | {name: device.address(buffer) for name, buffer in buffers.items()}
        return Jobs(fields | {"first_job": work.start, "last_job": work.stop}, list(buffers.values()), suspended)


class Runner:
    def __init__(self, device: Device, part: Part, layout: Layout, jobs: Jobs, slots: int) -> None:
        self.device, self.part, self.layout, self.jobs, self.slots = device, part, layout, jobs, slots
        pool = pool_size(part, slots)
        self.queue_capacity = FIRST_QUEUE_CAPACITY
        self.buffers = {
            "slot_states": device.zeros(slots * layout.variant.slot_state.itemsize // 8, np.int64),
            "workspaces": device.zeros(layout.padded(slots) * layout.workspace_bytes, np.uint8),
            "pool": device.empty(pool.words),
            "segments": device.empty(pool.segments * _SEGMENT_WORDS),
            "counters": device.zeros(_COUNTER_WORDS, np.int64),
        }
        for name, (queues, words) in layout.rings.items():
            self.buffers[name] = device.zeros(slots * queues * self.queue_capacity * words, np.int64)
        self.arguments = np.zeros((), layout.variant.struct("launch"))
        sizes = {
            "slots": slots,
            "pool_words": pool.words,
            "page_words": pool.page_words,
            "segment_capacity": pool.segments,
        }
        for name, value in (jobs.fields | sizes).items():
            self.arguments[name] = value
        self.pace = Pace(device.first_budget, LAUNCH_SECONDS)

    def _read(self, name: str, count: int | None = None) -> Array:
        return self.device.download(self.buffers[name][:count])

    def _states(self) -> Array:
        return self._read("slot_states").reshape(self.slots, -1)

    def _ring(self, name: str) -> Array:
        queues, words = self.layout.rings[name]
        return self._read(name).reshape(self.slots, queues, self.queue_capacity, words)

    def _launch(self, takes_new_jobs: bool) -> tuple[Array, float]:
        """Makes one launch, and returns its counters and its seconds."""
        for name, buffer in self.buffers.items():
            self.arguments[name] = self.device.address(buffer)
        self.arguments["queue_capacity"], self.arguments["budget"] = self.queue_capacity, self.pace.budget
        self.arguments["last_job"] = self.jobs.fields["last_job" if takes_new_jobs else "first_job"]
        self.device.write(self.buffers["counters"], np.zeros(_COUNTER_WORDS, np.int64))
        started = time.perf_counter()
        self.device.launch(self.arguments, self.slots)
        seconds = time.perf_counter() - started
        counters = self._read("counters").view(dtype_of("Counters"))[0].copy()
        self.pace.note(seconds, bool(counters["out_of_budget"]))
        return counters, seconds

    def _drain(self, counters: Array) -> tuple[Array, Array]:
        """The segments and the words of the pool. On the host they share its memory."""
        count = min(int(counters["segments"]), int(self.arguments["segment_capacity"]))
        segments = self._read("segments", count * _SEGMENT_WORDS).view(dtype_of("Segment"))
        return segments, self._read("pool", min(int(counters["words"]), int(self.arguments["pool_words"])))

    def _leave_drained(self) -> None:
        """Makes sure that the next launch does not overwrite what `_drain` has returned."""
        for name in ("segments", "pool") if self.device.is_host else ():
            self.buffers[name] = self.device.empty(len(self.buffers[name]))

    def _lengthen_queues(self, capacity: int) -> None:
        """A position indexes a queue modulo its capacity, so repeating the queue keeps every pulse in place."""
        for name in self.layout.rings:
            longer = np.tile(self._ring(name), (1, 1, capacity // self.queue_capacity, 1))
            self.buffers[name] = self.device.upload(longer.ravel())
        self.queue_capacity = capacity

    def _make_room(self, capacity: int) -> None:
        if capacity > self.queue_capacity:
            self.device.require_room_for_queues(self.layout.ring_bytes * self.slots * capacity)
            self._lengthen_queues(capacity)

    def _progress(self) -> float:
        """The sum over the unfinished realizations of their shares of `max_time`."""
        state = self.layout.variant.slot_state
        stored = self._read("slot_states", min(self.slots, 256) * state.itemsize // 8).view(state)["stored"]
        busy = stored[stored["job"] >= 0]
        return float((busy["reached"] / self.part.numbers["max_time"][busy["job"] >> REALIZATION_BITS]).sum())

    def _pieces(self, name: str, slots: Array) -> list[Any]:
        """One array of some slots, on the device. Their workspaces must not be interleaved."""
        placed = self.layout.arrays[name]
        starts = slots * self.layout.workspace_bytes + placed.offset
        return [self.buffers["workspaces"][start : start + placed.nbytes] for start in starts.tolist()]

    def _save(self, slots: Array) -> dict[str, Array]:
        """The arrays that a realization needs to go on. Small workspaces travel all in one, large ones in pieces."""
        layout = self.layout
        if layout.is_small:
            place, workspaces = np.divmod(slots, layout.variant.interleave), self._read("workspaces")
            return {name: layout.view(workspaces, name)[place] for name in layout.persistent}
        return {
            name: np.stack([self.device.download(piece) for piece in self._pieces(name, slots)]).view(
                f"u{layout.arrays[name].itemsize}"
            )
            for name in layout.persistent
        }

    def _load(self, slots: Array, arrays: dict[str, Array]) -> None:
        layout = self.layout
        if layout.is_small:
            place, workspaces = np.divmod(slots, layout.variant.interleave), self._read("workspaces")
            for name, rows in arrays.items():
                layout.view(workspaces, name)[place] = rows
            return self.device.write(self.buffers["workspaces"], workspaces)
        for name, rows in arrays.items():
            for piece, row in zip(self._pieces(name, slots), rows, strict=True):
                self.device.write(piece, row.view(np.uint8))
        return None

    def _jobs_in(self, states: Array) -> Array:
        """The job of each slot, or -1 where it is idle."""
        return states.view(self.layout.variant.slot_state)["stored"]["job"].ravel()

    def _jobs_under_way(self) -> Array:
        jobs = self._jobs_in(self._states())
        return jobs[jobs >= 0]

    @property
    def _snapshot_bytes(self) -> int:
        """The size of one slot's snapshot."""
        layout = self.layout
        return layout.snapshot_bytes + layout.variant.slot_state.itemsize + self.queue_capacity * layout.ring_bytes

    def _suspend(self) -> Snapshot:
        states = self._states()
        jobs = self._jobs_in(states)
        busy = np.flatnonzero(jobs >= 0)
        arrays = self._save(busy)
        arrays["slot_state"] = states[busy]
        arrays |= {name: self._ring(name)[busy] for name in self.layout.rings}
        return Snapshot(self.layout.snapshot_format, jobs[busy], arrays)

    def _restore(self) -> None:
        """Fills the slots, which must all be idle, with suspended realizations."""
        states, filled = self._states(), 0
        while filled < self.slots:
            try:
                snapshot, rows = self.jobs.suspended.pop()
            except IndexError:
                break
            if len(rows) > self.slots - filled:
                self.jobs.suspended.append((snapshot, rows[self.slots - filled :]))
                rows = rows[: self.slots - filled]
            slots, filled = filled + np.arange(len(rows)), filled + len(rows)
            states[slots] = snapshot.arrays["slot_state"][rows]
            self._load(slots, {name: snapshot.arrays[name][rows] for name in self.layout.persistent})
            for name in self.layout.rings:
                saved = snapshot.arrays[name][rows]
                self._make_room(saved.shape[2])
                ring = self._ring(name)
                ring[slots] = np.tile(saved, (1, 1, self.queue_capacity // saved.shape[2], 1))
                self.device.write(self.buffers[name], ring.ravel())
        self.device.write(self.buffers["slot_states"], states.ravel())

    def _launches(self, control: Control) -> Iterator[tuple[Harvest, Array, bool]]:
        """Yields for each launch its harvest without the tables, its counters, and whether it is the last."""
        checkpoints, idle, is_last = Checkpoints(control, self.device.most_idle), True, False
        while not is_last:
            if idle and self.jobs.suspended:
                self._restore()
            takes_new_jobs = not self.jobs.suspended
            counters, seconds = self._launch(takes_new_jobs)
            if counters["hopeless"]:
                raise InputError(HOPELESS)
            harvest = Harvest(self.device.name, kernel_seconds=seconds)
            idle, stopping = not counters["busy"], control.stop.is_set()
            harvest.under_way[id(self)] = 0 if idle else self._progress()
            harvest.is_preparing = bool(counters["wiring"])
            # This comes before a snapshot, or the resumed run would lack the same room.
            if lacking := int(counters["lacking_room"]):
                least = self.queue_capacity * (4 if self.queue_capacity < 1 << 12 else 2)
                self._make_room(max(least, 1 << (lacking // self.slots).bit_length()))
            if not idle and (stopping or checkpoints.is_due(self._jobs_under_way, self._snapshot_bytes)):
                started = time.monotonic()
                harvest.snapshot = self._suspend()
                checkpoints.note(len(harvest.snapshot.jobs) * self._snapshot_bytes, time.monotonic() - started)
            is_last = stopping or (idle and takes_new_jobs and not counters["out_of_budget"])
            yield harvest, counters, is_last

    def _filled(self, harvest: Harvest, segments: Array, words: Array) -> Harvest:
        return replace(harvest, tables=tables_of(self.part, segments, words, self.slots > MOST_SLOTS_IN_ORDER))

    def run(self, control: Control) -> Generator[Harvest, None, None]:
        """Yields the harvests in order.

        Where there are many short records, helpers make their tables during later launches.
        """
        waiting: deque[Future[Harvest]] = deque()
        with ExitStack() as stack:
            makers = cache(lambda: stack.enter_context(helpers(self.device.table_makers)))
            for harvest, counters, is_last in self._launches(control):
                segments, words = self._drain(counters)
                pool = None if is_last or harvest.snapshot or len(segments) < FEWEST_FOR_A_HELPER else makers()
                if pool:
                    waiting.append(pool.submit(self._filled, harvest, segments, words))
                    self._leave_drained()
                while waiting and (not pool or waiting[0].done() or len(waiting) > self.device.table_makers):
                    yield waiting.popleft().result()
                if not pool:
                    yield self._filled(harvest, segments, words)
