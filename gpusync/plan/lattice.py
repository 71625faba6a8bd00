"""Lattices as stencils: the links of each kind of place, in place of a table of neighbours."""

import math
from collections.abc import Iterator

import numpy as np

from gpusync.arrays import Array
from gpusync.errors import InputError
from gpusync.plan.links import Links, shares_of_total

_LARGEST_STENCIL_TABLE = 100_000_000


def _steps_within(dimensions: int, norm: int) -> Iterator[tuple[int, ...]]:
    if not dimensions:
        yield ()
        return
    for step in range(-math.isqrt(norm), math.isqrt(norm) + 1):
        yield from ((step, *rest) for rest in _steps_within(dimensions - 1, norm - step * step))


def shell_steps(dimensions: int, shells: int) -> tuple[Array, Array]:
    """The steps to the neighbours in the nearest shells, in order, and the shell of each."""
    norm = 1
    while True:
        steps = np.array([step for step in _steps_within(dimensions, norm) if any(step)])
        distances, shell = np.unique((steps**2).sum(axis=1), return_inverse=True)
        if len(distances) == shells:
            order = np.argsort(shell, kind="stable")
            return steps[order], shell[order]
        norm += 1
        if len(steps) > 100_000:
            raise InputError("coupling.weight: so many shells in so many dimensions need too much memory")


def _kinds_along(length: int, margin: int) -> tuple[Array, Array]:
    """The kind of each coordinate, and one coordinate of each kind. All that are far from both ends are alike."""
    if length <= 2 * margin + 1:
        return np.arange(length), np.arange(length)
    kinds = np.full(length, margin, dtype=np.int16)
    kinds[:margin], kinds[length - margin :] = np.arange(margin), margin + 1 + np.arange(margin)
    return kinds, np.concatenate([np.arange(margin + 1), np.arange(length - margin, length)])


def lattice(shape: tuple[int, ...], periodic: bool, shells: int, relative_weights: Array | None) -> Links:
    """A lattice's links.

    With `relative_weights`, one for each shell, a link's factor is its share of its target's total.
    """
    steps, shell = shell_steps(len(shape), shells)
    # A share depends on the target's neighbours, which lie up to twice as far away.
    margin = int(np.abs(steps).max()) * (1 if periodic or relative_weights is None else 2)
    axes = [_kinds_along(length, margin) for length in shape]
    kinds_shape = tuple(len(examples) for _, examples in axes)
    if math.prod(kinds_shape) * steps.size > _LARGEST_STENCIL_TABLE:
        raise InputError("network.shape: so many dimensions and shells need too much memory; give it as a graph")
    places = np.stack(np.meshgrid(*(examples for _, examples in axes), indexing="ij"), -1).reshape(-1, 1, len(shape))
    targets = (places + steps) % shape if periodic else places + steps
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(shape))])
    offsets = (targets - places) @ strides
    exists = ((targets >= 0) & (targets < shape)).all(axis=2) & (offsets != 0)

    row_of: Array = np.zeros((), dtype=np.uint8 if len(places) <= 256 else np.int32)
    for (kinds, _), count in zip(axes, kinds_shape, strict=True):
        row_of = np.add.outer((row_of * np.int32(count)).astype(row_of.dtype), kinds.astype(row_of.dtype))
    row_of = row_of.ravel()

    factor = None
    if relative_weights is not None:
        exists &= relative_weights[shell] != 0
        weights = exists * relative_weights[shell]
        target_rows = row_of[(targets @ strides)[exists]]
        factor = shares_of_total(weights[exists], weights.sum(1)[target_rows], np.abs(weights).sum(1)[target_rows])
    counts = np.stack([(exists & (shell == k)).sum(axis=1) for k in range(shells)], axis=1)
    most = counts.max(axis=0).astype(float)
    if relative_weights is not None:
        shares = counts * np.abs(relative_weights)
        shares = shares / np.where(shares.any(axis=1), np.abs(counts @ relative_weights), 1)[:, None]
        most = shares[np.argmax(shares.sum(axis=1))]
    start = np.concatenate([[0], np.cumsum(counts)])
    return Links(
        "stencil",
        math.prod(shape),
        shells,
        most,
        int(counts.sum(axis=1).max()),
        start,
        offsets[exists].astype(np.int32),
        row_of,
        factor,
    )
