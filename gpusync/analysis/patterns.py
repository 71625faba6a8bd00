"""The pattern of firings in a cycle, and whether two are the same, with or without a symmetry of the network."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from gpusync.arrays import Array, ranges
from gpusync.config import Config
from gpusync.errors import InputError


@dataclass(frozen=True)
class Pattern:
    period: float
    offsets: Array  # (unit, firing), as fractions of the period and in order; NaN where a unit has fewer firings
    tolerance: float

    @staticmethod
    def of_last_cycle(times: Array, units: Array, size: int, period: float, tolerance: float) -> "Pattern":
        """The pattern of the last cycle.

        Its origin is set by the lowest-numbered unit that fires in it, at the end of that unit's longest interval.
        """
        last = np.full(size, -np.inf)
        np.maximum.at(last, units, times)
        kept = (times > last[units] - period * (1 - tolerance)) & (last[units] > times[-1] - period * (1 + tolerance))
        counts = np.bincount(units[kept], minlength=size)
        table = np.full((size, counts.max()), np.nan)
        table[np.repeat(np.arange(size), counts), ranges(0 * counts, counts)] = times[kept][
            np.argsort(units[kept], kind="stable")
        ]
        own = table[np.argmax(counts > 0), : counts[counts > 0][0]]
        gaps = np.round(np.diff(own, prepend=own[-1] - period) / period / tolerance)
        # If several intervals are equally long, the intervals after them break the tie, and then the other units'
        # firings. So every realization picks the same origin.
        turns = {k: tuple(np.roll(gaps, -k)) for k in np.flatnonzero(gaps == gaps.max())}
        first = max(turns.values())
        patterns = (
            Pattern(period, (table - own[k]) / period, tolerance).counted_from(0) for k in turns if turns[k] == first
        )
        return min(patterns, key=lambda each: np.nan_to_num(each.offsets / tolerance).round().ravel().tolist())

    def counted_from(self, origin: float) -> "Pattern":
        offsets = (self.offsets - origin) % 1
        return Pattern(self.period, np.sort(np.where(offsets > 1 - self.tolerance, 0, offsets), axis=1), self.tolerance)

    def with_units(self, order: Array) -> "Pattern":
        return Pattern(self.period, self.offsets[order], self.tolerance)

    @cached_property
    def instants(self) -> Array:
        ordered = np.sort(self.offsets[~np.isnan(self.offsets)])
        return ordered[np.diff(ordered, prepend=-1) > self.tolerance]

    @cached_property
    def labels(self) -> Array:
        """For each firing, the number of its instant in the cycle, counted from 1."""
        return np.where(np.isnan(self.offsets), 0, np.searchsorted(self.instants, self.offsets, "right"))

    @cached_property
    def clusters(self) -> tuple[int, ...]:
        """The sizes of the sets of units that always fire together, in firing order and starting with the largest."""
        sizes = np.unique(self.labels, axis=0, return_counts=True)[1]
        return tuple(np.roll(sizes, -sizes.argmax()).tolist())

    @cached_property
    def gaps(self) -> Array:
        return np.diff(self.instants, append=1 + self.instants[0])

    def is_near(self, other: "Pattern") -> bool:
        return (
            self.offsets.shape == other.offsets.shape
            and abs(self.period / other.period - 1) <= self.tolerance
            and np.allclose(self.offsets, other.offsets, 0, self.tolerance, equal_nan=True)
        )

    def origins_like(self, other: "Pattern") -> Array:
        """The instants that could serve as an origin from which this pattern looks like the other."""
        is_alike = abs(self.period / other.period - 1) <= self.tolerance and self.gaps.shape == other.gaps.shape
        if not is_alike or np.abs(np.sort(self.gaps) - np.sort(other.gaps)).max() > 2 * self.tolerance:
            return np.zeros(0, int)
        return np.flatnonzero(np.abs(self.gaps - other.gaps[0]) <= 2 * self.tolerance)


Sameness = Callable[[Pattern, Pattern], bool]


def _are_permuted(new: Pattern, known: Pattern) -> bool:
    def in_order(pattern: Pattern) -> Pattern:
        return pattern.with_units(np.lexsort(pattern.labels.T))

    return any(in_order(new.counted_from(new.instants[k])).is_near(in_order(known)) for k in new.origins_like(known))


def _are_shifted(shape: tuple[int, ...], new: Pattern, known: Pattern) -> bool:
    grid, first = np.arange(len(new.offsets)).reshape(shape), np.argmax(known.labels[:, 0] == 1)
    for k in new.origins_like(known):
        turned = new.counted_from(new.instants[k])
        for unit in np.flatnonzero(turned.labels[:, 0] == 1):
            shift = np.subtract(np.unravel_index(first, shape), np.unravel_index(unit, shape))
            if turned.with_units(np.roll(grid, tuple(shift), tuple(range(len(shape)))).ravel()).is_near(known):
                return True
    return False


def sameness_of(config: Config, symmetry: bool | None) -> Sameness:
    """The test of whether two patterns are the same attractor.

    By default permutations are merged, or nearly every realization would be an attractor of its own.
    """
    network, drive = config.network, config.unit.drive
    is_even = not config.disorder.distributions and (drive is None or np.ptp(drive) == 0)
    if is_even and network.kind == "all_to_all" and symmetry is not False:
        return _are_permuted
    if not symmetry:
        return Pattern.is_near
    if is_even and network.shape and network.boundary == "periodic":
        return partial(_are_shifted, network.shape)
    raise InputError("symmetry: can be used only for equal units without disorder, all-to-all or on a torus")
