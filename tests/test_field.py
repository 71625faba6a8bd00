"""Noise, lost pulses, quadratic units, phase responses, the stop rules and the measures of activity."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import gpusync
from gpusync import analysis
from gpusync.reproduce import field_theory as theory
from gpusync.reproduce.lab import firing_times
from tests.random_models import KINDS, random_model
from tests.support import all_to_all, assert_agree, assert_same_bits, both, engines_of, graph, lattice, model

UNLIKELY = 1e-3
PAIR = {"network": {"kind": "pair"}, "unit": {"rise": "leaky", "leak": 1, "drive": [2, 1.2]}}


def test_the_formulas_give_the_known_numbers():
    drives = theory.lorentzian_quantiles(500, -5)
    assert [theory.splay_period(5), theory.splay_period(None)] == pytest.approx([0.8191598986, 0.8191225498], abs=1e-10)
    assert theory.avalanche_law(10, 0.8) @ np.arange(1, 11) == pytest.approx(3.571429)
    assert theory.speed_limit(1024, 32) == (pytest.approx(1.1432749365), pytest.approx(0.760, abs=5e-4))
    assert theory.shot_noise_rate(5, 0.2) == pytest.approx(0.505812)
    assert theory.cascade_sizes(4, 0.5) == pytest.approx([0.4347488, 0.1830256, 0.1719348, 0.2102908])
    assert theory.quadratic_firings([0.2, 0.6], -0.5, 4) == pytest.approx(
        [1.2566370614, 3.0007569712, 4.8857125633, 6.6298324730]
    )
    assert [theory.quadratic_rate(drives, 15, guess) for guess in (0, 2)] == pytest.approx([0.0676, 0.9918], abs=1e-4)
    assert theory.self_excited_period(1.5, 0.1, 0.5) == pytest.approx(0.9961654511)


def kick_times(size, **changes):
    """Every kick makes its unit fire."""
    changes |= {"network.size": size, "noise.weight": 1, "run.realizations": 2, "record.spikes": True}
    return firing_times(gpusync.run(model("random_kicks", changes | {"run.max_time": 500})).spikes(1))


def test_each_unit_has_a_poisson_process_of_its_own():
    few, many = kick_times(2), kick_times(20)
    assert np.concatenate(few) == pytest.approx(np.concatenate(many[:2]), abs=1e-9)
    gaps = np.array([np.diff(times[:801]) for times in many])
    assert stats.kstest(gaps.ravel(), stats.expon(scale=0.5).cdf).pvalue > UNLIKELY
    assert stats.pearsonr(gaps[:, 1:].ravel(), gaps[:, :-1].ravel()).pvalue > UNLIKELY
    assert stats.pearsonr(gaps[1:].ravel(), gaps[:-1].ravel()).pvalue > UNLIKELY


def test_rare_kicks_keep_their_times_under_a_strong_leak():
    changes = {"unit.leak": 50, "noise": {"rate": 0.01, "weight": 1}, "run.realizations": 2, "record.spikes": True}
    assert_agree(*both(model("shot_noise", changes | {"run.max_time": 500})))


def test_a_noisy_run_has_the_same_bits_for_any_threads_and_samples():
    config = model(random_model(KINDS["windows_noise"], 3), {"run.max_time": 6})
    first = gpusync.run(config, backend="cpu", threads=1)
    assert_same_bits(first, gpusync.run(config, backend="cpu", threads=3, batch_size=2))
    watched = gpusync.run(config.replace({"record.times": np.linspace(0, 6, 77)}), backend="cpu")
    assert watched["spikes/time"].tobytes() == first["spikes/time"].tobytes()


@pytest.mark.proof
def test_a_small_network_of_brunels_kind_agrees_with_numpy():
    changes = {
        "network.size": 60,
        "network.in_degree": 40,
        "noise": {"rate": 2000, "weight": 0.1},
        "run.max_time": 0.06,
    }
    config = model("brunel", changes | {"coupling.weight": 0.05, "record": {"spikes": True, "final_state": True}})
    assert engines_of(config) == ["windows"]
    assert_agree(*both(config))


def test_repeated_links_lose_their_pulses_apart(backend):
    config = model(graph(2, [[0, 1]] * 2, [0.5, 0], 0.6, drive=[1, 0]), coupling={"weight": 0.25, "probability": 0.5})
    arrived = gpusync.run(config.replace({"run.realizations": 1000}), backend=backend).final_state[:, 1] * 4
    assert stats.chisquare(np.bincount(arrived.astype(int)), [250, 500, 250]).pvalue > UNLIKELY


@given(drive=st.floats(-4, 4), start=st.floats(0, 0.98), time=st.floats(0.01, 2))
def test_a_quadratic_unit_follows_its_equation(backend, drive, start, time):
    def rate(_, x):
        return (np.cos(np.pi * x) ** 2 + drive * np.sin(np.pi * x) ** 2) / np.pi

    turns = integrate.solve_ivp(rate, (0, time), [start], "DOP853", rtol=1e-12, atol=1e-12).y[0, -1]
    config = model(graph(1, [], [start], time), unit={"rise": "quadratic", "drive": drive})
    results = gpusync.run(config, backend=backend)
    if results.status[0] == 4:  # it fell silent, and ended at its last firing
        assert (drive <= 0, results.n_firings[0] >= int(turns)) == (True, True)
    else:
        assert results.n_firings[0] + results.final_state[0, 0] == pytest.approx(turns, abs=1e-8)


def test_lorentzian_drives_are_drawn_and_recorded(backend):
    draws = {"drive": {"distribution": "lorentzian", "centre": -5, "half_width": 2, "high": 0}}
    config = model(all_to_all(2000, 0, 1e-9), {"unit.rise": "quadratic", "record.units": True}, disorder=draws)
    known = stats.cauchy(-5, 2)
    drives = gpusync.run(config, backend=backend)["units/drive"][0]
    assert stats.kstest(drives, lambda value: known.cdf(value) / known.cdf(0)).pvalue > UNLIKELY


@pytest.mark.parametrize(("response", "expected"), [("phase", 0.0412214748), ("table", 0.0546)])
def test_a_response_curve_as_a_map_and_as_a_flow(backend, response, expected):
    coupling = {"response": response, "response_curve": lambda phase: -np.sin(2 * np.pi * phase)}
    config = model(graph(2, [[1, 0, 0.1]], [0.1, 1], 1e-12), coupling=coupling)
    assert gpusync.run(config, backend=backend).final_state[0, 0] == pytest.approx(
        expected, abs=1e-4 * (response == "table") + 2e-8
    )


@pytest.mark.parametrize(
    ("weights", "period"), [([0, 0.15], 2 * np.log(2)), ([-0.5, -0.5], np.log(2))], ids=["2:1", "silenced"]
)
def test_periodic_finds_cycles_that_are_no_lock(weights, period):
    config = model(PAIR, coupling={"weight": weights}, run={"stop": "periodic", "max_time": 100, "realizations": 3})
    results, numpy = both(config.replace({"record.spikes": True}))
    assert_agree(results, numpy)
    assert results.period == pytest.approx(period, abs=1e-8)
    assert (results.convergence_time < results.end_time - period).all()
    (only,) = analysis.census(results).attractors
    assert np.isfinite(only.offsets).sum(axis=1).tolist() == ([2, 1] if weights[0] == 0 else [1, 0])
    assert 'run.stop = "periodic"' in repr(gpusync.run(config.replace({"run.stop": "locked"}), backend="numpy"))


@given(first=st.integers(1, 40), second=st.integers(1, 40))
def test_the_period_is_the_shortest_however_long(first, second):
    config = model(graph(2, [], [0.123, 0.456], 1000, drive=[first / 8, second / 8]), {"run.stop": "periodic"})
    results, period = gpusync.run(config), Fraction(first, second).numerator * 8 / first
    assert results.period[0] == pytest.approx(period, abs=1e-9)
    assert results.convergence_time[0] <= period


def test_a_drift_is_no_cycle(backend):
    config = model(graph(2, [[0, 1, -0.6]], [0, 0], 40, drive=[1, 0.5]), {"run.stop": "periodic"})
    assert gpusync.run(config, backend=backend).status[0] == 2


def test_an_alternating_approach_is_not_taken_for_a_double_cycle():
    coupling = {"response": "phase", "response_curve": [[0, 0.975], [1, -0.975]]}  # a slope of -0.95 at each firing
    config = model(graph(2, [[0, 1, 1]], [0, 0.3], 5000), {"run.stop": "periodic"}, coupling=coupling)
    assert gpusync.run(config).period[0] == pytest.approx(1, abs=1e-8)


@pytest.mark.parametrize(("spread", "end"), [(0.3, 0.5), (0.29, np.nan), (0.7, 0.5)])
def test_synchrony_within_a_spread(backend, spread, end):
    config = model(graph(3, [], [0.8, 0.5, 0.6], 5), {"run.stop": "synchrony", "run.spread": spread})
    assert gpusync.run(config, backend=backend).convergence_time[0] == pytest.approx(end, nan_ok=True)


@pytest.fixture(scope="module")
def active(tmp_path_factory):
    changes = {
        "network.size": 30,
        "unit.drive": None,
        "disorder.drive": {"distribution": "normal", "mean": 0.2, "std": 0.5},
    }
    changes |= {"run.max_time": 40, "run.realizations": 6, "sweep": {"noise.rate": [1, 5]}, "record.spikes": True}
    changes |= {"record.observables": ["firings", "order_parameter", "total_stress"], "record.times": np.arange(41)}
    return gpusync.run(model("shot_noise", changes), tmp_path_factory.mktemp("active") / "active.h5")


def test_the_units_figures_are_those_of_their_spikes(active):
    spikes = active.spikes(3, 0)
    times = [spikes["time"][spikes["unit"] == unit] for unit in range(30)]
    assert {min(len(each), 3) for each in times} == {0, 1, 2, 3}
    assert active["units/firings"][0, 3].tolist() == list(map(len, times))
    means = [np.diff(each).mean() if len(each) > 1 else np.nan for each in times]
    cvs = [stats.variation(np.diff(each)) if len(each) > 2 else np.nan for each in times]
    np.testing.assert_allclose([active["units/mean_interval"][0, 3], active["units/cv"][0, 3]], [means, cvs], 1e-9)
    assert active.to_pandas("units")["firings"].sum() == len(active["spikes/time"])


def test_rates_and_time_averages_agree_with_one_another(active, cli):
    average, units, population = (
        analysis.time_average(active, "rate"),
        analysis.unit_rates(active, 1),
        analysis.population_rate(active, 1),
    )
    assert average.mean[1] == pytest.approx(units.mean_rate) == population.rate[20:].mean()
    assert average.error[1] == pytest.approx(units.rate_error) == stats.sem(units.rate.mean(axis=1))
    stress = active.observed("total_stress", 0)[:, 20:]
    assert json.loads(cli("average", active.path, "--json").out)[0]["total_stress"] == pytest.approx(stress.mean())
    assert json.loads(cli("rates", active.path, "--json").out)[1]["mean_cv"] == units.mean_cv
    assert "has no groups" in cli("average", active.path, "--of", "groups", expect=2).err


def test_one_realization_gets_its_error_from_batches():
    changes = {
        "run.realizations": 1,
        "noise.weight": 1,
        "record.observables": ["firings"],
        "sweep": {"run.seed": list(range(40))},
    }
    found = analysis.time_average(
        gpusync.run(model("random_kicks", changes | {"run.max_time": 50, "record.times": np.arange(51)})), "rate"
    )
    assert stats.ttest_1samp(found.error**2, 2 / 500).pvalue > UNLIKELY  # the variance of a Poisson count


@pytest.mark.parametrize(("point", "panels"), [(None, 8), (1, 8)])
def test_the_plots_of_activity(active, point, panels):
    drawn = analysis.plot(active, point=point).axes
    assert len(drawn) == panels
    assert all(axes.get_xlabel() and axes.get_ylabel() and axes.has_data() for axes in drawn)


def test_the_census_merges_permutations_and_gives_the_clusters():
    results = gpusync.run(
        model("clusters", {"network.size": 12, "sweep": {}, "coupling.delay": 0.3, "record.spikes": True})
    )
    merged, apart = analysis.census(results), analysis.census(results, symmetry=False)
    sizes = []
    for k, period in enumerate(results.period):
        turns = np.exp(2j * np.pi * np.array([each[-1] for each in firing_times(results.spikes(k))]) / period)
        together = np.unique(np.abs(turns - turns[:, None]) < 1e-3, axis=0)
        sizes.append(tuple(sorted(together.sum(axis=1), reverse=True)))
    assert {each.clusters: each.count for each in merged.attractors} == {each: sizes.count(each) for each in sizes}
    assert len(apart.attractors) > 3 * len(merged.attractors)


def test_the_census_merges_shifts_of_a_torus():
    rows, columns = np.indices((4, 4))
    dominoes = 0.2 + 0.45 * ((rows + columns // 2) % 2)
    starts = [np.roll(dominoes, shift, 1) for shift in range(4)] + [dominoes.T]
    results = gpusync.run(model("corral_chessboard", {"initial.values": starts, "run.realizations": 5}))
    assert [each.count for each in analysis.census(results).attractors] == [2, 2, 1]
    assert [each.count for each in analysis.census(results, symmetry=True).attractors] == [4, 1]
    with pytest.raises(gpusync.InputError, match="on a torus"):
        analysis.census(
            gpusync.run(model(lattice(boundary="open", max_time=0.1), {"run.stop": "locked"}), backend="numpy"),
            symmetry=True,
        )


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise.rate": 1}, "need each other"),
        ({"noise": {"rate": 1, "weight": {"distribution": "normal", "mean": 1}}}, "noise.weight.std: is required"),
        ({"noise": {"rate": 1, "weight": "big"}}, "noise.weight: must be a number"),
        ({"coupling.probability": 1.5}, "coupling.probability"),
        ({"coupling.shape": "exponential"}, "needs a width"),
        ({"unit.rise": "quadratic", "initial.high": 2}, "no states above 1"),
        ({"unit": {"rise": "quadratic", "drive": -1}, "initial.variable": "phase"}, "fire by themselves"),
        ({"unit.rise": "quadratic", "coupling.response": "scaled_phase"}, "do not act on x"),
        ({"coupling.response": "phase", "coupling.response_curve": [[0, 0], [6.28, 0]]}, "a cycle is 1"),
        ({"disorder.strength": {"distribution": "lorentzian", "centre": 1, "half_width": 1}}, "a low and a high"),
        ({"coupling.colour": 1}, "the keys of coupling are weight, "),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(gpusync.InputError, match=message):
        model(lattice(), changes)
