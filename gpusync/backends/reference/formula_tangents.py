"""Tangent vectors of units whose rules move x.

A unit's variables in `tangent` are x and those of its formulas that change. The last holds the lag of its release.
"""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import derivatives, formulas, series
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.formulas import Given, Sums, equations_of
from gpusync.backends.reference.pulses import Pulses, by_target
from gpusync.backends.reference.tangents import A_KICK, ITSELF, lags_of
from gpusync.formulas.calculus import change_of, derivative
from gpusync.formulas.nodes import ZERO, Node, named
from gpusync.formulas.system import tangent_of
from gpusync.plan.grains import ONE, TIE

ITS_RELEASE = -3


def _of_strength(firing: int) -> int:
    """The number under which the relative changes of a firing's strength are kept beside its lags."""
    return -10 - firing


def _velocities(given: Given, is_free: Array | bool) -> Array:
    """By variable and unit."""
    batch, equations = given.batch, equations_of(given.batch)
    found = np.array(given.values(equations.system.flows.get(name, ZERO) for name in equations.changing))
    if equations.is_on_curve:
        found[0] = derivatives.velocity_of_state(
            batch.part, batch.points[given.at[0]], ONE * given["x"], given["drive"]
        )
    found[0] *= is_free
    return found


def _carried(batch: Batch, wait: Array) -> Array:
    """All vectors after a wait, with steps of their own."""
    equations, tangent = equations_of(batch), batch["tangent"][:, :, :-1]
    rows, units = (np.repeat(each, batch.part.exponents) for each in formulas.all_units(batch))
    given, left = Given(batch, (rows, units)), wait[rows] / ONE
    given.update({tangent_of(name): tangent[:, :, k].ravel() for k, name in enumerate(equations.changing)})
    while (left > 0).any():
        step = series.take_step(equations.variations, None, given, batch["held_for"][rows, units] == 0)
        passed = np.fmin(step.time, left)
        given.update(step.values_after(passed), t=given["t"] + passed)
        left = left - passed
    return np.stack([given[tangent_of(name)].reshape(tangent[:, :, 0].shape) for name in equations.changing], axis=2)


def flow(batch: Batch, wait: Array, later: Array) -> None:
    """Applies the flow to the vectors. Call this before the units themselves move to their later states."""
    tangent, equations = batch["tangent"], equations_of(batch)
    tangent[:, :, :-1] = _carried(batch, wait)
    has_moved = (wait[:, None] > 0) & (batch["held_for"] == 0)
    tangent[has_moved, -1] = 0
    batch["lifted_by"][wait > 0] = ITSELF
    if equations.is_on_curve:
        free, points = wait[:, None] * has_moved, batch.points[:, None]
        slope = derivatives.of_flow_in_states(batch.part, points, batch["x"], later, batch.drive, free)
        tangent[:, :, 0] *= slope[..., None]


def release(batch: Batch) -> None:
    """A unit that is released later has risen that much less. A release always ends a step."""
    rows, units = np.nonzero(batch["awaits_release"] & (batch["held_for"] <= TIE * batch.number("tie_scale")[:, None]))
    given = Given(batch, at := (rows, units))
    velocity = _velocities(given, True)[0] * batch.number("time_scale")[rows]
    batch["tangent"][rows, units, 0] -= velocity[:, None] * batch["tangent"][rows, units, -1]
    batch["awaits_release"][at] = False
    batch["lifted_by"][at] = np.where(given.is_at_threshold(), ITS_RELEASE, ITSELF)


def note_stimuli(batch: Batch, is_lifted: Array) -> None:
    batch["lifted_by"][is_lifted] = A_KICK


def _event(
    given: Given, rule: str, lag: Array, size_change: Array, is_free: bool, stays_free: bool
) -> tuple[Array, Array]:
    """Runs a rule on one unit's values and vectors. Returns the strength, and its change in each vector."""
    batch, equations = given.batch, equations_of(given.batch)
    tangent, lag = batch["tangent"][given.at[0][0], given.at[1][0], :-1], lag * batch.number("time_scale")[given.at[0]]
    shifted = tangent + _velocities(given, is_free) * lag
    changes = dict(zip(equations.changing, shifted, strict=True)) | {"t": lag}
    if rule != "on_firing":
        changes |= {
            "w": size_change,
            "w_plus": size_change * (given["w"] > 0),
            "w_minus": size_change * (given["w"] < 0),
        }

    def change(node: Node) -> Array:
        slopes = given.values(derivative(node, name) for name in changes)
        return sum((slope * each for slope, each in zip(slopes, changes.values(), strict=True)), 0 * lag)

    own = equations.rules[rule]
    later = [change(own.after(name) if is_free or name != "x" else named(name)) for name in equations.changing]
    of_strength = change(own.after("strength"))
    strength = given.run(rule, is_free).get("strength", np.ones(1))
    tangent[:] = np.array(later) - _velocities(given, stays_free) * lag
    return strength, of_strength


