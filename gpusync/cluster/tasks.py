"""Cuts the work that is left into tasks that suit the workers."""

from collections import deque
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import LARGEST_BATCH, Harvest, Work
from gpusync.cluster.worker import Report
from gpusync.plan import Part, Plan

TASK_SECONDS = 2.0  # long enough to hide the scheduler's overhead


def _remainder(part: Part, work: Work, harvests: list[Harvest]) -> Work | None:
    done = np.zeros(work.stop - work.start, dtype=bool) if work.done is None else work.done.copy()
    for harvest in harvests:
        done[part.index_of(harvest.finished) - work.start] = True
    fresh = [harvest.snapshot for harvest in harvests if harvest.snapshot]
    return None if done.all() else _trimmed(part, Work(work.start, work.stop, done, work.snapshots + fresh))


def _trimmed(part: Part, work: Work) -> Work:
    """The work with only the snapshots that it continues from, so that no others are sent."""
    formats = {snapshot.format for snapshot in work.snapshots}
    needed = {id(snapshot) for name in formats for snapshot, _ in work.continuable(part, name)[0]}
    return replace(work, snapshots=[snapshot for snapshot in work.snapshots if id(snapshot) in needed])


def _left(work: Work) -> Array:
    return np.ones(work.stop - work.start, dtype=bool) if work.done is None else ~work.done


def _split(work: Work, count: int) -> tuple[Work, Work]:
    """Splits the work after `count` jobs that are not done."""
    length = count if work.done is None else int(np.searchsorted(np.cumsum(~work.done[:LARGEST_BATCH]), count)) + 1
    length = min(length, work.stop - work.start, LARGEST_BATCH)
    head, tail = (None, None) if work.done is None else (work.done[:length], work.done[length:])
    return replace(work, stop=work.start + length, done=head), replace(work, start=work.start + length, done=tail)


def _joined(pieces: list[Work]) -> Work:
    """Joins pieces of work. The jobs between them count as done."""
    if len(pieces) == 1:
        return pieces[0]
    start, stop = min(piece.start for piece in pieces), max(piece.stop for piece in pieces)
    done = np.ones(stop - start, dtype=bool)
    for piece in pieces:
        done[piece.start - start : piece.stop - start] &= ~_left(piece)
    snapshots = {id(snapshot): snapshot for piece in pieces for snapshot in piece.snapshots}
    return Work(start, stop, done, list(snapshots.values()))


class Tasks:
    """The tasks that are left. A task is the number of a part, and some of that part's work."""

    def __init__(self, plan: Plan, works: Iterable[tuple[int, Work]], batch_size: int | None) -> None:
        self.plan, self.backlog, self.batch_size = plan, deque(works), batch_size
        self.task_jobs = dict.fromkeys(range(len(plan.parts)), 1)
        self.widths = dict.fromkeys(range(len(plan.parts)), 1)  # the most that any worker runs at once
        self._shares: dict[tuple[int, int], float] = {}  # the progress of unfinished work, by its first job

    def _task_size(self, number: int, work: Work, threads: int) -> int:
        if self.batch_size:
            return self.batch_size
        # Tasks shrink towards the end of a part, so that the workers finish together, but must still fill a device.
        fair, filling = -(-(work.stop - work.start) // threads), -(-self.plan.parts[number].jobs // threads)
        return max(min(self.task_jobs[number], fair), min(self.widths[number], filling))

    def take(self, threads: int) -> tuple[int, Work] | None:
        """The next task. It starts with what earlier tasks left unfinished, and is topped up with fresh jobs."""
        backlog = self.backlog
        while backlog:
            number, pieces = backlog[0][0], list[Work]()
            wanted = self._task_size(number, backlog[0][1], threads)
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

    def settle(self, number: int, work: Work, report: Report) -> float:
        """Learns from a task, and takes back what it left. Returns the progress of all unfinished realizations."""
        self.widths[number] = max(self.widths[number], report.width)
        rest = _remainder(self.plan.parts[number], work, report.harvests)
        if rest:
            self.backlog.appendleft((number, rest))
        if report.seconds:
            finished = sum(len(harvest.finished) for harvest in report.harvests)
            self.task_jobs[number] = max(1, int(finished * min(TASK_SECONDS / report.seconds, 16)))
            ran = _left(work)
            self._shares = {
                (part, job): share
                for (part, job), share in self._shares.items()
                if not (part == number and work.start <= job < work.stop and ran[job - work.start])
            }
            if rest:
                self._shares[number, rest.start + int(_left(rest).argmax())] = report.under_way
        return sum(self._shares.values())
