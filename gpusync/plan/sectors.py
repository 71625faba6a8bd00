"""Whether one realization can be split into sectors, and into how many that pays. No bit depends on it."""

import numpy as np

from gpusync.plan.activity import likely_activity
from gpusync.plan.features import watches_first_unit
from gpusync.plan.part import Part

# A sector needs this many steps of work in a window to repay its barriers. A step takes a CPU about a nanosecond.
LEAST_STEPS = {"cpu": 20_000, "cuda": 12_000}
_FIRING_STEPS, _SHOT_STEPS, _UNIT_STEPS = 25, 5, 0.1
_SCALING = 0.85  # n threads run one realization n^0.85 times as fast.


def obstacle(part: Part) -> str | None:
    """Why a realization cannot be split, or None if it can."""
    if part.stepped:
        return "its units have formulas that move x"
    if part.loop == "windows":
        if watches_first_unit(part.features):
            return "run.stop watches unit 0, so each pulse onto that unit ends a window"
        return (
            None if part.strobe is None else "record.strobe watches a unit, so each pulse onto that unit ends a window"
        )
    for each in part.obstacles:
        if each.engine == "windows":
            return f"{each.key} keeps it off the windows engine, and no other engine splits"
    if part.links.topology == "all_to_all":
        return "network.kind makes every unit receive every pulse"
    if (part.numbers["shortest_delay"] == 0).any():
        return "coupling.delay is 0, so an avalanche crosses the network at once"
    return "network.size is small enough for a faster engine"


def _steps_in_a_window(part: Part) -> float:
    numbers = part.numbers
    rate = likely_activity(part).rate if part.stop == "time" else 1 / numbers["time_scale"]
    link_steps = 1 if part.storage == "excitable" else 2 if part.keyed and not part.by_link else 6
    steps = rate * (_FIRING_STEPS + link_steps * part.links.mean_degree) + _SHOT_STEPS * numbers["noise_rate"]
    return part.size * float(np.min(steps * np.minimum(numbers["window"], numbers["max_time"]) + _UNIT_STEPS))


def most_sectors(part: Part, backend: str) -> int:
    if obstacle(part):
        return 1
    most = min(_steps_in_a_window(part) / LEAST_STEPS[backend], part.size)
    if backend == "cpu" and part.links.topology != "stencil":
        # Each thread looks up every sender in a table of its own, which must stay small beside the links.
        most = min(most, max((4 + part.links.mean_degree / 4) / (1 if part.links.recipe else part.links.channels), 2))
    return max(int(most), 1)


def on_threads(part: Part, jobs: int, threads: int) -> int:
    """The number of sectors with which so many realizations end soonest."""
    if jobs >= threads:
        return 1

    def duration(sectors: int) -> float:
        return -(-jobs // (threads // sectors)) / sectors**_SCALING

    return min(range(1, min(most_sectors(part, "cpu"), threads) + 1), key=duration)


def speedup_on_threads(part: Part, threads: int) -> float:
    """The expected speed-up over one thread."""
    sectors = on_threads(part, part.jobs, threads)
    return min(threads // sectors, part.jobs) * sectors**_SCALING
