"""The model of docs/model.md, one instant at a time. States and times are in grains."""

from dataclasses import replace

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import draws, flow, locking, periodic, pulses, resources, sampling, stimuli, tangents
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.pulses import Pulses
from gpusync.backends.reference.response import respond
from gpusync.plan.grains import ONE, TIE
from gpusync.rows import CONVERGED, NOT_RUN, RUNAWAY, SILENT, TIMED_OUT


def step(batch: Batch) -> None:
    """Takes each realization that has not ended through its next instant, or to its end."""
    running, tie = batch["status"] == NOT_RUN, TIE * batch.number("tie_scale")
    time_to_fire = flow.time_to_fire(batch)
    wait = time_to_fire.min(axis=1)
    np.minimum.at(wait, batch["pulse_row"], batch["pulse_wait"])
    if batch.part.noisy:
        wait = np.minimum(wait, batch["kick_wait"].min(axis=1))
    if batch.part.stimuli:
        wait = np.minimum(wait, stimuli.waits(batch).min(axis=1))

    may_wake = batch.part.stimuli is not None and batch.part.stimuli.may_always_wake
    silent = running & np.isinf(wait) & (not may_wake)
    if batch.part.stop == "periodic":
        running = running & ~periodic.compare_before(batch, running & ~silent, wait)
    turns = np.zeros(len(batch), dtype=bool)
    if batch.part.exponents:  # A realization whose vectors are due for a turn goes only that far.
        turn = tangents.next_turn(batch)
        turns = running & ~silent & (wait > batch.until(turn) + sampling.slack(batch, turn))
        wait = np.where(turns, np.maximum(batch.until(turn), 0), wait)
    sampling.sample_before(batch, running & ~silent, wait)
    max_time = batch.number("max_time", in_grains=True)
    timed_out = running & ~silent & (wait > batch.until(max_time) + sampling.slack(batch, max_time))
    batch["status"][silent], batch["status"][timed_out] = SILENT, TIMED_OUT
    goes_on = running & ~silent & ~timed_out
    wait = np.where(goes_on, wait, np.where(timed_out, np.maximum(batch.until(max_time), 0), 0))
    if batch.part.exponents:
        tangents.flow(batch, wait, flow.state_after(batch, wait))
    flow.advance(batch, wait)
    for row in np.flatnonzero(turns).tolist():
        tangents.orthonormalize(batch, row, turn[row])
    goes_on &= ~turns

    # What happens within the tie window happens now.
    arrived = goes_on[:, None] & (time_to_fire <= (wait + tie)[:, None]) & (time_to_fire > 0)
    batch["x"][arrived] = batch["threshold"][arrived]
    batch["held_for"][batch["held_for"] <= tie[:, None]] = 0
    fired = Instant(batch, goes_on).run(np.where(goes_on, tie, -np.inf))

    _apply_stop_rule(batch, fired)
    ended = running & (batch["status"] != NOT_RUN)
    converged = ended & (batch["status"] == CONVERGED)
    batch["convergence_time"][converged] = np.maximum(batch["convergence_time"], batch.number("last_stimulus"))[
        converged
    ]
    batch["end_time"][ended] = np.where(timed_out, max_time / ONE, batch.now())[ended]


def _apply_stop_rule(batch: Batch, fired: Array) -> None:
    running = batch["status"] == NOT_RUN
    if batch.part.strobe is not None:
        sampling.sample_now(batch, running & fired[:, batch.part.strobe] & sampling.after_transient(batch))
    running &= stimuli.are_over(batch)
    if batch.part.stop == "synchrony":
        together = locking.have_all_fired(batch) if batch.number("spread").any() else fired.all(axis=1)
        together &= running & fired.any(axis=1)
        batch["status"][together], batch["convergence_time"][together] = CONVERGED, batch.now()[together]
    if batch.part.stop == "locked":
        locking.check(batch, np.flatnonzero(running & fired[:, 0]))
    if batch.part.stop == "periodic":
        periodic.note_instant(batch, fired & running[:, None])


