"""The pool into which the kernels write rows, and its conversion to tables."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array, take_ranges
from gpusync.backends.base import OUTCOME_COLUMNS, RAGGED_STREAMS, RECORD_COLUMNS, Table
from gpusync.backends.kernel.layout import bins_of
from gpusync.backends.kernel.source import struct
from gpusync.backends.observables import observe
from gpusync.plan import Part

STREAMS = ("outcome", "final_state", *RAGGED_STREAMS)  # in the order of the kernels' enum
_COLUMNS = RECORD_COLUMNS | {"outcome": OUTCOME_COLUMNS | dict.fromkeys(RAGGED_STREAMS, np.int64)}


@dataclass(frozen=True)
class PoolSize:
    words: int
    page_words: int
    segments: int

    @property
    def nbytes(self) -> int:
        return 8 * self.words + struct("Segment").itemsize * self.segments


def pool_size(part: Part, slots: int) -> PoolSize:
    """Room for a usual page in every slot and for the largest single request, so that each launch gets on."""
    page_words = 1 << 17 if slots == 1 else max(64, min(1 << 14, (1 << 22) // slots))
    largest = max(
        4 * part.size * part.spikes, (part.size + 2) * bool(part.final_state or part.observables), 3 * bins_of(part)
    )
    per_slot = (
        16 + 2 * page_words * (part.spikes or part.events) + 4 * part.size * (part.spikes and part.engine == "groups")
    )
    base = 1 << 19 if slots == 1 else 1 << 22
    return PoolSize(base + slots * per_slot + 2 * largest, page_words, (1 << 14) + 8 * slots)


def _column(words: Array, dtype: type) -> Array:
    return words.view(np.float64).copy() if dtype is np.float64 else words.astype(dtype)


def tables_of(part: Part, segments: Array, words: Array) -> dict[str, Table]:
    """The tables own their memory, since the pool is written again."""
    tables = {}
    for number in np.unique(segments["stream"][segments["rows"] > 0]):
        stream = STREAMS[number]
        pieces = segments[(segments["stream"] == number) & (segments["rows"] > 0)]
        width = {"final_state": part.size, "observed": part.size + 2}.get(stream) or len(_COLUMNS[stream])
        rows = take_ranges(words, pieces["word"], pieces["rows"] * width).reshape(-1, width)
        if stream in _COLUMNS:
            columns = {name: _column(rows[:, k], dtype) for k, (name, dtype) in enumerate(_COLUMNS[stream].items())}
        elif stream == "final_state":
            columns = {"final_state": _column(rows, np.float64)}
        else:
            time, longest, state = (_column(rows[:, k], np.float64) for k in (0, 1, slice(2, None)))
            columns = observe(part, np.repeat(pieces["job"], pieces["rows"]), time, longest, state)
        tables[stream] = Table(pieces["job"].copy(), pieces["first_row"].copy(), pieces["rows"].copy(), columns)
    return tables
