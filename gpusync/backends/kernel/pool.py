"""The pool into which the kernels write rows, and its conversion to tables."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array, ranges
from gpusync.backends.kernel.structs import dtype_of
from gpusync.plan import Part
from gpusync.rows import OUTCOME_COLUMNS, RAGGED_STREAMS, RECORD_COLUMNS, Table

STREAMS = ("outcome", "final_state", *RAGGED_STREAMS)  # in the order of the kernels' enum
OBSERVABLES = (
    "total_stress",
    "order_parameter",
    "groups",
    "longest_interval",
    "firings",
    "largest_group",
    "resources",
    "state",
)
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
    base = 1 << 19 if slots <= 16 else 1 << 22
    return PoolSize(base + slots * per_slot + 2 * largest, page_words, (1 << 16) + 8 * slots)


def _row_starts(starts: Array, rows: Array, width: int) -> Array:
    return starts if rows.max() == 1 else ranges(starts, rows, width)


def _columns(words: Array, starts: Array, rows: Array, kinds: dict[str, type]) -> dict[str, Array]:
    """Long pieces, as of spikes, are split into their columns in one copy."""
    width, columns = len(kinds), dict[str, Array]()
    are_long = rows.sum() > 500 * len(rows)
    places = starts if are_long else _row_starts(starts, rows, width)
    for k, (name, kind) in enumerate(kinds.items()):
        values = words[k:].view(np.float64 if kind is np.float64 else np.int64)
        if are_long:
            pieces = [values[a : a + n * width : width] for a, n in zip(starts.tolist(), rows.tolist(), strict=True)]
            columns[name] = np.concatenate(pieces, dtype=kind)
        else:
            columns[name] = values.take(places).astype(kind, copy=False)
    return columns


def _rows(words: Array, starts: Array, rows: Array, width: int) -> Array:
    """Each is taken as one item."""
    every_row = np.ndarray(len(words) - width + 1, f"V{8 * width}", words, strides=8)
    return every_row[_row_starts(starts, rows, width)].view(np.float64).reshape(-1, width)


def _observed(part: Part, rows: Array) -> dict[str, Array]:
    places = {name: 1 + OBSERVABLES.index(name) for name in part.observables}
    return {"time": rows[:, 0]} | {name: rows[:, k:] if name == "state" else rows[:, k] for name, k in places.items()}


def _by_unit(part: Part, rows: Array) -> dict[str, Array]:
    columns = dict(zip(part.unit_columns, np.split(rows, len(part.unit_columns), axis=1), strict=True))
    if part.exponents:
        columns["lyapunov"] = -np.sort(-columns["lyapunov"][:, : part.exponents])
        columns["lyapunov_ties"] = columns["lyapunov_ties"][:, 0].astype(np.int64)
    return columns


def tables_of(part: Part, segments: Array, words: Array) -> dict[str, Table]:
    """The tables own their memory, since the pool is written again."""
    tables, widths = {}, {"final_state": part.size * len(part.unit_columns), "observed": sample_words(part)}
    streams = np.where(segments["rows"] > 0, segments["stream"], len(STREAMS))
    for number in np.flatnonzero(np.bincount(streams)[: len(STREAMS)]):
        stream, chosen = STREAMS[number], np.flatnonzero(streams == number)
        jobs, first, rows, starts = (segments[name][chosen] for name in ("job", "first_row", "rows", "word"))
        if stream in _COLUMNS:
            columns = _columns(words, starts, rows, _COLUMNS[stream])
        else:
            columns = (_by_unit if stream == "final_state" else _observed)(
                part, _rows(words, starts, rows, widths[stream])
            )
        tables[stream] = Table(jobs, first, rows, columns)
    return tables
