"""Well-known experiments beyond the five papers, each from a shipped config."""

from collections.abc import Iterator

import numpy as np

import gpusync
from gpusync import analysis
from gpusync.reproduce import field_theory as theory
from gpusync.reproduce import formulas, measures, perturbations
from gpusync.reproduce.lab import (
    BLUE,
    GREY,
    ORANGE,
    STANDARD_ERRORS,
    Array,
    Claim,
    Lab,
    exact,
    firing_times,
    mean_and_error,
    measured,
)

TITLE = "The wider field"


def _size_counts(results: gpusync.Results) -> Array:
    """The counts of the sizes from 1 to N, for each realization."""
    counts = np.zeros((results.config.run.realizations, results.config.network.units + 1))
    for realization, rows in results.blocks("histograms", ["value", "size_count"]):
        np.add.at(counts, (realization, np.minimum(rows["value"], counts.shape[1] - 1)), rows["size_count"])
    return counts[:, 1:]


def splay_state(lab: Lab) -> Iterator[Claim]:
    yield exact("Splay state: the period of 5 units", theory.splay_period(5), lab.run("splay_state").period)
    changes = {
        "network.size": 100,
        "run": {"realizations": 8, "max_time": 3000},
        "record": {"units": True, "after": 1000},
    }
    periods = lab.run("splay_state", changes)["units/mean_interval"].mean(axis=1)
    yield measured(
        "That of 100 units is the one of infinitely many", theory.splay_period(None), *mean_and_error(periods), 1e-6
    )


def partial_synchrony(lab: Lab) -> Iterator[Claim]:
    results = lab.run("partial_synchrony")
    narrowness, cv = 1 / results.sweep["coupling.width"], results["units/cv"].mean(axis=2)
    varies = cv.min(axis=1) > 10 * cv[narrowness < 7].max()
    below, above = narrowness[~varies].max(), narrowness[varies].min(initial=np.inf)
    yield Claim(
        "The intervals start to vary at a 1 / width of",
        "8.341",
        f"between {below:.1f} and {above:.1f}",
        bool(below < 8.341 < above),
    )


def avalanche_law(lab: Lab) -> Iterator[Claim]:
    counts, law = _size_counts(lab.run("avalanche_law")), theory.avalanche_law(10, 0.8)
    shares, sizes = counts / counts.sum(axis=1, keepdims=True), np.arange(1, 11)
    yield measured("Avalanche law: the share of size 1", law[0], *mean_and_error(shares[:, 0]))
    yield measured("The mean size", law @ sizes, *mean_and_error(shares @ sizes))
    (axes,) = lab.figure("field_avalanche_law", "The avalanche law, for N = 10 and a total of 0.8")
    axes.plot(sizes, law, color=GREY, lw=1, label="the law")
    axes.plot(sizes, shares.mean(axis=0), "o", color=BLUE, label="gpusync")
    axes.set(xlabel="size", ylabel="share", yscale="log")
    axes.legend(frameon=False)


def speed_limit(lab: Lab) -> Iterator[Claim]:
    results, (period, shrinking) = lab.run("speed_limit"), theory.speed_limit(1024, 32)
    cycles = np.array([firing_times(results.spikes(k)) for k in range(results.config.run.realizations)])
    yield exact("Speed limit: the synchronous period", period, cycles[:, :, -1] - cycles[:, :, -2])
    spreads = cycles.std(axis=1)
    # The formula is for the edge of a large matrix's spectrum, and 55 cycles see a little less.
    yield measured(
        "Deviations shrink in a cycle by",
        shrinking,
        *mean_and_error((spreads[:, 55] / spreads[:, 0]) ** (1 / 55)),
        0.02,
    )


def small_world(lab: Lab) -> Iterator[Claim]:
    results = lab.run("small_world")
    died, count = (results.status == 4).mean(axis=1), results.config.run.realizations
    noise = STANDARD_ERRORS * np.sqrt(2 * 0.25 / count)
    rises = (np.diff(died) > -noise).all() and died[-1] - died[0] > noise
    ours = f"{died[0]:.0%} die at 0.05 a unit, and {died[-1]:.0%} at 0.3"
    yield Claim("Small world: shortcuts make activity die", "more often", ours, bool(rises))


def balanced_inhibition(lab: Lab) -> Iterator[Claim]:
    found = analysis.unit_rates(lab.run("balanced_inhibition"))
    # The known rate is that of one graph, so it may be off by as much as graphs differ.
    yield measured("Balanced inhibition: the rate", 0.1353, found.mean_rate, found.rate.mean(axis=1).std(ddof=1))


def brunel(lab: Lab) -> Iterator[Claim]:
    results = lab.run("brunel")
    rate = analysis.time_average(results, "rate")
    yield measured("Brunel's network: the rate of NEST's exact model, in Hz", 38.8, float(rate.mean), float(rate.error))
    population, units = lab.figure("field_brunel", "Brunel's network", columns=2)
    found = analysis.population_rate(results)
    population.plot(found.time[:300], found.rate[:300], color=BLUE, lw=1)
    population.set(xlabel="time (s)", ylabel="population rate (Hz)")
    units.hist(results["units/cv"].ravel(), 40, color=BLUE)
    units.set(xlabel="CV of a unit's intervals", ylabel="units")


