"""Networks that each realization draws for itself, and bounds on what a draw can give."""

import math
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.config.network import Network
from gpusync.plan.links import Links, Recipe

SIDE = 2**31  # The side of the unit square. Its points have integer coordinates.
MOST_DRAWS = 20_000  # in a search for a connected network
MOST_EXTRA_PIECES = 8  # in a draw, on average; about one in e^8 is then connected
HOPELESS = (
    "network.connected: these networks fall apart almost always, so a connected one will not be drawn in any "
    "reasonable time. Give them more links: a random network needs about ln(N) at each unit, and a geometric one more."
)


def is_hopeless(draws: int, extra_pieces: int) -> bool:
    """After so many failed draws. The number of pieces beyond the first has about a Poisson distribution."""
    return draws >= MOST_DRAWS or extra_pieces - 4 * math.sqrt(extra_pieces) > MOST_EXTRA_PIECES * draws


_SURPRISE = 50  # a count passes its bound with a chance below e^-50


def _most(mean: float, possible: int) -> int:
    """Chernoff's bound on a sum of independent chances."""
    low, high = math.ceil(mean), math.ceil(mean + 50 + 12 * math.sqrt(mean))
    while mean and low < high:
        middle = (low + high) // 2
        is_enough = middle * math.log(middle / mean) - middle + mean >= _SURPRISE
        low, high = (low, middle) if is_enough else (middle + 1, high)
    return min(low, possible)


def _binomial(trials: int, chance: float) -> tuple[int, Array]:
    """The lowest count that can occur, and the chance of at most each. Only exactly rounded operations are used."""
    if chance in (0, 1):
        return int(trials * chance), np.ones(1)
    mode, odds = min(int((trials + 1) * chance), trials), chance / (1 - chance)
    reach = _most(trials * min(chance, 1 - chance), trials) - int(trials * min(chance, 1 - chance)) + 1
    above, below = np.arange(mode, min(mode + reach, trials)), np.arange(mode, max(mode - reach, 0), -1)
    up, down = np.cumprod((trials - above) / (above + 1) * odds), np.cumprod(below / (trials - below + 1) / odds)
    sums = np.cumsum(np.concatenate([down[::-1], [1], up]))
    return mode - len(below), sums / sums[-1]


def _kind(network: Network) -> tuple[dict[str, Any], int, float]:
    """The recipe's own fields, a bound on a unit's guaranteed incoming links, and the mean of its further ones."""
    size, near = network.units, network.neighbours or 0
    if network.in_degree is not None:
        inhibitory = round(network.in_degree * (network.inhibitory or 0))
        return {"kind": "incoming", "degree": network.in_degree, "inhibitory_degree": inhibitory}, network.in_degree, 0
    if network.out_degree is not None:
        return {"kind": "outgoing", "degree": network.out_degree}, 0, network.out_degree
    if network.probability is not None and network.directed is False:
        lowest, chances = _binomial((size - 1) // 2, network.probability)
        fields = {"kind": "mutual", "degree": lowest, "chances": chances, "chance": network.probability}
        return fields, 0, (size - 1) * network.probability
    if network.probability is not None:
        lowest, chances = _binomial(size - 1, network.probability)
        return {"kind": "outgoing", "degree": lowest, "chances": chances}, 0, (size - 1) * network.probability
    if network.radius is not None:
        cells = min(int((1 - 1e-9) / max(network.radius, 1e-9)), math.isqrt(size))
        reach = min(int((network.radius * SIDE) * (network.radius * SIDE)), 2**63 - 1)
        fields = {"reach": reach, "cells": cells if cells > 2 else 1, "periodic": network.boundary == "periodic"}
        return fields | {"kind": "geometric"}, 0, (size - 1) * min(math.pi * network.radius * network.radius, 1)
    if network.rewiring:
        return {"kind": "rewired", "neighbours": near, "chance": network.rewiring}, 2 * near, near * network.rewiring
    each, rest = divmod(round((network.shortcuts or 0) * size), size)
    return (
        {"kind": "shortcuts", "neighbours": near, "degree": each, "with_one_more": rest},
        2 * near,
        each + rest / size,
    )


def _by_sign(network: Network, fields: dict[str, Any], most: int, mean: float) -> list[int]:
    """The most links onto a unit from excitatory senders, and from inhibitory ones."""
    counts = network.units - network.inhibitory_units, network.inhibitory_units
    if fields["kind"] == "incoming":  # If one kind of sender is too few, the other makes up the number.
        wanted = most - fields["inhibitory_degree"], fields["inhibitory_degree"]
        return [min(max(wanted[k], most - max(counts[1 - k] - 1, 0)), counts[k]) for k in (0, 1)]
    if "neighbours" in fields:
        return [min(most, count) for count in counts]
    return [_most(mean * count / max(network.units - 1, 1), count) for count in counts]


def drawn(network: Network, normalized: bool) -> Links:
    size, (fields, fixed, mean) = network.units, _kind(network)
    kind, senders = fields["kind"], min(fixed + _most(mean, size), size - 1)
    if kind == "outgoing":
        targets = fields["degree"] + len(fields.get("chances", [1])) - 1
        links = _most(size * mean, size * targets)
    elif kind == "mutual":
        targets, links = senders, 2 * _most(size * mean / 2, size * (size - 1) // 2)
    elif kind == "shortcuts":
        targets, links = fixed + math.ceil(mean), round(size * (fixed + mean))
    else:
        targets, links = size - 1, size * (senders if kind == "geometric" else fixed)
    recipe = Recipe(
        **fields,
        mean_degree=fixed + mean * (kind != "rewired"),
        most_links=links,
        most_targets=targets,
        redraw=network.redraw is not False,
        connected=bool(network.connected),
        first_inhibitory=size - network.inhibitory_units,
        normalized=normalized and kind != "incoming",
    )
    incoming = (
        [1 if recipe.normalized else senders]
        if network.inhibitory is None
        else _by_sign(network, fields, senders, mean)
    )
    start, offset = np.zeros(1, np.int64), np.zeros(0, np.int32)
    return Links("drawn", size, len(incoming), np.array(incoming, dtype=float), senders, start, offset, recipe=recipe)
