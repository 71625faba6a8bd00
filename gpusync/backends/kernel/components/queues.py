"""The event queue, which finds the next firing, and the pulses in flight."""

import numpy as np

from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.backends.kernel.components.slot import bucket_count
from gpusync.backends.kernel.scales import Clock
from gpusync.plan import Part
from gpusync.plan.components import Declarations, On
from gpusync.plan.grains import TIE, grains

LARGEST_SCAN = 24  # Up to this many units, one lane scans all keys faster than it keeps a calendar.
LARGEST_SHORTLISTED = 1 << 14  # With more units, the pass that fills a shortlist costs more than a tree.
SHORTLIST_LENGTH = 128


def _scans(part: Part, on: On) -> bool:
    all_move = on.all_to_all and not (on.mean_field or on.noise or on.never_silent)
    return not on.by_instants or on.eager or all_move or part.size <= (LARGEST_SCAN if on.lone else 32)


stateless("queues/scan.cuh", scan=_scans)
stateless(
    in_flight=lambda part, on: on.rings or on.heap,
    tails=lambda part, on: on.slow_reset or on.holds,  # A ring of their own times their ends.
    queued=lambda part, on: on.in_flight or on.tails,
)


def declare_sorting(own: Declarations, size: int, *, saved: bool, sectors: int = 1) -> None:
    own.array("sorted_key", "Key", size, saved=saved, is_list=True)
    own.array("sorted_unit", "int", size, saved=saved, is_list=True)
    own.array("buckets", "int", bucket_count(size, sectors), saved=False)


@component(lambda part, on: not on.scan and on.lone, "queues/calendar.cuh")
def calendar(own: Declarations, part: Part, on: On) -> None:
    """A day has a few hundred entries, which are sorted within a core's own cache."""
    late, days = part.size // 64 + 64, -(-part.size // 4096)
    own.settings(late_capacity=late, day_count=days)
    declare_sorting(own, part.size, saved=False)
    own.array("days", "int", days, saved=False)
    own.array("entries", "int", 2 * part.size, saved=False, is_list=True)
    own.array("late_key", "Key", late + 1, saved=False)
    own.array("late_unit", "int", late + 1, saved=False)
    own.members("unsaved", "Key", "start", "midnight", "horizon", "width", "first")
    own.members("unsaved", "double", "days_per_key")
    own.members("unsaved", "int", "day", "listed", "inserted", "next", "count", "late")


@component(lambda part, on: not on.scan and on.in_warp and part.size <= LARGEST_SHORTLISTED, "queues/shortlist.cuh")
def shortlist(own: Declarations, part: Part, on: On) -> None:
    own.constants(SHORTLIST_LENGTH=SHORTLIST_LENGTH)
    own.members("scratch", "Key", "listed_key", each_of=SHORTLIST_LENGTH)
    own.members("scratch", "int", "listed_unit", each_of=SHORTLIST_LENGTH)
    own.members("unsaved", "Key", "horizon", "width")


@component(lambda part, on: not (on.scan or on.calendar or on.shortlist), "queues/tournament.cuh")
def tournament(own: Declarations, part: Part, on: On) -> None:
    for name, kind in {"node": "Key", "node_marked": "int", "node_lists": "int"}.items():
        own.array(name, kind, part.size // 31 + 8, hot=True, saved=False)
    own.members("unsaved", "bool", "stale")


@component(lambda part, on: (on.link_delays or on.drawn_delays) and not on.by_windows)
def heap(own: Declarations, part: Part, on: On) -> None:
    own.parameter("width_ticks", lambda: Clock(part).ticks(part.numbers["width"]))


@component(lambda part, on: part.by_link, "queues/link_delays.cuh")
def by_link(own: Declarations, part: Part, on: On) -> None:
    own.in_grains("shortest_delay")
    own.array("link_ticks", "double", part.links.count, saved=False)
    own.members("unsaved", "Key", "last_arrival")  # the latest among the pulses that finish in this window


def queue_count(part: Part, on: On) -> int:
    return on.heap + on.rings * part.links.channels * (2 if on.pulses_end else 1) + on.tails


@component()
def pulses(own: Declarations, part: Part, on: On) -> None:
    numbers, clock, channels = part.numbers, Clock(part), part.links.channels
    queues = queue_count(part, on)
    own.constants(QUEUES=queues)
    delay = np.repeat(numbers["shortest_delay"][:, None], channels, axis=1) if on.by_link else numbers["delay"]
    own.members("pulse", "Key", "key")
    own.members("pulse", "double", "strength")
    own.members("pulse", "i64", "unit")  # If pulses can get lost, the upper half numbers the sender's firing.
    if on.by_link:
        own.members("pulse", "double", "tempo", "next_ticks")
        own.members("pulse", "i64", "passed")
    own.table("link_delay", "double", lambda: None if part.links.delay is None else grains(part.links.delay))
    own.settings("Pulse*", pulses=None)
    own.settings(queue_capacity=None)
    own.as_they_are("flight_limit", kind="i64")  # More pulses in one queue are a runaway.
    own.parameter("delay_ticks", lambda: clock.ticks(delay), each_of=channels)
    own.parameter("end_ticks", lambda: clock.ticks(delay + numbers["width"][:, None]), each_of=channels)
    own.parameter("arrival_tie_ticks", lambda: TIE * numbers["tie_scale"] * clock.rate)
    if on.tails:
        own.parameter("tail_ticks", lambda: clock.ticks(numbers["reset_width" if on.slow_reset else "refractory"]))
    if on.queued:
        own.array("queue_ends", "i64", 2 * queues, hot=True)
