"""Cycles that are no lock, and synchrony within a spread."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusync
from gpusync import analysis
from tests.support import assert_agree, both, graph, model

PAIR = {"network": {"kind": "pair"}, "unit": {"rise": "leaky", "leak": 1, "drive": [2, 1.2]}}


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
