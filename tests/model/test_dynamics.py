"""Ties, statuses and stop rules, on models whose answers are known by hand."""

import numpy as np
import pytest

import gpusync
from gpusync.backends.kernel import pool
from tests.support import CASES, graph, intervals, lattice, model


def two_paths(**unit):
    """Unit 0 reaches unit 2 directly after 0.3, and through unit 1 after 0.1 + 0.2. The two pulses cancel."""
    return graph(3, [[0, 1, 1.0, 0.1], [1, 2, 0.9, 0.2], [0, 2, -0.9, 0.3]], [0.5, 0.2, 0.05], 1, **unit)


def late(config, backend):
    """The last periods of a long run, which is shorter on numpy unless it is a slow test."""
    end = 100_000 if backend != "numpy" else 300
    return gpusync.run(model(config, {"run.max_time": end + 0.01, "record.after": end - 5}), backend=backend.split()[0])


LONG = ["cpu", "numpy", pytest.param("numpy in full", marks=pytest.mark.slow)]


@pytest.mark.parametrize("backend", LONG)
@pytest.mark.parametrize("unit", [{}, {"rise": "leaky", "leak": 0.7}], ids=["linear", "leaky"])
def test_two_paths_deliver_together_however_late(backend, unit):
    results = late(two_paths(**unit), backend)
    spikes = results.spikes()
    first = gpusync.run(model(two_paths(**unit), {"run.max_time": 1.01}), backend="numpy").spikes()
    # Had the excitation once come first, unit 2 would have fired early and kept that shift.
    assert spikes["time"][spikes["unit"] == 2] % 1 == pytest.approx(
        [first["time"][first["unit"] == 2][0]] * 5, abs=1e-9
    )


@pytest.mark.parametrize("backend", LONG)
def test_independent_senders_stay_tied(backend):
    edges = [[0, 2, 0.9, 0.1], [1, 2, -0.9, 0.3], [3, 3, 0.0, 0.7]]
    spikes = late(graph(4, edges, [0.3, 0.5, 0.05, 0.11], 1), backend).spikes()
    assert spikes["time"][spikes["unit"] == 2] % 1 == pytest.approx([0.95] * 5, abs=1e-10)


@pytest.mark.parametrize("backend", LONG)
def test_a_pulse_lands_just_as_a_refractory_period_ends(backend):
    tuned = graph(2, [[0, 1, 0.25, 0.1 + 0.2]], [0.3, 0.3], 1, refractory=0.3, drive=[1 / 0.7, 0.75 / 0.7])
    tuned["initial"]["values"] = [0.0, 0.25]  # both fire at 0.7, and stay together only if every pulse counts
    assert late(tuned, backend).events()["size"].tolist() == [2] * 5


def test_a_curve_that_starts_upright_does_not_magnify_the_rounding_of_a_release(backend):
    """Unit 0's pulse comes back through unit 1 within a tie of its release, and lifts it to the phase 1/4."""
    links = [[0, 1, 1.0, 0.1], [1, 0, 0.5, 0.2 + 1e-13]]
    config = graph(2, links, [0.9, 0.1], 20, rise="power", exponent=0.5, refractory=0.3, drive=[np.pi / 3, 0.5])
    spikes = gpusync.run(model(config), backend=backend).spikes()
    assert np.diff(spikes["time"][spikes["unit"] == 0]) == pytest.approx(0.3 + 0.75 * 3 / np.pi, abs=1e-12, rel=0)


@pytest.mark.proof
def test_a_self_tuned_lattice_keeps_its_avalanches_at_a_hundred_thousand():
    config = model(CASES["torus_exact_ties"]["config"])
    early = gpusync.run(config.replace({"record.after": 2, "run.max_time": 2.16})).events()
    last = gpusync.run(config.replace({"record.after": 100_002, "run.max_time": 100_002.16})).events()
    assert early[["size", "sweeps"]].tolist() == last[["size", "sweeps"]].tolist()
    assert last["time"] - 100_000 == pytest.approx(early["time"], abs=1e-10)


@pytest.mark.parametrize(("gap", "sizes"), [(1e-10, [1, 1]), (1e-13, [2])])
def test_the_tie_window(backend, gap, sizes):
    assert late(graph(2, [], [0.5, 0.5 - gap], 1), backend).events()["size"].tolist() == sizes * 5


