"""The memory and disk that a run needs: a lower bound, by which a run can be refused, and a likely figure."""

import math
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gpusync.backends.kernel.layout import layout_of
from gpusync.backends.kernel.variant import variant_of
from gpusync.config import Config
from gpusync.config.stored import stored_bytes
from gpusync.errors import InputError
from gpusync.machine import in_bytes, memory_in_use, require_memory
from gpusync.plan import Part, Plan
from gpusync.plan.activity import Activity, least_activity, likely_activity
from gpusync.store.format import Shape


class _RowBytes(NamedTuple):
    outcome: int
    histogram: int
    spike: int
    event: int


# An outcome has its columns and the realization's number. A histogram has an offset and at least one row.
_IN_FILE = _RowBytes(33 + 8, 8 + 24, 12, 24)
_LEAST_IN_JOURNAL = _RowBytes(3 * 8 + 3, 0, 8 + 1, 8 + 2)  # The journal keeps a small count in one byte.
_SKELETON_BYTES = 20_000
_PLAN_BYTES_PER_POINT = 800
_LEAST_BYTES_PER_UNIT = 16
_PULSE_BYTES = 32
_RUNNING_BYTES = 30e6  # the libraries that a run loads after its plan


def _record_bytes(part: Part, activity: Activity, row: _RowBytes) -> float:
    numbers = part.numbers
    firings = activity.rate * (numbers["max_time"] - numbers["after"])
    samples = firings.sum() if part.strobe is not None else 0
    if part.sample_times is not None and part.stop == "time":
        samples = np.searchsorted(part.sample_times, numbers["max_time"], "right").sum()
    sample_bytes = 8 * (1 + len(part.observables) + part.size * len(part.unit_observables))
    spikes = part.size * (firings * (row.spike * part.spikes + row.event * part.events / activity.event_size)).sum()
    return float(spikes + samples * sample_bytes) * part.realizations


def _file_bytes(plan: Plan, activity_of: Callable[[Part], Activity], row: _RowBytes = _IN_FILE) -> float:
    shape = Shape(plan.config)
    each = row.outcome + row.histogram * plan.config.record.histograms
    each += 8 * sum(math.prod(shape.row_of(name).values()) for name in shape.by_unit)
    fixed = stored_bytes(plan.config) + plan.jobs * each
    return fixed + sum(_record_bytes(part, activity_of(part), row) for part in plan.parts if part.has_records)


def least_disk(plan: Plan) -> float:
    """The least disk space. The journal still exists while the file is being made."""
    return sum(_file_bytes(plan, least_activity, row) for row in (_IN_FILE, _LEAST_IN_JOURNAL))


def likely_file(plan: Plan) -> float:
    def histograms(part: Part) -> float:
        activity = likely_activity(part)
        events = activity.rate * part.size * part.numbers["max_time"] / activity.event_size
        sizes = np.minimum(activity.event_size * np.log1p(events) * (activity.event_size > 1), part.size)
        return 24 * float(np.minimum(sizes, events).sum()) * part.realizations * part.histograms

    return _SKELETON_BYTES + _file_bytes(plan, likely_activity) + sum(map(histograms, plan.parts))


def _pulses_bytes(part: Part, activity: Activity) -> float:
    numbers, links = part.numbers, part.links
    has_own = links.delay is not None or "delay" in part.disorder
    by_link = has_own and links.topology != "all_to_all" and part.loop != "windows"
    delay = numbers["delay"].max(axis=1) + (0 if links.delay is None else links.delay.mean())
    in_flight = activity.rate * np.minimum(delay, numbers["max_time"]) * (links.mean_degree if by_link else 1)
    return _PULSE_BYTES * float(in_flight.max()) * links.size


def _snapshot_bytes(part: Part) -> float:
    return layout_of(part, variant_of(part, "cpu")).snapshot_bytes + _pulses_bytes(part, likely_activity(part))


def likely_disk(plan: Plan, threads: int) -> float:
    """The likely disk space: the journal, plus either the snapshots or the file."""
    snapshots = max(_snapshot_bytes(part) * (1 + min(threads, part.jobs)) for part in plan.parts)
    return likely_file(plan) + max(likely_file(plan), snapshots)


def least_memory(plan: Plan, host_memory: Callable[[Part], int]) -> float:
    """The least memory, with one realization at a time. It looks at the largest networks of each kind."""
    largest: set[Part] = set()
    for measure in (lambda part: part.size, lambda part: part.links.count):
        largest.update({(part.route, part.features): part for part in sorted(plan.parts, key=measure)}.values())
    return max(host_memory(part) + _pulses_bytes(part, least_activity(part)) for part in largest)


def likely_memory(plan: Plan, threads: int) -> float:
    """The peak of the whole process on the cpu back end. The inputs have been read, so their part is measured."""

    def running(part: Part) -> float:
        own = layout_of(part, variant_of(part, "cpu")).touched_bytes + _pulses_bytes(part, likely_activity(part))
        shared = sum(each.nbytes for each in (part.links.factor, part.links.delay, part.initial) if each is not None)
        return shared + min(threads, part.jobs) * (own + _snapshot_bytes(part))

    now, peak = memory_in_use()
    return _RUNNING_BYTES + max(peak, now + max(map(running, plan.parts)))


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
