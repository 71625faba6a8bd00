"""The experiments of the wider field that test random inputs, and what is measured from spikes or by formulas."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import gpusync
from gpusync import analysis
from gpusync.reproduce import field_theory as theory
from gpusync.reproduce.lab import BLUE, GREY, ORANGE, Claim, Lab, exact, mean_and_error, measured


def _uncoupled(lab: Lab, size: int, changes: dict[str, Any]) -> gpusync.Results:
    tables = {"network": {"kind": "all_to_all", "size": size}, "unit": {"rise": "linear"}, "coupling": {"weight": 0}}
    return lab.run(tables, changes)


def two_noises(lab: Lab) -> Iterator[Claim]:
    found, known = analysis.unit_rates(lab.run("two_noises")), theory.shot_noise_rate(10, 0.15, 5, -0.15)
    yield measured(
        "Excitatory and inhibitory shots: the rate of Richardson and Swarbrick",
        known,
        found.mean_rate,
        found.rate_error,
    )


def rates_of_noise(lab: Lab) -> Iterator[Claim]:
    """Each shot fires its unit."""
    changes: dict[str, Any] = {"unit.drive": 0, "noise": {"rate": [1, 2, 3, 4], "weight": 1}, "record.spikes": True}
    changes |= {"stimulus": [{"times": [0, 0.25], "period": 1, "noise": [6, 0], "units": [2, 3]}]}
    results = _uncoupled(lab, 4, changes | {"run": {"realizations": 100, "max_time": 1000}})
    steady, stepped = (analysis.unit_rates(results, units=units) for units in ([0, 1], [2, 3]))
    yield measured("Two of four units, with noise at the rates 1 and 2", 1.5, steady.mean_rate, steady.rate_error)
    statement = "The others, at 3 and 4, with a factor of 6 for a quarter of the time and else 0"
    yield measured(statement, 5.25, stepped.mean_rate, stepped.rate_error)


def connected_graphs(lab: Lab) -> Iterator[Claim]:
    """The 38 connected graphs on four nodes have 144 edges. If all fire, each edge adds 0.002 to the sum of x."""
    network = {"kind": "random", "size": 4, "probability": 0.5, "directed": False, "connected": True}
    changes = {"network": network, "coupling.weight": 0.001, "initial.values": 1, "record.final_state": True}
    results = _uncoupled(lab, 4, changes | {"run": {"realizations": 20_000, "max_time": 1e-12}})
    edges = results.final_state.sum(axis=1) / 0.002
    yield measured("Connected random graphs on four nodes: the mean number of edges", 144 / 38, *mean_and_error(edges))


def rounds(lab: Lab) -> Iterator[Claim]:
    changes: dict[str, Any] = {"unit.drive": [1, 1 / 1.01], "initial.values": [0, 1 - 0.705 / 1.01]}
    changes |= {
        "run": {"stop": "synchrony", "spread": 0.1, "max_time": 90},
        "sweep": {"run.rounds": list(range(1, 31))},
    }
    held = (_uncoupled(lab, 2, changes).status == 1).sum()
    yield exact("Units whose periods differ by 0.01 stay within 0.1 for so many rounds", 20, held)


def order_parameters(lab: Lab) -> Iterator[Claim]:
    second = "mean(cos(4 * pi * phase))^2 + mean(sin(4 * pi * phase))^2"
    changes: dict[str, Any] = {"observables.second": second, "record.times": [0.5]}
    squares = _uncoupled(lab, 10, changes | {"run": {"realizations": 20_000, "max_time": 1}}).observed("second")
    yield measured(
        "Ten random phases: the square of the second order parameter is 1 / N", 0.1, *mean_and_error(squares)
    )
    changes = {"unit.drive": [1, 1.1], "initial.values": 1, "run.max_time": 30, "record.spikes": True}
    times = np.linspace(0, 28, 57)
    ours = analysis.spike_order(_uncoupled(lab, 2, changes), times)[0]
    yield exact("The order parameter from the spikes of two units that beat", np.abs(np.cos(0.1 * np.pi * times)), ours)


def avalanches_under_a_delay(lab: Lab) -> Iterator[Claim]:
    changes: dict[str, Any] = {"unit.drive": 0, "unit.retain": 1, "noise": {"rate": 0.02, "weight": 0.05}}
    changes |= {"run": {"realizations": 8, "max_time": 3000}, "record": {"spikes": True, "after": 500}}
    at_once, delayed = (_uncoupled(lab, 300, changes | {"coupling": {"total": 0.94, "delay": d}}) for d in (0, 0.001))
    known = analysis.fit_avalanches(at_once, smallest=1, largest=50).exponent
    for cut in ("gap", "bin"):
        found = analysis.fit_avalanches(delayed, None, 1, 50, "size", **{cut: 0.002})
        statement = f"A delay of 0.001 leaves the exponent of avalanches as it is, with a {cut} of 0.002"
        yield measured(statement, known, found.exponent, found.error)


def hawkes_avalanches(lab: Lab) -> Iterator[Claim]:
    results = lab.run("hawkes_avalanches")
    (axes,) = lab.figure("field_hawkes", "Avalanches of a Hawkes network, between gaps of 0.2 s")
    for point, (total, colour) in enumerate(zip(results.sweep["coupling.total"], (BLUE, ORANGE), strict=True)):
        sizes, counts = results.histogram(point=point, gap=0.2)
        law, share = theory.borel_law(total, 3000), counts[sizes <= 10].sum() / counts.sum()
        error = np.sqrt(share * (1 - share) / counts.sum())
        yield measured(
            f"Kossio et al., with {total:g} spikes from one: the share of sizes up to 10", law[:10].sum(), share, error
        )
        edges = np.unique(np.geomspace(1, 3001, 25).round()).astype(int)
        density = np.histogram(sizes, edges - 0.5, weights=counts)[0] / np.diff(edges) / counts.sum()
        axes.plot(np.arange(1, 3001), law, color=GREY, lw=1)
        axes.plot(np.sqrt(edges[:-1] * (edges[1:] - 1)), density, "o", ms=4, color=colour, label=f"{total:g}")
    axes.set(xscale="log", yscale="log", ylim=(1e-7, 1), xlabel="size", ylabel="share")
    axes.legend(title="lines: Borel's law", frameon=False)


EXACT = (two_noises, rates_of_noise, connected_graphs, rounds, order_parameters)
STATISTICAL = (avalanches_under_a_delay, hawkes_avalanches)