@pytest.mark.parametrize(
    "changes",
    [{}, {"unit.retain": 1}, {"coupling.transfer": "proportional"}, {"coupling.width": 0.1, "unit.retain": 1}],
)
def test_a_runaway_ends_alone(backend, changes):
    weights = [0.1, 1.5]
    config = model(
        lattice((3, 3), max_time=2.5),
        changes | {"sweep": {"coupling.weight": weights}, "record": {}, "run.runaway": 50},
    )
    if backend == "numpy" and "coupling.width" in changes:
        config = config.replace({"initial.high": 0})  # all in step, for few instants
    results = gpusync.run(config, backend=backend)
    assert results.status.tolist() == [[2], [3]]
    assert np.isnan(results.convergence_time).all()
    assert results.end_time[1, 0] < 2.5 == results.end_time[0, 0]


def test_a_long_avalanche_that_ends_is_no_runaway():
    """A sandpile: one grain on a full chain of N = 2 m - 1 units topples it m^2 times."""
    start = np.where(np.arange(2999) == 1499, 1.0, 0.5)
    results = gpusync.run(
        model(lattice((2999,), "open", 0.5, 1e-6), {"unit.retain": 1, "initial.values": start, "record": {}})
    )
    assert (results.status[0], results.n_firings[0]) == (2, 1500**2)


def test_a_silent_network_ends_alone(backend):
    changes = {
        "unit": {"rise": "leaky", "leak": 1},
        "sweep": {"unit.drive": [0.5, 1, 2]},
        "initial.high": 1.1,
        "coupling.delay": 0.1,
    }
    results = gpusync.run(model(lattice((3, 3), weight=0.01), changes | {"run.realizations": 3}), backend=backend)
    assert results.status.tolist() == [[4] * 3, [4] * 3, [2] * 3]


@pytest.mark.parametrize(
    "last_links", [[], [[1, 2, 0.0, 0.3]], [[1, 2, 0.0, 0.31 + k / 100] for k in range(20)]], ids=len
)
def test_a_unit_that_sends_nothing_does_not_put_off_the_silence(backend, last_links):
    config = graph(3, [[0, 1, 0.9, 0.3], *last_links], [1, 0.4, 0.1], 0.5, rise="leaky", leak=0.6, drive=0.5)
    results = gpusync.run(model(config), backend=backend)
    assert results.spikes().tolist() == [(0, 0), (pytest.approx(0.3), 1)]
    assert (results.status[0], results.end_time[0]) == (4, pytest.approx(0.3))


def test_synchrony_is_the_first_instant_in_which_all_fire(backend):
    config = model(CASES["all_to_all_chain"]["config"], {"run.stop": "synchrony"})
    results = gpusync.run(config, backend=backend)
    expected = next(time for time, size, _ in CASES["all_to_all_chain"]["events"] if size == 20)
    assert (results.status[0], results.convergence_time[0]) == (1, pytest.approx(expected, abs=1e-12))
    early = gpusync.run(config.replace({"run.max_time": expected - 0.01}), backend=backend)
    assert (early.status[0], np.isnan(early.convergence_time[0])) == (2, True)


@pytest.mark.parametrize("tolerance", [1e-9, 1e-4])
def test_a_gradual_lock_is_dated_by_its_last_interval_off_the_period(backend, tolerance):
    results = gpusync.run(model("gerstner_square_pulses", {"run.tolerance": tolerance}), backend=backend)
    lengths, ends = intervals(results.spikes())
    assert results.period[0] == pytest.approx(0.4, abs=tolerance / 100)
    assert results.convergence_time[0] == ends[np.abs(lengths - 0.4) > tolerance].max()


def test_a_second_pass_dates_a_lock_as_a_long_history_does(monkeypatch):
    config = model("zeitler_inhibition", {"run.realizations": 20})
    expected = gpusync.run(config, backend="cpu")
    monkeypatch.setattr("gpusync.plan.features.history_depth", lambda part: part.longest_cycle + 1)
    again = gpusync.run(config, backend="cpu")
    for name in ("convergence_time", "period", "n_firings", "final_state", "histograms/size_count"):
        assert expected[name].tobytes() == again[name].tobytes()


