"""Statistics against known answers and against other libraries."""

import warnings

import numpy as np
import pytest
from scipy import special, stats

import gpusync
from gpusync import analysis
from gpusync.analysis import avalanches, survival
from gpusync.store import reading
from tests.support import graph, lattice, model


@pytest.fixture(scope="module")
def ensembles():
    config = model("mirollo_strogatz", {"run.realizations": 400})
    return gpusync.run(config), gpusync.run(config.replace({"run.max_time": 8.5}))


def test_quantiles_are_those_of_all_the_starts_or_not_given(ensembles):
    whole, cut = ensembles
    complete, censored = analysis.convergence_times(whole), analysis.convergence_times(cut)
    assert 0.5 < (cut.status == 1).mean() < 0.75
    for quantile, value in complete.quantiles.items():
        assert value == pytest.approx(np.quantile(whole.convergence_time, quantile))
        assert censored.quantiles[quantile] == value if quantile <= 0.5 else np.isnan(censored.quantiles[quantile])
        expected = stats.quantile_test(whole.convergence_time, p=quantile).confidence_interval(0.95)
        assert complete.intervals[quantile] == (expected.low, expected.high)
    assert complete.mean == pytest.approx(whole.convergence_time.mean())
    assert np.isnan(censored.mean)
    assert cut.summary()["convergence_time"]["mean"] is None
    assert "mean" not in repr(cut).split("\n", 1)[1]


def test_the_survival_curve_is_kaplan_and_meiers(ensembles):
    cut = ensembles[1]
    curve = analysis.survival_curve(cut)
    expected = stats.ecdf(stats.CensoredData.right_censored(cut.end_time, cut.status != 1)).sf
    assert curve.surviving == pytest.approx(expected.evaluate(curve.time))
    assert (curve.time[0], curve.time[-1]) == (0, 8.5)
    interval = stats.binomtest(int((cut.status != 1).sum()), 400).proportion_ci(method="wilson")
    assert (curve.low[-1], curve.high[-1]) == pytest.approx(interval)


def test_too_few_realizations_give_an_open_interval():
    assert survival._bracketing_ranks(3, 0.5, 0.95) == (-1, 3)


def test_a_known_scaling_is_found_along_a_sweep_and_across_files():
    """Time runs as 1 / drive, exactly."""
    config = model("mirollo_strogatz_pair", {"sweep": {}, "coupling.weight": 0.05, "run.realizations": 50})
    fit = analysis.fit_scaling(gpusync.run(config.replace({"sweep": {"unit.drive": [1e-6, 1, 2, 5]}})))
    assert (fit.exponent, fit.error, fit.left_out.tolist()) == (pytest.approx(-1), pytest.approx(0, abs=1e-9), [1e-6])
    runs = [gpusync.run(config.replace({"unit.drive": drive, "run.seed": drive})) for drive in (1, 4, 16)]
    fit = analysis.fit_scaling(runs, "unit.drive")
    assert 0.01 < fit.error < 0.3
    assert abs(fit.exponent + 1) < 3 * fit.error


@pytest.mark.parametrize("exponent", [-0.5, 0.5, 1, 1.8, 6])
def test_the_normalizing_sums_are_exact(exponent):
    ends, terms = np.array([7, 100, 518, 519, 520, 90_000]), (np.arange(7, 90_001) / 7) ** -float(exponent)
    assert avalanches.power_sums(exponent, 7, ends) == pytest.approx(np.cumsum(terms)[ends - 7], rel=1e-12)
    if exponent > 1:
        assert avalanches.power_sums(exponent, 7, np.inf) == pytest.approx(
            special.zeta(exponent, 7) * 7**exponent, rel=1e-12
        )


def histogram(sizes):
    return np.unique(sizes, return_counts=True)


@pytest.mark.parametrize("exponent", [1.5, 2.0, 3.0])
def test_a_known_exponent_is_recovered(exponent):
    fit = analysis.fit_power_law(*histogram(np.random.default_rng(0).zipf(exponent, 200_000)), smallest=1)
    assert abs(fit.exponent - exponent) < 4 * (exponent - 1) / np.sqrt(200_000)
    assert fit.log_likelihood_ratio > 0


