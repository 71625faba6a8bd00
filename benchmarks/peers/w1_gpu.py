"""W1 as a batched, clock-driven CuPy kernel in double precision: the fair peer on a GPU."""

import math
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers.w1 import DELAY, DURATION, WEIGHT

SIDE = 64
MASKS = {8: "unsigned char", 16: "unsigned short", 32: "unsigned"}  # by the units of a thread
_STEP = np.dtype([("kept", "f8"), ("added", "f8"), ("weight", "f8"), ("count", "i8")])
_MOST_SHARED = 48 * 1024


@dataclass(frozen=True)
class Stepper:
    step: float
    units: int = 16  # of a thread
    most_in_a_batch: int = 10  # steps between barriers
    marked_firing: int = 0  # of each unit, whose time is returned

    @property
    def delay(self) -> int:
        return round(DELAY / self.step)

    @property
    def batch(self) -> int:
        """The steps in a batch. That divides the delay, and so any duration that is a multiple of the delay."""
        return max(count for count in range(1, self.most_in_a_batch + 1) if self.delay % count == 0)

    @property
    def ring_bytes(self) -> int:
        return (self.delay + self.batch) * SIDE**2 // 8

    def source(self) -> str:
        constants = {"UNITS": self.units, "DELAY": self.delay, "BATCH": self.batch}
        constants |= {"IN_SHARED": int(self.ring_bytes <= _MOST_SHARED), "MARKED_FIRING": self.marked_firing}
        lines = [f"constexpr int {name} = {value};" for name, value in constants.items()]
        return "\n".join([f"using Mask = {MASKS[self.units]};", *lines, Path(__file__).with_suffix(".cuh").read_text()])

    def run(self, cupy: Any, starts: np.ndarray, duration: float = DURATION) -> tuple[float, int, np.ndarray]:
        """From a lattice for each realization. Returns the kernel's seconds, the firings, and the marked times."""
        # The kernel fuses its own multiplications, so the second option costs it nothing.
        kernel = cupy.RawModule(code=self.source(), options=("--std=c++17", "--fmad=false")).get_function("step_all")
        threads, in_shared = SIDE**2 // self.units, self.ring_bytes <= _MOST_SHARED
        states = cupy.empty(starts.size, np.float64)
        states.set(starts.ravel())
        rings = cupy.empty(8 if in_shared else len(starts) * self.ring_bytes, np.uint8)
        firings = cupy.zeros(len(starts) * threads, np.int32)
        marks = cupy.zeros(2 * starts.size if self.marked_firing else 2, np.int32)
        step = np.array(
            [(math.exp(-self.step), -2 * math.expm1(-self.step), WEIGHT, round(duration / self.step))], _STEP
        )
        cupy.cuda.runtime.deviceSynchronize()
        started = time.perf_counter()
        arguments = (states, rings, firings, marks, step)
        kernel((len(starts),), (threads,), arguments, shared_mem=self.ring_bytes * in_shared)
        cupy.cuda.runtime.deviceSynchronize()
        return time.perf_counter() - started, int(firings.get().sum(dtype=np.int64)), marks.get()[1::2] * self.step
