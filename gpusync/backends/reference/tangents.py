"""Tangent vectors and Lyapunov exponents, pulse by pulse.

`tangent` has the axes (realization, unit, variable, vector). The first variable is the state, or the lag of the release
while a unit is refractory. The others are its current's value and growth, multiplied by the width. Lags are in units of
the model's time scale.
"""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import alpha, derivatives, draws, sampling
from gpusync.backends.reference.batch import LAGS, Batch
from gpusync.backends.reference.pulses import Pulses, by_target
from gpusync.plan.grains import ONE, TIE

ITSELF, A_KICK = -1, -2  # what has lifted a unit to the threshold, unless it is the firing with this number
WIPED = 1e-11  # A vector is wiped out if less than this share of its length is left.


def _drawn(batch: Batch, row: int, round_number: int) -> Array:
    """New vectors, by unit and variable. They have entries for the states and for the variables of formulas."""
    part = batch.part
    drawn = len(part.equations.changing) if part.equations and part.stepped else 1
    index = np.arange(part.size)[:, None] | np.arange(part.exponents) << 32
    vectors = np.zeros((part.size, drawn + 1 if part.stepped else 3, part.exponents))
    for which in range(drawn):
        words = draws.words_at(part, batch["jobs"][row], "tangent", which << 48 | round_number, index)
        vectors[:, which] = 2 * draws.unit_interval(words[..., 0]) - 1
    return vectors


def start(batch: Batch) -> None:
    shape, count = batch["x"].shape, batch.part.exponents
    batch.state["tangent"] = np.array([_drawn(batch, row, 0) for row in range(len(batch))])
    batch.state["growths"] = np.zeros((len(batch), count))
    batch.state |= {name: np.zeros(len(batch), np.int64) for name in ("lyapunov_ties", "turns", "causes")}
    batch.state |= {"awaits_release": np.zeros(shape, bool), "lag_values": np.zeros((0, count))}
    batch.state |= {
        "lifted_by": np.where((batch["x"] > batch["threshold"] + TIE) | batch.part.stepped, A_KICK, ITSELF),
        "turned_at": np.full(len(batch), -1.0),
    }


def _velocity(batch: Batch, row: Array, unit: Array, x: Array, current: Array | None = None) -> Array:
    """The velocity, per time scale of the model."""
    drive = batch.drive[row, unit] + (batch["current"][row, unit] if current is None else current)
    return derivatives.velocity(batch.part, batch.points[row], x, drive) * batch.number("time_scale")[row]


def flow(batch: Batch, wait: Array, later: Array) -> None:
    """Applies the flow to the vectors. Call this before the units themselves move to their later states."""
    part, tangent = batch.part, batch["tangent"]
    rows, units = np.arange(len(batch))[:, None], np.arange(part.size)
    held, width = np.minimum(batch["held_for"], wait[:, None]), np.maximum(batch.number("width", True), 1)[:, None]
    released = batch["awaits_release"] & (batch["held_for"] <= (wait + TIE * batch.number("tie_scale"))[:, None])
    current = alpha.decayed(batch["current"], batch["growth"], held / width)[0]
    tangent[released, 0] *= -_velocity(batch, rows, units, batch["x"], current)[released, None]
    batch["awaits_release"][released] = False
    free = wait[:, None] - held
    if part.pulse != "alpha":
        tangent[:, :, 0] *= derivatives.of_flow(part, batch.points[:, None], batch["x"], later, batch.drive, free)[
            ..., None
        ]
    else:
        width, leak = width[..., None], batch.number("leak")[:, None, None]
        value, growth = (
            each / width for each in alpha.decayed(tangent[:, :, 1], tangent[:, :, 2], held[..., None] / width)
        )
        path = alpha.Trajectory(tangent[:, :, 0], 0 * value, leak, width, value, growth)
        tangent[:, :, 0] = path.state(free[..., None] / width)
        tangent[:, :, 1], tangent[:, :, 2] = alpha.decayed(
            tangent[:, :, 1], tangent[:, :, 2], wait[:, None, None] / width
        )
    batch["lifted_by"][wait > 0] = ITSELF


def lags_of(batch: Batch, row: int, firing: int) -> Array:
    if firing == A_KICK:
        return np.zeros(batch.part.exponents)
    return batch["lag_values"][(batch["lag_row"] == row) & (batch["lag_firing"] == firing)][0]


def _jump(batch: Batch, shadow: Array, row: Array, unit: Array, size: Array, firing: int) -> None:
    """Applies a jump to the vectors. The pulses of one generation act one by one, on a shadow of the states."""
    x, due = shadow[row, unit], batch["threshold"][row, unit] - TIE
    later, slope = derivatives.of_pulse(batch.part, batch.points[row], x, size, batch.drive[row, unit])
    shadow[row, unit], lags = later, lags_of(batch, int(row[0]), firing)
    if (x >= due) != (later >= due):
        batch["lifted_by"][row, unit] = firing if later >= due else ITSELF
    if x < due or later < due:
        before, after = (_velocity(batch, row, unit, each) for each in (x, later))
        batch["tangent"][row, unit, 0] = slope * (batch["tangent"][row, unit, 0] + before * lags) - after * lags


