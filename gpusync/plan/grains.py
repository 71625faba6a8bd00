"""The unit in which states and times are counted. docs/architecture.md gives the reason."""

import numpy as np
from numpy.typing import ArrayLike

from gpusync.arrays import Array, remembering

ONE = 9e12  # grains to the threshold, and to the unit of time
TIE = 9.0  # a state this close to the threshold is on it
_BLOCK = 1 << 15


@remembering
def grains(values: ArrayLike) -> Array:
    """Values in grains. A decimal that misses a whole number only by its binary rounding becomes that number."""
    scaled = np.array(values, dtype=float, order="C")
    scaled *= ONE
    for start in range(0, scaled.size, _BLOCK):  # so that a large array takes no further memory
        block = scaled.reshape(-1)[start : start + _BLOCK]
        whole = np.round(block)
        with np.errstate(invalid="ignore"):
            np.copyto(block, whole, where=np.abs(block - whole) <= 2.0**-51 * np.abs(block))
    return scaled
