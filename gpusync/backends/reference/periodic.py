"""The stop rule `periodic`, after Brent's method for finding a cycle. Times here are in the config's units.

The network's state is saved as an anchor, and compared with that a little after each firing of one watched unit.
"""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import flow, formulas, locking
from gpusync.backends.reference.batch import Batch
from gpusync.plan.grains import ONE, TIE
from gpusync.rows import CONVERGED

CLEARLY = 1e-4  # A return must be this much closer than any miss, or the network may be approaching a shorter cycle.


def start(batch: Batch) -> None:
    count = len(batch)
    batch.state |= {name: np.zeros(count) for name in ("anchored", "renewal", "last_return", "cycle", "nearest_miss")}
    batch.state |= {name: np.zeros(count, np.int64) for name in ("watched", "returns")}
    variables = 2 + (len(batch.part.equations.variables) if batch.part.equations else 0)
    batch.state |= {"anchor": np.zeros((count, variables, batch.part.size)), "watched_fired": np.full(count, np.inf)}


def start_second_pass(batch: Batch, first: Batch, rows: Array) -> None:
    """Starts the second pass, which ends when it first meets the anchor that the first pass confirmed."""
    batch.state |= {name: first[name][rows] for name in ("anchor", "watched")}
    batch.state |= {"renewal": np.full(len(batch), np.inf), "is_second": np.ones(len(batch), dtype=bool)}


def _memory(batch: Batch) -> Array:
    """How long a firing has effects that the states do not show."""
    drawn = batch["drawn_delay"].max(axis=1, initial=0) / ONE if "drawn_delay" in batch.state else 0
    return batch.number("lock_window") + batch.number("refractory") + drawn


def note_instant(batch: Batch, fired: Array) -> None:
    now, returns = batch.now(), batch["returns"]
    is_on_time = now <= batch["last_return"] + batch["cycle"] + 2 * locking.resolvable(batch.number("tolerance"), now)
    is_promising = (
        (returns > 0) & is_on_time & ((returns < 2) | (batch["last_return"] - batch["anchored"] < _memory(batch)))
    )
    renewed = fired.any(axis=1) & (now >= batch["renewal"]) & ~is_promising
    batch["watched"][renewed], returns[renewed] = fired[renewed].argmax(axis=1), -1
    batch["renewal"][renewed] = np.minimum(2 * now + batch.number("time_scale"), (now + batch.number("max_time")) / 2)[
        renewed
    ]
    np.copyto(batch["watched_fired"], now, where=fired[np.arange(len(batch)), batch["watched"]])


def _distance(batch: Batch, rows: Array, time: Array) -> Array:
    """The distance from the anchor, as a time. Each unit's recent firings stand for its pulses in flight."""
    wait = np.zeros(len(batch))
    wait[rows] = np.maximum(time - batch.now()[rows], 0) * ONE
    states = flow.state_after(batch, wait)[rows] / ONE * batch.number("time_scale")[rows, None]
    left = (_memory(batch)[rows] - time)[:, None]
    trace = sum(np.maximum(left + locking.firing(batch, rows, back), 0) for back in range(batch.part.longest_cycle))
    variables = (each[rows] for name, each in formulas.values_after(batch, wait).items() if name != "x")
    others = (each * batch.number("time_scale")[rows, None] for each in variables)
    seen, is_new = np.stack([states, np.asarray(trace), *others], axis=1), batch["returns"][rows] < 0
    batch["anchor"][rows[is_new]] = seen[is_new]
    return np.abs(seen - batch["anchor"][rows]).max(axis=(1, 2))


def compare_before(batch: Batch, chosen: Array, wait: Array) -> Array:
    """Makes the comparisons that come before the next instant. Returns which realizations end."""
    time = batch["watched_fired"] + batch.number("comparison_delay")
    is_due = chosen & (wait > batch.until(time * ONE))
    if not is_due.any():
        return is_due
    distance, now = np.full(len(batch), np.inf), batch.now()
    distance[is_due] = _distance(batch, np.flatnonzero(is_due), time[is_due])
    fired, tolerance = batch["watched_fired"].copy(), locking.resolvable(batch.number("tolerance"), now)
    is_back, is_new, cycle = distance <= tolerance, is_due & (batch["returns"] < 0), fired - batch["last_return"]
    rounding = locking.resolvable(2 * TIE / ONE * batch.number("tie_scale"), now)
    confirms = (batch["returns"] > 0) & (fired - batch["anchored"] >= _memory(batch))
    confirms &= (np.abs(cycle - batch["cycle"]) <= 2 * tolerance) & (
        distance <= np.maximum(CLEARLY * batch["nearest_miss"], rounding)
    )
    ends = is_back & (confirms | ("is_second" in batch.state))

    batch["returns"][is_back] += 1
    batch["cycle"][is_back], batch["last_return"][is_back] = cycle[is_back], fired[is_back]
    np.minimum(batch["nearest_miss"], distance, out=batch["nearest_miss"], where=~is_back)
    batch["anchored"][is_new], batch["nearest_miss"][is_new], batch["watched_fired"][is_due] = (
        fired[is_new],
        np.inf,
        np.inf,
    )
    batch["status"][ends], batch["period"][ends] = CONVERGED, cycle[ends]
    batch["end_time"][ends], batch["convergence_time"][ends] = now[ends], fired[ends]
    return ends
