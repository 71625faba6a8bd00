"""Hands out work to a cluster in tasks of bounded length, and gathers what they return."""

import contextlib
import pickle
import queue
import uuid
from collections import deque
from collections.abc import Callable, Generator, Iterable
from dataclasses import replace
from typing import Any

import distributed
import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import LARGEST_BATCH, Control, Harvest, Timer, Work
from gpusync.backends.choose import Options
from gpusync.cluster import worker
from gpusync.errors import GpusyncError
from gpusync.plan import Part, Plan

TASK_SECONDS = 2.0  # long enough to hide the scheduler's overhead
_TASKS_PER_THREAD = 2


def _remainder(part: Part, work: Work, harvests: list[Harvest]) -> Work | None:
    done = np.zeros(work.stop - work.start, dtype=bool) if work.done is None else work.done.copy()
    for harvest in harvests:
        done[part.index_of(harvest.finished) - work.start] = True
    fresh = [harvest.snapshot for harvest in harvests if harvest.snapshot]
    return None if done.all() else _trimmed(part, Work(work.start, work.stop, done, work.snapshots + fresh))


def _trimmed(part: Part, work: Work) -> Work:
    """With only the snapshots that it would go on from, so that no others travel."""
    formats = {snapshot.format for snapshot in work.snapshots}
    needed = {id(snapshot) for name in formats for snapshot, _ in work.continuable(part, name)[0]}
    return replace(work, snapshots=[snapshot for snapshot in work.snapshots if id(snapshot) in needed])


def _left(work: Work) -> Array:
    return np.ones(work.stop - work.start, dtype=bool) if work.done is None else ~work.done


def _split(work: Work, count: int) -> tuple[Work, Work]:
    """After `count` jobs that are left."""
    length = count if work.done is None else int(np.searchsorted(np.cumsum(~work.done[:LARGEST_BATCH]), count)) + 1
    length = min(length, work.stop - work.start, LARGEST_BATCH)
    head, tail = (None, None) if work.done is None else (work.done[:length], work.done[length:])
    return replace(work, stop=work.start + length, done=head), replace(work, start=work.start + length, done=tail)


def _joined(pieces: list[Work]) -> Work:
    """The jobs between the pieces count as done."""
    if len(pieces) == 1:
        return pieces[0]
    start, stop = min(piece.start for piece in pieces), max(piece.stop for piece in pieces)
    done = np.ones(stop - start, dtype=bool)
    for piece in pieces:
        done[piece.start - start : piece.stop - start] &= ~_left(piece)
    snapshots = {id(snapshot): snapshot for piece in pieces for snapshot in piece.snapshots}
    return Work(start, stop, done, list(snapshots.values()))