def _start_current(batch: Batch, row: int, unit: int, area: float, firing: int) -> None:
    missed = area / batch.number("width", True)[row] * batch.number("time_scale")[row] * lags_of(batch, row, firing)
    signs = [-(not batch["held_for"][row, unit]) + 0, 1, 0] if "exponential" in batch.part.features else [0, -1, 1]
    batch["tangent"][row, unit] += np.outer(signs, missed)


def receive(batch: Batch, pulses: Pulses, kicks: Array | None = None, deaf: Array | None = None) -> None:
    """Applies pulses to the vectors in the order of their firings, and then the kicks, before the units get them."""
    shadow, hits = batch["x"].copy(), by_target(batch, pulses)
    for k in np.lexsort((hits.unit, hits.firing)).tolist():
        row, unit, size = hits.row[k : k + 1], hits.unit[k : k + 1], hits.size[k : k + 1]
        if batch.part.pulse == "alpha":
            _start_current(batch, row[0], unit[0], size[0], hits.firing[k])
        elif size and not batch["held_for"][row, unit] and not (deaf is not None and deaf[row, unit]):
            _jump(batch, shadow, row, unit, size, hits.firing[k])
    if kicks is not None:
        for row, unit in np.argwhere((kicks != 0) & (batch["held_for"] == 0))[..., None]:
            _jump(batch, shadow, row, unit, kicks[row, unit], A_KICK)


def open_instant(batch: Batch, due: Pulses, is_stimulated: Array) -> None:
    """An instant has a tie if it has several causes: a stimulus, an earlier firing, or a unit's own rise."""
    cells = zip(batch["lag_row"].tolist(), batch["lag_firing"].tolist(), batch["lag_time"].tolist(), strict=True)
    earlier = {(row, firing) for row, firing, time in cells if time < batch.now()[row]}
    rows = [row for row, _ in earlier & set(zip(due.row.tolist(), due.firing.tolist(), strict=True))]
    batch["causes"][:] = np.bincount(np.array(rows, int), minlength=len(batch)) + is_stimulated


def close_instant(batch: Batch) -> None:
    batch["lyapunov_ties"][(batch["causes"] > 1) & sampling.after_transient(batch)] += 1


def fire(batch: Batch, rows: Array, units: Array, firings: Array, emits: bool) -> None:
    """Applies firings to the vectors, before the units are reset."""
    cause, tangent = batch["lifted_by"][rows, units], batch["tangent"]
    before = _velocity(batch, rows, units, np.full(len(rows), ONE))
    lags = -tangent[rows, units, 0] / np.where(before > 0, before, np.inf)[:, None]
    for k in np.flatnonzero(cause != ITSELF):
        lags[k] = lags_of(batch, rows[k], cause[k])
    np.add.at(batch["causes"], rows[cause == ITSELF], 1)
    is_held = batch.number("refractory")[rows] > 0
    tangent[rows, units, 0] = lags * np.where(is_held, 1, -_velocity(batch, rows, units, 0.0 * rows))[:, None]
    batch["awaits_release"][rows, units], batch["lifted_by"][rows, units] = is_held, ITSELF
    if emits:
        batch.append(lag_row=rows, lag_firing=firings, lag_time=batch.now()[rows], lag_values=lags)


def next_turn(batch: Batch) -> Array:
    """The time of the next orthonormalization, in grains."""
    last, after, end = batch["turned_at"], batch.number("after", True), batch.number("max_time", True)
    planned = np.minimum(last + batch.number("time_scale", True) / 4, np.where(last < after, after, end))
    return np.where(last < 0, 0, np.where(last < end, planned, np.inf))


def _orthonormal(vectors: Array) -> tuple[Array, Array]:
    """Orthonormalizes the columns. One that is wiped out gets the length 0, and does not affect the others."""
    vectors, lengths = vectors.copy(), np.linalg.norm(vectors, axis=0)
    for k, vector in enumerate(vectors.T):
        left = np.linalg.norm(vector)
        lengths[k] = left * (left > WIPED * lengths[k])
        vector *= 1 / left if lengths[k] else 0
        vectors[:, k + 1 :] -= np.outer(vector, vector @ vectors[:, k + 1 :])
    return vectors, lengths


def orthonormalize(batch: Batch, row: int, time: float) -> None:
    is_over = batch["lag_time"] + batch.number("lag_lifetime")[row] < time / ONE * (1 - 2.0**-48)
    batch.select(LAGS, ~(is_over & (batch["lag_row"] == row)))
    tangent, own = batch["tangent"][row], batch["lag_row"] == row
    count = tangent[..., 0].size
    vectors, lengths = _orthonormal(np.concatenate([tangent.reshape(count, -1), batch["lag_values"][own]]))
    batch["turns"][row] += 1
    if time > batch.number("after", True)[row]:
        batch["growths"][row] += np.log(lengths, out=np.full(len(lengths), -np.inf), where=lengths > 0)
    if (kept := np.count_nonzero(lengths)) < len(lengths):  # the others move up, ahead of the new vectors
        order = np.argsort(lengths == 0, kind="stable")
        vectors, batch["growths"][row] = vectors[:, order], batch["growths"][row, order]
        vectors[:count, kept:] = _drawn(batch, row, int(batch["turns"][row])).reshape(count, -1)[:, kept:]
        vectors = _orthonormal(vectors)[0]
    tangent[:], batch["lag_values"][own] = vectors[:count].reshape(tangent.shape), vectors[count:]
    batch["turned_at"][row] = time
