"""The pool into which the kernels write rows, and its conversion to tables."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array, take_ranges
from gpusync.backends.kernel.structs import dtype_of
from gpusync.plan import Part
from gpusync.rows import OUTCOME_COLUMNS, RAGGED_STREAMS, RECORD_COLUMNS, Table

STREAMS = ("outcome", "final_state", *RAGGED_STREAMS)  # in the order of the kernels' enum
OBSERVABLES = ("total_stress", "order_parameter", "groups", "longest_interval", "firings", "largest_group", "state")
SAMPLE_HEAD = len(OBSERVABLES)  # words of a sample before its states: the time, and the other observables
MOST_BINS = 4096
_COLUMNS = RECORD_COLUMNS | {"outcome": OUTCOME_COLUMNS | dict.fromkeys(RAGGED_STREAMS, np.int64)}


@dataclass(frozen=True)
class PoolSize:
    words: int
    page_words: int
    segments: int

    @property
    def nbytes(self) -> int:
        return 8 * self.words + dtype_of("Segment").itemsize * self.segments


def bins_of(part: Part) -> int:
    return min(max(part.size + 1, 4), MOST_BINS)


def sample_words(part: Part) -> int:
    return SAMPLE_HEAD + part.size * ("state" in part.observables)


def pool_size(part: Part, slots: int) -> PoolSize:
    """Room for a usual page in every slot and for the largest single request, so that each launch gets on."""
    page_words = 1 << 17 if slots == 1 else max(64, min(1 << 14, (1 << 22) // slots))
    largest = max(
        part.size * (4 * part.spikes + 3 * (part.events and part.engine == "windows")),
        part.size * len(part.unit_columns),
        sample_words(part),
        3 * bins_of(part),
    )
    per_slot = (
        16 + 2 * page_words * (part.spikes or part.events) + 4 * part.size * (part.spikes and part.engine == "groups")
    )
    base = 1 << 19 if slots == 1 else 1 << 22
    return PoolSize(base + slots * per_slot + 2 * largest, page_words, (1 << 14) + 8 * slots)


def _columns(words: Array, starts: Array, lengths: Array, kinds: dict[str, type]) -> dict[str, Array]:
    """Long pieces, as of spikes, are split into their columns in one copy."""
    if lengths.mean() > 1000:
        blocks = [
            words[start : start + length] for start, length in zip(starts.tolist(), lengths.tolist(), strict=True)
        ]
    else:
        blocks = [take_ranges(words, starts, lengths)]
    columns: dict[str, Array] = {}
    for k, (name, kind) in enumerate(kinds.items()):
        pieces = [block.view(np.float64 if kind is np.float64 else np.int64)[k :: len(kinds)] for block in blocks]
        columns[name] = np.concatenate(pieces, dtype=kind)
    return columns


def _observed(part: Part, rows: Array) -> dict[str, Array]:
    places = {name: 1 + OBSERVABLES.index(name) for name in part.observables}
    return {"time": rows[:, 0]} | {name: rows[:, k:] if name == "state" else rows[:, k] for name, k in places.items()}


def _by_unit(part: Part, rows: Array) -> dict[str, Array]:
    return dict(zip(part.unit_columns, np.split(rows, len(part.unit_columns), axis=1), strict=True))


def tables_of(part: Part, segments: Array, words: Array) -> dict[str, Table]:
    """The tables own their memory, since the pool is written again."""
    tables, widths = {}, {"final_state": part.size * len(part.unit_columns), "observed": sample_words(part)}
    for number in np.flatnonzero(np.bincount(segments["stream"][segments["rows"] > 0])):
        stream = STREAMS[number]
        pieces = segments[(segments["stream"] == number) & (segments["rows"] > 0)]
        width = widths.get(stream) or len(_COLUMNS[stream])
        starts, lengths = pieces["word"], pieces["rows"] * width
        if stream in _COLUMNS:
            columns = _columns(words, starts, lengths, _COLUMNS[stream])
        else:
            rows = np.array(take_ranges(words, starts, lengths)).view(np.float64).reshape(-1, width)
            columns = _by_unit(part, rows) if stream == "final_state" else _observed(part, rows)
        tables[stream] = Table(pieces["job"].copy(), pieces["first_row"].copy(), pieces["rows"].copy(), columns)
    return tables
