"""The observables of the whole network."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference.rise import Rise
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
    resources: Array


def order_parameter(samples: Samples) -> Array:
    """Units that never fire by themselves have no phase, and are left out. One that has stalled counts as 0."""
    has_phase = samples.rise.has_phase(samples.drive)
    with np.errstate(invalid="ignore"):
        phases = np.nan_to_num(samples.rise.phase(samples.x, samples.drive), neginf=0) * (ONE / samples.threshold)
        return np.abs((np.exp(2j * np.pi * phases) * has_phase).sum(axis=1)) / has_phase.sum(axis=1)


def _group_numbers(samples: Samples) -> Array:
    """Numbers the groups of units whose states tie with one another."""
    return np.cumsum(np.diff(np.sort(samples.x, axis=1), axis=1, prepend=-np.inf) > TIE, axis=1)


OBSERVABLES: dict[str, Callable[[Samples], Array]] = {
    "state": lambda samples: samples.x / ONE,
    "total_stress": lambda samples: samples.x.sum(axis=1) / ONE,
    "order_parameter": order_parameter,
    "groups": lambda samples: _group_numbers(samples)[:, -1],
    "longest_interval": lambda samples: samples.longest_interval,
    "firings": lambda samples: samples.firings,
    "resources": lambda samples: samples.resources.mean(axis=1),
    "largest_group": lambda samples: np.array([np.bincount(row).max() for row in _group_numbers(samples)]),
}
