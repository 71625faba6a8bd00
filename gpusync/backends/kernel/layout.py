"""Where a part's arrays lie in a slot's workspace, and the values of all else that its kernel declares."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.kernel.source import fingerprint
from gpusync.backends.kernel.structs import dtype_of
from gpusync.backends.kernel.variant import Variant, declarations_of
from gpusync.plan import Part
from gpusync.plan.components import Declarations, Extent
from gpusync.plan.stimuli import stages

FIRST_QUEUE_CAPACITY = 8
LARGEST_SMALL_WORKSPACE = 1 << 18  # bytes; only workspaces up to this size may be interleaved


class Placed(NamedTuple):
    offset: int
    itemsize: int
    extent: Extent

    @property
    def nbytes(self) -> int:
        return self.itemsize * self.extent.length


@dataclass(frozen=True)
class Layout:
    variant: Variant
    declared: Declarations
    arrays: dict[str, Placed]
    hot_bytes: int  # The hot arrays come first.
    workspace_bytes: int

    @property
    def is_small(self) -> bool:
        return self.workspace_bytes <= LARGEST_SMALL_WORKSPACE

    def padded(self, slots: int) -> int:
        """The slots rounded up to whole tiles, since interleaved workspaces come in those."""
        return -(-slots // self.variant.interleave) * self.variant.interleave

    @property
    def rings(self) -> dict[str, tuple[int, int]]:
        """For each buffer that grows with the pulses in flight: a slot's queues in it, and an entry's words."""
        part = self.declared.part
        pulses = {"pulses": (self.variant.queues, self.variant.struct("pulse").itemsize // 8)}
        return (pulses if self.variant.queues else {}) | ({"lags": (1, part.lag_words)} if part.exponents else {})

    @property
    def ring_bytes(self) -> int:
        """The bytes that a slot's queues take for each entry of their capacity."""
        return sum(8 * queues * words for queues, words in self.rings.values())

    @property
    def slot_bytes(self) -> int:
        """All that one realization takes, with its queues at their first size."""
        pulses = FIRST_QUEUE_CAPACITY * self.ring_bytes
        return self.workspace_bytes + self.variant.slot_state.itemsize + pulses

    @property
    def persistent(self) -> list[str]:
        return sorted(name for name, each in self.arrays.items() if each.nbytes and each.extent.is_saved)

    @property
    def snapshot_bytes(self) -> int:
        return sum(self.arrays[name].nbytes for name in self.persistent)

    @property
    def snapshot_format(self) -> str:
        """A name that is equal only where the same code reads the same words. It does not depend on the mapping."""
        arrays = [(name, self.arrays[name].itemsize, self.arrays[name].extent.length) for name in self.persistent]
        scalars = [each for each in self.variant.fields if each.place in ("stored", "scalars", "header")]
        described = repr((fingerprint(), sorted(self.declared.part.features), arrays, scalars, self.variant.queues))
        return f"kernel-{hashlib.sha256(described.encode()).hexdigest()[:16]}"

    @property
    def touched_bytes(self) -> int:
        """The memory that a slot is likely to touch.

        Lists have room for the worst case, but untouched pages are free.
        """
        return sum(each.nbytes // (16 if each.extent.is_list else 1) for each in self.arrays.values())

    def view(self, workspaces: Array, name: str) -> Array:
        """One array of every slot, with the axes (tile, slot in the tile, element)."""
        placed, lanes = self.arrays[name], self.variant.interleave
        tiles = workspaces.reshape(-1, lanes * self.workspace_bytes)
        elements = tiles[:, placed.offset * lanes : (placed.offset + placed.nbytes) * lanes].view(f"u{placed.itemsize}")
        return elements.reshape(len(tiles), placed.extent.length, lanes).transpose(0, 2, 1)

    def settings(self) -> dict[str, Any]:
        """The members of a launch that stay the same while a part runs, apart from addresses."""
        offsets = {f"{name}_at": each.offset for name, each in self.arrays.items()}
        return (
            self.declared.given("launch")
            | offsets
            | {"hot_bytes": self.hot_bytes, "workspace_bytes": self.workspace_bytes}
        )

    def _points(self, declared: Declarations) -> Array:
        points = np.zeros(len(declared.part.points), self.variant.struct("point"))
        with np.errstate(all="ignore"):  # A parameter that comes out as NaN or infinite is not used.
            for name, value in declared.given("point").items():
                points[name] = value()
        return points

    def _in_stages(self) -> Array:
        part = self.declared.part
        parts = (replace(part, numbers=part.numbers | {"drive": drive}) for drive in stages(part)[0])
        rows = [self._points(declarations_of(each, self.variant.mapping, self.variant.on)) for each in parts]
        return np.column_stack([each.view(np.uint8).reshape(len(each), -1) for each in rows])

    def tables(self) -> dict[str, Array]:
        """The arrays that all slots read, by their names in a launch."""
        points = self._in_stages().ravel() if "drive_stages" in self.variant.on else self._points(self.declared)
        tables = {name: value() for name, value in self.declared.given("table").items()} | {
            "points": points.view(np.uint8)
        }
        return {name: np.ascontiguousarray(each) for name, each in tables.items() if each is not None and each.size}


def layout_of(part: Part, variant: Variant, declared: Declarations | None = None) -> Layout:
    """Lays out a part's arrays. The variant may belong to a larger network of the same kind."""
    declared = declared or declarations_of(part, variant.mapping, variant.on)
    arrays: dict[str, Placed] = {}
    position = hot_bytes = 0
    alignment = 64 if "vectors" in variant.on and variant.interleave == 1 else 16
    for field in sorted((each for each in variant.fields if each.place == "array"), key=lambda each: not each.is_hot):
        extent = declared.values["array", field.full_name]
        arrays[field.full_name] = placed = Placed(position, dtype_of(field.type).itemsize, extent)
        position += placed.nbytes + -placed.nbytes % alignment
        if variant.mapping == "cpu" and extent.length >= 512:
            position += 64  # keeps the same element of two arrays out of one cache set
        hot_bytes = position if field.is_hot else hot_bytes
    return Layout(variant, declared, arrays, hot_bytes, position)
