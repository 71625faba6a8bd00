"""The components of the four loops: over instants, windows and groups, and in lockstep."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.kernel.components.dynamics import currents_of
from gpusync.backends.kernel.components.queues import declare_sorting, queue_count
from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.backends.kernel.components.slot import TEAM_BUCKETS, bucket_count
from gpusync.backends.kernel.scales import Clock
from gpusync.plan import Part
from gpusync.plan.components import Declarations, On
from gpusync.plan.grains import grains

NEAR_LIST = 1024  # A window's list fits in shared memory up to this many entries.
MOST_SORTED_AT_ONCE = 8191  # The initial states of more units than this are first dealt into buckets.


def _reaches_watched(part: Part, on: On) -> Array | None:
    """Marks the senders of the units whose firings end a window: the strobe, and unit 0 if a hook waits for it."""
    links, watched = part.links, [0] * on.needs_after_first_unit + ([] if part.strobe is None else [part.strobe])
    if not watched or links.recipe:
        return None
    if links.topology == "graph":
        sources = np.repeat(np.arange(part.size), np.diff(links.start[:: links.channels]))
        senders = sources[np.isin(sources + links.offset, watched)]
    else:
        senders = np.subtract.outer(watched, np.unique(links.offset)) % part.size
    marks = np.zeros(part.size, np.uint8)
    marks[senders] = 1
    return marks


def _window_pulses(part: Part, on: On) -> int:
    return part.links.count * (2 if on.pulses_end else 1) + part.sectors


def _declare_instants(own: Declarations, part: Part, on: On) -> None:
    own.as_they_are("firing_limit", kind="i64")  # More firings in one instant are a runaway.
    if on.needs_time:
        own.scalars("double", "time")
    if on.negative_leak:
        own.parameter("farthest_ticks", Clock(part).farthest)


@component(lambda part, on: on.proportional or on.needs_on_emission or on.rule_sets_strength)
def strengths(own: Declarations, part: Part, on: On) -> None:
    own.array("emitted", "double", part.size, saved=False, is_list=True)


def _asks_who_has_fired(part: Part, on: On) -> bool:
    return on.absorb or on.needs_after_first_unit or part.stop != "time" or part.strobe is not None


@component(lambda part, on: on.by_instants and _asks_who_has_fired(part, on))
def stamps(own: Declarations, part: Part, on: On) -> None:
    own.array("stamps", "int", part.size, hot=True)
    own.scalars("int", "stamp")  # the instant's number
    if on.synchrony:
        own.scalars("int", "distinct")  # the number of units that have fired in this instant


@component(lambda part, on: part.loop == "instants", "loops/instants/instants.cuh")
def by_instants(own: Declarations, part: Part, on: On) -> None:
    _declare_instants(own, part, on)
    own.array("fronts", "int", 2 * (part.size + 1), is_list=True)
    own.scalars("i64", "instant_firings", "event_size")
    own.scalars("int", "event_generations", "front_start", "front_size")
    if on.queued:
        own.scalars("Key", "arrival")  # of the next pulse
    if on.one_by_one:
        own.settings(random_trigger=part.trigger == "random")
        own.array("waiting", "u64", part.size, is_list=True)
        own.scalars("i64", "lineups")  # the number of instants so far in which units had to wait their turn
        own.scalars("int", "waiting_next", "waiting_count")


@component(lambda part, on: on.spectrum, "loops/instants/tangent_events.cuh")
def has_tangents(own: Declarations, part: Part, on: On) -> None:
    own.as_they_are(lag_unit="time_scale")
    own.settings("double*", lags=None)
    rows = len(part.equations.changing) + on.refractory if part.equations and on.stepped else 1 + currents_of(part, on)
    own.constants(ROWS_OF_A_UNIT=rows)
    own.array("tangent_rows", "double", part.size * rows * part.vectors_kept)
    own.array("lifted_by", "i64", part.size)
    own.array("awaits_release", "int", part.size * on.refractory)
    own.array("last_lags", "i64", part.size * on.heap, saved=False)
    own.scalars("int", "causes")  # how many independent events make up this instant
    if on.heap:
        own.members("pulse", "i64", "lags")  # the place of the pulse's lags in their ring


@component(lambda part, on: on.spectrum and on.lazy, "storage/tangents.cuh")
def lazy_tangents(own: Declarations, part: Part, on: On) -> None:
    own.array("shadow_level", "double", part.size)


@component(lambda part, on: on.spectrum and on.stepped, "storage/stepped_tangents.cuh")
def stepped_tangents(own: Declarations, part: Part, on: On) -> None:
    assert part.equations
    own.array("shadows", "double", part.size * (len(part.equations.slots) + 2))


@component(lambda part, on: on.in_lockstep and on.eager, "loops/lockstep/passes.cuh")
def lockstep_passes(own: Declarations, part: Part, on: On) -> None:
    remembers = part.response in ("leaky", "scaled_phase") or part.rise == "log"
    own.array("arrived", "double", part.size * on.in_flight, hot=True, saved=False)
    own.array("memos", "double", 3 * part.size * remembers, hot=True)
    own.stored("i64", "memo_point")  # the sweep point that the memos belong to, counted from 1


@component(lambda part, on: on.in_lockstep and on.stepped, "loops/lockstep/stepped.cuh")
def lockstep_steps(own: Declarations, part: Part, on: On) -> None:
    own.array("arrived", "double", 3 * part.size, hot=True, saved=False)


@component(lambda part, on: part.loop == "lockstep", "loops/lockstep/lockstep.cuh")
def in_lockstep(own: Declarations, part: Part, on: On) -> None:
    _declare_instants(own, part, on)
    links = part.links
    own.table("incoming_rest", "int", lambda: links.incoming.rest)
    own.table("incoming_sender", "int", lambda: links.incoming.sender)
    own.table(
        "incoming_factor",
        "double",
        lambda: grains(links.incoming.factor) if links.factor_is_weight else links.incoming.factor,
    )
    own.table("channel_senders", "i64", lambda: links.incoming.senders)
    own.table("single_fronts", "i64", lambda: (1 << 32) + (1 << np.arange(part.size)))
    # The extra entry stays 0, and pads the lists of links.
    own.array("sent", "double", part.size + 1, hot=True, saved=False)
    own.scalars("i64", "front", "fired", "event_size", "event_generations", "event_state")
    own.scalars("double", "wait")  # the ticks until the next firing
    own.members("unsaved", "bool", "has_room")  # whether its queues are known to have room
    queues = queue_count(part, on)
    own.array("first_keys", "Key", queues, hot=True)
    own.array("first_fronts", "i64", queues, hot=True)
    own.array("first_strengths", "double", queues * on.strengths, hot=True)
    own.array("in_rings", "i64", queues * on.may_flood, hot=True)


@component(lambda part, on: on.in_lockstep and on.on_cpu, "drivers/lockstep.cuh")
def in_vectors(own: Declarations, part: Part, on: On) -> None:
    own.settings(jobs_in_a_claim=1)  # The back end raises this where there are many jobs.
    own.array("claimed", "i64", 2, saved=False)  # the next job that the lane has claimed, and the end of its claim


@component(lambda part, on: on.excitable and on.on_cpu, "loops/windows/shots_in_advance.cuh", has_struct=True)
def shots_in_advance(own: Declarations, part: Part, on: On) -> None:
    for name, kind in {"advanced": "i64", "marked_counts": "i64", "marked_times": "double"}.items():
        own.array(name, kind, part.size, saved=False)


@component(lambda part, on: on.in_one_pass and on.lone, "loops/windows/arrivals_alone.cuh")
def arrivals_alone(own: Declarations, part: Part, on: On) -> None:
    size, pulses, links = part.size, _window_pulses(part, on), part.links
    lists = {"arrivals": ("int", 2 * pulses)}
    if on.by_link:
        lists |= dict.fromkeys(("arrival_key", "ordered_key"), ("Key", pulses))
        lists |= dict.fromkeys(("ordered_arrival", "spare_arrivals"), ("int", pulses))
        lists["arrival_buckets"] = ("int", bucket_count(pulses, part.sectors))
    if on.by_owners:
        own.members("unsaved", "i64", "first_arrival")
        own.members("unsaved", "int", "own_due")
        lists["due_units"] = ("int", size)
    if on.by_owners and on.stencil:
        steps, queues = np.abs(links.offset), queue_count(part, on)
        own.settings(stencil_reach=np.minimum(steps, size - steps).max(initial=0), most_senders=links.most_senders)
        own.array("owner_marks", "u64", part.sectors * queues * (size // 64 + 1), saved=False)
        lists["own_pulses"] = ("int", pulses + queues * size)
    for name, (kind, length) in lists.items():
        own.array(name, kind, length, saved=False, is_list=True)


@component(lambda part, on: on.in_one_pass and not on.lone, "loops/windows/arrivals_together.cuh")
def arrivals_together(own: Declarations, part: Part, on: On) -> None:
    size, pulses = part.size, _window_pulses(part, on)
    own.array("arrivals", "int", 3 * pulses, saved=False, is_list=True)
    own.array("arrival_lists", "int", (size + 1) // 2 if on.hits_commute else size, hot=True, saved=False)
    own.array("refused", "int", pulses if on.hits_commute else size, saved=False)


stateless("loops/windows/windows.cuh", in_one_pass=lambda part, on: on.by_windows and not on.stepped)


@component(lambda part, on: on.by_windows and on.stepped, "loops/windows/stepped.cuh")
def window_steps(own: Declarations, part: Part, on: On) -> None:
    own.settings(most_arrivals=part.links.count)
    own.array("arrivals", "int", 3 * (part.links.count + 1), saved=False, is_list=True)
    own.array("arrival_numbers", "double", 2 * (part.links.count + 1), saved=False, is_list=True)
    own.array("arrival_lists", "int", part.size, hot=True, saved=False)
    own.array("ready", "Key", part.size, hot=True)  # the key of each unit's next event, apart from pulses
    own.array("served", "Key", part.size)  # A unit has taken the pulses up to here.
    own.array("fired_with", "double", part.size * on.rule_sets_strength)
    own.array("kicked", "double", 3 * part.size * on.kicks)
    own.scalars("Key", "kick_key", "failure")


@component(lambda part, on: part.loop == "windows")
def by_windows(own: Declarations, part: Part, on: On) -> None:
    own.constants(NEAR_LIST=NEAR_LIST)
    own.parameter("window_ticks", lambda: Clock(part).ticks(part.numbers["window"]))
    own.table("reaches_watched", "u8", lambda: _reaches_watched(part, on))
    own.array("fronts", "int", 2 * (part.size + 1), is_list=True)
    declare_sorting(own, part.size, saved=True, sectors=part.sectors if on.by_owners else 1)
    if not on.lone:
        own.array("team_buckets", "int", TEAM_BUCKETS * part.sectors, hot=True, saved=False)
        own.array("near_list", "int", min(part.size, NEAR_LIST), hot=True, saved=False)
        own.array("far_list", "int", part.size, saved=False)
    own.scalars("Key", "window_end")  # the pulses up to here have been delivered
    own.scalars("int", "front_size", "events")  # the firings and the events of the last window
    own.scalars("int", "empty_windows")  # the number of windows in a row without a firing
    if on.needs_after_first_unit:
        own.scalars("int", "first_fired")
    if on.records:
        own.scalars("int", "strobed")


# Dealing is half of that kernel's code.
stateless(deals_start=lambda part, on: on.by_groups and part.size > MOST_SORTED_AT_ONCE)


@component(lambda part, on: part.loop == "groups", "loops/groups/groups.cuh")
def by_groups(own: Declarations, part: Part, on: On) -> None:
    own.constants(MOST_SORTED_AT_ONCE=MOST_SORTED_AT_ONCE)
    own.array("level", "double", part.size, hot=True)
    own.array("group_size", "int", 2 * part.size + 1)
    own.array("sorted_unit", "int", part.size, is_list=True)
    own.array("buckets", "int", bucket_count(part.size), saved=False)
    own.scalars("double", "time", "risen")  # the time since the origin, and how far the flow alone has moved the clock
    own.scalars("i64", "event_size")
    own.scalars("int", "event_generations", "head", "tail", "head_rank")
    own.stored("double", "lowest_gap", "highest_gap")  # the range of the initial gaps to the threshold
    if on.records:
        own.array("fronts", "int", part.size, is_list=True)
        own.scalars("int", "strobed")
