"""What a run needs of memory and disk, and the refusal of one that cannot fit."""

import shutil
from collections.abc import Callable
from pathlib import Path

import numpy as np

from gpusync.config import Config
from gpusync.errors import InputError
from gpusync.machine import in_bytes, require_memory
from gpusync.plan import Part, Plan
from gpusync.store.format import Shape

_OUTCOME_BYTES = 33 + 8 + 8 + 24  # the columns, the realization's number, an offset and a row of the histograms
_JOURNAL_BYTES = 120  # what the journal adds to that
_PLAN_BYTES_PER_POINT = 800
_LEAST_BYTES_PER_UNIT = 16


def _free_firings(part: Part) -> float:
    """The recorded firings of units that run freely, which excitation can only add to."""
    numbers = part.numbers
    if part.stop != "time" or part.disorder or part.drives is not None or part.response != "additive":
        return 0
    slowest = np.minimum(numbers["drive"], numbers["drive"] - numbers["leak"])
    with np.errstate(divide="ignore"):
        periods = np.where(slowest > 0, 1 / slowest + numbers["refractory"], np.inf)
    cycles = np.floor((numbers["max_time"] - numbers["after"]) / periods) * (numbers["inhibition"] == 0)
    # A network that can run away may end at once.
    ends_early = (numbers["incoming"] >= 1) & (not part.absorb)
    return float(np.where(ends_early, 0, cycles).sum()) * part.realizations * part.size


def file_bytes(plan: Plan) -> float:
    """The least that the results file takes."""
    total = float(plan.jobs * (_OUTCOME_BYTES + 8 * Shape(plan.config).units * plan.config.record.final_state))
    for part in plan.parts:
        firings = _free_firings(part)
        samples = firings / part.size if part.strobe is not None else 0
        if part.sample_times is not None and part.stop == "time":
            samples = np.searchsorted(part.sample_times, part.numbers["max_time"], "right").sum() * part.realizations
        sample_bytes = 8 * (1 + len(part.observables) + part.size * ("state" in part.observables))
        total += firings * (12 * part.spikes + 24 * part.events / part.size) + samples * sample_bytes
    return total


def disk_bytes(plan: Plan) -> float:
    """While the file is being made, the journal exists beside it."""
    return 2 * file_bytes(plan) + plan.jobs * _JOURNAL_BYTES


def _letters_bytes(part: Part) -> float:
    """The pulses in flight, at one firing for each unit and free period."""
    numbers, links = part.numbers, part.links
    in_flight = np.minimum(numbers["delay"].max(axis=1), numbers["max_time"]) / numbers["time_scale"]
    return 32 * float(in_flight.max()) * links.size * bool(_free_firings(part))


def memory_bytes(plan: Plan, host_memory: Callable[[Part], int]) -> float:
    """The least that the run takes, with one realization at a time."""
    return max(host_memory(part) + _letters_bytes(part) for part in plan.parts)


def require_memory_to_plan(config: Config, runs_here: bool = True) -> None:
    """A rough test before the plan's arrays are made, which may be too large themselves."""
    per_unit = (_LEAST_BYTES_PER_UNIT if runs_here else 1) + (
        400 if config.disorder.delay and config.network.shape else 0
    )
    require_memory(Shape(config).units * per_unit + config.points * _PLAN_BYTES_PER_POINT)


def free_disk(out: Path) -> int:
    return shutil.disk_usage(next(folder for folder in out.absolute().parents if folder.exists())).free


def require_disk(needed: float, out: Path) -> None:
    if needed > (free := free_disk(out)):
        raise InputError(
            f"this run needs at least {in_bytes(needed)} of disk space for {out}, but {in_bytes(free)} is free; "
            "record less, use fewer realizations, or write to another disk"
        )
