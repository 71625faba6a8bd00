"""Each realization's random numbers, from NumPy's own Philox."""

import itertools
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from gpusync import portable
from gpusync.arrays import Array
from gpusync.plan import Part
from gpusync.plan.draws import Draws
from gpusync.plan.grains import ONE, grains
from gpusync.plan.part import REALIZATION_BITS, REALIZATION_MASK

# Every use of randomness has its own stream. This order must never change, or a seed would give other draws.
PURPOSES = (
    "initial",
    "trigger",
    "drive",
    "strength",
    "delay",
    "links",
    "shot_time",
    "shot_size",
    "loss",
    "threshold",
    "tangent",
    "own_value",
    "on_firing",
    "on_pulse",
    "shot_source",
)


def words(part: Part, job: int, purpose: str, round_number: int, blocks: int, attempt: int = 0) -> Array:
    """Blocks of four random 64-bit words. Each attempt at a connected network has a key of its own."""
    owner = attempt << REALIZATION_BITS | job & REALIZATION_MASK
    key = np.array([part.numbers["seed"][job >> REALIZATION_BITS], owner], dtype=np.uint64)
    counter = np.array([0, round_number, PURPOSES.index(purpose), 0], dtype=np.uint64)
    return np.random.Philox(key=key, counter=counter).random_raw(4 * blocks).reshape(blocks, 4)


def _product(factor: int, words: Array) -> tuple[Array, Array]:
    """The high and the low half of a product of 128 bits."""
    (a, b), c, d = divmod(factor, 1 << 32), words >> 32, words & 0xFFFFFFFF
    middle = a * d + (b * d >> 32)
    return a * c + (middle >> 32) + ((b * c + (middle & 0xFFFFFFFF)) >> 32), factor * words


def words_at(part: Part, jobs: ArrayLike, purpose: str, round_number: ArrayLike, index: Array) -> Array:
    """Single blocks of what `words` gives. NumPy's Philox cannot jump to many places at once, so it is written out."""
    jobs = np.broadcast_to(jobs, index.shape)
    seed, realization = part.numbers["seed"][jobs >> REALIZATION_BITS], (jobs & REALIZATION_MASK).astype(np.uint64)
    a, b, c, d = (
        np.full(index.shape, each, np.uint64) for each in (index + 1, round_number, PURPOSES.index(purpose), 0)
    )
    for _ in range(10):
        first, second = _product(0xD2E7470EE14C6C93, a), _product(0xCA5A826395121157, c)
        a, b, c, d = second[0] ^ b ^ seed, second[1], first[0] ^ d ^ realization, first[1]
        seed, realization = seed + 0x9E3779B97F4A7C15, realization + 0xBB67AE8584CAA73B
    return np.stack([a, b, c, d], axis=-1)


def unit_interval(random_words: Array) -> Array:
    return (random_words >> np.uint64(11)) * 2.0**-53


def initial_values(part: Part, jobs: Array) -> Array:
    """The initial states, in grains. Draws are whole grains, which keeps linear models exact."""
    if part.initial is not None:
        rows = (jobs & REALIZATION_MASK) - part.first_realization
        return grains(part.initial[rows if len(part.initial) > 1 else 0 * rows])
    uniform = np.array([unit_interval(words(part, job, "initial", 0, -(-part.size // 4))) for job in jobs.tolist()])
    low, high = (grains(part.numbers[name][jobs >> REALIZATION_BITS, None]) for name in ("low", "high"))
    return low + np.floor(uniform.reshape(len(jobs), -1)[:, : part.size] * (high - low))


def _candidates(draws: Draws, u: Array, v: Array) -> Array:
    if draws.values is not None:
        return draws.values[(u * len(draws.values)).astype(int)]
    if draws.kind == "uniform":
        return np.clip(draws.low + u * (draws.high - draws.low), draws.low, draws.high)
    if draws.kind == "exponential":
        return -draws.centre * portable.log1p(-u)
    if draws.kind == "lorentzian":  # The slope of a random point in a disc is Lorentzian.
        return draws.centre + draws.spread * (2 * u - 1) / np.where((v * v + (2 * u - 1) ** 2 < 1) & (v > 0), v, np.nan)
    square = (2 * u - 1) ** 2 + (2 * v - 1) ** 2  # Marsaglia's polar method
    square = np.where((square > 0) & (square < 1), square, np.nan)
    normal = draws.centre + draws.spread * (2 * u - 1) * np.sqrt(-2 * portable.log(square) / square)
    return portable.exp(normal) if draws.kind == "lognormal" else normal


def values(draws: Draws, blocks_of_attempt: Callable[[int], Array]) -> Array:
    """A draw for each block. One that falls outside the bounds is drawn again."""
    found: Array = np.array(np.nan)
    for attempt in itertools.count():
        uniform = unit_interval(blocks_of_attempt(attempt))
        candidates = _candidates(draws, uniform[:, 0], uniform[:, 1])
        found = np.where(np.isnan(found) & (draws.low <= candidates) & (candidates <= draws.high), candidates, found)
        if not np.isnan(found).any():
            break
    return found


def disorder(part: Part, jobs: Array, purpose: str, count: int) -> Array:
    """`count` draws for each job."""
    rows = [values(part.disorder[purpose], partial(words, part, job, purpose, blocks=count)) for job in jobs.tolist()]
    return np.reshape(rows, (len(jobs), count))


def in_whole_grains(thresholds: Array) -> Array:
    return np.floor(ONE * thresholds + 0.5)


def after_firings(part: Part, jobs: ArrayLike, purpose: str, index: Array, firings: Array | int) -> Array:
    """The draw that a unit or a link has after so many firings.

    Successive draws use the words of one block in turn. The number of the block goes into the upper bits of the round.
    """
    draws = part.disorder[purpose]
    block, first = np.divmod(np.int64(1 + (draws.kind in ("normal", "lognormal", "lorentzian"))) * firings, 4)
    places = np.broadcast_to(np.add.outer(first, [0, 1]) % 4, (len(index), 2))

    def own_words(attempt: int) -> Array:
        return np.take_along_axis(words_at(part, jobs, purpose, (block << 20) + attempt, index), places, axis=1)

    return values(draws, own_words)


def delays_between(part: Part, jobs: ArrayLike, source: Array, target: Array, firings: Array | int = 0) -> Array:
    """The drawn delays of a drawn network, where a link is identified by its two ends."""
    return after_firings(part, jobs, "delay", source * np.int64(part.size) + target, firings)


def arrives(part: Part, jobs: Array, source: Array, target: Array, twin: Array, firing: Array) -> Array:
    """Whether each pulse arrives.

    A link is identified by its ends, and by how many earlier links have the same ends.
    """
    blocks = words_at(part, jobs, "loss", twin.astype(np.int64) << 32 | firing % 2**32, source << 32 | target)
    return unit_interval(blocks[:, 0]) < part.numbers["probability"][jobs >> REALIZATION_BITS]


def drives_of(part: Part, jobs: Array) -> Array:
    if "drive" in part.disorder:
        return disorder(part, jobs, "drive", part.size)
    drives = part.numbers["drive"][jobs >> REALIZATION_BITS, None] if part.drives is None else part.drives
    return np.broadcast_to(drives, (len(jobs), part.size))