def _hit(batch: Batch, shadows: dict[tuple[int, int], Given], hit: Pulses, rule: str, firing: int) -> None:
    """The pulses of one generation act one by one, on a shadow of their target."""
    row, unit = int(hit.row[0]), int(hit.unit[0])
    given = shadows.setdefault((row, unit), Given(batch, (hit.row, hit.unit)))
    was_due, is_free, size = given.is_at_threshold()[0], not batch["held_for"][row, unit], hit.size / ONE
    varies = equations_of(batch).sets_strength and firing != A_KICK
    given.add_inputs(rule, Sums.of_one(size))
    _event(
        given,
        rule,
        lags_of(batch, row, firing),
        size * lags_of(batch, row, _of_strength(firing) if varies else A_KICK),
        is_free,
        is_free,
    )
    if was_due != given.is_at_threshold()[0]:
        batch["lifted_by"][row, unit] = ITSELF if was_due else firing


def receive(batch: Batch, pulses: Pulses, kicks: list[Pulses] | None = None, deaf: Array | None = None) -> None:
    """Applies pulses to the vectors in the order of their firings, and then the kicks, before the units get them."""
    shadows: dict[tuple[int, int], Given] = {}
    hits, rule = by_target(batch, pulses), "on_pulse" if batch.part.pulse == "instant" else "on_current"
    for k in np.lexsort((hits.unit, hits.firing))[:, None]:
        if hits.size[k] and not (deaf is not None and deaf[hits.row[k], hits.unit[k]]):
            _hit(batch, shadows, hits[k], rule, int(hits.firing[k[0]]))
    for each in kicks or ():
        for k in np.flatnonzero(each.size)[:, None]:
            _hit(batch, shadows, each[k], "on_pulse", A_KICK)


def _own_lag(given: Given) -> Array:
    """How much later a unit reaches its threshold by itself, in each vector."""
    batch, equations = given.batch, equations_of(given.batch)
    gap = named("x") - equations.threshold
    slopes = np.array(given.values(derivative(gap, name) for name in equations.changing))[:, 0]
    speed = slopes @ _velocities(given, True)[:, 0] + given.values([change_of(gap, {"t": ZERO + 1})])[0][0]
    tangent = batch["tangent"][given.at[0][0], given.at[1][0], :-1]
    return -(slopes @ tangent) / (speed * batch.number("time_scale")[given.at[0]] if speed > 0 else np.inf)


def fire(batch: Batch, rows: Array, units: Array, firings: Array, emits: bool) -> None:
    """Applies firings to the vectors, before the units are reset."""
    for row, unit, firing in zip(rows.tolist(), units.tolist(), firings.tolist(), strict=True):
        given, cause = Given(batch, (np.array([row]), np.array([unit]))), int(batch["lifted_by"][row, unit])
        release_lag, is_held = batch["tangent"][row, unit, -1], batch.number("refractory")[row] > 0
        if cause == ITSELF:
            lag = _own_lag(given)
        elif cause == ITS_RELEASE:
            lag = release_lag.copy()
        else:
            lag = lags_of(batch, row, cause)
        given.add_inputs("on_firing", None, emits)
        strength, change = _event(given, "on_firing", lag, 0 * lag, True, not is_held)
        release_lag[:], batch["awaits_release"][row, unit] = lag * is_held, is_held
        batch["causes"][row] += cause == ITSELF
        batch["lifted_by"][row, unit] = firing if emits else A_KICK if cause == ITSELF else cause
        kept = {firing: lag} if emits else {}
        if emits and equations_of(batch).sets_strength:
            kept[_of_strength(firing)] = change / np.where(strength == 0, np.inf, strength)
        for number, values in kept.items():
            batch.append(
                lag_row=given.at[0], lag_firing=np.array([number]), lag_time=given["t"], lag_values=values[None]
            )
