"""The [[stimulus]] tables as flat arrays, so that neither many tables nor many sweep points cost Python work."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.stimulus import KINDS, Stimulus

KICK, DRIVE, GAIN, NOISE = range(len(KINDS))
FACTORS = (GAIN, NOISE)  # These start at 1, and those of several schedules multiply.
_COLUMN = re.compile(r"stimulus\.(?P<table>\d+)\.(kick|drive|gain|noise|period|times\.(?P<time>\d+))")
_MOST_SWEPT_TIMES = 1 << 25  # points times entries, which the bounds on the kicks hold in memory at once


@dataclass(frozen=True, eq=False)
class Sweepable:
    """Numbers of which a few may be swept. Each of those names its column in `stimulus_swept`."""

    fixed: Array
    columns: Array  # -1 for a number that is not swept

    @staticmethod
    def unswept(fixed: Array) -> "Sweepable":
        return Sweepable(fixed, np.full(len(fixed), -1, np.int32))

    def __getitem__(self, places: Array) -> "Sweepable":
        return Sweepable(self.fixed[places], self.columns[places])

    def at(self, swept: Array) -> Array:
        """A row for each row of `swept`, or one row for all if none of the numbers is swept."""
        if self.columns.max(initial=-1) < 0:
            return self.fixed[None]
        return np.where(self.columns < 0, self.fixed, swept[:, self.columns])


@dataclass(frozen=True, eq=False)
class Schedules:
    """A schedule is a list of entries, each a time and a value, that act on the same units.

    A table is one schedule, or with `targets` one for each unit. The entries and the members of all lie end to end.
    """

    kinds: Array
    lengths: Array
    times: Sweepable  # of each entry
    values: Sweepable  # of each entry
    periods: Sweepable  # 0 where a schedule does not repeat
    member_counts: Array  # 0 where it acts on all units
    members: Array

    @cached_property
    def entry_owners(self) -> Array:
        return np.repeat(np.arange(len(self.kinds)), self.lengths)

    @property
    def entry_kinds(self) -> Array:
        return self.kinds[self.entry_owners]

    @cached_property
    def member_owners(self) -> Array:
        return np.repeat(np.arange(len(self.kinds)), self.member_counts)

    @property
    def may_always_wake(self) -> bool:
        """Whether a schedule other than a gain repeats. A gain does nothing to a network that sends no pulses."""
        return bool(self.periods.fixed[self.kinds != GAIN].any())

    def most_on_a_unit(self, kind: int) -> int:
        """The most schedules of one kind that act on the same unit."""
        for_all = np.count_nonzero((self.kinds == kind) & (self.member_counts == 0))
        return int(for_all + np.bincount(self.members[self.kinds[self.member_owners] == kind]).max(initial=0))

    def steps_by_unit(self, size: int) -> tuple[Array, Array]:
        """Lists the schedules of steps: first those for all units, then those of each unit.

        Also gives the lists' starts.
        """
        for_all = np.flatnonzero((self.kinds != KICK) & (self.member_counts == 0))
        is_step = self.kinds[self.member_owners] != KICK
        units, owners = self.members[is_step], self.member_owners[is_step]
        counts = np.bincount(units, minlength=size if len(units) else 0)
        listed = np.concatenate([for_all, owners[np.argsort(units, kind="stable")]])
        return np.cumsum(np.concatenate([[0, len(for_all)], counts])), listed.astype(np.int32)


def is_stimulus_column(key: str, config: Config) -> bool:
    """Whether the key can be swept within one part."""
    if not (match := _COLUMN.fullmatch(key)):
        return False
    if match["time"] is None:
        return True
    entries = sum(len(table.times) for table in config.stimulus)
    return config.stimulus[int(match["table"])].targets is None and config.points * entries <= _MOST_SWEPT_TIMES


class _Table(NamedTuple):
    lengths: Array | list[int]
    times: Array
    values: Array
    member_counts: Array | list[int]
    members: Array


def _laid_out(table: Stimulus, size: int) -> _Table:
    values = table.values if isinstance(table.values, np.ndarray) else np.full(len(table.times), table.values)
    if table.targets is not None:
        order = np.lexsort((table.times, table.targets))
        units, lengths = np.unique(table.targets, return_counts=True)
        return _Table(lengths, table.times[order], values[order], np.ones_like(units), units)
    members = np.zeros(0, np.int32) if table.units is None or len(table.units) == size else table.units
    return _Table([len(table.times)], table.times, values, [len(members)], members)


def swept_keys(keys: Sequence[str]) -> Iterator[str]:
    """The swept keys that belong to stimuli, in the order of their columns."""
    return filter(_COLUMN.fullmatch, keys)


def schedules_of(config: Config, columns: Sequence[str]) -> Schedules | None:
    """The config's stimuli as schedules. `columns` are the keys that are swept within the part."""
    if not config.stimulus:
        return None
    size = config.network.units
    tables = [_laid_out(table, size) for table in config.stimulus]
    lengths, times, values, member_counts, members = map(np.concatenate, zip(*tables, strict=True))
    table_of = np.repeat(np.arange(len(tables)), [len(table.lengths) for table in tables])
    found = Schedules(
        kinds=np.array([KINDS.index(table.kind) for table in config.stimulus])[table_of],
        lengths=lengths,
        times=Sweepable.unswept(times),
        values=Sweepable.unswept(values),
        periods=Sweepable.unswept(np.array([table.period or 0.0 for table in config.stimulus])[table_of]),
        member_counts=member_counts,
        members=members.astype(np.int32),
    )
    for column, key in enumerate(swept_keys(columns)):
        _, table, name, *place = key.split(".")
        entries = np.flatnonzero(table_of[found.entry_owners] == int(table))
        if name == "period":
            found.periods.columns[table_of == int(table)] = column
        elif name == "times":
            found.times.columns[entries[int(place[0])]] = column
        else:
            found.values.columns[entries] = column
    return found
