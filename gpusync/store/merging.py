"""Joins tables whose realizations interleave, so that each stretch of the file is written once.

A GPU ends its realizations out of order, so the table of one launch is full of gaps that the next ones fill.
"""

import numpy as np

from gpusync.rows import Table

FEWEST_TO_HOLD = 4096  # A table with fewer pieces is written at once, since its gaps cost little.
MOST_HELD = 1 << 25  # bytes


def _is_worth_holding(table: Table) -> bool:
    return len(table.jobs) >= FEWEST_TO_HOLD and bool((table.jobs[1:] >= table.jobs[:-1]).all())


class Merger:
    """Merges the tables of one stream. It holds back pieces whose gaps later tables are likely to fill."""

    def __init__(self) -> None:
        self._held: list[Table] = []  # oldest first, each in the order of its jobs

    def _take_before(self, job: int) -> list[Table]:
        halves = [table.split(int(np.searchsorted(table.jobs, job))) for table in self._held]
        self._held = [later for _, later in halves if len(later.jobs)]
        return [earlier for earlier, _ in halves if len(earlier.jobs)]

    def put(self, table: Table) -> list[Table]:
        """Returns the tables to write now."""
        if not _is_worth_holding(table):
            return [table]
        if self._held and _row_shapes(table) != _row_shapes(self._held[0]):  # as in a sweep over the size
            return self.flush() + self.put(table)
        self._held.append(table)
        ready = self._take_before(table.jobs[0])
        while sum(each.nbytes + 3 * each.jobs.nbytes for each in self._held) > MOST_HELD:
            ready += self._take_before(self._held[0].jobs[-1] + 1)
        return [Table.joined(ready)] if ready else []

    def flush(self) -> list[Table]:
        held, self._held = self._held, []
        return [Table.joined(held)] if held else []


def _row_shapes(table: Table) -> list[tuple[int, ...]]:
    return [column.shape[1:] for column in table.columns.values()]
