"""The histograms of the events' sizes and generations, gathered from a file of any size."""

from collections.abc import Iterator

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import InputError
from gpusync.store.reader import Point, Reader


def bins(results: Reader, of: str, point: Point) -> Iterator[tuple[Array, Array, Array]]:
    """Yields the histograms' rows in blocks, as arrays of realization, value and count."""
    if of not in ("size", "sweeps"):
        raise InputError(f'a histogram is of "size" or of "sweeps", not of {of!r}')
    for realization, rows in results.blocks("histograms", ["value", f"{of}_count"], point):
        used = rows[f"{of}_count"] > 0
        yield realization[used], rows["value"][used], rows[f"{of}_count"][used]


def pooled(results: Reader, of: str, point: Point) -> tuple[Array, Array]:
    values, counts = np.zeros(0, np.int64), np.zeros(0, np.int64)
    for _, new_values, new_counts in bins(results, of, point):
        values, place = np.unique(np.concatenate([values, new_values]), return_inverse=True)
        addends, counts = np.concatenate([counts, new_counts]), np.zeros(len(values), np.int64)
        np.add.at(counts, place, addends)
    return values, counts
