"""The links that a realization draws."""

from collections.abc import Callable
from functools import partial

import numpy as np

from gpusync.arrays import Array, ranges
from gpusync.backends.reference.draws import unit_interval, words
from gpusync.errors import InputError
from gpusync.plan import Part
from gpusync.plan.links import Links, Recipe, from_edges
from gpusync.plan.part import REALIZATION_MASK
from gpusync.plan.recipes import HOPELESS, MOST_DRAWS, SIDE, is_hopeless

Blocks = Callable[[int], Array]  # a round's random words, four for each unit
Ends = tuple[Array, Array]
ROUNDS = 6


def shuffled(places: Array, count: Array, blocks: Array) -> Array:
    """Applies a random permutation of `count` things, which the blocks choose, to these places.

    It is a Feistel network on a grid that is a little too large. A result beyond the count is shuffled again.
    """
    keys = np.ascontiguousarray(blocks[:, :3].astype("<u8")).view("<u4").T
    columns = (1 << np.maximum((np.frexp(count)[1] - 1) // 2, 2)).astype(np.uint32)
    sides = np.maximum(-(-count // columns), 4).astype(np.uint32), columns
    digits = list(np.divmod(places.astype(np.uint32), columns))
    for k in range(ROUNDS):
        mixed = (digits[1 - k % 2] ^ keys[k]) * np.uint32(0x9E3779B1)
        mixed = (mixed ^ mixed >> 15) * (keys[(k + 3) % ROUNDS] | 1)
        digits[k % 2] = (digits[k % 2] + ((mixed >> 16) * sides[k % 2] >> 16)) % sides[k % 2]
    found = (digits[0] * columns + digits[1]).astype(np.int64)
    if (beyond := found >= count).any():
        found[beyond] = shuffled(found[beyond], count[beyond], blocks[beyond])
    return found


def _picks(wanted: Array | int, available: Array | int, blocks: Array) -> Ends:
    """Makes distinct random choices for each unit. Returns the units and their choices."""
    available = np.broadcast_to(available, len(blocks))
    counts = np.minimum(wanted, available)
    unit = np.repeat(np.arange(len(blocks)), counts)
    return unit, shuffled(ranges(0 * counts, counts), available[unit], blocks[unit])


def _others(first: int, end: int, wanted: Array | int, blocks: Array) -> Ends:
    """Choices among the units from `first` to `end`, without the one that chooses."""
    is_among = (first <= np.arange(len(blocks))) & (np.arange(len(blocks)) < end)
    unit, pick = _picks(wanted, end - first - is_among, blocks)
    return unit, first + pick + (is_among[unit] & (first + pick >= unit))


def _joined(*parts: Ends) -> Ends:
    return np.concatenate([source for source, _ in parts]), np.concatenate([target for _, target in parts])


def _incoming(recipe: Recipe, size: int, blocks: Blocks) -> Ends:
    first, is_inhibitory = recipe.first_inhibitory, np.arange(size) >= recipe.first_inhibitory
    inhibitory = np.maximum(recipe.inhibitory_degree, recipe.degree - (first - ~is_inhibitory))
    inhibitory = np.minimum(inhibitory, size - first - is_inhibitory)
    return _joined(
        _others(0, first, recipe.degree - inhibitory, blocks(0)), _others(first, size, inhibitory, blocks(1))
    )[::-1]


def _degrees(recipe: Recipe, blocks: Array) -> Array | int:
    more = 0 if recipe.chances is None else np.searchsorted(recipe.chances, unit_interval(blocks[:, 3]), "right")
    return recipe.degree + more


def _outgoing(recipe: Recipe, size: int, blocks: Blocks) -> Ends:
    return _others(0, size, _degrees(recipe, blocks(0)), blocks(0))


def _mutual(recipe: Recipe, size: int, blocks: Blocks) -> Ends:
    """Each unit chooses among the half of the ring ahead of it, so each pair gets exactly one chance.

    For two opposite units, a draw decides which one chooses.
    """
    unit, pick = _picks(_degrees(recipe, blocks(0)), (size - 1) // 2, blocks(0))
    facing = np.flatnonzero((unit_interval(blocks(1)[: size // 2, 0]) < recipe.chance) & (size % 2 == 0))
    ends = _joined((unit, (unit + 1 + pick) % size), (facing, facing + size // 2))
    return _joined(ends, ends[::-1])


def _ring(recipe: Recipe, size: int) -> Ends:
    """Each unit, and its neighbours ahead."""
    unit, step = np.divmod(np.arange(size * recipe.neighbours), max(recipe.neighbours, 1))
    return unit, (unit + 1 + step) % size


def _shortcuts(recipe: Recipe, size: int, blocks: Blocks) -> Ends:
    rank = shuffled(np.arange(size), np.full(size, size), blocks(1)[[0] * size])
    unit, pick = _picks(recipe.degree + (rank < recipe.with_one_more), size - 1 - 2 * recipe.neighbours, blocks(0))
    return _joined(_ring(recipe, size), _ring(recipe, size)[::-1], (unit, (unit + recipe.neighbours + 1 + pick) % size))


def _rewired(recipe: Recipe, size: int, blocks: Blocks) -> Ends:
    """A rewired link gets a new end in the half of the ring ahead, so no two units can choose each other."""
    near, (unit, end) = recipe.neighbours, _ring(recipe, size)
    available = (size - 1) // 2 - near + ((size % 2 == 0) & (2 * np.arange(size) < size))
    moves = unit_interval(np.hstack([blocks(1 + k) for k in range(near // 4 + 1)])[:, :near]) < recipe.chance
    moves &= moves.cumsum(axis=1) <= available[:, None]
    mover, pick = _picks(moves.sum(axis=1), available, blocks(0))
    end[moves.ravel()] = (mover + near + 1 + pick) % size
    return _joined((unit, end), (end, unit))


def _geometric(recipe: Recipe, size: int, blocks: Blocks) -> Ends:
    from scipy.spatial import KDTree

    points = (blocks(0)[:, :2] >> 33).astype(np.int64)
    tree = KDTree(points, boxsize=SIDE if recipe.periodic else None)
    first, second = tree.query_pairs(recipe.reach**0.5 + 1, output_type="ndarray").T
    gaps = np.abs(points[first] - points[second])
    near = ((np.minimum(gaps, SIDE - gaps) if recipe.periodic else gaps) ** 2).sum(axis=1) <= recipe.reach
    return _joined((first[near], second[near]), (second[near], first[near]))


_KINDS = {
    "incoming": _incoming,
    "outgoing": _outgoing,
    "mutual": _mutual,
    "shortcuts": _shortcuts,
    "rewired": _rewired,
    "geometric": _geometric,
}


def count_pieces(size: int, ends: Ends) -> int:
    """Into how many pieces a network falls, whatever its links' directions."""
    from scipy.sparse import coo_array, csgraph

    links = coo_array((np.ones(len(ends[0]), bool), ends), (size, size))
    return csgraph.connected_components(links, directed=False, return_labels=False)


def drawn_ends(part: Part, job: int) -> Ends:
    """The sources and the targets of one realization's links."""
    recipe, size, extra_pieces = part.links.recipe, part.size, 0
    assert recipe
    owner = job if recipe.redraw else job & ~REALIZATION_MASK
    for attempt in range(MOST_DRAWS):
        ends = _KINDS[recipe.kind](recipe, size, partial(words, part, owner, "links", blocks=size, attempt=attempt))
        if not (recipe.connected and (extra := count_pieces(size, ends) - 1)):
            return ends
        if is_hopeless(attempt + 1, extra_pieces := extra_pieces + extra):
            break
    raise InputError(HOPELESS)


def links_of(part: Part, jobs: Array) -> Links:
    """The networks of these realizations side by side, as one graph."""
    recipe, size = part.links.recipe, part.size
    assert recipe

    def ends_of(row: int, job: int) -> Ends:
        source, target = drawn_ends(part, job)
        return row * size + source, row * size + target

    source, target = _joined(*(ends_of(row, job) for row, job in enumerate(jobs.tolist())))
    factor = 1 / np.bincount(target)[target] if recipe.normalized else None
    return from_edges(
        len(jobs) * size, source, target, source % size >= recipe.first_inhibitory, part.links.channels, factor
    )[0]
