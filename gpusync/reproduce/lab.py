"""What the experiments share: a way to run, a place for figures, and the form of a claim."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np
from matplotlib.figure import Figure

import gpusync

Array = np.ndarray
Choice = TypeVar("Choice")
EXACT = 1e-8  # for exact claims: the lock's tolerance, and how far it can be amplified
STANDARD_ERRORS = 3
BLUE, ORANGE, GREEN, RED, GREY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#555555"  # safe for the colour-blind


@dataclass(frozen=True)
class Claim:
    statement: str
    published: str
    ours: str
    agrees: bool


def exact(statement: str, published: Any, ours: Any) -> Claim:
    """A claim that numbers are equal. The worst case is shown."""
    published, ours = (np.ravel(values) for values in np.broadcast_arrays(published, ours))
    worst = np.argmax(np.nan_to_num(np.abs(ours - published), nan=np.inf))
    gap = abs(ours[worst] - published[worst])
    # Digits beyond the tolerance would show only rounding.
    theirs, own = (f"{round(float(values[worst]), 8) + 0.0:.9g}" for values in (published, ours))
    return Claim(statement, theirs, own, bool(gap <= EXACT))


def measured(
    statement: str, published: float, ours: float, error: float, published_error: float = 0, note: str = ""
) -> Claim:
    """A claim that agrees if it lies within the published range, widened by three of our standard errors."""
    digits = max(3, min(7, -math.floor(math.log10(max(error, published_error / 10, 1e-9)))))
    theirs = f"{published:.{digits + 1}g}" + (f" ± {published_error:.{digits}f}".rstrip("0") if published_error else "")
    agrees = abs(ours - published) <= published_error + STANDARD_ERRORS * error
    return Claim(statement, theirs, f"{ours:.{digits}f} ± {error:.{digits}f}{note}", bool(agrees))


def mean_and_error(values: Array) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def all_converge(statement: str, *ensembles: gpusync.Results) -> Claim:
    status = np.concatenate([results.status.ravel() for results in ensembles])
    return Claim(statement, "all", f"{(status == 1).sum():,} of {status.size:,} starts", bool((status == 1).all()))


@dataclass
class Lab:
    full: bool = False
    backend: str = "auto"
    figures: dict[str, Figure] = field(default_factory=dict)

    def run(self, config: str | dict[str, Any], changes: Mapping[str, Any] | None = None) -> gpusync.Results:
        return gpusync.run(gpusync.load_config(config, changes), backend=self.backend)

    def pick(self, quick: Choice, full: Choice) -> Choice:
        return full if self.full else quick

    def figure(self, name: str, title: str, rows: int = 1, columns: int = 1) -> list[Any]:
        figure = self.figures[name] = Figure(figsize=(4.2 * columns + 0.6, 3.3 * rows + 0.4), layout="constrained")
        figure.suptitle(title)
        return list(figure.subplots(rows, columns, squeeze=False).flat)


def firing_times(spikes: Array) -> list[Array]:
    """The firing times of each unit."""
    order = np.argsort(spikes["unit"], kind="stable")
    return np.split(spikes["time"][order], np.flatnonzero(np.diff(spikes["unit"][order])) + 1)