class ClusterExecutor:
    def __init__(self, client: Any, plan: Plan, options: Options, say: Callable[[str], None]) -> None:
        self.client, self.plan, self.say = client, plan, say
        # Dask gives each of a worker's threads its own task.
        self.options = replace(options, threads=options.threads or 1)
        self.task_jobs = dict.fromkeys(range(len(plan.parts)), options.batch_size or 1)
        self.widths = dict.fromkeys(range(len(plan.parts)), 1)  # the most that any worker runs at once
        self.threads = sum(client.nthreads().values())
        self._check_workers()
        say(
            f"Back end: Dask, with {self.threads} worker threads so far"
            + ("" if self.threads else "; waiting for workers")
        )

    def _check_workers(self) -> None:
        def identify() -> str:  # a local function travels by value, so it also runs where gpusync is missing
            try:
                from gpusync.cluster.worker import identity
            except ImportError:
                return "none"
            return identity()

        for address, found in self.client.run(identify, on_error="ignore").items():
            worker.require_identity(found, worker.identity(), address)

    def _task_size(self, number: int, work: Work) -> int:
        if self.options.batch_size:
            return self.options.batch_size
        # Tasks shrink towards the end of a part, so that the workers finish together, but must still fill a device.
        threads = max(self.threads, 1)
        fair, filling = -(-(work.stop - work.start) // threads), -(-self.plan.parts[number].jobs // threads)
        return max(min(self.task_jobs[number], fair), min(self.widths[number], filling))

    def _next_task(self, backlog: deque[tuple[int, Work]]) -> tuple[int, Work] | None:
        """What earlier tasks left unfinished is topped up with fresh jobs."""
        while backlog:
            number, pieces = backlog[0][0], list[Work]()
            wanted = self._task_size(number, backlog[0][1])
            while wanted > 0 and backlog and backlog[0][0] == number:
                piece, rest = _split(backlog[0][1], wanted)
                if pieces and max(piece.stop - pieces[0].start, pieces[0].stop - piece.start) > LARGEST_BATCH:
                    break
                backlog.popleft()
                if rest.start < rest.stop:
                    backlog.appendleft((number, rest))
                if count := int(_left(piece).sum()):
                    pieces.append(_trimmed(self.plan.parts[number], piece))
                    wanted -= count
            if pieces:
                return number, _joined(pieces)
        return None

    def _report_of(self, future: Any) -> worker.Report:
        try:
            return future.result()
        except distributed.KilledWorker:
            raise GpusyncError(
                "workers keep dying on one task, perhaps for lack of memory; --resume goes on from here"
            ) from None
        except (distributed.client.FutureCancelledError, OSError):
            raise GpusyncError("the connection to the scheduler was lost; --resume goes on from here") from None
        except (ImportError, AttributeError, KeyError) as error:
            raise GpusyncError(
                f"a worker cannot run this version of gpusync ({error!r}); install the same on all"
            ) from None

    def _learn(self, number: int, report: worker.Report) -> None:
        finished = sum(len(harvest.finished) for harvest in report.harvests)
        self.widths[number] = max(self.widths[number], report.width)
        if not self.options.batch_size:
            self.task_jobs[number] = max(1, int(finished * min(TASK_SECONDS / max(report.seconds, 1e-3), 16)))

    def _tasks(
        self, name: str, backlog: deque[tuple[int, Work]], control: Control
    ) -> Generator[tuple[int, Harvest], None, None]:
        in_flight: dict[str, tuple[Any, int, Work]] = {}
        completed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        roll_call = Timer(1.0)
        while (backlog or in_flight) and not control.stop.is_set():
            if roll_call.is_due():
                with contextlib.suppress(OSError, RuntimeError):  # a lost scheduler shows in the futures
                    self.threads = sum(self.client.nthreads().values())
            while len(in_flight) < _TASKS_PER_THREAD * max(self.threads, 1) and (task := self._next_task(backlog)):
                width = None if self.options.batch_size else self.widths[task[0]]
                arguments = worker.identity(), name, task[0], pickle.dumps(task[1]), control.checkpoint_seconds, width
                future = self.client.submit(worker.run_task, *arguments, key=f"gpusync-{uuid.uuid4().hex}")
                in_flight[future.key] = future, *task
                future.add_done_callback(completed.put)
            try:
                future, number, work = in_flight.pop(completed.get(timeout=0.2).key)
            except queue.Empty:
                continue
            report = self._report_of(future)
            future.release()
            self._learn(number, report)
            yield from ((number, harvest) for harvest in report.harvests)
            if rest := _remainder(self.plan.parts[number], work, report.harvests):
                backlog.appendleft((number, rest))

    def run(self, works: Iterable[tuple[int, Work]], control: Control) -> Generator[tuple[int, Harvest], None, None]:
        name = f"gpusync-{uuid.uuid4().hex}"
        self.client.register_plugin(worker.Model(pickle.dumps((self.plan.parts, self.options))), name=name)
        try:
            yield from self._tasks(name, deque(works), control)
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                self.client.unregister_worker_plugin(name)
