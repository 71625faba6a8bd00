"""Cycles that are no lock, and synchrony within a spread."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusync
from gpusync import analysis
from tests.support import all_to_all, assert_agree, both, graph, model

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


def first_of_rounds(spikes, size, spread, rounds):
    """The end of the first and of the last of so many rounds in a row, straight from the definition."""
    instants = [(time, set(spikes["unit"][spikes["time"] == time])) for time in np.unique(spikes["time"])]

    def end_of_round(start):
        fired = set()
        for place in range(start, len(instants)):
            if instants[place][0] > instants[start][0] + spread + 1e-12:
                break
            if len(fired := fired | instants[place][1]) == size:
                return place
        return None

    for start in range(len(instants)):
        ends = [end_of_round(start)]
        while ends[-1] is not None and len(ends) < rounds:
            ends.append(end_of_round(ends[-1] + 1))
        if ends[-1] is not None:
            return instants[ends[0]][0], instants[ends[-1]][0]
    return np.nan, np.nan


@pytest.mark.parametrize("rounds", [1, 2, 5])
def test_synchrony_must_last_for_its_rounds(backend, rounds):
    """These units only drift past one another."""
    changes = {"unit.drive": [1, 1.03, 1.07], "run.realizations": 30, "run.max_time": 40}
    config = model(all_to_all(3, 0, 1), changes)
    free = gpusync.run(config, backend=backend)
    stopped = gpusync.run(
        config.replace({"run.stop": "synchrony", "run.spread": 0.2, "run.rounds": rounds}), backend=backend
    )
    first, last = np.array([first_of_rounds(free.spikes(k), 3, 0.2, rounds) for k in range(30)]).T
    assert 0 < np.isfinite(first).sum() < 30
    assert stopped.convergence_time == pytest.approx(first, abs=1e-10, nan_ok=True)
    assert stopped.end_time == pytest.approx(np.nan_to_num(last, nan=40), abs=1e-10)


@pytest.mark.parametrize(("drive", "converges"), [(1, True), (2, False)])
def test_another_firing_between_two_rounds_of_exact_synchrony_starts_the_count_again(backend, drive, converges):
    changes = {"unit.drive": [1, drive], "initial.values": 0, "run.stop": "synchrony", "run.rounds": 3}
    results = gpusync.run(model(all_to_all(2, 0, 10), changes), backend=backend)
    expected = [1, 3] if converges else [np.nan, 10]
    assert [results.convergence_time[0], results.end_time[0]] == pytest.approx(expected, nan_ok=True)
