"""The unit in which states and times are counted. docs/architecture.md gives the reason."""

import numpy as np
from numpy.typing import ArrayLike

from gpusync.arrays import Array

ONE = 9e12  # grains to the threshold, and to the unit of time
TIE = 9.0  # a state this close to the threshold is on it


def grains(values: ArrayLike) -> Array:
    """Values in grains. A decimal that misses a whole number only by its binary rounding becomes that number."""
    scaled = np.asarray(values, dtype=float) * ONE
    whole = np.round(scaled)
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(scaled - whole) <= 2.0**-51 * np.abs(scaled), whole, scaled)
