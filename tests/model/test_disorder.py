"""Drawn drives, strengths and delays."""

import numpy as np
import pytest
from scipy import stats

import gpusync
from tests.support import all_to_all, graph, model


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ({"distribution": "uniform", "low": 1, "high": 2}, stats.uniform(1, 1)),
        ({"distribution": "normal", "mean": 1, "std": 0.5, "low": 0.5, "high": 2}, stats.truncnorm(-1, 2, 1, 0.5)),
        ({"distribution": "lognormal", "mean": 2, "std": 1}, stats.lognorm(np.log(1.25) ** 0.5, scale=2 / 1.25**0.5)),
        ({"distribution": "exponential", "mean": 2}, stats.expon(scale=2)),
    ],
    ids=lambda value: value["distribution"] if isinstance(value, dict) else "",
)
def test_drives_follow_their_distribution_anew_in_each_realization(backend, table, expected):
    config = model(graph(10, [], [0] * 10, 0.01), {"disorder.drive": table, "run.realizations": 300})
    drives = gpusync.run(config, backend=backend).final_state.ravel() / 0.01
    assert len(set(drives)) == 3000
    assert stats.kstest(drives, expected.cdf).pvalue > 1e-3


def test_a_strength_belongs_to_its_sender_and_a_delay_to_its_link(backend):
    uniform = {"distribution": "uniform", "low": 0.1, "high": 0.9}
    config = model(
        graph(5, [[0, 1, 0.5], [0, 2, 0.5], [0, 3, 20], [0, 4, 20]], [1, 0, 0, 0, 0], 1, drive=0),
        {"run.realizations": 200},
    )
    results = gpusync.run(config.replace({"disorder": {"strength": uniform, "delay": uniform}}), backend=backend)
    strengths, delays = 2 * results.final_state[:, 1:3], results["spikes/time"].reshape(200, 3)[:, 1:]
    assert (strengths[:, 0] == strengths[:, 1]).all()
    assert (delays[:, 0] != delays[:, 1]).all()
    for values in (strengths[:, 0], delays.ravel()):
        assert stats.kstest(values, stats.uniform(0.1, 0.8).cdf).pvalue > 1e-3


UNLIKELY = 1e-3


def test_lorentzian_drives_are_drawn_and_recorded(backend):
    draws = {"drive": {"distribution": "lorentzian", "centre": -5, "half_width": 2, "high": 0}}
    config = model(all_to_all(2000, 0, 1e-9), {"unit.rise": "quadratic", "record.units": True}, disorder=draws)
    known = stats.cauchy(-5, 2)
    drives = gpusync.run(config, backend=backend)["units/drive"][0]
    assert stats.kstest(drives, lambda value: known.cdf(value) / known.cdf(0)).pvalue > UNLIKELY