def test_a_billion_events_are_fitted_from_their_histogram():
    sizes = np.arange(1, 100_001)
    counts = np.random.default_rng(0).multinomial(10**9, (shares := np.maximum(sizes, 20) ** -1.8) / shares.sum())
    fit = analysis.fit_power_law(sizes, counts, largest=100_000)
    assert fit.smallest >= 20
    assert abs(fit.exponent - 1.8) < 4 * 0.8 / np.sqrt(fit.events)


def test_an_exponential_is_told_from_a_power_law():
    fit = analysis.fit_power_law(*histogram(np.random.default_rng(0).geometric(0.05, 50_000)), smallest=5)
    assert fit.log_likelihood_ratio < 0
    assert fit.exponential_rate == pytest.approx(-np.log(0.95), rel=4 / np.sqrt(fit.events))


@pytest.mark.parametrize("largest", [None, 300])
def test_the_fit_is_that_of_the_powerlaw_package(largest):
    import powerlaw

    sizes = np.random.default_rng(1).zipf(2.2, 20_000)
    ours = analysis.fit_power_law(*histogram(sizes), smallest=3, largest=largest)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        theirs = powerlaw.Fit(sizes, discrete=True, xmin=3, xmax=largest, estimate_discrete=False, verbose=False)
        assert ours.exponent == pytest.approx(theirs.power_law.alpha, abs=1e-3)
        assert ours.log_likelihood_ratio * ours.events == pytest.approx(
            theirs.distribution_compare("power_law", "exponential")[0], rel=1e-2
        )


def test_the_error_is_that_between_realizations_not_between_events(monkeypatch):
    """A locked lattice repeats its events, so running it ten times as long adds no information."""
    config = model(lattice((12, 12), weight=0.2, max_time=2), {"record": {"after": 1}, "run.realizations": 40})
    short, long = (
        analysis.fit_avalanches(gpusync.run(config.replace({"run.max_time": end})), smallest=1, largest=30)
        for end in (2, 11)
    )
    assert (long.events, long.error) == (10 * short.events, pytest.approx(short.error, rel=1e-3))
    others = gpusync.run(config.replace({"sweep": {"run.seed": list(range(30))}}))
    exponents = [analysis.fit_power_law(*others.histogram("size", k), 1, 30).exponent for k in range(30)]
    assert 0.6 < short.error / np.std(exponents, ddof=1) < 1.6  # three standard errors of that ratio
    monkeypatch.setattr(reading, "BLOCK_VALUES", 17)
    assert analysis.fit_avalanches(others, 0, 1, 30).error == pytest.approx(short.error, rel=1e-4)


@pytest.mark.parametrize("spikes", [False, True])
def test_the_census_finds_both_states_of_a_bistable_pair(spikes):
    config = model(
        "zeitler_excitation", {"coupling.weight": [0.1, 0.1], "record.spikes": spikes, "run.first_realization": 5}
    )
    results = gpusync.run(config)
    found = analysis.census(results)
    assert (len(found.attractors), found.starts, found.not_locked, found.unlisted) == (2, 200, 0, 0)
    follows = next(
        each for each in found.attractors if each.offsets[1, 0] > 0.5
    )  # unit 0 fires as unit 1's pulse arrives
    assert (1 - follows.offsets[1, 0]) * follows.period == pytest.approx(0.3)
    assert follows.count == np.isclose(np.expm1(3 * results.final_state[:, 1]) / np.expm1(3), 0.3).sum()
    assert follows.interval[0] < follows.share < follows.interval[1]
    assert follows.groups == 2


def test_the_census_knows_one_cycle_whichever_firing_it_ended_on():
    starts = np.repeat(np.linspace(-3, 0.9, 12)[:, None], 10, axis=1)
    (only,) = analysis.census(
        gpusync.run(model("gerstner_inhibition", {"initial": {"values": starts}, "run.realizations": 12}))
    ).attractors
    assert (only.count, only.groups, only.period) == (12, 2, pytest.approx(2.8))
    assert only.offsets == pytest.approx(np.tile([0, 1 / 2.8], (10, 1)))


def test_the_census_of_a_continuum_stops_listing():
    config = model(graph(2, [], [0, 0], 9), {"initial": {}, "run.stop": "locked", "run.realizations": 30})
    found = analysis.census(gpusync.run(config), most=5)
    assert (len(found.attractors), found.unlisted) == (5, 25)
