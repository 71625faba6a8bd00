"""Where each realization's rows start in the flat records. That is known once all those before it have ended."""

from typing import BinaryIO

import numpy as np

from gpusync.arrays import starts_of
from gpusync.rows import Table
from gpusync.store.format import Shape
from gpusync.store.raw import Pieces, RawArray

_STEP = 1 << 17  # realizations


class Offsets:
    """The offsets, kept in a scratch file, since there may be more realizations than memory holds.

    Up to `settled`, a stream's array holds offsets. Beyond that it holds the counts of rows that have come so far.
    """

    def __init__(self, shape: Shape, scratch: BinaryIO) -> None:
        length = shape.total + 1
        self.shape, self.settled = shape, 0
        self.arrays = {
            name: RawArray(scratch, 8 * length * k, np.dtype(np.int64), length) for k, name in enumerate(shape.ragged)
        }
        self._ended = RawArray(scratch, 8 * length * len(self.arrays), np.dtype(np.int8), length)

    def note(self, outcomes: Table) -> None:
        places = self.shape.place_of(outcomes.jobs)
        is_new = places >= self.settled  # an outcome may come twice
        new = slice(None) if is_new.all() else is_new
        pieces = Pieces(places[new] + 1, outcomes.rows[new])
        self._ended.scatter(pieces, outcomes.rows[new])
        for stream, array in self.arrays.items():
            array.scatter(pieces, outcomes.columns[stream][new])

    def _settle_until(self, stop: int) -> None:
        for array in self.arrays.values():
            array.write(self.settled, np.cumsum(array.read(self.settled, stop + 1)))
        self.settled = stop

    def settle(self) -> bool:
        """Turns counts into offsets, up to the first realization that has not ended. Returns whether all have ended."""
        while self.settled < self.shape.total:
            stop = min(self.settled + _STEP, self.shape.total)
            has_ended = self._ended.read(self.settled + 1, stop + 1)
            if not has_ended.all():
                self._settle_until(self.settled + int(has_ended.argmin()))
                return False
            self._settle_until(stop)
        return True

    def settle_all(self) -> None:
        """Turns all counts into offsets. Realizations that have not ended get no rows."""
        while self.settled < self.shape.total:
            self._settle_until(min(self.settled + _STEP, self.shape.total))

    def row_counts(self) -> dict[str, int]:
        """The number of rows that the settled realizations have in each stream."""
        return {name: int(array.read(self.settled, self.settled + 1)[0]) for name, array in self.arrays.items()}

    def pieces_of(self, stream: str, table: Table) -> Pieces:
        """Where the rows of settled realizations belong."""
        places, array = self.shape.place_of(table.jobs), self.arrays[stream]
        starts, ends = array.gather_with_next(places)
        starts += table.first
        room = ends - starts
        if (room >= table.rows).all():
            return Pieces(starts, table.rows)
        # Rows beyond a realization's count are those of one that has not ended, or of an abandoned attempt.
        return Pieces(starts, room.clip(0, table.rows), starts_of(table.rows))
