"""The arrays of one slot's workspace."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.kernel.source import constant, struct
from gpusync.backends.kernel.variant import Variant
from gpusync.plan import Part

MOST_BINS = 4096
FIRST_QUEUE_CAPACITY = 8
LARGEST_SMALL_WORKSPACE = 1 << 18  # bytes; only these may be interleaved
# These are empty between steps or rebuilt in each launch, so a snapshot leaves them out.
_TRANSIENT = {
    "pulse_sum",
    "own_share",
    "emitted",
    "node",
    "node_marked",
    "node_lists",
    "arrival_lists",
    "arrivals",
    "team_buckets",
}
_TRANSIENT |= {"near_list", "far_list", "refused", "buckets", "late_key", "late_unit", "days", "notes"}
_TRANSIENT |= {"seen", "seen_key", "seen_unit", "run_sums", "advanced", "marked_count", "marked_time"}
_TRANSIENT |= {"drawn_start", "drawn_offset", "in_degree", "positions", "cells", "wiring"}
_LISTS = {"fronts", "emitted", "waiting", "arrivals", "notes", "sorted_key", "sorted_unit", "own_share"}
_REBUILT = {"groups": set(), "instants": {"sorted_key", "sorted_unit"}, "windows": set()}


def bins_of(part: Part) -> int:
    return min(max(part.size + 1, 4), MOST_BINS)


def history_depth(part: Part) -> int:
    """A deeper history often saves a second pass to date the convergence, which is worth it while it is small."""
    if part.stop != "locked":
        return part.longest_cycle if part.stop == "periodic" else 2
    return max(part.longest_cycle + 1, 32 if part.size <= 16 else 8 if part.size <= 1 << 16 else 2)


def late_capacity(part: Part) -> int:
    return part.size // 64 + 64


def day_count(part: Part) -> int:
    """So that a day of the calendar has a few hundred entries, which are sorted within a core's own cache."""
    return -(-part.size // 4096)


Arrays = dict[str, tuple[int, int]]  # the element size and the length of each


def _sorting(size: int) -> Arrays:
    """The buckets are followed by the stack of the crowded ones."""
    buckets = min(2 * size, constant("MOST_BUCKETS")) + 2 * size // constant("CROWD") + 2
    return {"sorted_unit": (4, size), "buckets": (4, buckets)}


def _unit_arrays(size: int, variant: Variant) -> Arrays:
    by_instants, has_currents = variant.engine == "instants", not (variant.units == "mean_field" and variant.self_links)
    square, alpha = (size * (variant.pulse == shape and has_currents) for shape in ("square", "alpha"))
    currents = {"current": (8, square), "alpha": (8, 3 * alpha)}
    if variant.units == "keyed":
        keeps_surplus = not by_instants and (variant.retains or (variant.inhibits and variant.excites))
        marked = (4, size * (by_instants and (variant.one_by_one or variant.inhibits)))
        return {"since": (8, size * variant.refractory), "surplus": (8, size * keeps_surplus), "marked": marked}
    if variant.units == "excitable":
        return {"deficit": (8, size), "since": (8, size)}
    if variant.units == "mean_field":
        bounded, clamps = (
            size * bool(variant.unequal_drives or variant.slow_reset or square or alpha),
            size * variant.floored,
        )
        floor = {"clamps_before": (4, clamps), "clamp_key": (8, clamps), "clamp_number": (4, clamps)}
        own = {"level": (8, size), "since": (8, bounded), "solved": (8, bounded), "marked": (4, size * variant.holds)}
        return currents | floor | own | {"tails": (4, size * variant.slow_reset)}
    sums = {"pulse_sum": (8, size * by_instants), "marked": (4, size * by_instants)}
    own = {"level": (8, size), "since": (8, size), "solved": (8, alpha), "tails": (4, 2 * size * variant.slow_reset)}
    return currents | sums | own


def _kick_arrays(size: int, variant: Variant) -> Arrays:
    kicked, in_advance = size * variant.noisy, size * (variant.units == "excitable" and variant.mapping == "cpu")
    lengths = {"next_kick": kicked, "kick_keys": constant("KICKS_AHEAD") * kicked, "kick_times": 2 * kicked}
    lengths |= {"kick_count": kicked} | dict.fromkeys(("advanced", "marked_count", "marked_time"), in_advance)
    return {name: (8, length) for name, length in lengths.items()}


def _search_arrays(part: Part, variant: Variant) -> Arrays:
    """For the event_queue, or for a window's pulses and firings."""
    size, alone = part.size, variant.mapping in ("cpu", "thread")
    sorting = _sorting(size) | {"sorted_key": (8, size)}
    if variant.engine == "windows":
        pulses = part.links.count * (2 if part.pulse == "square" else 1) + 1
        arrivals = {"arrivals": (4, (2 if alone else 3) * pulses)}
        lists = {"arrival_lists": (4, (size + 1) // 2 if part.keyed else size), "far_list": (4, size)}
        lists |= {"refused": (4, pulses if part.keyed else size), "near_list": (4, min(size, constant("NEAR_LIST")))}
        return arrivals | sorting | ({} if alone else lists | {"team_buckets": (4, constant("TEAM_BUCKETS"))})
    if variant.event_queue == "calendar":
        late = late_capacity(part) + 1
        lists = {"days": (4, day_count(part)), "notes": (4, 2 * size), "late_key": (8, late), "late_unit": (4, late)}
        return sorting | lists
    nodes = size // 31 + 8 if variant.event_queue == "tournament" else 0
    return {"node": (8, nodes), "node_marked": (4, nodes), "node_lists": (4, nodes)}


def _wiring_arrays(part: Part, variant: Variant) -> Arrays:
    if not variant.tabulated:
        return {}
    size, placed = part.size, part.size * (variant.recipe == "geometric")
    table = {"drawn_start": (4, size + 2), "drawn_offset": (4, part.links.count), "wiring": (8, 4)}
    return table | {"in_degree": (4, size * variant.weighted), "positions": (4, 3 * placed), "cells": (4, placed)}


def _sampling_arrays(part: Part, variant: Variant) -> Arrays:
    size, sorts = part.size * variant.reduces, bool({"groups", "largest_group"} & set(part.observables))
    sorting = {"seen_key": (8, 2 * size), "seen_unit": (4, 2 * size + _sorting(size)["buckets"][1])}
    return {"seen": (8, size), "run_sums": (8, -(-size // constant("SUMMED_RUN")))} | (sorting if sorts else {})


def _arrays(part: Part, variant: Variant) -> Arrays:
    size = part.size
    common = {"key": (8, size), "tally": (8, 2 * bins_of(part))} | _sampling_arrays(part, variant)
    if variant.engine == "groups":
        queue = {"key": (8, 2 * size + 1), "group_size": (4, 2 * size + 1)}
        return common | _sorting(size) | queue | {"level": (8, size), "fronts": (4, size * variant.records)}
    return {
        **common,
        **_unit_arrays(size, variant),
        **_kick_arrays(size, variant),
        **_search_arrays(part, variant),
        **_wiring_arrays(part, variant),
        "stamp": (4, size * variant.stamps),
        "fronts": (4, 2 * (size + 1)),
        "emitted": (8, size * (variant.strengths and variant.engine == "instants")),
        "waiting": (8, size * variant.one_by_one),
        "own_share": (8, size * (variant.topology == "all_to_all")),
        "drawn_drive": (8, size * ("drive" in part.disorder)),
        "drawn_strength": (8, size * ("strength" in part.disorder)),
        "drawn_delay": (8, part.drawn_delays),
        "queue_ends": (8, 2 * variant.queues),
        "sent": (4, size * variant.lossy),
        "intervals": (8, 4 * size * variant.counts_units),
        "anchor": (8, 2 * size * variant.periodic),
        "history": (8, size * history_depth(part) * variant.history),
        "history_count": (1, size * variant.history),
        "streaks": (8, 4 * part.longest_cycle * variant.history),
    }


@dataclass(frozen=True)
class Layout:
    variant: Variant
    arrays: Arrays
    offsets: dict[str, int]

    @property
    def hot_bytes(self) -> int:
        return self.offsets["hot_end"]

    @property
    def workspace_bytes(self) -> int:
        return self.offsets["end"]

    @property
    def is_small(self) -> bool:
        return self.workspace_bytes <= LARGEST_SMALL_WORKSPACE

    def padded(self, slots: int) -> int:
        """Interleaved workspaces come in whole tiles."""
        return -(-slots // self.variant.interleave) * self.variant.interleave

    @property
    def slot_bytes(self) -> int:
        """All that one realization takes, with its queues at their first size."""
        pulses = self.variant.queues * FIRST_QUEUE_CAPACITY * struct("Pulse").itemsize
        return self.workspace_bytes + constant("SLOT_STATE_BYTES") + pulses

    @property
    def persistent(self) -> list[str]:
        rebuilt = _REBUILT[self.variant.engine]
        return [name for name, (_, length) in self.arrays.items() if length and name not in _TRANSIENT | rebuilt]

    def _bytes_of(self, names: Iterable[str]) -> int:
        return sum(math.prod(self.arrays[name]) for name in names)

    @property
    def snapshot_bytes(self) -> int:
        return self._bytes_of(self.persistent)

    @property
    def touched_bytes(self) -> int:
        """Lists have room for the worst case, and memory that is never written costs nothing."""
        return self._bytes_of(self.arrays) - self._bytes_of(_LISTS & set(self.arrays)) * 15 // 16

    def view(self, workspaces: Array, name: str) -> Array:
        """One array of every slot, with the axes (tile, slot in the tile, element)."""
        (itemsize, length), lanes = self.arrays[name], self.variant.interleave
        tiles = workspaces.reshape(-1, lanes * self.workspace_bytes)
        start = self.offsets[name] * lanes
        elements = tiles[:, start : start + itemsize * length * lanes].view(np.dtype(f"u{itemsize}"))
        return elements.reshape(len(tiles), length, lanes).transpose(0, 2, 1)


def layout_of(part: Part, variant: Variant) -> Layout:
    arrays, offsets, position = _arrays(part, variant), {}, 0
    for name in struct("Offsets").names or ():
        offsets[name] = position
        itemsize, length = arrays.get(name, (0, 0))
        position += -(-itemsize * length // 16) * 16
        if variant.mapping == "cpu" and length >= 512:
            position += 64  # keeps the same element of two arrays out of one cache set
    return Layout(variant, arrays, offsets)
