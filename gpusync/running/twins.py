"""Whether rounding explains how two runs of a realization differ.

Two runs that round differently drift apart if the model is chaotic, or if states merge at the edge of the tie window.
To tell that from a fault, the realization gets twins that differ from it by no more than rounding could.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.base import Control, Work, in_order
from gpusync.backends.choose import Options, choose_backend
from gpusync.backends.reference.draws import initial_values
from gpusync.config import Config
from gpusync.formulas.observables import Observables
from gpusync.plan import make_plan
from gpusync.plan.grains import ONE
from gpusync.rows import OUTCOME_COLUMNS, RECORD_COLUMNS

TOLERANCE = 1e-9
TWINS = 4
_STREAMS = ("spikes", "events")

Columns = dict[str, Array]  # of one realization, by their names in the file


@dataclass(frozen=True)
class Departure:
    """How one run differs from another by more than a tolerance."""

    columns: tuple[str, ...]
    time: float  # The two records agree up to this time.
    size: float  # the largest difference, which is infinite if anything was counted differently


def _gaps(first: Array, second: Array) -> Array:
    """The differences between two columns, row by row. If their lengths differ, one more row stands for that."""
    count = min(len(first), len(second))
    a, b = first[:count].astype(float), second[:count].astype(float)
    gaps = np.where((a == b) | (np.isnan(a) & np.isnan(b)), 0, np.abs(a - b) if first.dtype.kind == "f" else np.inf)
    return np.append(np.nan_to_num(gaps, nan=np.inf, posinf=np.inf), [np.inf] * (len(first) != len(second)))


def departure(first: Columns, second: Columns, tolerance: float) -> Departure | None:
    """How the second run differs from the first, in the columns that the first has."""
    gaps = {name: _gaps(column, second[name]) for name, column in first.items()}
    differing = {name: gap for name, gap in gaps.items() if (gap > tolerance).any()}
    if not differing:
        return None
    time = min(first["end_time"][0], second["end_time"][0])
    for name, gap in differing.items():
        if (stream := name.split("/")[0]) in _STREAMS:
            row = np.argmax(gap > tolerance)
            time = min(time, *(each[f"{stream}/time"][row : row + 1].min(initial=np.inf) for each in (first, second)))
    return Departure(tuple(differing), float(time), max(float(gap.max()) for gap in differing.values()))


def _twins(config: Config, backend: str) -> Iterator[Columns]:
    """Yields the realization itself, and then twins that start up to 2e-13 higher, or that share of a formula's x.

    Some also have a wider tie window.
    """
    (part,) = make_plan(config).parts
    runner = choose_backend(Options(backend), [part])
    start = initial_values(part, part.job_at(np.zeros(1, np.int64)))
    for twin in range(TWINS + 1):
        nudges = np.random.default_rng(twin).integers(3, size=start.shape) * (twin > 0)
        nudges = nudges * (np.maximum(np.abs(start) / ONE, 1) if part.rise == "formula" else 1)
        numbers = part.numbers | {"tie_scale": part.numbers["tie_scale"] * (4 if twin % 2 else 1)}
        unsampled = replace(part, observables=(), observed=Observables(), sample_times=None, strobe=None)
        nudged = replace(unsampled, initial=(start + nudges) / ONE, numbers=numbers)
        rows = in_order(runner.run(nudged, Work(0, 1), Control()))
        columns = {name: rows[f"outcome/{name}"] for name in OUTCOME_COLUMNS}
        columns["final_state"] = rows["final_state/final_state"][0]
        names = [f"{stream}/{name}" for stream in _STREAMS for name in RECORD_COLUMNS[stream]]
        yield columns | {name: rows.get(name, np.zeros(0)) for name in names}


def rounding_explains(found: Departure, config: Config, backend: str) -> bool:
    """Whether a twin of the config's one realization departs from it about as early, and about as far."""
    twins = _twins(config, backend)
    itself = next(twins)
    departures = [each for twin in twins if (each := departure(itself, twin, TOLERANCE))]
    return bool(departures) and (
        found.time >= min(each.time for each in departures) / 2
        and found.size <= 100 * max(each.size for each in departures)
    )
