"""Runs batches of the reference model."""

import hashlib
from collections.abc import Generator, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Control, Harvest, Timer, Work
from gpusync.backends.reference import dynamics, formulas, locking, noise, periodic, stimuli, tangents
from gpusync.backends.reference.batch import Batch
from gpusync.plan import Part
from gpusync.rows import CONVERGED, NOT_RUN, Snapshot

_SOURCE = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
SNAPSHOT_FORMAT = f"numpy-{hashlib.sha256(_SOURCE).hexdigest()[:16]}"
_BATCH_UNITS = 1 << 16  # enough to hide NumPy's overhead per call, and small enough for the caches


def _own_values(part: Part) -> int:
    of_stimuli = len(part.stimuli.kinds) + len(part.stimuli.members) if part.stimuli else 0
    return max(part.size, part.drawn_delays, part.links.count * bool(part.links.recipe), of_stimuli)


def _started(part: Part, jobs: Array) -> Batch:
    batch = Batch.start(part, jobs)
    if part.noisy:
        noise.start(batch)
    if part.stimuli:
        stimuli.start(batch)
    if part.equations:
        formulas.start(batch)
    if part.exponents:
        tangents.start(batch)
    if part.keeps_history:
        locking.start(batch)
    if part.stop == "periodic":
        periodic.start(batch)
    return batch


def _date_cycles(batch: Batch) -> None:
    """Runs the realizations that have confirmed a cycle a second time, to find when they first reach it."""
    rows = np.flatnonzero(batch["status"] == CONVERGED)
    if not rows.size:
        return
    unrecorded = replace(batch.part, spikes=False, events=False, sample_times=None, strobe=None)
    again = _started(unrecorded, batch["jobs"][rows])
    periodic.start_second_pass(again, batch, rows)
    while (again["status"] == NOT_RUN).any():
        dynamics.step(again)
        again.recorded.clear()
    batch["convergence_time"][rows] = again["convergence_time"]


class NumpyBackend:
    name = "numpy"

    def describe(self) -> str:
        return "numpy (one thread)"

    def prepare(self, part: Part) -> None:
        """There is nothing to compile."""

    def host_memory(self, part: Part) -> int:
        return 200 * max(_own_values(part), _BATCH_UNITS)

    def width(self, part: Part) -> int:
        return 1

    def _batches(self, part: Part, work: Work) -> Iterator[Batch]:
        suspended, skip = work.continuable(part, SNAPSHOT_FORMAT)
        for snapshot, rows in suspended:
            batch = Batch(part, dict(snapshot.arrays))
            batch.keep(np.isin(np.arange(len(batch)), rows))
            yield batch
        for piece in Work(work.start, work.stop, skip).pieces(max(1, _BATCH_UNITS // _own_values(part))):
            index = np.arange(piece.start, piece.stop)
            yield _started(part, part.job_at(index if piece.done is None else index[~piece.done]))

    def run(self, part: Part, work: Work, control: Control) -> Generator[Harvest, None, None]:
        checkpoint = Timer(control.checkpoint_seconds)
        for batch in self._batches(part, work):
            while len(batch):
                report = Timer(0.1)
                while (batch["status"] == NOT_RUN).mean() > 0.75 and not report.is_due():
                    dynamics.step(batch)
                if part.stop == "periodic":
                    _date_cycles(batch)
                harvest, stopping = Harvest(self.name, batch.take_tables()), control.stop.is_set()
                harvest.under_way[0] = float((batch.now() / batch.number("max_time")).sum())
                if len(batch) and (stopping or checkpoint.is_due()):
                    harvest.snapshot = Snapshot(
                        SNAPSHOT_FORMAT, batch["jobs"], {k: v.copy() for k, v in batch.state.items()}
                    )
                yield harvest
                if stopping:
                    return
