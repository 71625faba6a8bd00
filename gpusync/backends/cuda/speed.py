"""How fast a GPU can be expected to be, from the simulated figures of docs/gpu.md. They are good to a factor of 3."""

from collections.abc import Sequence
from dataclasses import dataclass

from gpusync.backends.cuda.limits import Limits
from gpusync.backends.cuda.mapping import Geometry, choose_mapping, sectors_on
from gpusync.plan import Part
from gpusync.plan.sectors import speedup_on_threads


@dataclass(frozen=True)
class Speed:
    """Speeds, as multiples of the speed of one CPU thread."""

    alone: float  # of one realization or sector, which waits for each instruction in turn
    multiprocessor: float  # of a multiprocessor that is full


_SPEEDS = {"thread": Speed(0.01, 1), "warp": Speed(0.03, 0.3), "block": Speed(0.02, 0.1)}
# A CPU's thread has vectors for small networks, so it takes many more of them for a GPU to win.
_OF_ENGINES = {("windows", "block"): Speed(0.3, 0.6), ("lockstep", "thread"): Speed(0.003, 0.5)}
_SECONDS_FOR_A_LINK = 1e-6  # in one lane, which waits for device memory a few times
_SECONDS_TO_OPEN, _SECONDS_FOR_A_KERNEL = 1.0, 3.0  # to load CuPy and open the device; to compile and check a kernel


def _speed(part: Part, limits: Limits) -> float:
    mapping = choose_mapping(part, limits)
    speed = _OF_ENGINES.get((part.engine, mapping), _SPEEDS[mapping])
    sectors = sectors_on(part, limits) if mapping == "block" else 1
    return min(part.jobs * sectors * speed.alone, limits.sms * speed.multiprocessor)


def work_of(part: Part) -> float:
    """A part's work, which is taken to be proportional to its units."""
    return float(part.jobs * part.size)


def first_use_seconds(parts: Sequence[Part]) -> float:
    return _SECONDS_TO_OPEN + _SECONDS_FOR_A_KERNEL * len({(part.route, part.features, part.traits) for part in parts})


def expected_speedup(parts: Sequence[Part], limits: Limits, threads: int) -> float:
    """How many times faster the GPU is expected to be than so many CPU threads."""
    on_cpu = sum(work_of(part) / speedup_on_threads(part, threads) for part in parts)
    return on_cpu / sum(work_of(part) / _speed(part, limits) for part in parts)


def longest_step(part: Part, geometry: Geometry) -> float:
    """The seconds that a generation or a window takes if all units fire in it."""
    links, lanes = part.links, geometry.block_threads // geometry.slots_per_block * geometry.sectors
    pulses = 0 if links.topology == "all_to_all" and not part.lossy else links.mean_degree * part.size
    return (part.size + pulses) / lanes * _SECONDS_FOR_A_LINK