def kicks(lab: Lab) -> Iterator[Claim]:
    found = analysis.unit_rates(lab.run("random_kicks"))
    yield measured("Shots of 1/4 at the rate 2: the rate", 2 / 4, found.mean_rate, found.rate_error)
    yield measured("The CV", 1 / np.sqrt(4), found.mean_cv, found.cv_error)
    found = analysis.unit_rates(lab.run("shot_noise"))
    yield measured("Shot noise: the rate", theory.shot_noise_rate(5, 0.2), found.mean_rate, found.rate_error)


def lost_pulses(lab: Lab) -> Iterator[Claim]:
    counts = _size_counts(lab.run("lost_pulses"))
    for size, known in enumerate(theory.cascade_sizes(4, 0.5), 1):
        yield measured(
            f"Lost pulses: the share of size {size}", known, *mean_and_error(counts[:, size - 1] / counts.sum(axis=1))
        )


def quadratic_pair(lab: Lab) -> Iterator[Claim]:
    times = lab.run("quadratic_pair").spikes()["time"][:4]
    yield exact("Quadratic pair: the first four firings", theory.quadratic_firings([0.2, 0.6], -0.5, 4), times)


def bistability(lab: Lab) -> Iterator[Claim]:
    """The two states are reached from two starts, and by a step of the drive from the quiet one."""
    drives = theory.lorentzian_quantiles(500, -5)
    started, switched = (
        lab.run(name, {"disorder": {}, "unit.drive": drives}) for name in ("quadratic_bistability", "quadratic_switch")
    )
    by_drive, by_time = lab.figure("field_bistability", "Two states of 500 quadratic neurons", columns=2)
    for point, (name, step, colour) in enumerate((("quiet", "without a", BLUE), ("active", "after the", ORANGE))):
        known = theory.quadratic_rate(drives, 15, 2 * point)
        rates = [analysis.unit_rates(results, point) for results in (started, switched)]
        statements = f"Quadratic neurons: the rate of the {name} state", f"The switch: the rate {step} step"
        for statement, found in zip(statements, rates, strict=True):
            # The formula takes the pulses for a steady current, which is right to about 1 / N.
            yield measured(statement, known, found.mean_rate, min(found.rate_error, 1 / 500), 1 / 500)
        by_drive.plot(drives, rates[0].rate.mean(axis=0), ".", color=colour, label=name)
        by_drive.plot(drives, np.sqrt(np.maximum(drives + 15 * known, 0)) / np.pi, color=GREY, lw=1)
        rate = analysis.population_rate(switched, point)
        by_time.plot(rate.time, rate.rate, color=colour, lw=1)
    by_drive.set(xlabel="drive", ylabel="rate", xlim=(-25, 15), ylim=(-0.05, 1.9))
    by_drive.legend(title="lines: the formula", frameon=False)
    by_time.set(xlabel="time", ylabel="population rate", title="a step of the drive from t = 10 to 40")


def single_units(lab: Lab) -> Iterator[Claim]:
    known = theory.self_excited_period(1.5, 0.1, 0.5)
    yield exact("An exponential pulse onto itself: the period", known, lab.run("exponential_pulse").period)
    phases = np.linspace(0, 1, 1001)
    changes = {"network.size": 2, "initial.values": [0.1, 1], "run": {"max_time": 1e-12}, "record.final_state": True}
    changes |= {"coupling.response_curve": np.column_stack([phases, -np.sin(2 * np.pi * phases)])}
    state = lab.run("phase_response", changes).final_state[0, 0]
    yield exact("A phase response moves the phase 0.1 to", 0.1 - 0.1 * np.sin(0.2 * np.pi), state)


def forced_unit(lab: Lab) -> Iterator[Claim]:
    results = lab.run("forced_unit")
    drives, periods = results.sweep["unit.drive.1"], results.period
    yield exact("A forced unit with a drive of 1.2 locks 2:1", 2 * np.log(2), periods[np.isclose(drives, 1.2)])
    locked = drives[(np.abs(periods - np.log(2)) < 1e-8).all(axis=1)]
    # At either end of the range the lock is marginal, so the grid's next point counts too.
    agrees = abs(locked.min() - 1.7) < 0.0101 and abs(locked.max() - 2) < 0.0101 and np.diff(locked).max() < 0.0101
    yield Claim("It locks 1:1 for drives", "1.7 to 2", f"{locked.min():.2f} to {locked.max():.2f}", bool(agrees))


def clusters(lab: Lab) -> Iterator[Claim]:
    results = lab.run("clusters")
    for point, known in enumerate(((8,), (4,), (2, 3), (2,))):
        found = analysis.census(results, point).attractors
        counts = np.bincount([len(each.clusters) for each in found], [each.count for each in found])
        yield Claim(
            f"Clusters at a delay of {results.sweep['coupling.delay'][point]:g}",
            f"typically {' or '.join(map(str, known))}",
            f"{counts.argmax()}, in {counts.max():.0f} of {results.config.run.realizations} starts",
            bool(counts.argmax() in known),
        )


EXACT = (
    quadratic_pair,
    single_units,
    forced_unit,
    kicks,
    lost_pulses,
    avalanche_law,
    *perturbations.EXACT,
    *formulas.EXACT,
    *measures.EXACT,
)
STATISTICAL = (
    splay_state,
    partial_synchrony,
    speed_limit,
    small_world,
    balanced_inhibition,
    bistability,
    clusters,
    brunel,
    *perturbations.STATISTICAL,
    *formulas.STATISTICAL,
    *measures.STATISTICAL,
)
