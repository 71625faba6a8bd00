"""What the units do between instants."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import alpha, formulas
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.rise import rise_of
from gpusync.plan.grains import ONE, TIE


def _steady_drive(batch: Batch) -> Array:
    drive = batch.drive + batch["current"] if batch.part.pulse == "square" else batch.drive
    if batch.part.stepped or not batch.number("reset_tail").any():  # Formulas have their tails as a variable.
        return drive
    return drive - batch["tails"] * (batch.number("reset_tail") / batch.number("reset_width"))[:, None]


def _shifted(batch: Batch) -> Array:
    """The states, shifted so that every threshold is 1.

    Only linear units have others, and a shift leaves their flow alone.
    """
    return batch["x"] + (ONE - batch["threshold"])


def _trajectory(batch: Batch) -> alpha.Trajectory:
    """Each unit's path, from the end of its refractory period on."""
    width = batch.number("width", in_grains=True)[:, None]
    current = alpha.decayed(batch["current"], batch["growth"], batch["held_for"] / width)
    return alpha.Trajectory(_shifted(batch), _steady_drive(batch), batch.number("leak")[:, None], width, *current)


def time_to_fire(batch: Batch) -> Array:
    """The time until each unit fires, if no further pulse arrives."""
    x, rise = _shifted(batch), rise_of(batch.part, batch.points[:, None])
    if batch.part.pulse == "alpha":
        path = _trajectory(batch)
        later = rise.time_to_threshold(np.minimum(path.state(np.full_like(x, alpha.SPENT)), ONE), path.drive)
        wait = np.minimum(path.crossing() * path.width, alpha.SPENT * path.width + later)
    else:
        wait = rise.time_to_threshold(np.minimum(x, ONE), _steady_drive(batch))
    return np.where(x >= ONE - TIE, 0, batch["held_for"] + wait)


def _outlook_with_rules(batch: Batch, crossing: Array, horizon: Array) -> tuple[Array, Array]:
    """A release ends a step. A unit that waits for it above the threshold fires then, without a crossing."""
    equations, held = formulas.equations_of(batch), batch["held_for"]
    is_there = formulas.Given(batch, formulas.all_units(batch)).is_at_threshold().reshape(held.shape)
    if equations.is_on_curve:
        rise = rise_of(batch.part, batch.points[:, None])
        crossing = held + rise.time_to_threshold(np.minimum(batch["x"], ONE), batch.drive)
    crossing = np.where(is_there & (held > 0), np.inf, crossing)
    is_due = is_there & batch["may_fire"] & ((held == 0) | (not equations.waits_for_release))
    return np.where(is_due, 0, crossing), np.minimum(horizon, np.where(held > 0, held, np.inf).min(axis=1))


def outlook(batch: Batch) -> tuple[Array, Array]:
    """The time until each unit fires, and for each realization how far ahead that is known. NaN means a failure."""
    if not batch.part.equations:
        return time_to_fire(batch), np.full(len(batch), np.inf)
    step, shape = formulas.plot(batch), batch["x"].shape
    horizon = ONE * step.time.reshape(shape).min(axis=1)
    if not batch.part.stepped:
        return time_to_fire(batch), horizon
    return _outlook_with_rules(batch, ONE * step.crossing.reshape(shape), horizon)


def next_wakening(batch: Batch) -> Array:
    """The wait for a unit that is held above its threshold, or for a look at a variable that grows."""
    if not batch.part.stepped:
        return np.full(len(batch), np.inf)
    waits = np.where((batch["held_for"] > 0) & (batch["x"] >= ONE - TIE), batch["held_for"], np.inf)
    return np.minimum(waits, ONE * batch.step.time.reshape(waits.shape)).min(axis=1)


def state_after(batch: Batch, wait: Array) -> Array:
    if batch.part.equations and not batch.part.equations.is_on_curve:
        x = formulas.values_after(batch, wait)["x"]
        return np.where(x == batch["x"] / ONE, batch["x"], ONE * x)
    free = wait[:, None] - batch["held_for"]
    tie = TIE * batch.number("tie_scale")[:, None]
    free = np.where(free > tie * (batch["held_for"] > 0), free, 0)  # a release within the tie window happens now
    if batch.part.pulse == "alpha":
        path = _trajectory(batch)
        return path.state(free / path.width) - (ONE - batch["threshold"])
    return rise_of(batch.part, batch.points[:, None]).flow(batch["x"], _steady_drive(batch), free)


def advance(batch: Batch, wait: Array) -> None:
    """Lets time pass. All timers count down, so their precision does not fall as time grows."""
    state = batch.state
    variables = {f"own {name}": each for name, each in formulas.values_after(batch, wait).items() if name != "x"}
    state["x"] = state_after(batch, wait)
    state |= variables
    if batch.part.stepped:
        state["may_fire"] = state["may_fire"] & (wait == 0)[:, None]
    state["held_for"] = np.maximum(state["held_for"] - wait[:, None], 0)
    state["pulse_wait"] = state["pulse_wait"] - wait[state["pulse_row"]]
    if batch.part.noisy:
        state["shot_wait"] = state["shot_wait"] - wait[:, None]
    if batch.part.pulse == "alpha":
        passed = (wait / batch.number("width", in_grains=True))[:, None]
        state["current"], state["growth"] = alpha.decayed(state["current"], state["growth"], passed)
    time = state["time"] + wait
    added = time - state["time"]
    state["time_error"] += (state["time"] - (time - added)) + (wait - added)  # Knuth's two-sum
    state["time"] = time
