"""Alpha pulses, users' own curves, disorder, networks and starts from outside, and observables."""

import networkx as nx
import numpy as np
import pytest
from scipy import sparse, stats
from scipy.integrate import solve_ivp

import gpusync
from gpusync.inputs.curves import SAMPLING_ERROR, interpolation_error, sample
from tests.support import CASES, assert_same_bits, graph, intervals, lattice, model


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


def test_graphs_from_networkx_scipy_and_files_are_the_same_graph(tmp_path):
    ring = nx.cycle_graph(7)
    nx.set_edge_attributes(ring, {edge: 0.05 + k / 100 for k, edge in enumerate(ring.edges)}, "weight")
    nx.write_edgelist(ring.to_directed(), tmp_path / "ring.edgelist")
    nx.write_weighted_edgelist(ring, tmp_path / "ring.txt")
    sparse.save_npz(tmp_path / "ring.npz", nx.to_scipy_sparse_array(ring))
    networks = [
        {"edges": edges}
        for edges in (ring, nx.relabel_nodes(ring, "abcdefg".__getitem__), nx.to_scipy_sparse_array(ring))
    ]
    networks += [
        {"edges": tmp_path / "ring.edgelist"},
        {"edges": tmp_path / "ring.npz"},
        {"edges": tmp_path / "ring.txt", "directed": False},
    ]
    runs = [
        gpusync.run(model(lattice(), network={"kind": "graph"} | network, coupling={}), backend="numpy")
        for network in networks
    ]
    assert len({results.spikes().tobytes() for results in runs}) == 1
    assert runs[1].to_pandas("spikes")["node"].tolist() == ["abcdefg"[unit] for unit in runs[0].spikes()["unit"]]


def test_a_sparse_matrix_leads_from_row_to_column():
    config = model(
        lattice(), network={"kind": "graph", "edges": sparse.coo_array(([0.3], ([0], [1])), shape=(3, 3))}, coupling={}
    )
    assert (config.network.size, config.network.edges[0, :3].tolist()) == (3, [0, 1, 0.3])


def test_starts_from_arrays_files_and_grey_values(backend, tmp_path):
    starts = np.random.default_rng(0).integers(0, 250, (3, 2, 4))
    np.save(tmp_path / "starts.npy", starts / 255)
    np.savetxt(tmp_path / "starts.csv", starts.reshape(3, 8) / 255, delimiter=",")
    config = model(lattice((2, 4), max_time=1e-13), {"run.realizations": 3})
    for initial in (
        {"values": tmp_path / "starts.npy"},
        {"values": tmp_path / "starts.csv"},
        {"values": starts, "white": 255},
    ):
        state = gpusync.run(config.replace({"initial": initial}), backend=backend).final_state
        assert state == pytest.approx(starts.reshape(3, 8) / 255, abs=1e-12)
    shared = gpusync.run(config.replace({"initial": {"values": starts[0], "white": 255, "low": 0.5}}), backend=backend)
    assert shared.final_state == pytest.approx(np.tile(0.5 + starts[0].ravel() / 510, (3, 1)), abs=1e-12)


def test_a_file_repeats_its_run_with_no_other_file(tmp_path):
    (tmp_path / "edges.csv").write_text("a,b,0.2\nb,c,0.3\nc,a,0.1\n")
    config = model(
        lattice(),
        network={"kind": "graph", "edges": tmp_path / "edges.csv"},
        unit={"rise": "table", "curve": np.sqrt},
        coupling={},
    )
    first = gpusync.run(config, tmp_path / "first.h5", backend="numpy")
    (tmp_path / "edges.csv").unlink()
    assert_same_bits(first, gpusync.run(gpusync.load(first.path).config, backend="numpy"))


def test_observables_at_chosen_times(backend):
    watched = ["state", "total_stress", "order_parameter", "groups", "longest_interval"]
    config = graph(4, [], [0, 0, 0.25, 0.5], 3, rise="power", exponent=2, drive=[1, 1, 1, 0.5])
    changes = {"initial.variable": "phase", "record.observables": watched, "record.times": [0, 0.75, 3, 4]}
    results = gpusync.run(model(config, changes), backend=backend)
    phases = np.array([[0, 0, 0.25, 0.5], [0.75, 0.75, 0, 0.875], [0, 0, 0.25, 0]])  # a sample comes after its instant
    assert results.observed("time")[0].tolist() == [0, 0.75, 3]
    assert results.observed("state")[0] == pytest.approx(phases**2, abs=1e-12)
    assert results.observed("total_stress")[0] == pytest.approx((phases**2).sum(axis=1))
    assert results.observed("order_parameter")[0] == pytest.approx(np.abs(np.exp(2j * np.pi * phases).mean(axis=1)))
    assert results.observed("groups")[0].tolist() == [3, 3, 2]
    assert results.observed("longest_interval")[0] == pytest.approx([np.nan, np.nan, 2], nan_ok=True)


def test_observables_at_the_firings_of_one_unit(backend):
    changes = {"record.observables": ["groups", "state"], "record.strobe": 3, "record.after": 1}
    results = gpusync.run(model(CASES["all_to_all_chain"]["config"], changes), backend=backend)
    expected = [time for time, unit in CASES["all_to_all_chain"]["spikes"] if unit == 3 and time >= 1]
    assert results.observed("time")[0] == pytest.approx(expected, abs=1e-12)
    assert (results.observed("state")[0, :, 3] == 0).all()
    groups = results.observed("groups")[0]
    assert (np.diff(groups) <= 0).all()
    assert groups[0] > groups[-1] == 1


def test_a_delay_of_many_periods_keeps_every_pulse(backend):
    results = gpusync.run(graph(2, [[0, 1, 0.25, 40.1]], [0.5, 0], 60, drive=[1, 0]), backend=backend)
    lengths, ends = intervals(results.spikes()[results.spikes()["unit"] == 1])
    assert (lengths.tolist(), ends[0]) == (pytest.approx([4] * 4), pytest.approx(47.6))
