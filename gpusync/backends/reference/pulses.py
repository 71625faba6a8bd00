"""Pulses: who sends what to whom, the queue of those in flight, and their sums."""

from dataclasses import dataclass

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.reference import draws
from gpusync.backends.reference.batch import MAIL, Batch
from gpusync.plan.grains import ONE, grains


@dataclass
class Pulses:
    """`unit` is the target; in an all-to-all network it is the sender, and the pulse goes to all."""

    row: Array
    unit: Array
    size: Array

    def __getitem__(self, chosen: Array) -> "Pulses":
        return Pulses(self.row[chosen], self.unit[chosen], self.size[chosen])


def emitted(batch: Batch, rows: Array, senders: Array, strength: Array) -> tuple[Pulses, Array]:
    """The pulses of these firings, and the delay of each."""
    links, is_drawn = batch.links, batch.part.links.recipe is not None
    if links.topology == "all_to_all":
        firing, link, channel, unit = np.arange(len(rows)), senders, 0 * senders, senders
    else:
        firing, link, channel = links.leaving(senders + is_drawn * batch.part.size * rows)
        unit = senders[firing] + links.offset[link]
    row = rows[firing]
    size = grains(batch.number("weight")[row, channel] * (1 if links.factor is None else links.factor[link]))
    if "drawn_delay" in batch.state:
        delay = batch["drawn_delay"][row, link]
    elif "delay" in batch.part.disorder:
        delay = ONE * draws.delays_between(batch.part, batch["jobs"][row], senders[firing], unit)
    else:
        delay = (
            batch.number("delay", in_grains=True)[row, channel] if links.delay is None else grains(links.delay[link])
        )
    return Pulses(row, unit, size * strength[firing])[size != 0], delay[size != 0]


def post(batch: Batch, pulses: Pulses, delay: Array, is_tail: bool = False) -> None:
    if delay.size:
        batch.append(
            mail_row=pulses.row,
            mail_unit=pulses.unit,
            mail_size=pulses.size,
            mail_wait=delay,
            mail_is_tail=np.full(len(delay), is_tail),
        )


def take_due(batch: Batch, window: Array) -> tuple[Pulses, Pulses]:
    """The pulses that arrive within each realization's window, and the slow resets that end in it."""
    due, is_tail = batch["mail_wait"] <= window[batch["mail_row"]], batch["mail_is_tail"]
    mail = Pulses(batch["mail_row"], batch["mail_unit"], batch["mail_size"])
    batch.select(MAIL, ~due)
    return mail[due & ~is_tail], mail[due & is_tail]


def summed(batch: Batch, pulses: Pulses) -> Pulses:
    """One pulse for each unit that is hit."""
    size = batch.part.size
    if batch.part.links.topology != "all_to_all":
        cells, cell = np.unique(pulses.row * size + pulses.unit, return_inverse=True)
        return Pulses(*np.divmod(cells, size), np.bincount(cell, pulses.size, len(cells)))
    rows, row = np.unique(pulses.row, return_inverse=True)
    own, sent = (
        np.bincount(row * size + pulses.unit, by, len(rows) * size).reshape(-1, size) for by in (pulses.size, None)
    )
    spared = not batch.part.links.to_itself
    hit_row, hit_unit = np.nonzero(sent.sum(axis=1, keepdims=True) > spared * sent)
    return Pulses(rows[hit_row], hit_unit, own.sum(axis=1)[hit_row] - spared * own[hit_row, hit_unit])
