"""The connections of a network, in one form for all its kinds."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from gpusync.arrays import Array, ranges
from gpusync.errors import InputError

MOST_DELAY_CHANNELS = 8  # beyond this many distinct delays, one heap beats a ring buffer for each
_PLACE_BITS = 30  # enough for every edge


@dataclass(frozen=True)
class Recipe:
    """How each realization draws its own links. docs/model.md describes the kinds."""

    kind: Literal["incoming", "outgoing", "mutual", "shortcuts", "rewired", "geometric"]
    mean_degree: float
    most_links: int
    most_targets: int  # the most links that one sender can have
    redraw: bool
    connected: bool
    first_inhibitory: int  # the senders from here on use channel 1
    normalized: bool  # a link's factor is 1 over the number of links onto its target
    degree: int = 0  # the fixed degree, or the lowest degree that `chances` covers
    chances: Array | None = None  # for each degree, the chance that a sender has at most that many links
    inhibitory_degree: int = 0
    neighbours: int = 0
    with_one_more: int = 0  # the number of units that have one shortcut more than `degree`
    chance: float = 0.0  # the chance that a link is rewired, or that opposite units of a ring are linked
    reach: int = 0  # the square of the radius, where the square's side is 2^31
    cells: int = 0  # the number of cells along a side; each is at least as wide as the radius
    periodic: bool = False


class Incoming(NamedTuple):
    """The links, in one list for each target and channel.

    The first two links of all lists are stored first, then the rest.
    """

    rest: Array  # where the rest of each list starts
    sender: Array
    factor: Array
    senders: Array  # a bit for each unit that has links in a channel


@dataclass(frozen=True)
class Links:
    """Links sorted by row and channel. A channel's weight and delay are numbers of the sweep point.

    A graph has a row for each unit. On a lattice, units that see the same stencil share a row.
    """

    topology: Literal["all_to_all", "stencil", "graph", "drawn"]
    size: int
    channels: int
    most_incoming: Array  # for each channel, the largest sum of |factor| that one unit receives
    most_senders: int  # the most links onto one unit
    start: Array
    offset: Array  # target minus sender
    row_of: Array | None = None
    factor: Array | None = None  # multiplies the channel's weight
    factor_is_weight: bool = False  # the factors are the weights themselves, and the channels' are 1
    delay: Array | None = None  # of each link, in place of its channel's
    twin: Array | None = None  # how many links before it have the same two ends, where pulses get lost
    channel_delays: Array | None = None  # where the edges fix them
    most_negative: Array | None = None  # like most_incoming, over the negative factors alone
    most_positive: Array | None = None
    to_itself: bool = False  # all-to-all: a unit gets its own pulses
    recipe: Recipe | None = None  # If given, each realization draws its links from this.
    is_pair: bool = False  # channel k is the link onto unit k

    @property
    def most_by_sign(self) -> tuple[Array, Array]:
        """Bounds on the sums of the positive factors that one unit receives, and of the negative ones."""
        if self.most_positive is not None and self.most_negative is not None:
            return self.most_positive, self.most_negative
        return self.most_incoming, self.most_incoming * (self.factor is not None and bool((self.factor < 0).any()))

    @property
    def count(self) -> int:
        """The number of links. It is an upper bound for an open lattice and for a drawn network."""
        if self.recipe:
            return self.recipe.most_links
        return len(self.offset) if self.topology == "graph" else self.size * self.most_senders

    @property
    def mean_degree(self) -> float:
        return self.recipe.mean_degree if self.recipe else self.count / self.size

    def leaving(self, senders: Array) -> tuple[Array, Array, Array]:
        """For each link of each sender: the sender's place in `senders`, the link, and its channel."""
        rows = senders if self.row_of is None else self.row_of[senders].astype(np.int64)
        cells = (rows[:, None] * self.channels + np.arange(self.channels)).ravel()
        counts = self.start[cells + 1] - self.start[cells]
        place, channel = np.divmod(np.repeat(np.arange(len(cells)), counts), self.channels)
        return place, ranges(self.start[cells], counts), channel

    @cached_property
    def incoming(self) -> Incoming:
        """The links by target, for a small network.

        Each list is padded to an even length of at least 2, with the sender `size`.
        """
        if self.topology == "all_to_all":
            return Incoming(np.zeros(0), np.zeros(0), np.zeros(0), np.array([(1 << self.size) - 1]))
        source, link, channel = self.leaving(np.arange(self.size))
        cell = (source + self.offset[link]) * self.channels + channel
        counts, order = np.bincount(cell, minlength=self.size * self.channels), np.argsort(cell, kind="stable")
        rest = 2 * len(counts) + np.append(0, np.cumsum(np.maximum(counts + counts % 2 - 2, 0)))
        sender, factor = np.full(rest[-1], self.size, np.int32), np.zeros(rest[-1])
        cell, rank = cell[order], ranges(np.zeros_like(counts), counts)
        places = rank + np.where(rank < 2, 2 * cell, rest[cell] - 2)
        sender[places], factor[places] = source[order], 1 if self.factor is None else self.factor[link[order]]
        senders = np.zeros(self.channels, np.int64)
        np.bitwise_or.at(senders, channel, 1 << source)
        return Incoming(rest.astype(np.int32), sender, factor, senders)


