"""When the numpy back end records: after the transient, and at the moments chosen for observables."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import flow, formulas, locking
from gpusync.backends.reference.batch import Batch
from gpusync.backends.reference.observables import OBSERVABLES, Samples, of_formulas
from gpusync.backends.reference.rise import rise_of
from gpusync.plan.grains import ONE, TIE, grains


def slack(batch: Batch, moment: Array) -> Array:
    """The tie window around a time that the user gave, which is only as precise as a double of its size."""
    return TIE * batch.number("tie_scale") + moment * 2.0**-52


def after_transient(batch: Batch) -> Array:
    after = batch.number("after", in_grains=True)
    return batch.until(after) <= slack(batch, after)


def _record(batch: Batch, rows: Array, time: Array, x: Array, variables: dict[str, Array]) -> None:
    longest = locking.span(batch, rows, 1).max(axis=1) if "fired" in batch.state else np.full(len(rows), np.inf)
    longest = np.where(longest < 1e300, longest, np.nan)
    rise = rise_of(batch.part, batch.points[rows, None])
    samples = Samples(x[rows], batch.drive[rows], rise, longest, batch["n_firings"][rows], batch["threshold"][rows])
    part, own = batch.part, {name: each[rows] for name, each in variables.items()}
    given = {"t": time[rows, None]} | own
    for name in (part.observed.names - own.keys()) & part.own_values.keys():
        given[name] = formulas.first_values(batch, name)[rows]
    for name in part.observed.names & {*part.observed.shared} - {"t"}:
        given[name] = batch.number(f"parameters.{name}")[rows, None]
    own |= of_formulas(part.observed, samples, given)
    values = {name: own[name] if name in own else OBSERVABLES[name](samples) for name in part.observables}
    batch.record("observed", rows, time=time[rows], **values)
    batch["observed"][rows] += 1


def sample_now(batch: Batch, chosen: Array) -> None:
    if chosen.any():
        names = batch.part.equations.variables if batch.part.equations else ()
        _record(batch, np.flatnonzero(chosen), batch.now(), batch["x"], {name: batch[f"own {name}"] for name in names})


def sample_before(batch: Batch, chosen: Array, wait: Array) -> None:
    """Takes the samples whose times come before the next instant."""
    times = batch.part.sample_times
    while times is not None:
        moment = grains(times[np.minimum(batch["observed"], len(times) - 1)])
        due = chosen & (batch["observed"] < len(times)) & (moment <= batch.number("max_time", in_grains=True))
        due &= wait > batch.until(moment) + slack(batch, moment)
        if not due.any():
            return
        ahead = np.where(due, np.maximum(batch.until(moment), 0), 0)
        _record(
            batch,
            np.flatnonzero(due),
            moment / ONE,
            flow.state_after(batch, ahead),
            formulas.values_after(batch, ahead),
        )
