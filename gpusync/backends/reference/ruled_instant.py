"""An instant of units whose rules move x."""

from collections.abc import Iterator

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import formula_tangents, formulas, noise, pulses, stimuli
from gpusync.backends.reference.formulas import At, Given, Sums
from gpusync.backends.reference.instant import Instant
from gpusync.backends.reference.pulses import Pulses
from gpusync.backends.reference.tangents import open_instant
from gpusync.plan.grains import ONE, TIE
from gpusync.plan.invariants import LARGEST_STRENGTH
from gpusync.rows import NOT_FINITE, TOO_STRONG


class RuledInstant(Instant):
    tangents = formula_tangents

    def arrive(self, arrived: Array) -> None:
        formulas.onto_threshold(self.batch, np.nonzero(arrived))  # type: ignore[arg-type]
        self.batch["may_fire"][arrived] = True

    def _is_due(self, rows: Array, units: Array) -> Array:
        batch, at = self.batch, (rows, units)
        is_free = (batch["held_for"][at] == 0) | (not formulas.equations_of(batch).waits_for_release)
        return batch["may_fire"][at] & is_free & Given(batch, at).is_at_threshold()

    def _kicks(self, window: Array) -> Iterator[Pulses]:
        if self.part.stimuli:
            given = Given(self.batch, formulas.all_units(self.batch))
            stimuli.take_due(self.batch, window)
            is_lifted = Given(self.batch, given.at).is_at_threshold() & ~given.is_at_threshold()  # by its drive
            self.batch["may_fire"][:] |= is_lifted.reshape(self.x.shape)
            if self.part.exponents:
                formula_tangents.note_stimuli(self.batch, is_lifted.reshape(self.x.shape))
            yield from (pulses.without_senders(*each) for each in stimuli.each_kick(self.batch))
        yield from (pulses.without_senders(*at, sizes) for at, sizes in noise.each_shot(self.batch, window))

    def _open(self, window: Array, is_stimulated: Array) -> None:
        batch, kicks = self.batch, list(self._kicks(window))
        due, ended_tails = pulses.take_due(batch, window)
        if self.part.exponents:
            open_instant(batch, due, is_stimulated)
            formula_tangents.receive(batch, due, kicks)
        hits = pulses.by_target(batch, due)
        self._take([hits] * (self.part.pulse == "instant") + kicks)
        if self.part.pulse != "instant":
            formulas.run_rule(batch, "on_current", *self._summed([hits]))
        formulas.run_rule(
            batch,
            "on_tails",
            *self._summed([pulses.without_senders(ended_tails.row, ended_tails.unit, ended_tails.size + 1)]),
        )
        self._check_values()

    def _summed(self, lists: list[Pulses]) -> tuple[At, Sums]:
        cells = np.concatenate([np.zeros(0, int), *(each.row * self.part.size + each.unit for each in lists)])
        sizes = np.concatenate([np.zeros(0), *(each.size for each in lists)])
        cells, cell = np.unique(cells[sizes != 0], return_inverse=True)
        each = Sums.of_one(sizes[sizes != 0])
        plus, minus, count = (np.bincount(cell, by, len(cells)) for by in (each.plus, each.minus, each.count))
        return np.divmod(cells, self.part.size), Sums(plus / ONE, minus / ONE, count)

    def _take(self, lists: list[Pulses]) -> Array:
        """Runs the rule for all units that the pulses reach, and returns their places in the flat arrays."""
        (rows, units), sums = self._summed(lists)
        self.batch["may_fire"][rows, units] = True
        if not self.part.in_turn:
            formulas.run_rule(self.batch, "on_pulse", (rows, units), sums)
        mean = (sums.plus + sums.minus) / sums.count
        left = sums.count * (mean != 0) * self.part.in_turn
        while (turn := np.flatnonzero(left > 0)).size:
            at = rows[turn], units[turn]
            formulas.run_rule(self.batch, "on_pulse", at, Sums.of_one(mean[turn]))
            is_there = Given(self.batch, at).is_at_threshold() & (self.batch["held_for"][at] == 0)
            left[turn] = np.where(is_there, 0, left[turn] - 1)
        return rows * self.part.size + units

    def _hit_at_once(self, sent: Pulses) -> Array:
        hits = pulses.by_target(self.batch, sent)
        reached = self._take([hits[~self.fired[hits.row, hits.unit]] if self.part.absorb else hits])
        self._check_values()
        return reached

    def fail(self, rows: Array, cause: int) -> None:
        rows = rows[self.running[rows]]
        self.batch["fault"][rows] = cause
        self._run_away(rows)

    def _check_values(self) -> None:
        self.fail(np.flatnonzero(~formulas.are_finite(self.batch)), NOT_FINITE)

    def _reset_states(self, rows: Array, units: Array, emits: bool) -> Array:
        given = Given(self.batch, (rows, units))
        (threshold,) = given.values([formulas.equations_of(self.batch).threshold])
        is_on_it = given["x"] <= threshold + np.abs(threshold) * (TIE / ONE)
        formulas.onto_threshold(self.batch, (rows[is_on_it], units[is_on_it]))
        strength = formulas.run_rule(self.batch, "on_firing", (rows, units), sends=emits) + 0 * rows
        is_in_range = np.abs(strength) <= LARGEST_STRENGTH
        self.fail(rows[~is_in_range & emits], TOO_STRONG)
        self._check_values()
        return np.where(is_in_range, strength, 0)
