"""Observables, computed on the host from the states that a back end samples. To add one, add a function here."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpusync import portable
from gpusync.arrays import Array
from gpusync.backends.reference.draws import drives_of
from gpusync.backends.reference.rise import Rise
from gpusync.plan import Part
from gpusync.plan.grains import ONE, TIE
from gpusync.plan.part import REALIZATION_BITS


@dataclass
class Samples:
    """One row for each sample."""

    part: Part
    jobs: Array
    state: Array
    longest_interval: Array

    def phases(self) -> Array:
        jobs, row = np.unique(self.jobs, return_inverse=True)
        rise = Rise(self.part, (self.jobs >> REALIZATION_BITS)[:, None], portable)
        return rise.phase(self.state * ONE, drives_of(self.part, jobs)[row])


def order_parameter(samples: Samples) -> Array:
    phases = np.nan_to_num(samples.phases(), neginf=0)  # a unit that has stalled has no phase
    x, y = (each.mean(axis=1) for each in portable.cosine_and_sine(phases))
    return np.sqrt(x * x + y * y)


def groups(samples: Samples) -> Array:
    """The number of distinct states. States within the tie window are one."""
    return 1.0 + (np.diff(np.sort(samples.state, axis=1), axis=1) > TIE / ONE).sum(axis=1)


OBSERVABLES: dict[str, Callable[[Samples], Array]] = {
    "state": lambda samples: samples.state,
    "total_stress": lambda samples: samples.state.sum(axis=1),
    "order_parameter": order_parameter,
    "groups": groups,
    "longest_interval": lambda samples: samples.longest_interval,
}


def observe(part: Part, jobs: Array, time: Array, longest_interval: Array, state: Array) -> dict[str, Array]:
    """The columns of the "observed" stream."""
    samples = Samples(part, jobs, np.ascontiguousarray(state), longest_interval)
    return {"time": time} | {name: OBSERVABLES[name](samples) for name in part.observables}
