"""Each realization's random numbers, from NumPy's own Philox."""

import numpy as np

from gpusync import portable
from gpusync.arrays import Array
from gpusync.plan import Part
from gpusync.plan.grains import grains
from gpusync.plan.part import REALIZATION_BITS, REALIZATION_MASK, Draws

# Every use of randomness has its own stream. The numbers are part of what a seed means.
PURPOSES = ("initial", "trigger", "drive", "strength", "delay")


def words(part: Part, job: int, purpose: str, round_number: int, blocks: int) -> Array:
    """Blocks of four random 64-bit words."""
    key = np.array([part.numbers["seed"][job >> REALIZATION_BITS], job & REALIZATION_MASK], dtype=np.uint64)
    counter = np.array([0, round_number, PURPOSES.index(purpose), 0], dtype=np.uint64)
    return np.random.Philox(key=key, counter=counter).random_raw(4 * blocks).reshape(blocks, 4)


def _unit_interval(random_words: Array) -> Array:
    return (random_words >> np.uint64(11)) * 2.0**-53


def initial_values(part: Part, jobs: Array) -> Array:
    """In grains. Draws are whole grains, which keeps linear models exact."""
    if part.initial is not None:
        rows = (jobs & REALIZATION_MASK) - part.first_realization
        return grains(part.initial[rows if len(part.initial) > 1 else 0 * rows])
    uniform = np.array([_unit_interval(words(part, job, "initial", 0, -(-part.size // 4))) for job in jobs.tolist()])
    low, high = (grains(part.numbers[name][jobs >> REALIZATION_BITS, None]) for name in ("low", "high"))
    return low + np.floor(uniform.reshape(len(jobs), -1)[:, : part.size] * (high - low))


def _candidates(draws: Draws, u: Array, v: Array) -> Array:
    if draws.kind == "uniform":
        return np.clip(draws.low + u * (draws.high - draws.low), draws.low, draws.high)
    if draws.kind == "exponential":
        return -draws.centre * portable.log1p(-u)
    square = (2 * u - 1) ** 2 + (2 * v - 1) ** 2  # Marsaglia's polar method
    square = np.where((square > 0) & (square < 1), square, np.nan)
    normal = draws.centre + draws.spread * (2 * u - 1) * np.sqrt(-2 * portable.log(square) / square)
    return portable.exp(normal) if draws.kind == "lognormal" else normal


def disorder(part: Part, jobs: Array, purpose: str, count: int) -> Array:
    """`count` draws for each job. One that falls outside the bounds is drawn again."""
    draws, values = part.disorder[purpose], np.full((len(jobs), count), np.nan)
    for row, job in zip(values, jobs.tolist(), strict=True):
        attempt = 0
        while np.isnan(row).any():
            uniform = _unit_interval(words(part, job, purpose, attempt, count))
            candidates = _candidates(draws, uniform[:, 0], uniform[:, 1])
            np.copyto(row, candidates, where=np.isnan(row) & (draws.low <= candidates) & (candidates <= draws.high))
            attempt += 1
    return values


def drives_of(part: Part, jobs: Array) -> Array:
    if "drive" in part.disorder:
        return disorder(part, jobs, "drive", part.size)
    drives = part.numbers["drive"][jobs >> REALIZATION_BITS, None] if part.drives is None else part.drives
    return np.broadcast_to(drives, (len(jobs), part.size))