@pytest.mark.parametrize(("delay", "firings"), [(1.2, 2), (2.3, 1), (2.7, 4), (6.9, 10)])
def test_cycles_of_several_firings_lock_with_the_whole_cycle(backend, delay, firings):
    """Each firing costs every unit 0.4, so a cycle of m firings takes 1.4 m."""
    results = gpusync.run(model("gerstner_inhibition", {"coupling.delay": delay, "run.max_time": 200}), backend=backend)
    assert (results.status[0], results.period[0]) == (1, pytest.approx(1.4 * firings, abs=1e-10))
    lengths = np.diff(results.spikes()["time"][::10])[-2 * firings :]
    assert next(m for m in range(1, firings + 1) if np.allclose(lengths[m:], lengths[:-m])) == firings


def test_a_lock_is_not_confirmed_while_the_first_pulses_are_on_their_way(backend):
    config = model(graph(2, [[0, 1, 0.1, 6.25], [1, 0, 0.1, 6.25]], [0.2, 0.7], 200, retain=1), {"run.stop": "locked"})
    results = gpusync.run(config, backend=backend)
    assert results.period[0] == pytest.approx(0.9)
    assert results.convergence_time[0] > 6.25


def test_unequal_periods_and_a_suppressed_unit_are_not_locked(backend):
    drifting = graph(2, [], [0.2, 0.7], 30, drive=[1, 1.001])
    suppressed = graph(2, [[0, 1, -2.0]], [0.7, 0.2], 30)
    for config in (drifting, suppressed):
        assert gpusync.run(model(config, {"run.stop": "locked"}), backend=backend).status[0] == 2


def test_a_random_trigger_is_uniform_among_those_waiting():
    config = model(graph(4, [], [0.5] * 4, 1), {"coupling.trigger": "random", "run.realizations": 4800})
    orders = gpusync.run(config)["spikes/unit"].reshape(-1, 4)
    _, counts = np.unique(orders, axis=0, return_counts=True)
    assert len(counts) == 24
    assert ((counts - 200) ** 2 / 200).sum() < 50  # chi-squared with 23 degrees of freedom, at p = 0.001


def test_histograms_hold_every_event_after_the_transient(backend):
    results = gpusync.run(
        model(lattice((70, 70), "open", 0.24, 1.0), {"initial.low": 0.9, "record.after": 0.1} | {"initial.high": 0.9}),
        backend=backend,
    )
    events = results.events()
    assert events["size"].max() > pool.MOST_BINS
    for of in ("size", "sweeps"):
        assert np.array_equal(results.histogram(of), np.unique(events[of], return_counts=True))
    later = gpusync.run(results.config.replace({"record.after": 0.15}), backend=backend)
    assert (
        later.histogram()[1].sum()
        == len(later.events())
        == (events["time"] >= 0.15).sum()
        < later.n_events[0]
        == len(events)
    )


def test_total_scales_the_weights_at_an_open_boundary(backend):
    changes = {"coupling.total": 0.6, "unit.retain": 1, "run.stop": "locked", "run.max_time": 9}
    assert gpusync.run(model(lattice((7, 9), "open", [2, 1, 0.5]), changes), backend=backend).period[
        0
    ] == pytest.approx(0.4, abs=1e-12)


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("shape", [(11,), (6, 7), (5, 5, 6)])
def test_shells_are_neighbours_by_euclidean_distance(shape, boundary):
    places = np.indices(shape).reshape(len(shape), -1).T
    steps = np.abs(places[:, None] - places)
    squares = ((np.minimum(steps, shape - steps) if boundary == "periodic" else steps) ** 2).sum(axis=2)
    shells = dict(zip(np.unique(squares)[1:4], [0.03, 0.02, 0.01], strict=True))
    edges = [[a, b, shells[squares[a, b]]] for a, b in np.argwhere(np.isin(squares, list(shells))).tolist()]
    config = model(lattice(shape, boundary, list(shells.values()), 0.6))
    listed = config.replace({"network": {"kind": "graph", "size": len(places), "edges": edges}, "coupling": {}})
    assert (
        gpusync.run(config, backend="numpy").spikes().tolist() == gpusync.run(listed, backend="numpy").spikes().tolist()
    )
