"""The connections of a network, in one form for lattices, pairs and graphs."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gpusync.arrays import Array, ranges
from gpusync.errors import InputError

MOST_DELAY_CHANNELS = 8  # beyond this many distinct delays, one heap beats a ring buffer for each


@dataclass(frozen=True)
class Links:
    """Links sorted by row and channel. A channel's weight and delay are numbers of the sweep point.

    A graph has a row for each unit. On a lattice, units that see the same stencil share a row.
    """

    topology: Literal["all_to_all", "stencil", "graph"]
    size: int
    channels: int
    most_incoming: Array  # for each channel, the largest sum of |factor| that one unit receives
    most_senders: int  # links onto one unit
    start: Array
    offset: Array  # target minus sender
    row_of: Array | None = None
    factor: Array | None = None  # multiplies the channel's weight
    factor_is_weight: bool = False  # the factors are the weights themselves, and the channels' are 1
    delay: Array | None = None  # of each link, in place of its channel's
    channel_delays: Array | None = None  # where the edges fix them
    most_negative: Array | None = None  # like most_incoming, over the negative factors alone
    most_positive: Array | None = None
    to_itself: bool = False  # all-to-all: a unit gets its own pulses

    @property
    def most_by_sign(self) -> tuple[Array, Array]:
        """Bounds on the sums of the positive factors that one unit receives, and of the negative ones."""
        if self.most_positive is not None and self.most_negative is not None:
            return self.most_positive, self.most_negative
        return self.most_incoming, self.most_incoming * (self.factor is not None and bool((self.factor < 0).any()))

    @property
    def count(self) -> int:
        """Of the links. An open lattice has a few less."""
        return len(self.offset) if self.topology == "graph" else self.size * self.most_senders

    def leaving(self, senders: Array) -> tuple[Array, Array, Array]:
        """For each link of each sender: the sender's place in `senders`, the link, and its channel."""
        rows = senders if self.row_of is None else self.row_of[senders].astype(np.int64)
        cells = (rows[:, None] * self.channels + np.arange(self.channels)).ravel()
        counts = self.start[cells + 1] - self.start[cells]
        place, channel = np.divmod(np.repeat(np.arange(len(cells)), counts), self.channels)
        return place, ranges(self.start[cells], counts), channel

    def among_first(self, size: int) -> "Links":
        """The links between the first few units, in the same form. The bounds on what a unit gets are kept."""
        if self.topology == "all_to_all":
            return replace(self, size=size)
        place, link, channel = self.leaving(np.arange(size))
        kept = place + self.offset[link] < size
        counts = np.bincount((place * self.channels + channel)[kept], minlength=size * self.channels)
        factor, delay = (None if each is None else each[link[kept]] for each in (self.factor, self.delay))
        row_of = None if self.row_of is None else np.arange(size, dtype=self.row_of.dtype)
        start = np.concatenate([[0], np.cumsum(counts)])
        return replace(
            self, size=size, start=start, offset=self.offset[link[kept]], row_of=row_of, factor=factor, delay=delay
        )


def all_to_all(size: int, to_itself: bool) -> Links:
    senders, start = size - (not to_itself), np.zeros(1, np.int64)
    return Links(
        "all_to_all", size, 1, np.array([float(senders)]), senders, start, np.zeros(0, np.int32), to_itself=to_itself
    )


def from_edges(
    size: int, source: Array, target: Array, channel: Array, channels: int, factor: Array | None
) -> tuple[Links, Array]:
    """The links, and the order in which they list the edges."""
    cell = source * channels + channel
    order = np.argsort(cell, kind="stable")
    start = np.concatenate([[0], np.cumsum(np.bincount(cell, minlength=size * channels))])
    onto = target * channels + channel

    def most(sizes: Array | None) -> Array:
        return np.bincount(onto, sizes, size * channels).reshape(size, channels).max(axis=0).astype(float)

    offset, senders = (target - source)[order].astype(np.int32), int(np.bincount(target).max(initial=0))
    links = Links("graph", size, channels, most(None if factor is None else np.abs(factor)), senders, start, offset)
    if factor is None:
        return links, order
    positive, negative = (most(np.maximum(sign * factor, 0)) for sign in (1, -1))
    return replace(links, factor=factor[order], most_positive=positive, most_negative=negative), order


def pair() -> Links:
    """Channel k leads onto unit k."""
    return from_edges(2, np.array([1, 0]), np.array([0, 1]), np.array([0, 1]), 2, None)[0]


def shares_of_total(weight: Array, incoming: Array, magnitude: Array) -> Array:
    """Each weight as a share of the sum that its target receives."""
    if (np.abs(incoming) <= 1e-12 * magnitude).any():
        raise InputError("coupling.total: a unit's incoming weights sum to 0, so they cannot be scaled to a total")
    return weight / incoming


def graph(size: int, edges: Array, weight: float | None, delay: float, normalized: bool) -> Links:
    """`weight` and `delay` stand in where some edges have their own and others do not."""
    source, target = edges[:, 0].astype(np.int64), edges[:, 1].astype(np.int64)
    factor = None
    if normalized or not np.isnan(edges[:, 2]).all():
        if weight is None and 0 < np.isnan(edges[:, 2]).sum() < len(edges):
            raise InputError("coupling.weight: is required, because some edges have a weight and others have none")
        factor = np.where(np.isnan(edges[:, 2]), 1.0 if weight is None else weight, edges[:, 2])
        kept = factor != 0
        source, target, factor, edges = source[kept], target[kept], factor[kept], edges[kept]
        if normalized:
            factor = shares_of_total(
                factor, np.bincount(target, factor)[target], np.bincount(target, np.abs(factor))[target]
            )
    delays = np.where(np.isnan(edges[:, 3]), delay, edges[:, 3])
    distinct, channel = np.unique(delays, return_inverse=True)
    by_link = len(distinct) > MOST_DELAY_CHANNELS
    channels = 1 if by_link else max(len(distinct), 1)
    links, order = from_edges(size, source, target, channel * (not by_link), channels, factor)
    links = replace(links, factor_is_weight=factor is not None and not normalized)
    if by_link:
        return replace(links, delay=delays[order], channel_delays=np.zeros(1))
    return links if np.isnan(edges[:, 3]).all() else replace(links, channel_delays=distinct)


def one_by_one(links: Links, weights: Array) -> Links:
    """The same network as a graph of one channel, in which every link can have its own delay."""
    place, link, channel = links.leaving(np.arange(links.size))
    factor = weights[channel] * (1.0 if links.factor is None else links.factor[link])
    place, link, factor = place[factor != 0], link[factor != 0], factor[factor != 0]
    listed, _ = from_edges(links.size, place, place + links.offset[link], np.zeros_like(place), 1, factor)
    return replace(listed, factor_is_weight=True)
