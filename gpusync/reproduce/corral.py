"""Corral, Perez, Diaz-Guilera and Arenas, On synchronization in a lattice model of pulse-coupled oscillators (1995)."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gpusync import analysis
from gpusync.reproduce import theory
from gpusync.reproduce.lab import BLUE, GREY, ORANGE, Array, Claim, Lab, all_converge, exact, measured

TITLE = "Corral et al. 1995"
WEIGHT, LEAK = 0.05, -1.0
PATIENCE = 150  # Divided by the difference, this is six times the mean time to synchrony. A few starts never get there.


def convex_patterns(lab: Lab) -> Iterator[Claim]:
    rng = np.random.default_rng(0)
    pair = {
        "network": {"kind": "pair"},
        "initial.values": np.array([0.1, 0.6]) + rng.uniform(0, 0.1, (20, 2)),
        "run.realizations": 20,
    }
    yield exact(
        "A convex pair locks, with the interval of eq. 13",
        theory.locked_interval(WEIGHT, LEAK),
        lab.run("corral_chessboard", pair).period / 2,
    )
    row, column = np.indices((8, 8))
    for opposite, name, pattern in (
        (4, "A chessboard", (row + column) % 2),
        (3, "Dominoes", (row + column // 2) % 2),
        (2, "Stripes", row % 2),
    ):
        starts = 0.2 + 0.45 * pattern + rng.uniform(0, 0.02, (20, 8, 8))
        results = lab.run(
            "corral_chessboard", {"network.shape": [8, 8], "initial.values": starts, "run.realizations": 20}
        )
        yield exact(
            f"{name} attract{'s' * (opposite == 4)}, with {opposite} eps in eq. 13",
            theory.locked_interval(opposite * WEIGHT, LEAK),
            results.period / 2,
        )


def basins(lab: Lab) -> Iterator[Claim]:
    found = analysis.census(lab.run("corral_chessboard", {"run.realizations": lab.pick(500, 10_000)}))
    board = np.indices((4, 4)).sum(axis=0).ravel() % 2 / 2
    first, second = found.attractors[:2]
    is_board = first.offsets.shape == (16, 1) and np.allclose(first.offsets[:, 0], board, atol=1e-6)
    ours = (
        f"{first.share:.0%} ({first.interval[0]:.0%} to {first.interval[1]:.0%}) of starts; the next {second.share:.1%}"
    )
    yield Claim(
        "On a 4 x 4 torus the chessboard has the largest basin",
        "largest",
        ours,
        is_board and first.interval[0] > second.interval[1],
    )
    for axes, attractor in zip(
        lab.figure("corral_chessboard", f"{TITLE}: the commonest locked states", columns=3),
        found.attractors,
        strict=False,
    ):
        image = axes.imshow(attractor.offsets[:, 0].reshape(4, 4), cmap="viridis", vmin=0, vmax=1)
        axes.set(
            title=f"{attractor.share:.1%} of starts, period {attractor.period:.4f}",
            xlabel="column",
            ylabel="row",
            xticks=range(4),
            yticks=range(4),
        )
    axes.figure.colorbar(image, ax=axes, label="firing time after unit 0 / period")


def condition_seven(lab: Lab) -> Iterator[Claim]:
    base = {"network.shape": lab.pick([12, 12], [32, 32]), "run.realizations": lab.pick(25, 100), "sweep": {}}
    for boundary in ("open", "periodic"):
        results = lab.run(
            "corral_leaky", base | {"network.boundary": boundary, "sweep": {"coupling.response_leak": [-1, 0, 1]}}
        )
        yield all_converge(f"Condition 7 gives full synchrony, with {boundary} boundaries", results)
    sweep = {"unit.leak": [-1, 0, 2], "coupling.response_exponent": [1, 2]}
    results = lab.run("corral_leaky", base | {"coupling.response": "power", "sweep": sweep})
    yield all_converge("A power response of exponent 1 or 2 synchronizes, for leaks of -1, 0 and 2", results)


def _slope(differences: Array, samples: list[Array]) -> tuple[float, float]:
    """The slope of the logarithm of the means, weighted by their standard errors."""
    means = np.array([values.mean() for values in samples])
    errors = np.array([values.std(ddof=1) / np.sqrt(len(values)) for values in samples])
    (slope, _), covariance = np.polyfit(np.log(differences), np.log(means), 1, w=means / errors, cov="unscaled")
    return slope, covariance[0, 0] ** 0.5


def power_responses(lab: Lab) -> Iterator[Claim]:
    leaks, base = np.array([-8.0, -4, 0, 4]), {"coupling.response": "power", "sweep": {}}
    changes: dict[str, Any] = base | {"coupling.response_exponent": 1, "run.realizations": lab.pick(8, 100)}
    runs = [lab.run("corral_leaky", changes | {"unit.leak": leak, "run.seed": seed}) for seed, leak in enumerate(leaks)]
    slope, error = _slope(np.exp(leaks), [results.convergence_time for results in runs])
    # The paper gives the law as e^(-leak / 2), so to one digit.
    yield measured("A power response of exponent 1: the slope of ln(time) against the leak", -0.5, slope, error, 0.05)
    leaks = np.array([-8, -6, -4, -2, -0.5, 0, 2])
    changes = base | {
        "coupling.response_exponent": 0.5,
        "network.shape": [12, 12],
        "run.max_time": lab.pick(2000, 20_000),
    }
    shares = (lab.run("corral_leaky", changes | {"sweep": {"unit.leak": leaks}}).status == 1).mean(axis=1)
    always, never = leaks[shares == 1], leaks[shares == 0]
    yield Claim(
        "One of exponent 1/2 synchronizes only for a range of leaks",
        "a range; condition 7 holds from -0.69 on",
        f"all starts from {always.min(initial=np.inf):g} on, none up to {never.max(initial=-np.inf):g}",
        bool((shares[leaks > np.log(0.5)] == 1).all() and never.size and never.max() < always.min()),
    )


def _divergence(
    lab: Lab, axes: Any, config: str, key: str, values: Array, differences: Array, label: str
) -> Iterator[Claim]:
    """The law is about the divergence, so it is fitted to the three smallest differences."""
    runs = [
        lab.run(config, {key: value, "run.seed": seed, "run.realizations": lab.pick(25, 50), "run.max_time": limit})
        for seed, (value, limit) in enumerate(zip(values, PATIENCE / differences, strict=True))
    ]
    yield all_converge(f"{label}: every start synchronizes", *runs)
    for what, name, colour in (("convergence_time", "time", BLUE), ("n_events", "avalanches", ORANGE)):
        samples = [results[what][results.status == 1] for results in runs]
        means = np.array([values.mean() for values in samples])
        axes.errorbar(differences, means, [values.std() for values in samples], fmt="o", color=colour, label=name)
        axes.plot(differences, means[-2] * differences[-2] / differences, color=GREY, lw=1)
        yield measured(f"{label}: the exponent of the {name} to synchrony", -1, *_slope(differences[-3:], samples[-3:]))
    axes.set(xscale="log", yscale="log", ylabel="mean and standard deviation")
    marked = differences[:: 1 + len(differences) // 7]
    axes.set_xticks(marked, [f"{difference:.2g}" for difference in marked])
    axes.set_xticks([], minor=True)
    axes.legend(title="lines: slope -1", frameon=False)


def figure_one(lab: Lab) -> Iterator[Claim]:
    leaky, power = lab.figure("corral_1", f"{TITLE}, Fig. 1, with a weight of 0.1", columns=2)
    differences = 0.5 ** np.arange(lab.pick(5, 11))
    yield from _divergence(
        lab, leaky, "corral_leaky", "coupling.response_leak", 2 - differences, differences, "Fig. 1, leaky"
    )
    leaky.set(xlabel="leak - response_leak", title="leaky, 32 x 32")
    differences = 0.4 * differences
    yield from _divergence(
        lab, power, "corral_power", "coupling.response_exponent", 0.2 + differences, differences, "Power laws"
    )
    power.set(xlabel="difference of the exponents", title="power laws, 16 x 16")


EXACT = (convex_patterns,)
STATISTICAL = (basins, condition_seven, power_responses, figure_one)
