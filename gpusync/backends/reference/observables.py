"""The observables of the whole network."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference.rise import Rise
from gpusync.formulas.calculus import value_of
from gpusync.formulas.observables import Observables
from gpusync.plan.grains import ONE, TIE


@dataclass
class Samples:
    """One row for each sample. States are in grains."""

    x: Array
    drive: Array
    rise: Rise
    longest_interval: Array
    firings: Array
    threshold: Array


@np.errstate(invalid="ignore")
def phases(samples: Samples) -> Array:
    """Units that never fire by themselves have none. One that has stalled counts as 0."""
    found = np.nan_to_num(samples.rise.phase(samples.x, samples.drive), neginf=0) * (ONE / samples.threshold)
    return np.where(samples.rise.has_phase(samples.drive), found, np.nan)


@np.errstate(invalid="ignore")
def order_parameter(samples: Samples) -> Array:
    points = np.exp(2j * np.pi * phases(samples))
    return np.abs(np.nansum(points, axis=1)) / (~np.isnan(points)).sum(axis=1)


@np.errstate(invalid="ignore")
def of_formulas(observed: Observables, samples: Samples, given: dict[str, Array]) -> dict[str, Array]:
    """`given` has the time, the variables and the parameters, each with a row for each sample."""
    given = given | {"x": samples.x / ONE, "drive": samples.drive}
    given |= {"phase": phases(samples)} if "phase" in observed.names else {}
    for k, (kind, term) in enumerate(observed.reductions):
        values = np.broadcast_to(value_of(term, given), samples.x.shape)
        given[f"reduction {k}"] = getattr(values, kind)(axis=1, keepdims=True)
    return {name: np.resize(value_of(node, given), len(samples.x)) for name, node in observed.formulas.items()}


def _group_numbers(samples: Samples) -> Array:
    """Numbers the groups of units whose states tie with one another."""
    return np.cumsum(np.diff(np.sort(samples.x, axis=1), axis=1, prepend=-np.inf) > TIE, axis=1)


OBSERVABLES: dict[str, Callable[[Samples], Array]] = {
    "state": lambda samples: samples.x / ONE,
    "order_parameter": order_parameter,
    "groups": lambda samples: _group_numbers(samples)[:, -1],
    "longest_interval": lambda samples: samples.longest_interval,
    "firings": lambda samples: samples.firings,
    "largest_group": lambda samples: np.array([np.bincount(row).max() for row in _group_numbers(samples)]),
}
