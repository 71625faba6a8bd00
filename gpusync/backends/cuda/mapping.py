"""How realizations are laid onto a GPU: a thread, a warp or a block for each."""

import math
from dataclasses import dataclass, replace
from typing import cast

from gpusync.backends.cuda.limits import Limits
from gpusync.backends.kernel.layout import Layout, layout_of
from gpusync.backends.kernel.variant import Mapping, variant_of
from gpusync.plan import Part
from gpusync.plan.sectors import most_sectors

LARGEST_FOR_A_THREAD, LARGEST_WINDOW_FOR_A_THREAD, LARGEST_WINDOW_FOR_A_WARP = 24, 96, 192
LARGEST_FOR_A_WARP = 1 << 20  # units; with more, a warp would take too long over a pass, which cannot pause
_IN_A_THREAD = ("groups", "lockstep")  # These always take a thread, since they have no work to share among lanes.
_THREADS_TO_FILL = 128  # for each multiprocessor
FEWEST_SECTORS = 3  # With fewer, the barriers between blocks cost more than they save.
# Pairs of the most units and a block's threads. With 384 threads, two blocks still get 80 registers a thread.
_BLOCK_THREADS = ((512, 64), (1536, 128), (3072, 256), (math.inf, 384))
# A kernel does without shared memory if that would leave fewer warps resident than this.
_FEWEST_RESIDENT_WARPS = {"teams": 16, "lockstep": 6}
# No contraction, so that the bits are those of the CPU. CuPy adds its own options to these.
OPTIONS = ("--std=c++17", "--fmad=false")
KERNEL_NAME = "advance_slots"


@dataclass(frozen=True)
class Geometry:
    layout: Layout
    slots_per_block: int
    shared_bytes: int

    @property
    def block_threads(self) -> int:
        return self.layout.variant.block_threads

    @property
    def sectors(self) -> int:
        return self.layout.declared.part.sectors

    def resident_slots(self, limits: Limits, registers: int) -> int:
        """The number of slots that one multiprocessor holds at once."""
        return max(limits.resident_blocks(self.block_threads, registers, self.shared_bytes), 1) * self.slots_per_block


def choose_mapping(part: Part, limits: Limits) -> Mapping:
    """Picks the mapping that the simulated figures of docs/gpu.md favour."""
    is_small = part.size <= (LARGEST_WINDOW_FOR_A_THREAD if part.loop == "windows" else LARGEST_FOR_A_THREAD)
    if part.engine in _IN_A_THREAD or (is_small and (part.size <= 4 or part.jobs >= _THREADS_TO_FILL * limits.sms)):
        return "thread"
    if part.loop == "windows":
        return "warp" if part.size <= LARGEST_WINDOW_FOR_A_WARP else "block"
    return "warp" if part.size <= LARGEST_FOR_A_WARP else "block"


def sectors_on(part: Part, limits: Limits) -> int:
    """The sectors of a realization under the block mapping. Each sector gets a multiprocessor."""
    sectors = min(limits.sms // part.jobs, most_sectors(part, "cuda")) if part.jobs < limits.sms else 1
    return sectors if sectors >= FEWEST_SECTORS else 1


def _block_threads(part: Part, mapping: Mapping) -> int:
    if mapping != "block":
        return 64
    threads = next(threads for largest, threads in _BLOCK_THREADS if part.size <= largest)
    return threads if part.loop == "windows" else min(threads, 256)


def geometry_of(part: Part, limits: Limits, override: str | None = None) -> Geometry:
    mapping = "thread" if part.engine in _IN_A_THREAD else cast(Mapping, override) or choose_mapping(part, limits)
    threads = _block_threads(part, mapping)
    if mapping == "block" and (sectors := sectors_on(part, limits)) > 1:
        part = replace(part, sectors=sectors)
        if part.by_link or not part.keyed:  # these spill with the 168 registers that 384 threads leave
            threads = min(threads, 256)
    variant = replace(variant_of(part, mapping), block_threads=threads)
    layout = layout_of(part, variant)
    if mapping == "thread" and layout.is_small:
        layout = layout_of(part, variant := replace(variant, interleave=32))
    teams = {"thread": threads, "warp": threads // 32, "block": 1}[mapping]
    scratch, with_state = (teams * (variant.struct("scratch").itemsize + hot) for hot in (0, layout.hot_bytes))
    warps = limits.resident_blocks(threads, 1, with_state) * threads // 32
    fewest = _FEWEST_RESIDENT_WARPS.get(part.engine if mapping == "thread" else "teams", math.inf)
    # Interleaved threads each copy their own 8-byte words. Narrower elements would put two threads' data in one word.
    is_in_words = all(each.itemsize == 8 for each in layout.arrays.values() if each.offset < layout.hot_bytes)
    cannot_share = part.sectors > 1 or (mapping == "thread" and not is_in_words)
    if with_state > limits.shared_per_block or warps < fewest or cannot_share:
        return Geometry(layout, teams, scratch)
    return Geometry(replace(layout, variant=replace(variant, shared_state=True)), teams, with_state)
