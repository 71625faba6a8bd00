"""How long a run would take on the CPU, from a brief trial. With a stop rule, nothing else can tell."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import replace

import numpy as np

from gpusync.backends.base import Control, Work
from gpusync.backends.cpu import CpuBackend
from gpusync.backends.cuda.speed import work_of
from gpusync.plan import Part
from gpusync.plan.sectors import speedup_on_threads

PILOT_SECONDS, PILOT_JOBS = 0.1, 4096


def _sample(part: Part) -> Part:
    """A sample of the part, with its points in a random order, since the trial may get through only the first few."""
    rows = np.random.default_rng(0).permutation(len(part.points))[:PILOT_JOBS]
    numbers = {name: column[rows] for name, column in part.numbers.items()}
    realizations = min(part.realizations, PILOT_JOBS // len(rows))
    return replace(part, points=part.points[rows], numbers=numbers, realizations=realizations)


def _seconds_for_a_job(part: Part) -> float:
    """The seconds for one job on one thread. An unfinished realization counts as the share of `max_time` it reached."""
    seconds = ended = under_way = 0.0
    with closing(CpuBackend(1).run(part, Work(0, part.jobs), Control())) as harvests:
        for harvest in harvests:
            seconds, ended = seconds + harvest.kernel_seconds, ended + len(harvest.finished)
            under_way = sum(harvest.under_way.values())
            if seconds > PILOT_SECONDS:
                break
    return seconds / (ended + under_way) if ended + under_way else math.inf


def seconds_on_cpu(parts: Sequence[Part], threads: int) -> float:
    """The seconds that the kernels would take on the CPU. Writing the results takes the same time with a GPU."""
    largest = max(parts, key=work_of)
    for_a_unit = _seconds_for_a_job(_sample(largest)) / largest.size
    return for_a_unit * sum(work_of(part) / speedup_on_threads(part, threads) for part in parts)
