"""The links."""

import math

import numpy as np

from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.backends.kernel.structs import RECORDS
from gpusync.errors import InputError
from gpusync.plan import Part
from gpusync.plan.components import Declarations, On
from gpusync.plan.grains import grains
from gpusync.plan.recipes import MOST_DRAWS, MOST_EXTRA_PIECES

LARGEST_WILLING_TABLE = 1 << 21  # links
_PREFETCH_FROM = 1 << 15  # With fewer units, the keys stay in a core's own caches.


def _lanes_per_sender(part: Part, on: On) -> int:
    """How many lanes share a sender's links.

    In a block's window each lane has its own, unless its links fill a warp.
    """
    links = part.links
    degree = math.ceil(links.mean_degree if links.recipe else len(links.offset) / max(len(links.start) - 1, 1))
    degree //= 8 if on.by_link else 1  # only some are due in each window
    if on.lone or on.spectrum or (on.by_windows and not on.in_warp and degree < 32 and not on.by_link):
        return 1
    return min(32, 1 << max(degree - 1, 0).bit_length())


def _has_lane_for_each_link(part: Part, on: On) -> bool:
    lanes = _lanes_per_sender(part, on)
    return lanes > 1 and not (on.drawn or on.by_link) and np.diff(part.links.start).max(initial=0) <= lanes


def _prefetch_reach(part: Part) -> int:
    """The distance to the next row of a lattice, or 0 for no prefetching."""
    links = part.links
    if part.size < _PREFETCH_FROM:
        return 0
    if links.row_of is None or not links.offset.size:
        return 1
    _, link, _ = links.leaving(np.array([part.size // 2 + int(part.size**0.5) // 2]))
    return int(np.abs(links.offset[link]).max(initial=1))


def _is_tabulated(part: Part, on: On) -> bool:
    """Whether a slot keeps a table of its links.

    Where a sender can draw its targets again, that pays only while a CPU reads the table faster than it draws.
    """
    if not (recipe := part.links.recipe):
        return on.by_link or (on.by_owners and on.graph)
    if recipe.kind in ("outgoing", "shortcuts") and not recipe.normalized and not on.by_windows:
        return on.on_cpu and recipe.most_links <= LARGEST_WILLING_TABLE
    if recipe.most_links >= 2**31:
        raise InputError(
            f"network: a table of up to {recipe.most_links:,} links is beyond the limit of 2^31; a random network with "
            "out_degree or probability, and without coupling.total, needs none"
        )
    return True


stateless(
    stencil=lambda part, on: part.links.topology == "stencil",
    graph=lambda part, on: part.links.topology == "graph",
    pair=lambda part, on: on.in_lockstep and part.links.is_pair,
    long_lists=lambda part, on: on.in_lockstep and not on.all_to_all and np.ptp(part.links.incoming.rest),
    self_links=lambda part, on: part.links.to_itself,
    weighted=lambda part, on: part.links.factor is not None or (part.links.recipe and part.links.recipe.normalized),
    lane_for_each_link=_has_lane_for_each_link,
    **{
        kind: lambda part, on, kind=kind: part.links.recipe and part.links.recipe.kind == kind
        for kind in ("incoming", "outgoing", "mutual", "shortcuts", "rewired", "geometric")
    },
)


@component()
def links(own: Declarations, part: Part, on: On) -> None:
    """The links are sorted by row and channel. On a lattice, units that see the same stencil share a row."""
    links, weight = part.links, part.numbers["weight"]
    own.constants(CHANNELS=links.channels, LANES_PER_SENDER=_lanes_per_sender(part, on))
    own.parameter("weight", lambda: weight if links.factor_is_weight else grains(weight), each_of=links.channels)
    own.settings(links_per_row=math.ceil(links.mean_degree / (1 if on.drawn else links.channels)))
    own.settings(prefetch_reach=_prefetch_reach(part))
    own.table("row_of", "int" if links.row_of is not None and links.row_of.itemsize > 1 else "u8", lambda: links.row_of)
    own.table("link_start", "i64", lambda: links.start.astype(np.int64, copy=False))
    own.table("link_offset", "int", lambda: links.offset)  # target minus sender
    factor = links.factor
    own.table(
        "link_factor", "double", lambda: grains(factor) if factor is not None and links.factor_is_weight else factor
    )


@component(lambda part, on: part.links.topology == "all_to_all")
def all_to_all(own: Declarations, part: Part, on: On) -> None:
    if not (on.by_groups or on.in_lockstep):
        own.array("own_share", "i64", part.size, saved=False, is_list=True)


@component(lambda part, on: part.links.recipe)
def drawn(own: Declarations, part: Part, on: On) -> None:
    recipe = part.links.recipe
    assert recipe
    own.settings("Recipe", recipe=tuple(getattr(recipe, name) for name in RECORDS["Recipe"]))
    own.settings(chance_count=0 if recipe.chances is None else len(recipe.chances))
    own.table("degree_chances", "double", lambda: recipe.chances)


@component(lambda part, on: part.links.recipe and part.links.recipe.connected)
def connected(own: Declarations, part: Part, on: On) -> None:
    own.settings("int", most_draws=MOST_DRAWS, most_extra_pieces=MOST_EXTRA_PIECES)
    own.array("parents", "int", part.size, saved=False)
    own.stored("u64", "searched_seed", "searched_for")  # The realization is counted from 1, so that 0 means none yet.
    own.stored("i64", "failed_draws", "extra_pieces", "is_connected")


@component(_is_tabulated)
def tabulated(own: Declarations, part: Part, on: On) -> None:
    links, owners = part.links, part.sectors if on.by_owners else 1
    own.array("cell_start", "int", owners * part.size * (1 if on.drawn else links.channels) + 2, saved=False)
    own.array("table_offset", "int", links.count, saved=False)
    if on.graph:
        own.array("given_link", "int", links.count, saved=False)
    own.array("wiring", "u64", 4, saved=False)
    if on.weighted and on.drawn:
        own.array("in_degree", "int", part.size, saved=False)
    if on.geometric:
        own.array("positions", "int", 3 * part.size, saved=False)
        own.array("cells", "int", part.size, saved=False)
