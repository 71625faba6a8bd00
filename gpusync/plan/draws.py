"""Distributions as the back ends take them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.config.distribution import Distribution

DISTRIBUTIONS = ("uniform", "normal", "lognormal", "exponential", "lorentzian", "choice")
_SHARED, _LISTED = -1, -2  # stand for the kind of a value that is not drawn


@dataclass(frozen=True, eq=False)
class Draws:
    """A distribution, cut off at `low` and `high`."""

    kind: str
    centre: float
    spread: float
    low: float
    high: float
    values: Array | None  # the values of a choice

    @property
    def middle(self) -> float:
        """A value near the mean. It is defined even where the distribution has no mean."""
        if self.values is not None:
            return float(self.values.mean())
        if self.kind == "uniform":
            return (self.low + self.high) / 2
        return min(max(math.exp(self.centre) if self.kind == "lognormal" else self.centre, self.low), self.high)


def draws_from(draws: Distribution) -> Draws:
    return Draws(draws.distribution, *draws.centre_and_spread(), *draws.bounds(), draws.values)


def origin_rows(origins: Sequence[Draws | Array | None], streams: Sequence[int]) -> tuple[Array, Array]:
    """Where some values come from, as kernels/model/origins.cuh reads it, and the lists that the rows refer to.

    A value is drawn, or listed for each unit, or else a number of the sweep point.
    """
    rows, lists = [], [np.zeros(0)]
    for origin, stream in zip(origins, streams, strict=True):
        offset = sum(map(len, lists))
        if isinstance(origin, Draws):
            lists += [] if origin.values is None else [origin.values]
            centre = origin.centre if origin.values is None else len(origin.values)
            kind = DISTRIBUTIONS.index(origin.kind)
            rows.append([kind, offset, centre, origin.spread, origin.low, origin.high, stream])
        else:
            lists += [] if origin is None else [origin]
            rows.append([_SHARED if origin is None else _LISTED, offset, 0, 0, 0, 0, 0])
    return np.array(rows, float), np.concatenate(lists)
