"""Depression and facilitation of each sender's pulses. Times here are in units of time."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference.batch import Batch


def start(batch: Batch) -> None:
    shape = batch["x"].shape
    batch.state |= {"resources": np.ones(shape), "use": np.zeros(shape), "emitted_at": np.zeros(shape)}


def relaxed(batch: Batch, rows: Array, units: Array, time: Array) -> tuple[Array, Array]:
    """r and u at a time after the units' last emissions."""
    at, facilitation = (rows, units), batch.number("facilitation")[rows]
    passed = time - batch["emitted_at"][at]
    kept_use = np.exp(-passed / np.maximum(facilitation, 1e-200)) * (facilitation > 0)
    return 1 - (1 - batch["resources"][at]) * np.exp(-passed / batch.number("recovery")[rows]), batch["use"][
        at
    ] * kept_use


def of_all(batch: Batch, rows: Array, time: Array) -> tuple[Array, Array]:
    return relaxed(batch, rows[:, None], np.arange(batch.part.size), time[:, None])


def spend(batch: Batch, rows: Array, units: Array) -> Array:
    """Returns the factor on these senders' pulses."""
    now, release = batch.now()[rows], batch.number("release")[rows]
    left, use = relaxed(batch, rows, units, now)
    use = use + release * (1 - use)
    for name, value in {"resources": left * (1 - use), "use": use, "emitted_at": now}.items():
        batch[name][rows, units] = value
    return use * left / release
