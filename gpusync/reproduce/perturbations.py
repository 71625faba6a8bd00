"""The experiments of the wider field that have stimuli, resources, new draws or Lyapunov exponents."""

from collections.abc import Iterator

import numpy as np

from gpusync import analysis
from gpusync.reproduce import field_theory as theory
from gpusync.reproduce.lab import BLUE, GREY, Claim, Lab, exact, mean_and_error, measured


def stability_of_pairs(lab: Lab) -> Iterator[Claim]:
    results = lab.run("zeitler_stability")
    found, known = analysis.lyapunov(results), theory.antiphase_exponent(results.sweep["coupling.weight"])
    worst = int(np.abs(found.exponents[:, 1] - known).argmax())
    # The vectors' lengths swing within a cycle, by a factor that the span does not average out.
    swing = 2 / (results.config.run.max_time - results.config.record.after)
    statement = "Zeitler et al.'s antiphase: the second exponent, at the worst of 5 weights"
    yield measured(statement, known[worst], found.exponents[worst, 1], found.errors[worst, 1], swing)


def balanced_chaos(lab: Lab) -> Iterator[Claim]:
    found = analysis.lyapunov(lab.run("balanced_chaos"))
    # The known value is a mean over graphs too, with about the same error.
    yield measured("Balanced chaos: the largest exponent", 0.2256, found.exponents[0], np.sqrt(2) * found.errors[0])
    (axes,) = lab.figure("field_chaos", "The Lyapunov spectrum of 100 quadratic neurons")
    axes.plot(found.exponents, ".", color=BLUE)
    axes.axhline(0, color=GREY, lw=1)
    axes.set(xlabel="number", ylabel="exponent")


def recovery(lab: Lab) -> Iterator[Claim]:
    results = lab.run("recovery")
    known = [theory.recovery_time(kick) for kick in results.sweep["stimulus.0.kick"]]
    yield exact("Recovery from a kick: the time of synchrony, for 10 kicks", known, results.convergence_time[:, 0])


def depression(lab: Lab) -> Iterator[Claim]:
    results = lab.run("levina")
    events, firings = np.zeros((2, results.config.run.realizations))
    for realization, rows in results.blocks("histograms", ["value", "size_count"]):
        np.add.at(events, realization, rows["size_count"])
        np.add.at(firings, realization, rows["size_count"] * rows["value"])
    mean, error = mean_and_error(firings / events)
    yield measured("Levina's network: the mean size", 11.16, mean, np.sqrt(2) * error)


def oslo_pile(lab: Lab) -> Iterator[Claim]:
    results = lab.run("oslo_pile")
    rate, stress = (analysis.time_average(results, name) for name in ("rate", "total_stress"))
    yield measured("The Oslo pile: a grain topples each site", 1, float(rate.mean), float(rate.error))
    yield measured("Its height", 26.5, 2 * float(stress.mean), 2 * float(stress.error), 0.05)


def fireflies(lab: Lab) -> Iterator[Claim]:
    results = lab.run("fireflies", {"sweep": {"network.size": [5, 20]}, "run.realizations": 400})
    waits = 100 * results.config.disorder.distributions["threshold"].values
    for point, size in enumerate(results.sweep["network.size"]):
        found = mean_and_error(results["units/mean_interval"][point, :, 0])
        yield measured(f"{size} fireflies: the mean interval, in s", theory.mean_least(waits, size), *found)


EXACT = (recovery, stability_of_pairs, oslo_pile, fireflies)
STATISTICAL = (balanced_chaos, depression)
