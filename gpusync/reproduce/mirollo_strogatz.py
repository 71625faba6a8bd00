"""Mirollo and Strogatz, SIAM J. Appl. Math. 50, 1645 (1990)."""

from collections.abc import Iterator

import numpy as np

import gpusync
from gpusync import analysis
from gpusync.reproduce import theory
from gpusync.reproduce.lab import BLUE, GREEN, ORANGE, Array, Claim, Lab, all_converge, exact, measured

TITLE = "Mirollo and Strogatz 1990"
PERIOD = theory.leaky_period(2, 1)
_STROBED = {"run.stop": "time", "record.observables": ["state"], "record.strobe": 0}


def _from_phases(lab: Lab, starts: Array, changes: dict) -> gpusync.Results:
    return lab.run(
        "mirollo_strogatz_pair", {"sweep": {}, "initial.values": starts, "run.realizations": len(starts)} | changes
    )


def _pair_starts(count: int) -> Array:
    return np.column_stack([np.zeros(count), (np.arange(count) + 0.5) / count])


def linear_pair(lab: Lab) -> Iterator[Claim]:
    starts = _pair_starts(200)
    results = _from_phases(
        lab, starts, _STROBED | {"unit": {"rise": "linear"}, "coupling.weight": 0.1, "run.max_time": 50}
    )
    other = results.observed("state")[:, :40, 1]
    apart = other[:, 0] > 0
    yield exact(
        "Two linear units keep their phase difference, unless one absorbs the other at once",
        other[apart, :1],
        other[apart],
    )


def return_map(lab: Lab) -> Iterator[Claim]:
    starts, weights, curvatures = _pair_starts(2000), np.linspace(0.02, 0.5, 9), [1.0, 3.0, 5.0]
    sweep = {"unit.b": curvatures, "coupling.weight": weights}
    results = _from_phases(lab, starts, _STROBED | {"sweep": sweep, "run.max_time": 1.0})
    slopes, fixed = np.zeros((2, len(curvatures), len(weights)))
    for point in np.ndindex(slopes.shape):
        after = theory.log_phase(results.observed("state", point)[:, 0, 1], curvatures[point[0]])
        slopes[point], intercept = np.polyfit(starts[after > 0, 1], after[after > 0], 1)
        fixed[point] = intercept / (1 - slopes[point])
    b = np.array(curvatures)[:, None]
    yield exact("Two units, log rise: the return map has the slope e^(2 b eps)", theory.stretch(weights, b, 2), slopes)
    yield exact("Fig. 4: its repeller is that of eq. 2.17", theory.repeller(weights, b), fixed)

    (axes,) = lab.figure("mirollo_strogatz_4", f"{TITLE}, Fig. 4")
    fine = np.linspace(0, 0.52, 100)
    for curvature, found, colour in zip(curvatures, fixed, (BLUE, ORANGE, GREEN), strict=True):
        axes.plot(fine, theory.repeller(fine, curvature), color=colour, lw=1)
        axes.plot(weights, found, "o", color=colour, label=f"b = {curvature:g}")
    axes.set(xlabel="pulse strength", ylabel="phase of the repeller")
    axes.legend(title="lines: eq. 2.17", frameon=False)


def stable_point(lab: Lab) -> Iterator[Claim]:
    for weight, b, what in ((0.05, -2.0, "b"), (-0.05, 2.0, "eps")):
        changes = {"unit.b": b, "coupling.weight": weight, "run.stop": "locked", "record.final_state": True}
        results = _from_phases(lab, _pair_starts(20)[6:14], changes)
        phase = theory.log_phase(results.final_state[:, 1], b)
        yield exact(f"A negative {what} makes that point the attractor", theory.repeller(weight, b), phase)


def expansion(lab: Lab) -> Iterator[Claim]:
    units, weight, b = 5, 0.01, 3.0
    starts = np.arange(units) / units + np.random.default_rng(0).uniform(-0.02, 0.02, (30, units)) * (
        np.arange(units) > 0
    )
    changes = {"network": {"kind": "all_to_all", "size": units}, "coupling.weight": weight, "run.max_time": 1.0}
    after = theory.log_phase(_from_phases(lab, starts, _STROBED | changes).observed("state")[:, 0], b)
    factors = np.linalg.norm(np.diff(after, axis=0), axis=1) / np.linalg.norm(np.diff(starts, axis=0), axis=1)
    yield exact(
        "Five units, log rise: the return map stretches all distances alike (eq. 3.13)",
        theory.stretch(weight, b, units),
        factors,
    )


def pacemaker(lab: Lab) -> Iterator[Claim]:
    results = lab.run("mirollo_strogatz_pacemaker", {"run.realizations": lab.pick(200, 10_000)})
    fastest = theory.leaky_period(results.config.unit.drive.max(), 1)
    yield exact("With unequal rates, the period is that of the fastest unit", fastest, results.period)


