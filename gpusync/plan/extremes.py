"""What a model cannot exceed, whatever happens in it. The fast engines rest on these bounds."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gpusync import portable
from gpusync.arrays import Array, exprel
from gpusync.config import Config
from gpusync.config.formulas import model_of
from gpusync.config.unit import RISES
from gpusync.plan.grains import ONE
from gpusync.plan.links import Links
from gpusync.plan.schedules import Schedules
from gpusync.plan.stimuli import most_kicks

FINEST_TICKS = 8192  # ticks of an integer key in a grain; that leaves the key a range of 62 thresholds
FEWEST_IN_FLIGHT, NO_LIMIT = 1 << 18, 1 << 60
_LONGEST_RUN = 1e12


class Extremes:
    """Each bound has one value for each sweep point."""

    def __init__(self, config: Config, links: Links, numbers: Mapping[str, Array], schedules: Schedules | None) -> None:
        self.config, self.links, self.numbers, self.schedules = config, links, numbers, schedules
        values = config.initial.scaled_values()
        self.lowest_start = numbers["low"] if values is None else values.min()
        self.highest_start = numbers["high"] if values is None else values.max()
        self.is_stepped = numbers.get("is_stepped", np.zeros(len(numbers["drive"]), dtype=bool))
        self.stimuli = {table.kind for table in config.stimulus}
        has_own_drives = bool(config.disorder.drive) or isinstance(config.unit.drive, np.ndarray)
        self.has_equal_drives = not has_own_drives and "drive" not in self.stimuli
        lowest, highest = self._drives() if has_own_drives else (numbers["drive"],) * 2
        self.lowest_drive, self.highest_drive = lowest + numbers["least_added"], highest + numbers["most_added"]
        self.is_noisy = numbers["noise_rate"] > 0
        # The shortest interval between two firings is no longer than this span.
        self.kicks = self.kicks_within(np.maximum(1 / self.top_speed, numbers["refractory"]))
        # The most that a unit gets of each sign when each of its senders fires once, with the kicks of stimuli.
        self.excitation, self.inhibition = (
            self._incoming(sign) * numbers["most_gain"] + self.kicks for sign in (1, -1)
        )
        self.meets_floor = (self.inhibition > 0) & np.isfinite(numbers["floor"]) & (numbers["width"] == 0)

    def _drives(self) -> tuple[Array, Array]:
        drive, draws = self.config.unit.drive, self.config.disorder.drive
        low, high = draws.bounds() if draws else (drive.min(), drive.max())
        return np.full_like(self.numbers["drive"], low), np.full_like(self.numbers["drive"], high)

    def kicks_within(self, span: Array) -> Array:
        """The most that the stimuli's kicks on one unit can sum to."""
        if not self.schedules:
            return np.zeros(len(span))
        return most_kicks(self.schedules, self.numbers["stimulus_swept"], np.minimum(span, _LONGEST_RUN))

    def _incoming(self, sign: int) -> Array:
        draws, links = self.config.disorder.strength, self.links
        weakest, strongest = draws.bounds() if draws else (1, 1)
        weight = sign * self.numbers["weight"]
        if weakest < 0:
            incoming = np.abs(weight) * links.most_incoming * max(-weakest, strongest)
        else:
            incoming = np.abs(weight) * np.where(weight > 0, *links.most_by_sign) * strongest
        return incoming.max(axis=1) if self.config.network.kind == "pair" else incoming.sum(axis=1)

    @cached_property
    def delays(self) -> tuple[Array, Array]:
        """The shortest and the longest delay of the links whose weight is not 0."""
        numbers, draws, own = self.numbers, self.config.disorder.delay, self.links.delay
        if draws or own is not None:
            low, high = draws.bounds() if draws else (np.min(own), np.max(own))  # type: ignore[arg-type]
            return np.full_like(numbers["drive"], low), np.full_like(numbers["drive"], high)
        return np.where(numbers["weight"] != 0, numbers["delay"], np.inf).min(axis=1), numbers["delay"].max(axis=1)

    @cached_property
    def is_steady(self) -> Array:
        """Whether the rate of rise stays positive and within a factor of 200, from the start to the threshold."""
        states = (np.minimum(self.lowest_start, 0), 1)
        drives = (self.lowest_drive, self.highest_drive)
        rates = np.stack([drive - self.numbers["leak"] * x for x in states for drive in drives])
        return (rates.min(axis=0) > 0) & (rates.max(axis=0) <= 200 * rates.min(axis=0))

    @cached_property
    def top_speed(self) -> Array:
        """The highest speed of the free rise from 0 to 1."""
        numbers, unit = self.numbers, self.config.unit
        steepest = RISES[unit.rise].steepest
        if steepest is None:
            return np.full_like(numbers["drive"], np.inf)
        slope = steepest(numbers["shape"] if unit.curve is None else unit.curve)
        return np.maximum(self.highest_drive * slope - np.minimum(numbers["leak"], 0), 1e-100)

    @cached_property
    def shortest_interval(self) -> Array:
        """A lower bound on the time between two firings of a unit, under additive pulses of fixed sizes.

        Until some unit fires twice within this time, each link carries at most one pulse in it. The flow must cover the
        rest of the way from 0 to 1. Noise could cover it at once.
        """
        numbers = self.numbers
        way = np.maximum(1 - self.excitation, 0) * ~self.is_noisy
        if self.config.unit.rise == "power":
            way = portable.power(way, np.maximum(1 / numbers["shape"], 1))
        interval = np.maximum(way / self.top_speed, numbers["refractory"])
        fires_again = (numbers["retain"] > 0) & ((self.excitation >= 1) | (self.highest_start > 1) | self.is_noisy)
        interval = np.where(self.is_stepped, numbers["refractory"], interval)  # Nothing is known of a formula.
        return np.where(fires_again, 0, interval)

    @cached_property
    def deepest_sink(self) -> Array:
        """How far inhibition can take a linear or leaky unit down, before the drive or the leak makes up for it."""
        leak, interval, inhibition = self.numbers["leak"], self.shortest_interval, self.inhibition
        with np.errstate(divide="ignore", invalid="ignore"):
            sink = np.where(leak > 0, inhibition / np.abs(portable.expm1(-np.abs(leak) * interval)), np.inf)
        made_up = (inhibition <= self.lowest_drive * interval) & (leak >= 0)
        return np.where(made_up | (inhibition == 0), inhibition, sink)

    @cached_property
    def outruns_phase(self) -> Array:
        """Whether a log unit's e^(b x) can get so far from 1 that its phase holds x to fewer than nine digits."""
        numbers, config, b = self.numbers, self.config, self.numbers["shape"]
        if config.unit.rise != "log" or config.coupling.response == "phase":
            return np.zeros(len(b), dtype=bool)
        if self.is_stepped.any() and "state_at" in model_of(config).operations:
            return np.zeros(len(b), dtype=bool)
        down, up = self.inhibition - numbers["least_shot"], self.excitation + numbers["most_shot"]
        if config.coupling.response_curve is not None:
            rates = config.coupling.response_curve[:, 1]
            rising, falling = max(rates.max(), 0), max(-rates.min(), 0)
            down, up = down * rising + up * falling, up * rising + down * falling
        # A drive makes up for earlier pulses at once. Drawn ones above 0 are hardly ever small enough to matter.
        is_driven = self.lowest_drive >= (0 if config.disorder.drive else 1e-3 / numbers["time_scale"])
        sink = np.minimum(np.where(is_driven | (down == 0), down, np.inf), np.maximum(-numbers["floor"], 0))
        uses_excess = (numbers["retain"] > 0) | (config.coupling.transfer == "proportional")
        height = (np.maximum(self.highest_start, 1) + up) * (uses_excess | (down > 0))
        # A pulse can take x so far that the phase overflows.
        escapes = (uses_excess & (numbers["response_exponent"] > 1)) | self.is_stepped
        return escapes | (np.where(b > 0, sink - np.minimum(self.lowest_start, 0), height) * np.abs(b) > 16)

    def rise_in(self, time: Array) -> Array:
        """How far the clock of integer keys moves in a time, in thresholds."""
        leak = self.numbers["leak"]
        return np.abs(self.highest_drive - leak) * time * exprel(np.minimum(leak * time, 500), portable)

    @cached_property
    def ticks(self) -> Array:
        """The most ticks to a grain at which an integer key holds all states and delays, at a tempo of up to 4."""
        leak, held = self.numbers["leak"], self.numbers["refractory"]
        with np.errstate(over="ignore", divide="ignore", invalid="ignore"):
            rest = np.where(self.lowest_drive < 0, -self.lowest_drive / np.maximum(leak, 0), 0)
            depth = 1 - np.minimum(self.lowest_start, 0) + self.deepest_sink + rest
            ahead = np.maximum(
                depth * portable.exp(np.maximum(leak, 0) * held) + self.rise_in(held), self.rise_in(self.delays[1])
            )
            room = 8 + 4 * np.maximum(ahead, np.maximum(self.highest_start + 2 * self.excitation, 9))
            return np.where(
                room < np.inf, np.minimum(np.ldexp(0.5, np.frexp(2.0**62 / ONE / room)[1]), FINEST_TICKS), 0
            )

    @cached_property
    def window(self) -> Array:
        """A time in which no unit depends on another, and none fires twice."""
        return 0.99 * np.minimum(self.delays[0], self.shortest_interval)

    @cached_property
    def flight_limit(self) -> Array:
        """The number of pulses in flight beyond which a realization is a runaway.

        Pulses that share a delay count as one.
        """
        numbers, links = self.numbers, self.links
        if self.config.run.in_flight:
            return np.full(len(numbers["drive"]), self.config.run.in_flight, np.int64)
        by_link = links.topology != "all_to_all" and (links.delay is not None or self.config.disorder.delay)
        periods = 1 + np.minimum(self.delays[1] + numbers["width"], numbers["max_time"]) / numbers["time_scale"]
        limit = np.maximum(64 * periods * (links.count if by_link else links.size), FEWEST_IN_FLIGHT)
        can_grow = (self.shortest_interval == 0) & (
            (self.excitation >= 1) | (self.config.coupling.response != "additive") | self.is_stepped
        )
        return np.where(can_grow, np.minimum(limit, NO_LIMIT), NO_LIMIT).astype(np.int64)
