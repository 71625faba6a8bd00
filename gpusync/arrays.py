"""Small array helpers that several layers share."""

from collections.abc import Callable
from functools import lru_cache, wraps
from types import ModuleType
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[Any]


def starts_of(lengths: Array) -> Array:
    """Where each piece starts when pieces of these lengths lie end to end."""
    return np.cumsum(lengths) - lengths


def ranges(starts: Array, lengths: Array, step: int = 1) -> Array:
    """The concatenation of `start + step * arange(length)`."""
    return np.repeat(starts - step * starts_of(lengths), lengths) + np.arange(0, step * lengths.sum(), step)


def narrowed(column: Array, shortest: int = 1000) -> Array:
    """Stores a column of counts in one or two bytes each, if they all fit and the column is long enough to gain."""
    if column.dtype.kind != "i" or column.size < shortest:
        return column
    bits = np.bitwise_or.reduce(column, axis=None)
    return column.astype(np.min_scalar_type(bits), copy=False) if 0 <= bits < 1 << 16 else column


def remembering(function: Callable[[ArrayLike], Array]) -> Callable[[ArrayLike], Array]:
    """Caches an elementwise function. A sweep calls it with the same numbers again and again."""
    of_bytes = lru_cache(1024)(lambda data: function(np.frombuffer(data)))

    @wraps(function)
    def remembered(values: ArrayLike) -> Array:
        values = np.asarray(values, dtype=float)
        if values.size <= 2:
            return of_bytes(values.tobytes()).reshape(values.shape).copy()
        bits = values.view(np.int64)
        if bits.flat[0] == bits.flat[-1] and (bits == bits.flat[0]).all():
            return np.full(values.shape, of_bytes(values.flat[0].tobytes())[0])
        return function(values)

    return remembered


def exprel(x: Array, maths: ModuleType = np) -> Array:
    """(e^x - 1) / x, which is 1 at 0. Pass gpusync.portable as `maths` to get the same bits on every machine."""
    if not np.any(x):
        return np.ones_like(x, dtype=float)
    safe = np.where(x == 0, 1.0, np.minimum(x, 650.0))
    return np.where(x == 0, 1.0, maths.expm1(safe) / safe)


def logrel(x: Array, maths: ModuleType = np) -> Array:
    """ln(1 + x) / x, which is 1 at 0."""
    safe = np.where(x == 0, 1.0, x)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x == 0, 1.0, maths.log1p(safe) / safe)


def is_frozen(value: Any) -> bool:
    """Whether it is an array that nobody can change, and so needs no copy."""
    return type(value) is np.ndarray and value.flags.owndata and not value.flags.writeable


def as_numbers(value: Any) -> Array:
    """A read-only array of finite floats."""
    try:
        array = value if is_frozen(value) else np.array(value)
    except ValueError:
        raise ValueError("the rows have different lengths") from None
    if array.dtype.kind not in "iuf":
        raise ValueError("must hold numbers only")
    if not np.isfinite(array).all():
        place = ", ".join(map(str, np.argwhere(~np.isfinite(array))[0])) if array.ndim else ""
        raise ValueError(f"must be finite, but entry [{place}] is not" if place else "must be a finite number")
    array = array.astype(np.float64, copy=False)
    array.flags.writeable = False
    return array
