"""The names of nodes: how they get numbers, and when two are one."""

import itertools
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import warn

_MIXER = np.uint64(0x9E3779B97F4A7C15)


class Codes:
    """Gives names numbers in the order in which they come."""

    def __init__(self) -> None:
        self.known: dict[str, int] = defaultdict(itertools.count().__next__)
        self._spellings, self._codes = np.zeros((0, 0), np.uint64), np.zeros(0, np.int32)

    def __call__(self, name: str, line: int) -> int:
        return self.known[name]

    def of(self, names: Collection[str]) -> Array:
        return np.fromiter(map(self.known.__getitem__, names), np.int32, len(names))

    def of_bytes(self, cells: Array) -> Array:
        """The numbers of names that come as UTF-8 in whole 64-bit words.

        A dict is slow at millions of look-ups, so a cache in arrays is tried first.
        """
        words = np.ascontiguousarray(cells).view(np.uint64).reshape(len(cells), -1)
        bits = (4 * len(self.known) + 1024).bit_length()
        if self._spellings.shape != (1 << bits, words.shape[1]):
            self._spellings, self._codes = (
                ~np.zeros((1 << bits, words.shape[1]), np.uint64),
                np.zeros(1 << bits, np.int32),
            )
        mixed = np.zeros(len(cells), np.uint64)
        for word in words.T:
            mixed = (mixed ^ mixed >> np.uint64(29) ^ word) * _MIXER
        slots = (mixed >> np.uint64(64 - bits)).view(np.int64)
        codes, differs = self._codes[slots], self._spellings.take(slots, axis=0) != words
        missed = np.flatnonzero(np.logical_or.reduce(list(differs.T)))
        codes[missed] = self.of([cell.decode().strip() for cell in cells[missed].tolist()])
        kept = missed[np.unique(slots[missed], return_index=True)[1]]
        self._spellings[slots[kept]], self._codes[slots[kept]] = words[kept], codes[kept]
        return codes


def _natural_order(name: str) -> list[Any]:
    return [[int(part) if k % 2 else part for k, part in enumerate(re.split(r"(\d+)", name))], name]


def natural_places(names: list[str]) -> tuple[Array, list[str]]:
    """Sorts names naturally.

    Returns each one's unit, and the units' names. Composed and decomposed letters are equal.
    """
    spelt: dict[str, str] = {}
    keys = [unicodedata.normalize("NFC", name) for name in names]
    for name, key in zip(names, keys, strict=True):
        if unicodedata.normalize("NFC", spelt.setdefault(key.casefold(), name)) != key:
            raise ValueError(f"the node {name!r} also occurs in another case; spell it one way, or rename one")
    ordered = sorted(spelt.values(), key=_natural_order)
    return places_among(names, ordered), ordered


def places_among(names: Sequence[str], known: Sequence[str]) -> Array:
    """Each name's place among the known ones, or -1. Names that differ only in their Unicode form match."""
    exact = {name: k for k, name in enumerate(known)}
    places = np.array([exact.get(name, -1) for name in names], dtype=np.intp)
    for form in ("NFC", "NFKC"):
        if (missing := np.flatnonzero(places < 0)).size:
            alike = {unicodedata.normalize(form, name): k for name, k in exact.items()}
            places[missing] = [alike.get(unicodedata.normalize(form, names[k]), -1) for k in missing.tolist()]
    return places


def warn_of_lookalikes(names: Sequence[str]) -> None:
    seen: dict[str, str] = {}
    for name in () if all(map(str.isascii, names)) else names:
        if (other := seen.setdefault(unicodedata.normalize("NFKC", name), name)) != name:
            return warn(
                f"network.edges: the nodes {other!a} and {name!a} differ only in their Unicode form, and are two "
                "units; spell them one way if they are one"
            )
    return None
