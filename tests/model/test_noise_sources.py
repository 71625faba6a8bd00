"""Several sources of noise, rates for each unit, and stimuli that step the rates."""

import numpy as np
import pytest
from scipy import stats

import gpusync
from gpusync import InputError
from gpusync.errors import InputWarning
from gpusync.reproduce.lab import firing_times
from tests.routes import routes_of
from tests.support import all_to_all, assert_agree, assert_same_bits, both, lattice, model

UNLIKELY = 1e-3
# Each shot of the size 1 fires its unit.
COUNTERS = model(all_to_all(4, 0, 20), {"unit.drive": 0, "noise": {"rate": 2, "weight": 1}, "run.realizations": 2})


def shots(changes, backend):
    return firing_times(gpusync.run(COUNTERS.replace(changes), backend=backend).spikes(1))


def test_a_list_of_sources_keeps_the_draws_of_the_single_table(backend):
    single, others = {"rate": 2, "weight": 1}, [{"rate": 0, "weight": 1}, {"rate": 5, "weight": 0}]
    expected = np.concatenate(shots({}, backend))
    for noise in ([single], [single, *others], single | {"rate": [2] * 4}):
        assert np.concatenate(shots({"noise": noise}, backend)).tolist() == expected.tolist()


def test_each_source_is_a_poisson_process_of_its_own(backend):
    """The digits of x count the shots of each source."""
    noise = [
        {"rate": 3, "weight": 1e-2},
        {"rate": [1, 2, 0, 4], "weight": 1e-4},
        {"rate": 2, "weight": 1e-6, "units": [1]},
    ]
    results = gpusync.run(
        COUNTERS.replace({"noise": noise, "initial.values": 0, "run": {"max_time": 1, "realizations": 3000}}),
        backend=backend,
    )
    digits = np.rint(results.final_state * 1e6).astype(int)
    counts = np.stack([digits // 10_000, digits // 100 % 100, digits % 100]).transpose(0, 2, 1).reshape(12, -1)
    rates = np.array([3, 3, 3, 3, 1, 2, 0, 4, 0, 2, 0, 0])
    assert not counts[rates == 0].any()
    counts, rates = counts[rates > 0], rates[rates > 0]
    assert (np.abs(counts.mean(axis=1) - rates) < 4 * np.sqrt(rates / 3000)).all()
    assert counts.var(axis=1) == pytest.approx(rates, rel=0.12)
    assert np.abs(np.corrcoef(counts) - np.eye(len(rates))).max() < 4 / np.sqrt(3000)


def test_a_factor_on_the_rate_stretches_the_time_of_the_same_shots(backend):
    """Two tables multiply, and a factor of 0 stops the process where it is."""
    tables = [{"times": [2, 5, 9], "noise": [3, 0, 0.5], "units": [0, 1]}, {"times": [13], "noise": 2, "units": [1, 2]}]
    knots, factors = [0, 2, 5, 9, 13, 20], [[1, 3, 0, 0.5, 0.5], [1, 3, 0, 0.5, 1], [1, 1, 1, 1, 2], [1] * 5]
    steady = shots({"run.max_time": 30}, backend)
    for times, unstretched, own in zip(shots({"stimulus": tables}, backend), steady, factors, strict=True):
        passed = np.append(0, np.cumsum(np.diff(knots) * own))
        assert np.interp(times, knots, passed) == pytest.approx(unstretched[unstretched < passed[-1]], abs=1e-10)


@pytest.mark.parametrize("delay", [0, pytest.param(0.1, marks=pytest.mark.proof)])
def test_a_network_falls_silent_once_its_noise_has_stopped_for_good(backend, delay):
    changes = {"unit": {"rise": "leaky", "leak": 1, "drive": 0.5, "refractory": 0.1}, "coupling.delay": delay}
    config = model(lattice((6, 6), weight=0.01, max_time=1e9), changes | {"noise": {"rate": 3, "weight": 0.3}})
    results = gpusync.run(config.replace({"stimulus": [{"times": [2], "noise": 0}]}), backend=backend)
    assert (results.status[0], results.end_time[0]) == (4, pytest.approx(2, abs=0.3))
    assert results.n_firings[0] > 10


@pytest.mark.proof
def test_shots_that_a_refractory_unit_has_missed_do_not_outlast_a_step_of_the_rate():
    changes = {"unit.refractory": 0.2, "coupling.delay": 0.7, "noise": {"rate": 20, "weight": 0.1}}
    stimulus = {"times": [0.3, 0.6], "period": 0.6, "noise": [0, 1]}
    config = model(lattice((10, 10), weight=0.01), changes | {"stimulus": [stimulus]})
    assert routes_of(config) == ["windows"]
    assert_agree(*both(config))


def test_an_exponential_distribution_with_a_negative_mean_gives_draws_below_0(backend):
    drives = {"distribution": "exponential", "mean": -2, "low": -5}
    config = model(all_to_all(3000, 0, 0.01), {"disorder.drive": drives, "record.units": True})
    drawn = gpusync.run(config, backend=backend)["units/drive"][0]
    assert stats.kstest(-drawn, stats.truncexpon(2.5, scale=2).cdf).pvalue > UNLIKELY


def test_two_excitatory_sources_keep_the_route_of_one():
    half = {"rate": model("brunel").noise.rate / 2, "weight": model("brunel").noise.weight}
    assert routes_of(model("brunel", {"noise": [half, half]})) == routes_of(model("brunel")) == ["excitable_windows"]


def test_sources_come_from_files_and_go_through_a_results_file(tmp_path):
    (tmp_path / "rates.csv").write_text("node,rate\nb,2\na,1\nc,0\n")
    (tmp_path / "model.toml").write_text(
        '[network]\nkind = "graph"\nedges = [["a", "b"], ["b", "c"]]\n[unit]\nrise = "linear"\n'
        "[coupling]\nweight = 0.1\n"
        '[[noise]]\nrate = "rates.csv"\nweight = 0.1\n[[noise]]\nrate = 1\nweight = -0.1\nunits = ["c"]\n'
        '[run]\nmax_time = 3\n[sweep]\n"noise.1.rate" = [1, 2]\n'
    )
    config = gpusync.load_config(tmp_path / "model.toml")
    assert (config.noise[0].rate.tolist(), config.noise[1].units.tolist()) == ([1, 2, 0], [2])
    out, longer = tmp_path / "out.h5", config.replace({"run.realizations": 2})
    assert gpusync.run(config, out, backend="numpy").config == config
    with pytest.raises(InputError, match=r"noise\.1\.weight: -0\.1 in the stored run, -0\.2 now"):
        gpusync.run(longer.replace({"noise.1.weight": -0.2}), out, resume=True)
    assert_same_bits(gpusync.run(longer, out, backend="numpy", resume=True), gpusync.run(longer, backend="numpy"))


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"noise.rate": [1, 2]}, "noise.rate: has 2 values for 4 units"),
        ({"noise.rate": [1, 2, -3, 4]}, "noise.rate: must be from 0 to 1e.09, not -3"),
        ({"noise.rate": {"distribution": "uniform", "low": 0, "high": 1}}, "noise.rate: .* not a distribution"),
        ({"noise.units": [4]}, "noise.units: .*no unit 4"),
        ({"noise": [{"rate": 1, "weight": 1}, {"rate": 1}]}, "noise.1.rate: and noise.1.weight need each other"),
        ({"noise": [{"rate": 1, "weight": 1, "units": [7]}]}, "noise.0.units: .*no unit 7"),
        ({"noise": [{"rate": -1, "weight": 1}]}, "noise.0.rate: must be greater than or equal to 0"),
        ({"noise": [{"rate": 1, "wieght": 1}]}, "noise.0.wieght: unknown key; did you mean noise.0.weight"),
        ({"noise": [{"rate": 1, "weight": 1}] * 17}, "may have 16"),
        ({"noise": [{"rate": 1, "weight": 1}], "sweep": {"noise.rate": [1, 2]}}, "as in noise.0.rate"),
        ({"stimulus": [{"times": [1], "noise": -1}]}, "stimulus.0.noise: must be from 0"),
    ],
)
def test_bad_noise_is_refused_with_its_key(changes, problem):
    with pytest.raises(InputError, match=problem):
        COUNTERS.replace(changes)


def test_a_step_of_a_noise_that_does_not_exist_gets_a_warning():
    with pytest.warns(InputWarning, match="stimulus.0.noise: has no effect"):
        model(lattice(), {"stimulus": [{"times": [1], "noise": 2}]})
