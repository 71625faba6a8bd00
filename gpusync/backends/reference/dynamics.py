"""The model of docs/model.md, one instant at a time. States and times are in grains."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import flow, formula_tangents, locking, periodic, sampling, stimuli, tangents
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.instant import Instant
from gpusync.backends.reference.ruled_instant import RuledInstant
from gpusync.plan.grains import ONE, TIE
from gpusync.rows import CONVERGED, NOT_FINITE, NOT_RUN, RUNAWAY, SILENT, TIMED_OUT


def step(batch: Batch) -> None:
    """Takes each realization that has not ended through its next instant, or to its end."""
    running, tie = batch["status"] == NOT_RUN, TIE * batch.number("tie_scale")
    time_to_fire, horizon = flow.outlook(batch)
    fails = running & np.isnan(horizon)
    if fails.any():
        batch["status"][fails], batch["fault"][fails] = RUNAWAY, NOT_FINITE
        batch["end_time"][fails] = batch.now()[fails]
        running &= ~fails
    wait = time_to_fire.min(axis=1)
    np.minimum.at(wait, batch["pulse_row"], batch["pulse_wait"])
    if batch.part.noisy:
        wait = np.minimum(wait, batch["shot_wait"].min(axis=1))
    if batch.part.stimuli:
        wait = np.minimum(wait, stimuli.waits(batch).min(axis=1))

    may_wake = batch.part.stimuli is not None and batch.part.stimuli.may_always_wake
    can_fall_silent = batch.part.equations is None or batch.part.equations.can_fall_silent
    silent = running & np.isinf(np.fmin(wait, flow.next_wakening(batch))) & (can_fall_silent and not may_wake)
    wait = np.fmin(wait, horizon)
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
        (formula_tangents if batch.part.stepped else tangents).flow(batch, wait, flow.state_after(batch, wait))
    was_held = batch["held_for"] > 0
    flow.advance(batch, wait)
    if batch.part.exponents and batch.part.stepped:
        formula_tangents.release(batch)
    for row in np.flatnonzero(turns).tolist():
        tangents.orthonormalize(batch, row, turn[row])
    goes_on &= ~turns

    # What happens within the tie window happens now.
    arrived = goes_on[:, None] & (time_to_fire <= (wait + tie)[:, None]) & (time_to_fire > 0)
    batch["held_for"][batch["held_for"] <= tie[:, None]] = 0
    instant = (RuledInstant if batch.part.stepped else Instant)(batch, goes_on)
    if batch.part.stepped:
        arrived |= goes_on[:, None] & (time_to_fire == 0) & ~batch["may_fire"]
        batch["may_fire"][:] |= was_held & (batch["held_for"] == 0)
    instant.arrive(arrived)
    fired = instant.run(np.where(goes_on, tie, -np.inf))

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
    if "spread" in batch.part.features:
        locking.count_rounds(batch, running & fired.any(axis=1))
    elif batch.part.stop == "synchrony":
        together = running & fired.all(axis=1)
        batch["status"][together], batch["convergence_time"][together] = CONVERGED, batch.now()[together]
    if batch.part.stop == "locked":
        locking.check(batch, np.flatnonzero(running & fired[:, 0]))
    if batch.part.stop == "periodic":
        periodic.note_instant(batch, fired & running[:, None])
