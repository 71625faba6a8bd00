"""Zeitler, Daffertshofer and Gielen, Phys. Rev. E 79, 065203 (2009)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusync.reproduce import theory
from gpusync.reproduce.lab import Array, Claim, Lab
from gpusync.reproduce.zeitler_figures import TITLE, bistability_maps, branches, count_states, locked_states

STEP = 0.001
STARTS = 2000


def _border(statement: str, published: float, grid: Array, inside: Any, side: int) -> Claim:
    """Compares a formula with the first (side 0) or the last (side -1) value of the grid inside a region."""
    step = grid[1] - grid[0]
    edge = grid[inside][side] + (step if side else -step) / 2 if inside.any() else np.nan
    return Claim(statement, f"{published:.4f}", f"{edge:.4f} ± {step:g}", bool(abs(edge - published) <= step))


def excitation(lab: Lab) -> Iterator[Claim]:
    grid = np.arange(0.14, 0.18, STEP)
    states = locked_states(lab, +1, None, grid, 0.3, STARTS)
    yield _border(
        "Equal excitation, delay 0.3: two states merge into antiphase at eq. 5",
        theory.antiphase_from(0.3),
        grid,
        count_states(states) == 2,
        -1,
    )
    grid = np.arange(0.06, 0.14, STEP)
    two = count_states(locked_states(lab, +1, 0.1, grid, 0.3, STARTS)) == 2
    yield _border("With eps12 = 0.1, two states exist from eq. 3", theory.bistable_from(0.1, 0.3), grid, two, 0)
    yield _border("They do until eq. 4", theory.bistable_until(0.1, 0.3), grid, two, -1)


def _near_antiphase(states: Array, delay: float) -> Array:
    """Marks the states in which neither unit fires while the other's pulse is on its way."""
    return (states > delay + 1e-6) & (states < 1 - delay - 1e-6)


def equal_inhibition(lab: Lab) -> Iterator[Claim]:
    delay, grid = 0.1, np.arange(0.3, 0.52, 2 * STEP)
    states = locked_states(lab, -1, None, grid, delay, STARTS)
    coexist = _near_antiphase(states, delay).any(axis=1) & (np.minimum(states, 1 - states) < delay).any(axis=1)
    yield _border(
        "Equal inhibition, delay 0.1: antiphase coexists with in phase until eq. 6",
        theory.antiphase_until(delay),
        grid,
        coexist,
        -1,
    )
    yield _border("A band of marginal states appears", theory.marginal_from(delay), grid, count_states(states) > 2, 0)
    starts = (np.arange(STARTS) + 0.5) / STARTS
    basin = _near_antiphase(locked_states(lab, -1, None, np.array([0.2]), delay, STARTS)[0], delay)
    for name, published, side in zip(("lower", "upper"), theory.separatrices(0.2, delay), (0, -1), strict=True):
        yield _border(f"The {name} separatrix of eq. 7, at eps = 0.2", published, np.round(starts, 8), basin, side)


def unequal_inhibition(lab: Lab) -> Iterator[Claim]:
    delay, grid = 0.1, np.arange(0.04, 0.4, 2 * STEP)
    states = locked_states(lab, -1, 0.2, grid, delay, STARTS)
    exists = _near_antiphase(states, delay).any(axis=1)
    yield _border(
        "With eps12 = 0.2, near-antiphase exists until eq. 9", theory.near_antiphase_until(0.2, delay), grid, exists, -1
    )
    yield _border(
        "It exists from eq. 10, as printed", theory.near_antiphase_from_as_printed(0.2, delay), grid, exists, 0
    )
    yield _border(
        "It exists from eq. 9 with the units swapped", theory.near_antiphase_from(0.2, delay), grid, exists, 0
    )
    at = states[np.argmin(np.abs(grid - 0.25))]
    shift = np.minimum(at, 1 - at).min()
    yield Claim("The in-phase state shifts, at eps21 = 0.25", "shifted", f"by {shift:.4f}", bool(1e-6 < shift < delay))


def alpha_synapses(lab: Lab) -> Iterator[Claim]:
    pulses = {"coupling.shape": "square", "coupling.width": 0, "unit.floor": 0}
    counts = [
        int(count_states(lab.run("zeitler_alpha", changes).final_state[None, :, 1])[0]) for changes in (pulses, {})
    ]
    ours = f"{counts[0]} distinct states with pulses and a floor, {counts[1]} with alpha currents"
    yield Claim(
        "Alpha synapses remove the marginal band (leaky units, 200 starts)",
        "at most 2 states",
        ours,
        counts[0] > 10 and counts[1] <= 2,
    )


def figures(lab: Lab) -> Iterator[Claim]:
    branches(lab)
    mismatches, points = bistability_maps(lab)
    ours = f"{mismatches} of {points:,} couplings differ, further than a grid step from a border"
    yield Claim(
        "Fig. 3: two states lie between eqs. 3 and 4, for delays of 0.2, 0.3 and 0.4",
        "none differ",
        ours,
        mismatches == 0,
    )


EXACT = (excitation, equal_inhibition, unequal_inhibition, alpha_synapses)
STATISTICAL = (figures,)
__all__ = ["EXACT", "STATISTICAL", "TITLE"]
