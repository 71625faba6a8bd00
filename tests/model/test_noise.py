"""Kicks and lost pulses."""

import numpy as np
import pytest
from scipy import stats

import gpusync
from gpusync.reproduce import field_theory as theory
from gpusync.reproduce.lab import firing_times
from tests.random_models import KINDS, random_model
from tests.support import assert_agree, assert_same_bits, both, engines_of, graph, model

UNLIKELY = 1e-3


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
