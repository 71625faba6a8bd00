"""The rows that back ends give and the store keeps."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array

NOT_RUN, CONVERGED, TIMED_OUT, RUNAWAY, SILENT = range(5)
STATUS_NAMES = ("not_run", "converged", "max_time", "runaway", "silent")
ENDLESS, NOT_FINITE, TOO_STRONG, TOO_FAST = range(4)  # why a realization ran away; all but the first need formulas
CAUSE_NAMES = ("endless", "not_finite", "too_strong", "too_fast")

# Streams whose length differs between realizations. An outcome says how many rows each of them has.
RAGGED_STREAMS = ("histograms", "spikes", "events", "observed")
OUTCOME_COLUMNS: dict[str, type] = {
    "status": np.int8,
    "convergence_time": np.float64,
    "period": np.float64,
    "end_time": np.float64,
    "n_events": np.int64,
    "n_firings": np.int64,
}
RECORD_COLUMNS: dict[str, dict[str, type]] = {
    "histograms": {"value": np.int64, "size_count": np.int64, "sweeps_count": np.int64},
    "spikes": {"time": np.float64, "unit": np.int32},
    "events": {"time": np.float64, "size": np.int64, "sweeps": np.int64},
}


@dataclass
class Table:
    """Rows of one stream, in pieces. Each piece continues its job's record at row `first`.

    A piece says where it belongs, so it may arrive twice or out of order, as after a crash, without harm.
    Counts may be in a narrower type than their dataset has.
    """

    jobs: Array
    first: Array
    rows: Array
    columns: dict[str, Array]

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.columns.values())

    def split(self, count: int) -> tuple["Table", "Table"]:
        """The first `count` pieces and the others, without a copy."""
        rows = int(self.rows[:count].sum())

        def view(pieces: slice, rows: slice) -> Table:
            columns = {name: column[rows] for name, column in self.columns.items()}
            return Table(self.jobs[pieces], self.first[pieces], self.rows[pieces], columns)

        return view(slice(count), slice(rows)), view(slice(count, None), slice(rows, None))

    @staticmethod
    def one_row_each(jobs: Array, columns: dict[str, Array]) -> "Table":
        return Table(jobs, np.zeros_like(jobs), np.ones_like(jobs), columns)

    @staticmethod
    def joined(tables: list["Table"]) -> "Table":
        if len(tables) == 1:
            return tables[0]
        columns = {name: np.concatenate([table.columns[name] for table in tables]) for name in tables[0].columns}
        jobs, first, rows = (
            np.concatenate([getattr(table, name) for table in tables]) for name in ("jobs", "first", "rows")
        )
        return Table(jobs, first, rows, columns)


@dataclass
class Snapshot:
    """Unfinished realizations, in a form that only back ends of the same `format` can continue."""

    format: str
    jobs: Array
    arrays: dict[str, Array]
