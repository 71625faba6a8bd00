"""Alpha pulses, long delays, and the curves of rises and responses, against their equations."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.integrate import solve_ivp

import gpusync
from gpusync.inputs.curves import SAMPLING_ERROR, interpolation_error, sample
from tests.support import CASES, all_to_all, assert_agree, both, graph, intervals, model


def integrate_alpha(start, drives, leak, weights, width, delay, end):
    """The spikes of a pair, from a general ODE solver with event detection."""

    def rates(_, y):
        x, current, growth = y.reshape(3, 2)
        return np.concatenate([drives - leak * x + current, (growth - current) / width, -growth / width])

    crossings = [lambda _, y, unit=unit: y[unit] - 1 for unit in range(2)]
    for crossing in crossings:
        crossing.terminal, crossing.direction = True, 1
    time, y, arrivals, spikes = 0.0, np.array([*start, 0, 0, 0, 0], dtype=float), [], []
    while time < end:
        until = min([end, *(arrival for arrival, _ in arrivals)])
        path = solve_ivp(
            rates, (time, until), y, "DOP853", events=crossings, rtol=1e-13, atol=1e-14, max_step=width / 8
        )
        time, y = path.t[-1], path.y[:, -1].copy()
        for unit in (unit for unit in range(2) if len(path.t_events[unit])):
            y[unit] = 0
            spikes.append((time, unit))
            arrivals.append((time + delay, 1 - unit))
        for arrival, target in [each for each in arrivals if each[0] <= time]:
            y[4 + target] += weights[target] / width
            arrivals.remove((arrival, target))
    return spikes


@pytest.mark.parametrize(
    ("drives", "leak", "weights", "width"),
    [
        ([1.0, 1.1], 0.0, [0.3, -0.4], 0.1),
        ([2.0, 2.2], 1.0, [-0.5, -0.3], 0.2),
        ([5.5, 5.2], 5.0, [0.2, 0.3], 0.2),  # the two time constants are equal
        ([9.0, 7.6], 8.0, [0.1, 0.15], 0.05),  # unit 1 crosses only near the peak of a current
        ([0.6, 0.7], -1.0, [0.2, -0.2], 0.3),
    ],
)
def test_alpha_pulses_match_an_ode_solver(backend, drives, leak, weights, width):
    config = {
        "network": {"kind": "pair"},
        "unit": {"rise": "leaky", "leak": leak, "drive": drives},
        "coupling": {"weight": weights, "width": width, "shape": "alpha", "delay": 0.07},
        "initial": {"values": [0.6, 0.1]},
        "run": {"max_time": 3},
        "record": {"spikes": True},
    }
    spikes, expected = (
        gpusync.run(config, backend=backend).spikes(),
        integrate_alpha([0.6, 0.1], np.array(drives), leak, weights, width, 0.07, 3),
    )
    assert spikes["unit"].tolist() == [unit for _, unit in expected]
    assert set(spikes["unit"]) == {0, 1}
    assert spikes["time"] == pytest.approx([time for time, _ in expected], abs=1e-10)


@pytest.mark.parametrize(("margin", "firings"), [(1e-9, 2), (-1e-9, 1)])
def test_an_alpha_pulse_that_grazes_the_threshold_is_not_missed(backend, margin, firings):
    """With equal time constants of 1, a pulse W lifts a unit at rest by at most 2 W / e^2."""
    config = graph(2, [[0, 1, np.e**2 / 2 * (1 + margin)]], [1, 0], 50, rise="leaky", leak=1, drive=0)
    results = gpusync.run(model(config, {"coupling": {"shape": "alpha", "width": 1}}), backend=backend)
    assert (results.n_firings[0], results.status[0]) == (firings, 4)


@pytest.mark.parametrize(
    ("case", "changes"),
    [
        ("ring_log", {"unit": {"rise": "table", "floor": 0, "curve": lambda phase: np.log1p(np.expm1(3) * phase) / 3}}),
        (
            "open_power_response",
            {"coupling": {"weight": 0.1, "absorb": True, "response": "table", "response_curve": lambda x: x}},
        ),
    ],
    ids=["rise", "response"],
)
def test_a_curve_from_a_function_gives_the_built_in_one(backend, case, changes):
    spikes = gpusync.run(model(CASES[case]["config"], changes | {"run.max_time": 2}), backend=backend).spikes()
    expected = np.array([spike for spike in CASES[case]["spikes"] if spike[0] < 2])
    assert spikes["unit"].tolist() == expected[:, 1].tolist()
    assert spikes["time"] == pytest.approx(expected[:, 0], abs=100 * SAMPLING_ERROR)


@pytest.mark.parametrize("weight", [0.7, -0.7])
def test_a_response_table_that_changes_sign_follows_its_ode(backend, weight):
    curve, starts = np.array([[0, -0.5], [0.3, -0.2], [0.5, 0.4], [0.6, 0.9], [1, 0.2]]), np.linspace(0.02, 0.6, 9)
    config = graph(10, [[0, k, weight] for k in range(1, 10)], [1, *starts], 1e-13)
    results = gpusync.run(model(config, {"coupling": {"response": "table", "response_curve": curve}}), backend=backend)

    def rate(_, x):
        return np.sign(weight) * np.where(x < 0, x - 0.5, np.interp(x, *curve.T))

    expected = solve_ivp(rate, (0, abs(weight)), starts, rtol=1e-12, atol=1e-13, max_step=1e-3).y[:, -1]
    assert results.final_state[0, 1:] == pytest.approx(expected, abs=1e-8)


def test_the_stated_interpolation_errors_hold():
    fine = np.linspace(0, 1, 100_001)
    for function in (np.sqrt, lambda x: np.sin(7 * x)):
        assert np.abs(np.interp(fine, *sample(function).T) - function(fine)).max() <= SAMPLING_ERROR
    coarse = np.column_stack([fine[::5000], fine[::5000] ** 3])
    assert interpolation_error(coarse) == pytest.approx(np.abs(np.interp(fine, *coarse.T) - fine**3).max(), rel=0.05)


def test_a_delay_of_many_periods_keeps_every_pulse(backend):
    results = gpusync.run(graph(2, [[0, 1, 0.25, 40.1]], [0.5, 0], 60, drive=[1, 0]), backend=backend)
    lengths, ends = intervals(results.spikes()[results.spikes()["unit"] == 1])
    assert (lengths.tolist(), ends[0]) == (pytest.approx([4] * 4), pytest.approx(47.6))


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


@pytest.mark.parametrize(("response", "expected"), [("phase", 0.0412214748), ("table", 0.0546)])
def test_a_response_curve_as_a_map_and_as_a_flow(backend, response, expected):
    coupling = {"response": response, "response_curve": lambda phase: -np.sin(2 * np.pi * phase)}
    config = model(graph(2, [[1, 0, 0.1]], [0.1, 1], 1e-12), coupling=coupling)
    assert gpusync.run(config, backend=backend).final_state[0, 0] == pytest.approx(
        expected, abs=1e-4 * (response == "table") + 2e-8
    )


def test_log_units_keep_states_far_from_the_threshold(backend):
    below = graph(2, [[0, 1, -1]], [0, 0], 14.5, rise="log", b=3, drive=[1, 0])
    assert gpusync.run(below, backend=backend).final_state[0, 1] == pytest.approx(-14, abs=1e-12)
    below["network"]["edges"] = [[0, 1, -20], [0, 1, 20.5, 0.25]]
    assert gpusync.run(model(below, {"run.max_time": 1.5}), backend=backend).final_state[0, 1] == pytest.approx(
        0.5, abs=1e-12
    )
    above = graph(2, [[0, 1, 1.4]], [1, 0.5], 0.5, rise="log", b=-18, drive=[1, 0], retain=1)
    assert gpusync.run(above, backend=backend).final_state[0, 1] == pytest.approx(0.9, abs=1e-12)


def test_strongly_inhibited_log_units_agree():
    changes = {"unit": {"rise": "log", "b": 3}, "run.realizations": 3, "coupling.delay": 0.1}
    assert_agree(
        *both(model(all_to_all(5, -30, 4), changes | {"record.observables": ["state"], "record.times": [1.1, 2]}))
    )


@pytest.mark.parametrize(
    ("response", "start", "weight", "expected"),
    [
        ("table", 0.4, 0.2, 0.7),  # half of the pulse below the jump, and half at twice the rate
        ("table", 0.7, -0.2, 0.4),
        ("table", 0.7, 0.5, 0.8),  # the second jump turns it back
        ("phase", 0.5, 0.1, 0.7),  # at the jump, the value beyond it counts
        ("phase", 0.4, 0.1, 0.5),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_a_response_may_jump(backend, response, start, weight, expected, order):
    curve = [[0, 1], [0.5, 1], [0.5, 2], [0.8, 2], [0.8, -1], [1, -1], [1, 0]][::order]
    config = graph(2, [[0, 1, weight]], [1, start], 0.5, drive=[1, 1e-13])
    config["coupling"] = {"response": response, "response_curve": curve}
    assert gpusync.run(config, backend=backend).final_state[0, 1] == pytest.approx(expected, abs=1e-12)


def test_a_log_unit_that_escapes_to_infinity_within_a_pulse_is_a_runaway_if_it_retains(backend):
    """dx/ds = x^2 takes 0.9 to infinity within a pulse of 1.2."""
    config = graph(2, [[0, 1, 1.2]], [1, 0.9], 0.1, rise="log", b=3, retain=0.001)
    config["coupling"] = {"response": "power", "response_exponent": 2}
    assert gpusync.run(config, backend=backend).status.tolist() == [3]


@pytest.mark.parametrize(("exponent", "after"), [(2, -0.25), (0.5, 0.01)])
def test_a_power_response_below_0(backend, exponent, after):
    """Unit 1 has sunk to -0.25 when the pulse of 0.2 comes, and sqrt(x) rises by half of a pulse."""
    config = graph(2, [[0, 1, 0.2]], [0.5, 0], 0.5, drive=[1, -0.5])
    response = {"response": "power", "response_exponent": exponent}
    assert gpusync.run(model(config, coupling=response), backend=backend).final_state[0, 1] == pytest.approx(after)
