"""The units' firing times, and the rules `locked` and `spread` that rest on them. Times here are in units of time."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference.batch import Batch
from gpusync.plan.grains import ONE, TIE
from gpusync.rows import CONVERGED

SETTLED = 1 / 256  # A lock is confirmed once its cycles agree to this share of the tolerance.
PATIENCE = 64  # It is also confirmed once they have stayed within the tolerance for this many windows.
_MOST_KEPT_FIRINGS = 1 << 26


def start(batch: Batch) -> None:
    count, part = len(batch), batch.part
    batch.state["fired_at"] = np.zeros((count, part.size, part.longest_cycle if part.stop == "periodic" else 4))
    batch.state["fired"] = np.zeros((count, part.size), np.int64)
    batch.state |= {name: np.zeros(count) for name in ("rounds_held", "round_opened", "first_round")}
    for name in ("streak_since", "streak_shortest", "streak_longest", "streak_previous"):
        batch.state[name] = np.full((count, part.longest_cycle), 1e300)


def note(batch: Batch, rows: Array, units: Array) -> None:
    """Notes firing times. Their ring grows until it is far longer than the approach to any lock."""
    depth, count = batch["fired_at"].shape[2], batch["fired"][rows, units]
    if (
        count.max() == depth
        and batch.part.stop == "locked"
        and (depth < 1024 or batch["fired_at"].size < _MOST_KEPT_FIRINGS)
    ):
        batch.state["fired_at"], depth = np.pad(batch["fired_at"], ((0, 0), (0, 0), (0, depth))), 2 * depth
    batch["fired_at"][rows, units, count % depth] = batch.now()[rows]
    batch["fired"][rows, units] += 1


def firing(batch: Batch, rows: Array, back: int) -> Array:
    """Each unit's firing `back` before its latest, or -1e300 if it had none."""
    number, times = batch["fired"][rows] - 1 - back, batch["fired_at"]
    return np.where(number >= 0, times[rows[:, None], np.arange(times.shape[1]), number % times.shape[2]], -1e300)


def span(batch: Batch, rows: Array, cycle: int, back: int = 0) -> Array:
    """The time that `cycle` firings took, or 1e300 if there were not so many."""
    earlier = firing(batch, rows, back + cycle)
    return np.where(earlier < 0, 1e300, firing(batch, rows, back) - earlier)


def count_rounds(batch: Batch, has_fired: Array) -> None:
    """A round holds once all units have fired within `spread`. The next begins with the first firing after it."""
    now, slack = batch.now(), TIE / ONE * batch.number("tie_scale")
    earliest = now - (batch.number("spread") + slack + now * 2.0**-51)
    held, opened, first = batch["rounds_held"], batch["round_opened"], batch["first_round"]
    np.minimum(opened, now, out=opened, where=has_fired)
    held[opened < earliest] = 0
    latest = firing(batch, np.arange(len(batch)), 0).min(axis=1)
    holds = has_fired & (latest >= np.where(held > 0, opened, earliest))
    np.copyto(first, now, where=holds & (held == 0))
    held[holds], opened[holds] = held[holds] + 1, np.inf
    done = holds & (held >= batch.number("rounds"))
    batch["status"][done], batch["convergence_time"][done] = CONVERGED, first[done]


def resolvable(tolerance: Array, time: Array) -> Array:
    return np.maximum(tolerance, time * 2.0**-50)


def _is_confirmed(batch: Batch, rows: Array, cycle: int) -> Array:
    time, lengths = batch.now()[rows], span(batch, rows, cycle)
    period, tolerance = lengths[:, 0].copy(), resolvable(batch.number("tolerance")[rows], time)
    lengths[time[:, None] - firing(batch, rows, 0) > (period + tolerance)[:, None]] = 1e300
    since, shortest, longest, previous = (
        batch[f"streak_{name}"][:, cycle - 1] for name in ("since", "shortest", "longest", "previous")
    )
    low, high = np.minimum(shortest[rows], lengths.min(axis=1)), np.maximum(longest[rows], lengths.max(axis=1))
    holds = (high - low <= tolerance) & (period < 1e300)
    change = np.maximum(lengths.max(axis=1), previous[rows]) - np.minimum(lengths.min(axis=1), previous[rows])
    since[rows], previous[rows] = np.where(holds, since[rows], time), period
    shortest[rows], longest[rows] = np.where(holds, low, period), np.where(holds, high, period)

    window = batch.number("lock_window")[rows] + 1.5 * period
    if "drawn_delay" in batch.state:
        window += batch["drawn_delay"][rows].max(axis=1, initial=0) / ONE
    held = time - since[rows]
    settled = (change <= resolvable(SETTLED * tolerance, time)) | (held >= PATIENCE * window + tolerance)
    confirmed = (
        holds & (held > window + tolerance) & (settled | (time + period + tolerance > batch.number("max_time")[rows]))
    )
    # A network that approaches a lock from alternate sides looks like a double cycle long before the single cycle is
    # within the tolerance.
    for shorter in (k for k in range(1, cycle) if cycle % k == 0 and confirmed.any()):
        misfit = np.abs(span(batch, rows, shorter) - period[:, None] * shorter / cycle).max(axis=1)
        confirmed &= misfit > np.sqrt(batch.number("tolerance")[rows]) * np.sqrt(period)
    return confirmed


def _last_firing_off_period(batch: Batch, rows: Array, cycle: int) -> Array:
    period, tolerance = batch["period"][rows, None], resolvable(batch.number("tolerance"), batch.now())[rows, None]
    last, depth = np.zeros(len(rows)), batch["fired_at"].shape[2]
    for back in range(depth):
        times = firing(batch, rows, back)
        if (times.max(axis=1) <= last).all():
            break
        off = (np.abs(span(batch, rows, cycle, back) - period) > tolerance) | (back + cycle >= depth)
        last = np.maximum(last, np.where(off, times, 0).max(axis=1))
    return last


def check(batch: Batch, rows: Array) -> None:
    """Tests the realizations in which unit 0 has just fired, for each number of firings to a cycle."""
    for cycle in range(1, batch.part.longest_cycle + 1):
        if not rows.size:
            return
        confirmed = _is_confirmed(batch, rows, cycle)
        locked, rows = rows[confirmed], rows[~confirmed]
        if locked.size:
            batch["status"][locked] = CONVERGED
            batch["period"][locked] = span(batch, locked, cycle)[:, 0]
            batch["convergence_time"][locked] = _last_firing_off_period(batch, locked, cycle)
