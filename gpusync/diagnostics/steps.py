"""Runs each step in a process of its own, under a hard limit, so that one that fails or hangs costs only itself."""

import contextlib
import multiprocessing
import signal
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from multiprocessing.connection import Connection, wait
from typing import Any

import psutil

from gpusync.errors import GpusyncError

OK, FAILED, TIMED_OUT = "ok", "failed", "timed out"


@dataclass(frozen=True)
class Step:
    name: str
    work: Callable[[], dict[str, Any]]  # It must be picklable on systems that spawn processes.
    limit: float  # in seconds


@dataclass(frozen=True)
class Outcome:
    name: str
    status: str
    seconds: float
    figures: dict[str, Any] = field(default_factory=dict)
    error: str | None = None


def _serve(step: Step, folder: str, answers: Connection) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    tempfile.tempdir = folder  # The parent removes that folder even if this process is killed.
    warnings.simplefilter("ignore")
    try:
        answers.send((step.work(), None))
    except BaseException as error:
        answers.send(({}, str(error) if isinstance(error, GpusyncError) else f"{type(error).__name__}: {error}"))


class _Running:
    def __init__(self, step: Step) -> None:
        self.step, self.started = step, time.monotonic()
        self.folder = tempfile.TemporaryDirectory(prefix="gpusync-", ignore_cleanup_errors=True)
        self.answers, sender = multiprocessing.Pipe(duplex=False)
        self.process = multiprocessing.Process(target=_serve, args=(step, self.folder.name, sender))
        self.process.start()
        sender.close()

    @property
    def seconds_left(self) -> float:
        return self.started + self.step.limit - time.monotonic()

    def outcome(self) -> Outcome:
        """The step's outcome, once it has answered, died or run out of time."""
        name, seconds = self.step.name, time.monotonic() - self.started
        if not self.answers.poll():
            return Outcome(name, TIMED_OUT, seconds, error=f"it was killed after {self.step.limit:g} s")
        try:
            figures, error = self.answers.recv()
        except EOFError:
            self.process.join(1)
            return Outcome(name, FAILED, seconds, error=f"its process died, with the exit code {self.process.exitcode}")
        return Outcome(name, OK if error is None else FAILED, seconds, figures, error)

    def kill(self) -> None:
        """Kills the step and its compilers. Only SIGKILL ends a process that waits for a hung kernel."""
        if self.process.is_alive():
            with contextlib.suppress(psutil.Error):
                for child in psutil.Process(self.process.pid).children(recursive=True):
                    child.kill()
        self.process.kill()
        self.process.join(10)
        self.answers.close()
        self.folder.cleanup()


def run_steps(steps: Iterable[Step], at_once: int = 1) -> Iterator[Outcome]:
    """Gives the outcomes as they come. The calling process must not have used CUDA, which does not survive a fork."""
    waiting, running = list(steps)[::-1], list[_Running]()
    # Exiting by an exception kills the running steps.
    usual = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                running.append(_Running(waiting.pop()))
            answered = wait([each.answers for each in running], max(min(each.seconds_left for each in running), 0))
            for each in [each for each in running if each.answers in answered or each.seconds_left <= 0]:
                outcome = each.outcome()
                each.kill()
                running.remove(each)
                yield outcome
    finally:
        for each in running:
            each.kill()
        signal.signal(signal.SIGTERM, usual)
