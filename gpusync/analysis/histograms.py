"""The histograms of event size and of sweeps, gathered from a file of any size."""

from typing import TYPE_CHECKING

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import InputError

if TYPE_CHECKING:
    from gpusync.results import Point, Results


def by_group(results: "Results", of: str, point: "Point", groups: int) -> tuple[Array, Array]:
    """The values that occurred, and their counts as (group, value). Realizations are dealt to the groups in turn."""
    if of not in ("size", "sweeps"):
        raise InputError(f'a histogram is of "size" or of "sweeps", not of {of!r}')
    values, counts = np.zeros(0, np.int64), np.zeros((groups, 0), np.int64)
    for realization, rows in results.blocks("histograms", ["value", f"{of}_count"], point):
        used = rows[f"{of}_count"] > 0
        merged = np.union1d(values, rows["value"][used])
        wider = np.zeros((groups, len(merged)), np.int64)
        wider[:, np.searchsorted(merged, values)] = counts
        np.add.at(wider, (realization[used] % groups, np.searchsorted(merged, rows["value"][used])), rows[f"{of}_count"][used])
        values, counts = merged, wider
    return values, counts


def pooled(results: "Results", of: str, point: "Point") -> tuple[Array, Array]:
    values, counts = by_group(results, of, point, 1)
    return values, counts[0]
