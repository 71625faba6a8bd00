"""The units in which the kernels count: the ticks of the clock, and the steps of sums of pulses."""

from functools import cached_property

import numpy as np

from gpusync import portable
from gpusync.arrays import Array, exprel
from gpusync.plan import Part
from gpusync.plan.components import FAR
from gpusync.plan.grains import ONE, TIE, grains
from gpusync.plan.invariants import LARGEST_STRENGTH
from gpusync.plan.routes.conserved_windows import conserved_span

_EXCITABLE_STEPS = 32.0  # steps to a grain; a shot then stays below 2^52, and a deficit leaves room for marks


class Clock:
    """The clock of the keys, and the model's durations in its ticks at a tempo of 1."""

    def __init__(self, part: Part) -> None:
        self.part, self.numbers = part, part.numbers

    @cached_property
    def leak(self) -> Array:
        return self.numbers["leak"] * self.part.warped

    @cached_property
    def rise(self) -> Array:
        return self.numbers["drive"] - self.numbers["leak"]

    @cached_property
    def rate(self) -> Array:
        """The ticks in a grain of time.

        Where possible a tick is a fixed rise. Decimal states, delays and their sums are then all whole numbers of
        ticks.
        """
        part, rise = self.part, self.rise
        in_order = not {"unequal_drives", "slow_reset"} & part.features
        by_rise = (part.storage == "mean_field" and part.pulse == "instant" and in_order) or "steady" in part.traits
        return rise * self.numbers["ticks"] if part.keyed else np.where(by_rise & (rise > 0), rise, 1.0)

    def ticks(self, duration: Array) -> Array:
        return np.minimum(grains(duration.T) * self.rate * exprel(self.leak * duration.T, portable), FAR).T

    def tie(self) -> Array:
        numbers = self.numbers
        return np.maximum(TIE * numbers["tie_scale"] * self.rate, TIE * numbers["ticks"] if self.part.keyed else 0)

    def _shrinks(self) -> Array:
        return (self.numbers["leak"] < 0) & (self.part.warped or self.part.storage == "mean_field")

    def _longest(self) -> Array:
        """The longest time between rebases.

        Integer keys need a tempo from 1/4 to 4. Doubles lose nothing as it grows.
        """
        if self.part.storage == "conserved":
            return conserved_span(self.numbers)
        longest = 3 / self.rise if self.part.keyed else 16 * self.numbers["time_scale"]
        is_bounded = self._shrinks() | (self.part.storage in ("keyed", "excitable"))
        return np.where(is_bounded, np.minimum(longest, 1.375 / np.abs(self.numbers["leak"])), longest)

    def until_rebase(self) -> Array:
        return self.ticks(self._longest())

    def farthest(self) -> Array:
        """The clock stops here to be set back, if a negative leak would cost it digits."""
        return np.where(self._shrinks(), self.ticks(1.5 * self._longest()), FAR)


def _steps_for(largest: Array) -> Array:
    """The power of two that scales sums up to `largest` into 62 bits."""
    return np.ldexp(1.0, 62 - np.frexp(largest)[1])


def _headroom(part: Part) -> Array:
    """How many pulses of its nominal size a link can add to one sum."""
    numbers = part.numbers
    room = numbers["state_limit"] + 1 if part.proportional else np.ones(len(part.points))
    if part.pulse == "square":
        return room * 4 * numbers["state_limit"] / np.maximum(numbers["incoming"], 1)
    # A unit that fires several times in one instant has all those pulses arrive together.
    delayed = numbers["delay"].any(axis=1) | bool({"link_delays", "drawn_delays", "alpha"} & part.features)
    return room * np.where(delayed, np.where(numbers["retain"] > 0, 256, 16), 1)


def pulse_unit(part: Part) -> Array:
    """Fixed-point steps to a grain, in sums of pulses and in integer keys."""
    if part.storage in ("keyed", "excitable"):
        return part.numbers["ticks"] if part.keyed else np.full(len(part.points), _EXCITABLE_STEPS)
    if part.equations and part.stepped:  # A unit may fire about a thousand times in an instant.
        room = 1024 * (LARGEST_STRENGTH if part.equations.sets_strength else 1)
        return _steps_for(ONE * room * np.maximum(part.numbers["incoming"] + part.numbers["kicks_at_once"], 1e-100))
    return _steps_for(ONE * np.maximum(part.numbers["incoming"] + part.numbers["kicks_at_once"], 1) * _headroom(part))


def sender_unit(part: Part) -> Array:
    """Fixed-point steps to a sender of strength 1, in all-to-all sums."""
    draws = part.disorder.get("strength")
    strongest = (max(abs(draws.low), draws.high, 1) if draws else 1) * part.numbers["most_gain"]
    return _steps_for(part.size * strongest * _headroom(part))