class Instant:
    def __init__(self, batch: Batch, running: Array) -> None:
        self.batch, self.part, self.x, self.running = batch, batch.part, batch["x"], running.copy()
        self.fired = np.zeros(self.x.shape, dtype=bool)
        self.firings = np.zeros(len(batch), np.int64)
        self.recording = sampling.after_transient(batch)

    def run(self, window: Array) -> Array:
        """Applies the stimuli and pulses that are due, and runs events until no unit is at 1.

        Returns which units fired.
        """
        is_stimulated = (stimuli.waits(self.batch) <= window[:, None]).any(axis=1) if self.part.stimuli else False
        kicks = stimuli.take_due(self.batch, window) if self.part.stimuli else 0
        kicks = kicks + pulses.take_shots(self.batch, window)
        due, ended_tails = pulses.take_due(self.batch, window)
        if self.part.exponents:
            tangents.open_instant(self.batch, due, np.asarray(is_stimulated))
            tangents.receive(self.batch, due, kicks)
        np.subtract.at(self.batch["tails"], (ended_tails.row, ended_tails.unit), 1)
        self._receive(pulses.summed(self.batch, due), kicks)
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

    def _at_threshold(self) -> Array:
        return (self.x >= self.batch["threshold"] - TIE) & self.running[:, None]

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
            tangents.fire(batch, rows, units, numbers, emits)
        strength = self._reset(rows, units)
        candidates = rows * self.part.size + units
        if emits:
            if "resources" in batch.state:
                strength = strength * resources.spend(batch, rows, units)
            sent, delay = pulses.emitted(batch, rows, units, strength, numbers)
            at_once = (delay == 0) & (self.part.pulse == "instant")
            pulses.enqueue(batch, sent[~at_once], delay[~at_once])
            if self.part.pulse == "square":
                pulses.enqueue(batch, replace(sent, size=-sent.size), delay + batch.number("width", True)[sent.row])
            if self.part.exponents:
                tangents.receive(batch, sent[at_once], deaf=self.fired if self.part.absorb else None)
            hits = pulses.summed(batch, sent[at_once])
            hits = hits[~self.fired[hits.row, hits.unit]] if self.part.absorb else hits
            if self.part.pulse == "instant":
                self._jump(hits)
            candidates = np.concatenate([candidates, hits.row * self.part.size + hits.unit])
        are_due = self.x.ravel()[candidates] >= batch["threshold"].ravel()[candidates] - TIE
        return np.divmod(np.unique(candidates[are_due]), self.part.size)

    def _reset(self, rows: Array, units: Array) -> Array:
        """Resets the units, and returns the strength of each one's pulse."""
        batch, at = self.batch, (rows, units)
        threshold = batch["threshold"][at]
        excess = np.where(self.x[at] > threshold + TIE, self.x[at], threshold) - ONE
        retain, limit = batch.number("retain")[rows], batch.number("state_limit", True)[rows]
        flood = np.maximum(batch["current"][at], batch["growth"][at]) * batch.number("width", True)[rows]
        self._run_away(rows[((excess > limit) & ((retain > 0) | self.part.proportional)) | (flood > limit)])

        self.x[at] = retain * np.minimum(excess, limit) + batch.number("reset_tail", True)[rows]
        batch["held_for"][at] = batch.number("refractory", True)[rows]
        if batch.number("reset_tail").any():
            batch["tails"][at] += 1
            pulses.enqueue(
                batch,
                pulses.without_senders(rows, units, 0 * excess),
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
        strength = batch["strength"][at] * batch["gain"][at] * (1 + excess / ONE if self.part.proportional else 1)
        self._draw_anew(rows, units)
        return strength

    def _draw_anew(self, rows: Array, units: Array) -> None:
        """Redraws the disorder of units that have fired. Delays are redrawn elsewhere, as the pulses are sent."""
        batch = self.batch
        for name, kept_as in {"drive": "own_drive", "threshold": "threshold", "strength": "strength"}.items():
            if f"redrawn_{name}" in self.part.features:
                new = draws.after_firings(self.part, batch["jobs"][rows], name, units, batch["sent"][rows, units])
                batch[kept_as][rows, units] = draws.in_whole_grains(new) if name == "threshold" else new
