"""The pool into which the kernels write rows, and its conversion to tables."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array, narrowed, ranges
from gpusync.backends.kernel.structs import dtype_of
from gpusync.plan import Part
from gpusync.plan.part import REALIZATION_BITS, RUNAWAY_CAUSE
from gpusync.rows import OUTCOME_COLUMNS, RAGGED_STREAMS, RECORD_COLUMNS, Table

STREAMS = ("outcome", "final_state", *RAGGED_STREAMS)  # in the order of the kernels' enum
_PACKED_BINS = len(STREAMS) + 1  # rows of the histograms, in one word each
OBSERVABLES = ("order_parameter", "groups", "longest_interval", "firings", "largest_group", "state")
SAMPLE_HEAD = len(OBSERVABLES)  # words of a sample before its states: the time, and the built-in observables
FEWEST_BINS, MOST_BINS = 4, 4096
_WORDS_AT_A_TIME = 1 << 16
_MOST_ROWS_UNSORTED = 4  # Pieces with more rows than this, on average, are worth sorting.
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
    return min(max(part.size + 1, FEWEST_BINS), MOST_BINS)


def sample_words(part: Part) -> int:
    return SAMPLE_HEAD + part.size * len(part.unit_observables) + len(part.observed.formulas)


def pool_size(part: Part, slots: int) -> PoolSize:
    """Sizes the pool for a usual page in every slot plus the largest request, so that no launch gets stuck."""
    page_words = 1 << 17 if slots == 1 else max(64, min(1 << 14, (1 << 22) // slots))
    largest = max(
        part.size * (4 * part.spikes + 3 * (part.events and part.loop == "windows")),
        part.unit_words,
        sample_words(part),
        3 * bins_of(part),
    )
    per_slot = (
        16 + 2 * page_words * (part.spikes or part.events) + 4 * part.size * (part.spikes and part.loop == "groups")
    )
    base = 1 << 19 if slots <= 16 else 1 << 20
    return PoolSize(base + slots * per_slot + 2 * largest, page_words, (1 << 17) + 8 * slots)


def _row_starts(starts: Array, rows: Array, width: int) -> Array:
    return starts if rows.max() == 1 else ranges(starts, rows, width)


def _rows(words: Array, starts: Array, rows: Array, width: int) -> Array:
    """Gathers rows from the pool. Each row is moved as a single item, which is faster."""
    every_row = np.ndarray(len(words) - width + 1, f"V{8 * width}", words, strides=8)
    return every_row[_row_starts(starts, rows, width)].view(np.float64).reshape(-1, width)


def _columns_of_long_pieces(words: Array, starts: Array, rows: Array, kinds: dict[str, type]) -> dict[str, Array]:
    """The columns of long pieces, such as those of spikes. Each piece is split into its columns in one copy."""
    width, columns = len(kinds), dict[str, Array]()
    for k, (name, kind) in enumerate(kinds.items()):
        values = words[k:].view(np.float64 if kind is np.float64 else np.int64)
        pieces = [values[a : a + n * width : width] for a, n in zip(starts.tolist(), rows.tolist(), strict=True)]
        columns[name] = np.concatenate(pieces, dtype=kind)
    return columns


def _in_blocks(starts: Array, rows: Array, width: int) -> Iterator[Array]:
    """Yields where each row starts, in blocks that about fit a processor's cache."""
    step = max(_WORDS_AT_A_TIME * len(rows) // (width * int(rows.sum())), 1)
    for first in range(0, len(rows), step):
        yield _row_starts(starts[first : first + step], rows[first : first + step], width)


def _columns(words: Array, starts: Array, rows: Array, kinds: dict[str, type]) -> dict[str, Array]:
    if rows.sum() > 500 * len(rows):
        return _columns_of_long_pieces(words, starts, rows, kinds)
    blocks: dict[str, list[Array]] = {name: [] for name in kinds}
    for places in _in_blocks(starts, rows, len(kinds)):
        for k, (name, kind) in enumerate(kinds.items()):
            values = words[k:].take(places)
            is_real = kind is np.float64
            blocks[name].append(values.view(kind) if is_real else narrowed(values.astype(kind, copy=False), 0))
    return {name: np.concatenate(each) for name, each in blocks.items()}


def _unpacked_bins(words: Array, starts: Array, rows: Array) -> dict[str, Array]:
    blocks: dict[str, list[Array]] = {name: [] for name in RECORD_COLUMNS["histograms"]}
    for places in _in_blocks(starts, rows, 1):
        packed = words.take(places)
        all_bits = int(np.bitwise_or.reduce(packed))
        for k, block in enumerate(blocks.values()):
            kind = np.min_scalar_type(all_bits >> 16 * k & 0xFFFF)
            block.append(packed.view("<u2")[k::4].astype(kind))
    return {name: np.concatenate(each) for name, each in blocks.items()}


def _observed(part: Part, rows: Array) -> dict[str, Array]:
    own = {name: rows[:, SAMPLE_HEAD + k * part.size :][:, : part.size] for k, name in enumerate(part.unit_observables)}
    own |= {name: rows[:, k] for k, name in enumerate(part.observed.formulas, -len(part.observed.formulas))}
    columns = {name: own[name] if name in own else rows[:, 1 + OBSERVABLES.index(name)] for name in part.observables}
    return {"time": rows[:, 0]} | columns


def _by_unit(part: Part, jobs: Array, rows: Array) -> dict[str, Array]:
    widths = [max(part.size, part.exponents * (name == "lyapunov")) for name in part.unit_columns]
    columns = dict(zip(part.unit_columns, np.split(rows, np.cumsum(widths[:-1], dtype=int), axis=1), strict=True))
    if RUNAWAY_CAUSE in columns:
        columns[RUNAWAY_CAUSE] = columns[RUNAWAY_CAUSE].max(axis=1).astype(np.int64)
    if "given_drive" in part.numbers and "units/drive" in columns:
        columns["units/drive"][:] = part.numbers["given_drive"][jobs >> REALIZATION_BITS, None]
    if part.exponents:
        columns["lyapunov"] = -np.sort(-columns["lyapunov"][:, : part.exponents])
        columns["lyapunov_ties"] = columns["lyapunov_ties"][:, 0].astype(np.int64)
    return columns


def _table(part: Part, number: int, pieces: list[Array], words: Array) -> tuple[str, Table]:
    jobs, first, rows, starts = pieces
    if number == _PACKED_BINS:
        return "histograms", Table(jobs, first, rows, _unpacked_bins(words, starts, rows))
    stream = STREAMS[number]
    if stream in _COLUMNS:
        columns = _columns(words, starts, rows, _COLUMNS[stream])
    elif stream == "final_state":
        columns = _by_unit(part, jobs, _rows(words, starts, rows, part.unit_words))
    else:
        columns = _observed(part, _rows(words, starts, rows, sample_words(part)))
    return stream, Table(jobs, first, rows, columns)


def tables_of(part: Part, segments: Array, words: Array, is_scattered: bool) -> dict[str, Table]:
    """Turns the pool into tables. They own their memory, since the pool is written again.

    If realizations end far out of order, their longer records are sorted, which makes the file faster to write.
    """
    tables: dict[str, Table] = {}
    streams = np.where(segments["rows"] > 0, segments["stream"], len(STREAMS))
    for number in sorted({*np.flatnonzero(np.bincount(streams)).tolist()} - {len(STREAMS)}):
        chosen = np.flatnonzero(streams == number)
        own = segments.take(chosen)
        pieces = [own[name].copy() for name in ("job", "first_row", "rows", "word")]
        if is_scattered and pieces[2].mean() > _MOST_ROWS_UNSORTED:
            order = np.argsort(pieces[0])
            pieces = [each.take(order) for each in pieces]
        stream, table = _table(part, number, pieces, words)
        tables[stream] = Table.joined([tables[stream], table]) if stream in tables else table
    return tables
