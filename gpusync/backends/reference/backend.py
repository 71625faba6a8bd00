"""Runs batches of the reference model."""

from collections.abc import Generator, Iterator

import numpy as np

from gpusync.backends.base import Control, Harvest, Timer, Work
from gpusync.backends.reference import dynamics, locking
from gpusync.backends.reference.batch import Batch
from gpusync.plan import Part
from gpusync.rows import NOT_RUN, Snapshot
from gpusync.version import __version__

SNAPSHOT_FORMAT = f"numpy-{__version__}"
_BATCH_UNITS = 1 << 16  # enough to hide NumPy's overhead per call, and small enough for the caches


def _own_values(part: Part) -> int:
    return max(part.size, part.drawn_delays, part.links.count * bool(part.links.recipe))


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
            batch = Batch.start(part, part.job_at(index if piece.done is None else index[~piece.done]))
            if part.stop == "locked" or "longest_interval" in part.observables:
                locking.start(batch)
            yield batch

    def run(self, part: Part, work: Work, control: Control) -> Generator[Harvest, None, None]:
        checkpoint = Timer(control.checkpoint_seconds)
        for batch in self._batches(part, work):
            while len(batch):
                report = Timer(0.1)
                while (batch["status"] == NOT_RUN).mean() > 0.75 and not report.is_due():
                    dynamics.step(batch)
                harvest, stopping = Harvest(self.name, batch.take_tables()), control.stop.is_set()
                harvest.under_way[0] = float((batch.now() / batch.number("max_time")).sum())
                if len(batch) and (stopping or checkpoint.is_due()):
                    harvest.snapshot = Snapshot(
                        SNAPSHOT_FORMAT, batch["jobs"], {k: v.copy() for k, v in batch.state.items()}
                    )
                yield harvest
                if stopping:
                    return