def theorem(lab: Lab) -> Iterator[Claim]:
    count = {"run.realizations": lab.pick(1000, 100_000)}
    yield all_converge(
        "A concave rise and excitation synchronize",
        lab.run("mirollo_strogatz", count),
        lab.run("mirollo_strogatz_pair", count),
    )
    yield all_converge(
        "They do with unequal pulses", lab.run("mirollo_strogatz_unequal", count | {"coupling.cap": None})
    )
    yield all_converge(
        "They do when a group's pulses do not add", lab.run("mirollo_strogatz_unequal", count | {"disorder": {}})
    )
    yield all_converge("A ring of 20 synchronizes too", lab.run("mirollo_strogatz_ring", count))


def time_scaling(lab: Lab) -> Iterator[Claim]:
    """The law is for weak coupling. Each point has its own seed, so that their errors are independent."""
    for key, values, name in (
        ("coupling.weight", 1e-4 * 2.0 ** np.arange(4), "eps"),
        ("unit.b", 0.125 * 2.0 ** np.arange(4), "b"),
    ):
        base = {"sweep": {}, "coupling.weight": 1e-3, "run.realizations": lab.pick(2000, 20_000), "run.max_time": 1e6}
        runs = [
            lab.run("mirollo_strogatz_pair", base | {key: value, "run.seed": seed}) for seed, value in enumerate(values)
        ]
        fit = analysis.fit_scaling(runs, key)
        yield measured(f"The exponent of the time to synchronize against {name}", -1, fit.exponent, fit.error)


def _draw_one_run(lab: Lab, results: gpusync.Results) -> None:
    """Draws the first realization that synchronizes about when the paper's run did."""
    realization = int(np.argmax(np.abs(results.convergence_time / PERIOD - 9) < 0.5))
    changes = {
        "run.first_realization": realization,
        "run.realizations": 1,
        "run.max_time": 12 * PERIOD,
        "record.events": True,
    }
    one = lab.run("mirollo_strogatz", _STROBED | changes)
    counts, states, spread = lab.figure("mirollo_strogatz_5_6", f"{TITLE}, Figs. 5 and 6", columns=3)
    events = one.events()
    counts.hist(events["time"] / PERIOD, np.arange(121) / 10, weights=events["size"], color=BLUE)
    counts.set(xlabel="time / natural period", ylabel="units firing", title=f"Realization {realization}")
    for firing, colour in zip((1, 7, 10), (BLUE, ORANGE, GREEN), strict=True):
        states.plot(
            np.sort(one.observed("state")[0, firing - 1]), ".", color=colour, label=f"firing {firing} of unit 0"
        )
    states.set(xlabel="units, in order of state", ylabel="state")
    states.legend(frameon=False)
    spread.hist(results.convergence_time / PERIOD, np.arange(5, 25, 0.25), color=BLUE)
    spread.axvline(9, color=ORANGE, label="the paper's one run")
    spread.set(xlabel="time to synchrony / natural period", ylabel="starts")
    spread.legend(frameon=False)


def hundred_oscillators(lab: Lab) -> Iterator[Claim]:
    count = {"run.realizations": lab.pick(10_000, 1_000_000)}
    results = lab.run("mirollo_strogatz", count)
    times, chained = (
        analysis.convergence_times(results),
        analysis.convergence_times(lab.run("mirollo_strogatz", count | {"coupling.chain": True})),
    )
    as_early = float((results.convergence_time / PERIOD < 9.5).mean())
    low, high = np.array(times.intervals[0.5]) / PERIOD
    ours = f"median {times.median / PERIOD:.2f} ({low:.2f} to {high:.2f}); {as_early:.0%} of starts by 9.5"
    # The paper shows one run, so it agrees if such a run is not among the rarest 2.5%.
    yield Claim(
        "Figs. 5 and 6: periods until 100 units synchronize, with eps = 0.3 / N",
        "about 9, in one run",
        ours,
        as_early > 0.025,
    )
    printed = lab.run("mirollo_strogatz", {"coupling.weight": 0.3, "run.realizations": 1000}).convergence_time / PERIOD
    yield Claim(
        "The same with eps = 0.3, as printed", "about 9", f"at most {printed.max():.2f}", bool(printed.max() > 8.5)
    )
    sooner = bool(chained.intervals[0.5][1] < times.intervals[0.5][0])
    yield Claim("Chain reactions hasten synchrony", "sooner", f"median {chained.median / PERIOD:.2f} periods", sooner)
    _draw_one_run(lab, results)


EXACT = (linear_pair, return_map, stable_point, expansion, pacemaker)
STATISTICAL = (theorem, time_scaling, hundred_oscillators)
