"""One instant: the pulses that are due, and the avalanches that follow. States and times are in grains."""

from dataclasses import replace
from types import ModuleType

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import draws, formulas, locking, noise, pulses, sampling, stimuli, tangents
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.pulses import Pulses
from gpusync.backends.reference.response import respond
from gpusync.plan.grains import ONE, TIE
from gpusync.rows import RUNAWAY


class Instant:
    tangents: ModuleType = tangents

    def __init__(self, batch: Batch, running: Array) -> None:
        self.batch, self.part, self.x, self.running = batch, batch.part, batch["x"], running.copy()
        self.fired = np.zeros(self.x.shape, dtype=bool)
        self.firings = np.zeros(len(batch), np.int64)
        self.recording = sampling.after_transient(batch)

    def arrive(self, arrived: Array) -> None:
        """Puts the units on the threshold that reach it within the tie window."""
        self.x[arrived] = self.batch["threshold"][arrived]

    def _open(self, window: Array, is_stimulated: Array) -> None:
        kicks = stimuli.take_due(self.batch, window) if self.part.stimuli else np.zeros(self.x.shape)
        for at, sizes in noise.each_shot(self.batch, window):
            kicks[at] += sizes
        due, ended_tails = pulses.take_due(self.batch, window)
        if self.part.exponents:
            tangents.open_instant(self.batch, due, is_stimulated)
            tangents.receive(self.batch, due, kicks)
        np.subtract.at(self.batch["tails"], (ended_tails.row, ended_tails.unit), 1)
        self._receive(pulses.summed(self.batch, due), kicks)

    def run(self, window: Array) -> Array:
        """Applies the stimuli and pulses that are due, and runs events until no unit is at 1.

        Returns which units fired.
        """
        is_stimulated = (stimuli.waits(self.batch) <= window[:, None]).any(axis=1) if self.part.stimuli else False
        self._open(window, np.asarray(is_stimulated))
        rank = self._ranks()
        while (waiting := self._at_threshold()).any():
            if self.part.trigger == "all":
                self._avalanche(*np.nonzero(waiting))
            else:
                rows = np.flatnonzero(waiting.any(axis=1))
                self._avalanche(rows, np.where(waiting, rank, np.inf)[rows].argmin(axis=1))
        if self.part.exponents:
            tangents.close_instant(self.batch)
        return self.fired

    def _is_due(self, rows: Array, units: Array) -> Array:
        return self.x[rows, units] >= self.batch["threshold"][rows, units] - TIE

    def _at_threshold(self) -> Array:
        return self._is_due(*formulas.all_units(self.batch)).reshape(self.x.shape) & self.running[:, None]

    def _ranks(self) -> Array:
        """The order in which waiting units start events. Among equal ranks, the lowest index goes first."""
        rank = np.zeros(self.x.shape if self.part.trigger == "random" else 1)
        if self.part.trigger == "random":
            for row in np.flatnonzero(self._at_threshold().sum(axis=1) > 1):
                words = draws.words(
                    self.part, int(self.batch["jobs"][row]), "trigger", self.batch["lineups"][row], self.part.size
                )
                rank[row] = words[:, 0] >> np.uint64(32)
                self.batch["lineups"][row] += 1
        return rank

    def _jump(self, hits: Pulses) -> None:
        batch = self.batch
        hits = hits[(batch["held_for"][hits.row, hits.unit] == 0) & (hits.size != 0)]
        at = hits.row, hits.unit
        self.x[at] = respond(self.part, batch.points[hits.row], self.x[at], hits.size, batch.drive[at])

    def _receive(self, hits: Pulses, kicks: Array) -> None:
        """Applies pulses and kicks. Shots of noise count as kicks, and both are summed with instantaneous pulses."""
        batch = self.batch
        if self.part.pulse == "instant":
            kicks[hits.row, hits.unit] += hits.size
        else:
            changed = batch[
                "current" if self.part.pulse == "square" or "exponential" in self.part.features else "growth"
            ]
            changed[hits.row, hits.unit] += hits.size / batch.number("width", in_grains=True)[hits.row]
            if self.part.pulse == "square":  # Clears what rounding leaves of pulses that have all ended.
                changed[np.bincount(batch["pulse_row"], minlength=len(batch)) == 0] = 0
        rows, units = np.nonzero(kicks)
        self._jump(pulses.without_senders(rows, units, kicks[rows, units]))

    def _avalanche(self, rows: Array, units: Array) -> None:
        batch, started = self.batch, np.unique(rows)
        size, sweeps = np.zeros_like(self.firings), np.zeros_like(self.firings)
        emits = True
        while rows.size:
            count = np.bincount(rows, minlength=len(batch))
            size, sweeps, self.firings = size + count, sweeps + (count > 0), self.firings + count
            rows, units = self._generation(rows, units, emits)
            emits = self.part.chain
            self._run_away(rows[self.firings[rows] > batch.number("firing_limit")[rows]])
            self._run_away(pulses.flooded_rows(batch))
            rows, units = rows[self.running[rows]], units[self.running[rows]]
        batch["n_events"][started] += 1
        batch["n_firings"][started] += size[started]
        kept = started[self.recording[started]]
        batch.tally(kept, size[kept], sweeps[kept])
        if self.part.events:
            batch.record("events", kept, time=batch.now()[kept], size=size[kept], sweeps=sweeps[kept])

    def _run_away(self, rows: Array) -> None:
        self.batch["status"][rows], self.running[rows] = RUNAWAY, False

    def _generation(self, rows: Array, units: Array, emits: bool) -> tuple[Array, Array]:
        """Fires one generation: the front resets and emits. Returns the next front."""
        batch = self.batch
        # The firings of a realization are numbered in their order.
        numbers = (
            batch["sent"].sum(axis=1)[rows] + np.arange(len(rows)) - np.searchsorted(rows, rows)
            if self.part.exponents
            else rows
        )
        if self.part.exponents:
            self.tangents.fire(batch, rows, units, numbers, emits)
        strength = self._reset(rows, units, emits)
        candidates = rows * self.part.size + units
        if emits:
            if "sender_rules" in self.part.features:
                strength = strength * formulas.run_rule(batch, "on_firing", (rows, units))
            sent, delay = pulses.emitted(batch, rows, units, strength, numbers)
            at_once = (delay == 0) & (self.part.pulse == "instant")
            pulses.enqueue(batch, sent[~at_once], delay[~at_once])
            if self.part.pulse == "square":
                pulses.enqueue(batch, replace(sent, size=-sent.size), delay + batch.number("width", True)[sent.row])
            if self.part.exponents:
                self.tangents.receive(batch, sent[at_once], deaf=self.fired if self.part.absorb else None)
            candidates = np.concatenate([candidates, self._hit_at_once(sent[at_once])])
        rows, units = np.divmod(np.unique(candidates), self.part.size)
        are_due = self._is_due(rows, units)
        return rows[are_due], units[are_due]

    def _hit_at_once(self, sent: Pulses) -> Array:
        """Applies pulses without a delay, and returns their targets' places in the flat arrays."""
        hits = pulses.summed(self.batch, sent)
        hits = hits[~self.fired[hits.row, hits.unit]] if self.part.absorb else hits
        self._jump(hits)
        return hits.row * self.part.size + hits.unit

    def _reset_states(self, rows: Array, units: Array, emits: bool) -> Array:
        """Returns the factor that each unit's state puts on its pulses."""
        batch, at = self.batch, (rows, units)
        threshold = batch["threshold"][at]
        excess = np.where(self.x[at] > threshold + TIE, self.x[at], threshold) - ONE
        retain, limit = batch.number("retain")[rows], batch.number("state_limit", True)[rows]
        flood = np.maximum(batch["current"][at], batch["growth"][at]) * batch.number("width", True)[rows]
        self._run_away(rows[((excess > limit) & ((retain > 0) | self.part.proportional)) | (flood > limit)])

        self.x[at] = retain * np.minimum(excess, limit) + batch.number("reset_tail", True)[rows]
        return 1 + excess / ONE if self.part.proportional else np.ones(len(rows))

    def _reset(self, rows: Array, units: Array, emits: bool) -> Array:
        """Resets the units, and returns the strength of each one's pulse."""
        batch, at, height = self.batch, (rows, units), self._reset_states(rows, units, emits)
        batch["held_for"][at] = batch.number("refractory", True)[rows]
        if batch.number("reset_tail").any():
            batch["tails"][at] += 1
            pulses.enqueue(
                batch,
                pulses.without_senders(rows, units, 0 * height),
                batch.number("reset_width", True)[rows],
                is_tail=True,
            )
        self.fired[at] = True
        if "fired" in batch.state:
            locking.note(batch, rows, units)
        batch["sent"][at] += 1
        kept = self.recording[rows]
        if self.part.counts_units:
            batch.note_intervals(rows[kept], units[kept])
        if self.part.spikes:
            batch.record("spikes", rows[kept], time=batch.now()[rows[kept]], unit=units[kept])
        strength = batch["strength"][at] * batch["gain"][at] * height
        self._draw_anew(rows, units)
        return strength

    def _draw_anew(self, rows: Array, units: Array) -> None:
        """Redraws the disorder of units that have fired. Delays are redrawn elsewhere, as the pulses are sent."""
        batch = self.batch
        for name, kept_as in {"drive": "own_drive", "threshold": "threshold", "strength": "strength"}.items():
            if f"redrawn_{name}" in self.part.features:
                new = draws.after_firings(self.part, batch["jobs"][rows], name, units, batch["sent"][rows, units])
                batch[kept_as][rows, units] = draws.in_whole_grains(new) if name == "threshold" else new
