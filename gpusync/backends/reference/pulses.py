"""Pulses: who sends what to whom, the queue of those in flight, and their sums."""

from dataclasses import dataclass, replace

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import draws
from gpusync.backends.reference.batch import IN_FLIGHT, Batch
from gpusync.plan.grains import ONE, grains


@dataclass
class Pulses:
    """A list of pulses.

    `unit` is the target, or the sender where pulses go to all units. A lost pulse has the size 0.
    """

    row: Array
    unit: Array
    size: Array
    firing: Array  # the number of the firing that sent it

    def __getitem__(self, chosen: Array) -> "Pulses":
        return Pulses(self.row[chosen], self.unit[chosen], self.size[chosen], self.firing[chosen])


def without_senders(rows: Array, units: Array, sizes: Array) -> Pulses:
    return Pulses(rows, units, sizes, 0 * rows)


def _go_to_all(batch: Batch) -> bool:
    return batch.part.links.topology == "all_to_all" and not batch.part.lossy


def emitted(batch: Batch, rows: Array, senders: Array, strength: Array, numbers: Array) -> tuple[Pulses, Array]:
    """The pulses of these firings, and the delay of each."""
    links, is_drawn = batch.links, batch.part.links.recipe is not None
    if _go_to_all(batch):
        firing, link, channel, unit = np.arange(len(rows)), senders, 0 * senders, senders
    elif links.topology == "all_to_all":
        firing, unit = np.nonzero((senders[:, None] != np.arange(links.size)) | links.to_itself)
        link, channel = senders[firing], 0 * unit
    else:
        firing, link, channel = links.leaving(senders + is_drawn * batch.part.size * rows)
        unit = senders[firing] + links.offset[link]
    row = rows[firing]
    size = grains(batch.number("weight")[row, channel] * (1 if links.factor is None else links.factor[link]))
    earlier = batch["sent"][row, senders[firing]] - 1 if "redrawn_delay" in batch.part.features else 0
    if "drawn_delay" in batch.state and "redrawn_delay" in batch.part.features:
        delay = ONE * draws.after_firings(batch.part, batch["jobs"][row], "delay", link, earlier)
    elif "drawn_delay" in batch.state:
        delay = batch["drawn_delay"][row, link]
    elif "delay" in batch.part.disorder:
        delay = ONE * draws.delays_between(batch.part, batch["jobs"][row], senders[firing], unit, earlier)
    else:
        delay = (
            batch.number("delay", in_grains=True)[row, channel] if links.delay is None else grains(links.delay[link])
        )
    carried = size * strength[firing]
    if batch.part.lossy:
        source, twin = senders[firing], 0 * link if links.twin is None else links.twin[link]
        carried *= draws.arrives(batch.part, batch["jobs"][row], source, unit, twin, batch["sent"][row, source])
    return Pulses(row, unit, carried, numbers[firing])[size != 0], delay[size != 0]


def flooded_rows(batch: Batch) -> Array:
    """The realizations with too many pulses in flight. Pulses of one firing that share a delay count as one."""
    part, limit = batch.part, batch.number("flight_limit")
    if len(batch["pulse_row"]) <= limit.min():
        return np.zeros(0, int)
    by_link = part.links.topology != "all_to_all" and (part.links.delay is not None or "delay" in part.disorder)
    each = 1 if by_link or _go_to_all(batch) else part.links.mean_degree
    return np.flatnonzero(np.bincount(batch["pulse_row"], ~batch["pulse_is_tail"], len(batch)) / each > limit)


def enqueue(batch: Batch, pulses: Pulses, delay: Array, is_tail: bool = False) -> None:
    if delay.size:
        batch.append(
            pulse_row=pulses.row,
            pulse_unit=pulses.unit,
            pulse_size=pulses.size,
            pulse_firing=pulses.firing,
            pulse_wait=delay,
            pulse_is_tail=np.full(len(delay), is_tail),
        )


def take_due(batch: Batch, window: Array) -> tuple[Pulses, Pulses]:
    """The pulses that arrive within each realization's window, and the slow resets that end in it."""
    due, is_tail = batch["pulse_wait"] <= window[batch["pulse_row"]], batch["pulse_is_tail"]
    in_flight = Pulses(batch["pulse_row"], batch["pulse_unit"], batch["pulse_size"], batch["pulse_firing"])
    batch.select(IN_FLIGHT, ~due)
    return in_flight[due & ~is_tail], in_flight[due & is_tail]


def by_target(batch: Batch, pulses: Pulses) -> Pulses:
    """Expands pulses that go to all units into one pulse for each target."""
    if not _go_to_all(batch):
        return pulses
    pulse, target = np.nonzero((pulses.unit[:, None] != np.arange(batch.part.size)) | batch.part.links.to_itself)
    return replace(pulses[pulse], unit=target)


def summed(batch: Batch, pulses: Pulses) -> Pulses:
    """One pulse for each unit that is hit."""
    size = batch.part.size
    if not _go_to_all(batch):
        pulses = pulses[pulses.size != 0] if batch.part.lossy else pulses
        cells, cell = np.unique(pulses.row * size + pulses.unit, return_inverse=True)
        return without_senders(*np.divmod(cells, size), np.bincount(cell, pulses.size, len(cells)))
    rows, row = np.unique(pulses.row, return_inverse=True)
    own, sent = (
        np.bincount(row * size + pulses.unit, by, len(rows) * size).reshape(-1, size) for by in (pulses.size, None)
    )
    spared = not batch.part.links.to_itself
    hit_row, hit_unit = np.nonzero(sent.sum(axis=1, keepdims=True) > spared * sent)
    return without_senders(rows[hit_row], hit_unit, own.sum(axis=1)[hit_row] - spared * own[hit_row, hit_unit])
