"""The bifurcation diagrams of Zeitler et al."""

from typing import Any

import numpy as np
from matplotlib.colors import ListedColormap

from gpusync.reproduce import theory
from gpusync.reproduce.lab import BLUE, ORANGE, RED, Array, Lab

TITLE = "Zeitler et al. 2009"
_SAME = 1e-5  # phase differences closer than this are one state


def _phases_after(lab: Lab, sign: int, starts: int, changes: dict) -> Array:
    """Unit 0 fires at time 0, and unit 1 starts from evenly spaced phases. Gives its phase at unit 0's last firing."""
    values = np.column_stack([np.ones(starts), (np.arange(starts) + 0.5) / starts])
    config = "zeitler_excitation" if sign > 0 else "zeitler_inhibition"
    results = lab.run(config, {"sweep": {}, "initial.values": values, "run.realizations": starts} | changes)
    phases = theory.log_phase(results.final_state[..., 1], theory.B)
    return np.where(results.status == 1, np.where(phases > 1 - _SAME, 0, phases), np.nan)


def locked_states(lab: Lab, sign: int, eps12: float | None, eps21: Any, delay: Any, starts: int) -> Array:
    """The locked states, by swept value and start.

    One of `eps21` and `delay` is an array. Without `eps12`, the couplings are equal.
    """
    if np.ndim(delay):
        weight, sweep = [sign * (eps12 or eps21), sign * eps21], {"coupling.delay": delay}
    else:
        weight, sweep = [sign * (eps12 or 0), 0], {"coupling.weight.1" if eps12 else "coupling.weight": sign * eps21}
    return _phases_after(
        lab, sign, starts, {"coupling.weight": weight, "coupling.delay": np.ravel(delay)[0], "sweep": sweep}
    )


def count_states(states: Array) -> Array:
    ordered = np.sort(states, axis=-1)
    return np.isfinite(ordered[..., 0]) + (np.diff(ordered, axis=-1) > _SAME).sum(axis=-1)


def _draw_branches(axes: Any, values: Array, states: Array, band: Any) -> None:
    """Where neighbouring starts end far apart, an unstable state or a separatrix lies between them.

    States within `band` of being in phase count as one, since they may be marginal.
    """
    for value, row, width in zip(values, states, np.broadcast_to(band, values.shape), strict=True):
        stable = np.unique(np.round(row[np.isfinite(row)], 3))
        jumps = np.abs(np.diff(np.where(np.minimum(row, 1 - row) <= width, 0, row)))
        borders = (np.flatnonzero(jumps > 0.02) + 1) / len(row)
        axes.plot(np.full(len(stable), value), stable, ".", ms=3, color=BLUE)
        axes.plot(np.full(len(borders), value), borders, "x", ms=2.5, mew=0.7, color=RED)
    axes.set(ylim=(-0.03, 1.03), xlim=(0, values[-1]), ylabel="phase difference")
    axes.locator_params(nbins=5)


def _excitatory_borders(eps12: float | None, delay: Any) -> list[Any]:
    if eps12 is None:
        return [theory.antiphase_from(delay)]
    bistable = eps12 < theory.antiphase_from(delay)
    return [
        np.where(bistable, border(eps12, delay), np.nan) for border in (theory.bistable_from, theory.bistable_until)
    ]


def _inhibitory_borders(eps12: float | None, delay: Any) -> list[Any]:
    if eps12 is None:
        return [theory.marginal_from(delay), theory.antiphase_until(delay)]
    return [theory.near_antiphase_from(eps12, delay), theory.near_antiphase_until(eps12, delay)]


def branches(lab: Lab) -> None:
    points, starts = lab.pick((50, 400), (150, 2000))
    delays, fine = np.linspace(0.01, 0.48, points), np.linspace(0.005, 0.48, 2000)
    for number, sign, columns, at_eps, at_delay, most in (
        (1, +1, (0.1, None, 0.2), 0.18, 0.3, 0.21),
        (2, -1, (0.2, None, 0.4), 0.3, 0.1, 0.6),
    ):
        title = f"{TITLE}, Fig. {number}. Dots: stable states. Crosses: borders of their basins. Lines: the equations."
        panels, borders = (
            lab.figure(f"zeitler_{number}", title, 2, 3),
            _excitatory_borders if sign > 0 else _inhibitory_borders,
        )
        strengths = np.linspace(0.01, most, points)
        for eps12, upper, lower in zip(columns, panels[:3], panels[3:], strict=True):
            name = f"eps12 = {eps12}" if eps12 else "equal couplings"
            _draw_branches(
                upper, delays, locked_states(lab, sign, eps12, at_eps, delays, starts), (delays + 1e-6) * (sign < 0)
            )
            _draw_branches(
                lower, strengths, locked_states(lab, sign, eps12, strengths, at_delay, starts), at_delay * (sign < 0)
            )
            upper.set(xlabel="delay", title=f"{name}, eps21 = {at_eps}")
            lower.set(xlabel="eps21", title=f"{name}, delay {at_delay}")
            lower.vlines(borders(eps12, at_delay), -1, 2, color="k", lw=0.8)
            crossings = [
                delay
                for curve in borders(eps12, fine)
                for delay in fine[:-1][(curve[:-1] - at_eps) * (curve[1:] - at_eps) < 0]
            ]
            # With unequal couplings, the second state has gone by the time the other equation is met.
            upper.vlines(sorted(crossings)[: 1 if eps12 else None], -1, 2, color="k", lw=0.8)
        for separatrix in theory.separatrices(strengths, at_delay) if sign < 0 else ():
            shown = strengths < theory.antiphase_until(at_delay)
            panels[4].plot(strengths[shown], separatrix[shown], color="k", lw=0.8)


def bistability_maps(lab: Lab) -> tuple[int, int]:
    """Draws the maps.

    Returns how many couplings away from the borders disagree with the equations, and how many there are.
    """
    points, starts = lab.pick((41, 100), (201, 200))
    grid, mismatches = np.linspace(0.01, 0.21, points), 0
    step, panels = (
        grid[1] - grid[0],
        lab.figure("zeitler_3", f"{TITLE}, Fig. 3. Blue: two stable states. Lines: eqs. 3 to 5.", columns=3),
    )
    for delay, axes in zip((0.2, 0.3, 0.4), panels, strict=True):
        sweep = {"coupling.weight.0": grid, "coupling.weight.1": grid}
        two = count_states(_phases_after(lab, +1, starts, {"coupling.delay": delay, "sweep": sweep})) == 2
        low, high, merge = (
            theory.bistable_from(grid, delay),
            theory.bistable_until(grid, delay),
            theory.antiphase_from(delay),
        )
        expected = (grid > low[:, None]) & (grid < high[:, None]) & (grid < merge)[:, None]
        near = (np.abs(grid - low[:, None]) < step) | (np.abs(grid - high[:, None]) < step)
        mismatches += int(((two != expected) & ~near).sum())
        axes.locator_params(nbins=5)
        axes.pcolormesh(grid, grid, two.T, cmap=ListedColormap(["0.93", BLUE]), rasterized=True)
        axes.plot(grid[grid < merge], low[grid < merge], grid[grid < merge], high[grid < merge], color=ORANGE, lw=1.2)
        axes.plot([merge, merge, 1], [1, merge, merge], color="k", lw=0.8)
        axes.set(
            xlabel="eps12",
            ylabel="eps21",
            title=f"delay {delay}",
            xlim=grid[[0, -1]],
            ylim=grid[[0, -1]],
            aspect="equal",
        )
    return mismatches, 3 * points**2