def all_to_all(size: int, to_itself: bool) -> Links:
    senders, start = size - (not to_itself), np.zeros(1, np.int64)
    return Links(
        "all_to_all", size, 1, np.array([float(senders)]), senders, start, np.zeros(0, np.int32), to_itself=to_itself
    )


def _stable_order(cell: Array) -> Array | slice:
    """Sorting the cells with their places packed in is several times as fast as a stable argsort."""
    if (cell[1:] >= cell[:-1]).all():
        return slice(None)
    packed = cell.astype(np.int64) << _PLACE_BITS
    packed |= np.arange(len(cell), dtype=np.int32)
    packed.sort()
    return packed.astype(np.int32) & ((1 << _PLACE_BITS) - 1)


def from_edges(
    size: int, source: Array, target: Array, channel: Array, channels: int, factor: Array | None
) -> tuple[Links, Array | slice]:
    """The links, and the order in which they list the edges."""

    def cells(units: Array) -> Array:
        return units if channels == 1 else units * np.int64(channels) + channel

    def most(sizes: Array | None) -> Array:
        return np.bincount(cells(target), sizes, size * channels).reshape(size, channels).max(axis=0).astype(float)

    start = np.concatenate([[0], np.cumsum(np.bincount(cells(source), minlength=size * channels))])
    senders, incoming = int(np.bincount(target).max(initial=0)), most(None if factor is None else np.abs(factor))
    positive, negative = incoming, 0 * incoming
    if factor is not None and (factor < 0).any():
        positive, negative = most(np.maximum(factor, 0)), most(np.abs(np.minimum(factor, 0)))
    order = _stable_order(cells(source))
    links = Links(
        "graph", size, channels, incoming, senders, start, (target - source)[order].astype(np.int32, copy=False)
    )
    return replace(
        links, factor=None if factor is None else factor[order], most_positive=positive, most_negative=negative
    ), order


def pair() -> Links:
    """Channel k leads onto unit k."""
    return replace(from_edges(2, np.array([1, 0]), np.array([0, 1]), np.array([0, 1]), 2, None)[0], is_pair=True)


def shares_of_total(weight: Array, incoming: Array, magnitude: Array) -> Array:
    """Each weight as a share of the sum that its target receives."""
    if (np.abs(incoming) <= 1e-12 * magnitude).any():
        raise InputError("coupling.total: a unit's incoming weights sum to 0, so they cannot be scaled to a total")
    return weight / incoming


def _filled(own: Array, usual: float) -> Array:
    return np.where(np.isnan(own), usual, own) if np.isnan(own).any() else own


def graph(size: int, edges: Array, weight: float | None, delay: float, normalized: bool) -> Links:
    """A graph's links. `weight` and `delay` apply to the edges that have none of their own."""
    source, target, delays = edges[:, 0].astype(np.int32), edges[:, 1].astype(np.int32), edges[:, 3]
    factor, unweighted = None, int(np.isnan(edges[:, 2]).sum())
    if normalized or unweighted < len(edges):
        if weight is None and 0 < unweighted < len(edges):
            raise InputError("coupling.weight: is required, because some edges have a weight and others have none")
        factor = _filled(edges[:, 2], 1.0 if weight is None else weight)
        if not factor.all():
            source, target, delays, factor = (column[factor != 0] for column in (source, target, delays, factor))
        if normalized:
            factor = shares_of_total(
                factor, np.bincount(target, factor)[target], np.bincount(target, np.abs(factor))[target]
            )
    has_own_delays = not np.isnan(delays).all()
    delays = _filled(delays, delay) if has_own_delays else np.zeros(1)
    distinct = np.unique(delays[:1000])
    distinct = np.unique(delays) if len(distinct) <= MOST_DELAY_CHANNELS else distinct
    by_link = len(distinct) > MOST_DELAY_CHANNELS
    channel = np.searchsorted(distinct, delays[: 0 if by_link else None]).astype(np.uint8)
    links, order = from_edges(size, source, target, channel, 1 if by_link else len(distinct), factor)
    links = replace(links, factor_is_weight=factor is not None and not normalized)
    if by_link:
        return replace(links, delay=delays[order], channel_delays=np.zeros(1))
    return replace(links, channel_delays=distinct) if has_own_delays else links


def one_by_one(links: Links, weights: Array) -> Links:
    """The same network as a graph of one channel, in which every link can have its own delay."""
    place, link, channel = links.leaving(np.arange(links.size))
    factor = weights[channel] * (1.0 if links.factor is None else links.factor[link])
    place, link, factor = place[factor != 0], link[factor != 0], factor[factor != 0]
    listed, _ = from_edges(links.size, place, place + links.offset[link], np.zeros_like(place), 1, factor)
    return replace(listed, factor_is_weight=True)


def with_twins(links: Links) -> Links:
    """Numbers the links that have the same two ends.

    A pulse's loss is drawn from its link's ends and that number, so it is the same however the network is stored.
    """
    if not links.offset.size:
        return links
    ends = np.repeat(np.arange(len(links.start) - 1) // links.channels << 32, np.diff(links.start)) + links.offset
    order = np.argsort(ends, kind="stable")
    twin = np.empty(len(order), np.int32)
    twin[order] = np.arange(len(order)) - np.searchsorted(ends[order], ends[order])
    return replace(links, twin=twin) if twin.any() else links
