"""How many registers a kernel is given. Fewer let more threads be resident, but too few make it spill to memory."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

from gpusync.backends.cuda.mapping import Geometry

REGISTER_CAPS = (80, 96, 128, 168, 255)
_SMALL_SPILL = 128  # bytes
# A kernel with any of these features needs the next higher cap.
_HUNGRY = {"noise", "alpha", "square", "drawn_drives", "drawn_delays", "redraws", "spectrum"}
_FRUGAL = {"proportional", "retains"}  # the only features that keyed units have room for in 80 registers

Built = TypeVar("Built")


def blocks_under(cap: int, geometry: Geometry) -> int:
    """A kernel's cap is set by the number of its blocks that must fit on a multiprocessor."""
    return max(1, 65536 // (cap * geometry.block_threads))


def source_under(cap: int, geometry: Geometry) -> str:
    return replace(geometry.layout.variant, blocks_per_sm=blocks_under(cap, geometry)).source()


def foreseen_cap(geometry: Geometry) -> int:
    """The lowest cap at which such kernels do not spill, as NVRTC 13 compiles the shipped configs and test models."""
    part, in_a_thread = geometry.layout.declared.part, geometry.layout.variant.mapping == "thread"
    if geometry.sectors > 1:  # each of its blocks has a multiprocessor to itself
        return 255
    if part.loop == "groups":
        return 128 if part.has_records else 96
    if part.loop == "lockstep":
        return (
            255 if part.has_records or part.stop == "periodic" or part.features & {"drawn_drives", "redraws"} else 168
        )
    is_plain = part.keyed and part.features <= _FRUGAL and part.stop == "time" and not in_a_thread
    if is_plain and part.loop == "windows" and blocks_under(80, geometry) == 2:
        return 80
    if is_plain and not part.traits & {"rings", "inhibits"} and not part.has_records:
        return 80
    return (128, 168, 255)[in_a_thread + bool(part.features & _HUNGRY)]


def leanest(geometry: Geometry, build: Callable[[str], Built], usage: Callable[[Built], tuple[int, int]]) -> Built:
    """Builds under the foreseen cap, or under a higher one if the kernel spills in its inner loop.

    `usage` gives a build's registers and its bytes of stack. Using the stack is no spill while registers are left over.
    A small spill is accepted where the next cap would leave a block alone on its multiprocessor.
    """
    caps = {blocks_under(cap, geometry): cap for cap in REGISTER_CAPS if cap >= foreseen_cap(geometry)}
    for blocks, cap in caps.items():
        built = build(source_under(cap, geometry))
        registers, stack_bytes = usage(built)
        available = 65536 // (blocks * geometry.block_threads) // 8 * 8
        if registers < available or stack_bytes <= _SMALL_SPILL * (blocks == 2):
            break
    return built
