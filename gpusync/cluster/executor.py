"""Hands tasks to a cluster whose workers come and go, and gathers what they return."""

import contextlib
import pickle
import queue
import time
import uuid
from collections import Counter
from collections.abc import Callable, Generator, Iterable, Iterator
from dataclasses import replace
from typing import Any

import distributed

from gpusync.backends.base import Control, Harvest, Timer, Work
from gpusync.backends.choose import Options
from gpusync.cluster import worker
from gpusync.cluster.tasks import Tasks
from gpusync.errors import GpusyncError, Unfinished
from gpusync.plan import Plan

_TASKS_PER_THREAD = 4  # an adaptive cluster grows only while more than 5 s of tasks wait for each thread
_LARGEST_IN_THE_GRAPH = 1 << 16  # bytes; the scheduler keeps a task's arguments for as long as the task
_ATTEMPTS = 4
STOP_SECONDS = 20.0
_NOTHING = worker.Report([], 0.0, 1)


class ClusterExecutor:
    def __init__(self, client: Any, plan: Plan, options: Options, say: Callable[[str], None]) -> None:
        self.client, self.plan, self.name = client, plan, f"gpusync-{uuid.uuid4().hex}"
        # Dask gives each of a worker's threads its own task.
        self.options = replace(options, threads=options.threads or 1)
        self.failures: Counter[tuple[int, int]] = Counter()  # for each task, since the last success of any task
        self.threads = self._count_threads()
        self._check_workers()
        say(
            f"Back end: Dask, with {self.threads} worker threads so far"
            + ("" if self.threads else "; waiting for workers")
        )

    def _count_threads(self) -> int:
        try:
            return sum(self.client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):  # A client that has closed raises the last two.
            raise Unfinished("the connection to the scheduler was lost") from None

    def _despite_deaths(self, call: Callable[[], Any]) -> Any:
        """Repeats a call to all workers, which fails if one of them dies meanwhile."""
        for _ in range(4 * _ATTEMPTS):
            try:
                return call()
            except OSError as error:
                problem, self.threads = error, self._count_threads()
                time.sleep(0.25)
        raise Unfinished(f"workers keep dying while the model is sent, perhaps for lack of memory ({problem})")

    def _check_workers(self) -> None:
        def identify() -> str:  # a local function travels by value, so it also runs where gpusync is missing
            try:
                from gpusync.cluster.worker import identity
            except ImportError:
                return "none"
            return identity()

        for address, found in self._despite_deaths(lambda: self.client.run(identify, on_error="ignore")).items():
            worker.require_identity(found, worker.identity(), address)

    def _packed(self, work: Work) -> Any:
        """Sends large snapshots to a worker ahead of their task.

        While there is no worker, the task goes out empty, so that an adaptive cluster starts one.
        """
        packed = pickle.dumps(work)
        if len(packed) <= _LARGEST_IN_THE_GRAPH:
            return packed
        with contextlib.suppress(OSError, KeyError):
            return self.client.scatter(packed, hash=False, timeout=1) if self.threads else None
        return None

    def _report_of(self, future: Any, number: int, work: Work) -> worker.Report:
        """A task's report.

        If the task or its snapshots were lost with a worker, it has done nothing and is handed out again.
        """
        try:
            report = future.result()
        except (distributed.KilledWorker, distributed.client.FutureCancelledError, OSError):
            self.threads = self._count_threads()
            self.failures[number, work.start] += 1
            if self.failures[number, work.start] >= _ATTEMPTS:
                raise Unfinished(
                    "workers keep dying before any task ends, perhaps for lack of memory or of time"
                ) from None
            return _NOTHING
        except (ImportError, AttributeError, KeyError) as error:
            raise GpusyncError(
                f"a worker cannot run this version of gpusync ({error!r}); install the same on all"
            ) from None
        finally:
            future.release()
        if report.is_in_vain:
            self.failures[number, work.start] += 1
            if self.failures[number, work.start] >= _ATTEMPTS:
                raise Unfinished("workers keep ending before they have drawn the network; give them a longer lifetime")
        elif report.harvests:
            self.failures.clear()
        return report

    def _gather(self, tasks: Tasks, control: Control) -> Iterator[tuple[int, Harvest]]:
        in_flight: dict[str, tuple[Any, int, Work]] = {}
        completed: queue.SimpleQueue[Any] = queue.SimpleQueue()
        roll_call, deadline = Timer(1.0), None
        while in_flight or (tasks.backlog and not control.stop.is_set()):
            if roll_call.is_due():
                self.threads = self._count_threads()
            if control.stop.is_set():
                if deadline is None:
                    deadline = time.monotonic() + STOP_SECONDS
                    with contextlib.suppress(OSError):
                        self.client.run(worker.stop, self.name, on_error="ignore")
                if not self.threads or time.monotonic() > deadline:
                    control.lost = len(in_flight) * bool(self.threads)
                    return
            threads = max(self.threads, 1)
            while (
                not control.stop.is_set()
                and len(in_flight) < _TASKS_PER_THREAD * threads
                and (task := tasks.take(threads))
            ):
                width = None if self.options.batch_size else tasks.widths[task[0]]
                arguments = worker.identity(), self.name, task[0], self._packed(task[1]), control.checkpoint_seconds
                future = self.client.submit(worker.run_task, *arguments, width, key=f"gpusync-{uuid.uuid4().hex}")
                in_flight[future.key] = future, *task
                future.add_done_callback(completed.put)
            try:
                future, number, work = in_flight.pop(completed.get(timeout=0.2).key)
            except queue.Empty:
                continue
            report = self._report_of(future, number, work)
            under_way = tasks.settle(number, work, report)
            yield from ((number, replace(harvest, under_way={0: under_way})) for harvest in report.harvests)

    def run(self, works: Iterable[tuple[int, Work]], control: Control) -> Generator[tuple[int, Harvest], None, None]:
        model = worker.Model(pickle.dumps((self.plan.parts, self.options)))
        try:
            self._despite_deaths(lambda: self.client.register_plugin(model, name=self.name))
            yield from self._gather(Tasks(self.plan, works, self.options.batch_size), control)
        finally:
            with contextlib.suppress(Exception):  # the scheduler may be gone
                self.client.unregister_worker_plugin(self.name)
