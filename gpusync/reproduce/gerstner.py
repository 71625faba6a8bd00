"""Gerstner, Rapid phase locking in systems of pulse-coupled oscillators with delays (1996)."""

from collections.abc import Iterator

import numpy as np

from gpusync.reproduce import theory
from gpusync.reproduce.lab import BLUE, GREY, ORANGE, Array, Claim, Lab, exact, firing_times
from gpusync.reproduce.lab import EXACT as TOLERANCE

TITLE = "Gerstner 1996"
TOTAL = 0.6


def _longest_in_window(spikes: Array, times: Array) -> tuple[Array, float]:
    """Eq. 7 at these times, and the shortest interval of all."""
    each = firing_times(spikes)
    begins, ends = (np.concatenate([unit[part] for unit in each]) for part in (slice(-1), slice(1, None)))
    inside = (begins >= times[:, None] - 2) & (ends <= times[:, None])
    return np.where(inside, ends - begins, 0).max(axis=1), (ends - begins).min()


def theorem(lab: Lab) -> Iterator[Claim]:
    (count, end), times = lab.pick((40, 1000), (2000, 10_000)), np.arange(2, 40, 0.02)
    (axes,) = lab.figure("gerstner_theorem", f"{TITLE}: the theorem")
    curves, shortest, limits = [], [], []
    for name, changes, colour in (
        ("a slow reset", {}, BLUE),
        ("square pulses too", {"coupling.width": 0.1, "disorder.delay.high": 0.25}, ORANGE),
    ):
        results = lab.run(
            "gerstner_graph", changes | {"record": {"spikes": True}, "run.realizations": count, "run.max_time": 40}
        )
        late = {"run.realizations": count, "run.max_time": end, "record.times": [end]}
        limits.append(lab.run("gerstner_graph", changes | late).observed("longest_interval"))
        for realization in range(count):
            curve, least = _longest_in_window(results.spikes(realization), times)
            curves.append(curve)
            shortest.append(least)
            if realization < 10:
                axes.plot(times, curve, color=colour, lw=1, alpha=0.7, label=name * (realization == 0))
    axes.axhline(1 - TOTAL, color=GREY, lw=1, ls="--", label="1 - A")
    axes.set(xlabel="time", ylabel="longest interval in the last 2", xlim=(2, 6))
    axes.legend(frameon=False)
    yield exact(
        "On a graph with random delays and a slow reset, the longest interval never grows",
        0,
        max(np.diff(curves).max(), 0),
    )
    yield exact(f"It tends to 1 - A (at t = {end:,})", 1 - TOTAL, limits)
    yield exact("No interval is shorter", 1 - TOTAL, min(shortest))


def corollary(lab: Lab) -> Iterator[Claim]:
    results, bound = (
        lab.run("gerstner_lattice", {"run.realizations": lab.pick(500, 100_000)}),
        theory.locking_bound((4, 4), 0.05),
    )
    times = results.convergence_time
    yield Claim(
        "Example II locks before the corollary's bound",
        f"before {bound:g}",
        f"{times.min():.2f} to {times.max():.2f}",
        bool(times.max() < bound),
    )
    yield exact("Its period is 1 - A", 1 - TOTAL, results.period)


def square_pulses(lab: Lab) -> Iterator[Claim]:
    spikes = lab.run("gerstner_square_pulses").spikes()
    yield exact(
        "Example I: the first four firing times", theory.first_square_pulse_firings(TOTAL, 0.5), spikes["time"][:4]
    )
    excess = np.array([np.diff(times)[:15] for times in firing_times(spikes)]) - (1 - TOTAL)
    yield exact(
        "Eq. 8: each interval's excess over 1 - A shrinks by A^2", TOTAL**2, (excess[:, 1:] / excess[:, :-1])[:, :10]
    )
    yield Claim(
        "So it locks only asymptotically",
        "excess above 0",
        f"{excess.min():.1e} after 15 intervals",
        bool(excess.min() > TOLERANCE),
    )

    approach, alternation = lab.figure(
        "gerstner_examples", f"{TITLE}: square pulses, and delayed inhibition", columns=2
    )
    for unit, colour in enumerate((BLUE, ORANGE)):
        approach.semilogy(excess[unit], "o", color=colour, label=f"unit {unit}")
        approach.semilogy(excess[unit, 0] * TOTAL ** (2.0 * np.arange(15)), color=colour, lw=1)
    approach.set(xlabel="interval number", ylabel="interval - (1 - A)")
    approach.legend(title="lines: eq. 8", frameon=False)
    intervals = np.diff(
        firing_times(lab.run("gerstner_inhibition", {"run.stop": "time", "run.max_time": 20}).spikes())[0]
    )
    alternation.plot(intervals, "o-", color=BLUE)
    alternation.set(xlabel="interval number", ylabel="interval", ylim=(0, 2))
    yield exact(
        "Inhibition with a long delay: intervals alternate between 1 and 1 - 2A",
        np.resize([1, 1.8], len(intervals)),
        intervals,
    )


EXACT = (theorem, corollary, square_pulses)
STATISTICAL = ()
