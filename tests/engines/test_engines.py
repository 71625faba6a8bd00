"""The fast engines: which model takes which, and that each gives what the definition does where it is hardest."""

import numpy as np
import pytest

import gpusync
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan
from gpusync.plan.extremes import Extremes
from tests.random_models import KINDS, kind_for, random_model
from tests.routes import first_that_takes, forced
from tests.support import (
    FULL_RECORDS,
    all_to_all,
    assert_agree,
    assert_same_bits,
    both,
    engines_of,
    lattice,
    model,
    while_predictable,
)

W1, W6, W7 = workloads.delayed_lattice(), workloads.delayed_all_to_all(), workloads.all_to_all_currents()
W5 = workloads.sparse_inhibition(200)
LOG, LINEAR = {"unit": {"rise": "log", "b": 3}}, {"unit": {"rise": "linear"}}
POWER = {"unit": {"rise": "power", "exponent": 2}}
DRIVES = {"unit.drive": None, "disorder.drive": {"distribution": "normal", "mean": 2, "std": 0.1}}
DELAYS = {"coupling.delay": 0, "disorder.delay": {"distribution": "uniform", "low": 0, "high": 0.1}}
INHIBITED = {"coupling.total": -0.2}
PATHS = {
    "windows": [
        (W1, changes)
        for changes in (
            {},
            {"coupling.weight": -0.05},
            {"network.shape": [4096], "network.boundary": "open"},
            {"network.shape": [16, 16, 16], "coupling.weight": [0.02, -0.01, 0.01], "coupling.delay": [0.05, 0.1, 1]},
            {"network": workloads.sparse_inhibition(1000, 8)["network"]},
            {"run.stop": "locked"} | FULL_RECORDS,
            {"run.stop": "synchrony", "record.observables": ["longest_interval"], "record.strobe": 5},
            {"unit.refractory": 0.1, "coupling.weight": 0.5},
            {"coupling.width": 0.05},
            {"coupling.width": 0.05, "coupling.shape": "alpha"},
            DRIVES,
            LOG,
            DELAYS | {"disorder.delay.low": 0.01},
            {"network": workloads.sparse_inhibition(1000, 200)["network"], "coupling.weight": -0.01},
        )
    ],
    "keyed": [
        (W5, {}),
        (workloads.sparse_balance(200), {}),
        (W1, DELAYS | {"disorder.delay.low": 0.003, "disorder.delay.high": 4}),
        (W1, DELAYS),
        (W1, {"coupling.delay": 1e-4}),
        (workloads.avalanches(), {}),
    ],
    "mean_field": [
        (W6, rise | changes)
        for rise in ({}, LINEAR, LOG)
        for changes in (
            {},
            INHIBITED,
            {"coupling.delay": 0},
            INHIBITED | {"unit.floor": 0},
            {"unit.refractory": 0.05},
            {"run.stop": "locked", "coupling.absorb": True, "coupling.delay": 0},
            {"unit.drive": np.linspace(1.8, 2.2, 1000)},
        )
    ]
    + [
        (W7, {"coupling.shape": shape, "network.self_links": own})
        for shape in ("alpha", "square")
        for own in (False, True)
    ],
    "groups": [(workloads.all_to_all(), {}), (workloads.all_to_all(), {"network.self_links": True})],
    "lockstep": [(name, {}) for name in ("zeitler_map", "zeitler_alpha", "mirollo_strogatz_ring", "phase_response")],
    "dense": [
        ("phase_response", {"network.size": 33}),
        ("quadratic_bistability", {}),
        (W6, POWER),
        (workloads.sparse_inhibition(200), LOG),
    ],
    "general": [("corral_leaky", {"coupling.response_leak": 1}), (W6, POWER | {"coupling.trigger": "first"})],
}


@pytest.mark.parametrize("engine", PATHS)
def test_each_model_takes_its_engine(engine):
    assert [engines_of(model(*each)) for each in PATHS[engine]] == [[engine]] * len(PATHS[engine])


@pytest.mark.parametrize(
    "number",
    [
        *(pytest.param(k, marks=pytest.mark.proof) for k in range(4)),
        *(pytest.param(k, marks=pytest.mark.slow) for k in range(4, 100)),
    ],
)
@pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")  # random options may have no effect
@pytest.mark.parametrize("engine", ["windows", "mean_field", "keyed", "lockstep", "dense"])
def test_random_models_full_of_ties_agree(engine, number):
    candidates = (model(random_model(kind_for(engine, (number, k)) + " ties", number)) for k in range(40))
    assert_agree(*both(while_predictable(first_that_takes(engine, candidates))))


def tied(config, changes, levels=20):
    """Linear units that start on a grid as coarse as their pulses and delays."""
    start = np.random.default_rng(5).integers(0, levels, model(config).network.units) / levels
    return model(config, {"initial.values": start} | changes)


TIED = {
    "windows": tied(lattice((12, 14), weight=[0.1, -0.05]), {"coupling.delay": [0.05, 0.15], "unit.refractory": 0.1}),
    "keyed": tied(lattice((5, 7), weight=[0.1, -0.05]), {"coupling.delay": [0, 0.15], "unit.refractory": 0.1}),
    "lockstep": tied(
        lattice((2, 4), "open", weight=[0.1, -0.05]), {"coupling.delay": [0, 0.15], "unit.refractory": 0.1}
    ),
    "mean_field": tied(all_to_all(41, -0.4, 3), {"coupling.delay": 0.15, "unit.refractory": 0.1, "unit.floor": 0}),
}


TIED_LINKS = {
    "kind": "graph",
    "size": 168,
    "edges": [[k % 168, k * 31 // 5 % 168, [0.1, -0.05][k % 2], (2 + k % 11) / 40] for k in range(1000)],
}
CROWDED_LINKS = TIED_LINKS | {"edges": [[k % 168, k * 31 // 5 % 167, [0.1, -0.05, -0.1][k % 3]] for k in range(3400)]}


def with_windows_of(monkeypatch, length):
    monkeypatch.setattr(Extremes, "window", property(lambda self: np.full(1, length)))


@pytest.mark.parametrize("length", [0.05 - 5e-12, 0.025, 0.025 - 1e-12, 0.025 + 3e-13])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"unit.drive": [1, 2] * 84},
        {"network": TIED_LINKS, "coupling": {}},
        pytest.param({"coupling.width": 0.2, "coupling.shape": "alpha"}, marks=pytest.mark.proof),  # slow on numpy
        {"unit.drive": [1, 2] * 84, "network": CROWDED_LINKS, "coupling": {"delay": 0.05}},
    ],
    ids=["keys", "levels", "delays by link", "currents", "summed ties"],
)
def test_ties_on_a_windows_edge_stay_ties_and_the_edge_leaves_no_trace(monkeypatch, changes, length):
    """All instants are multiples of 0.025, so these windows end on them, or creep across their tie windows."""
    config = TIED["windows"].replace(changes)
    expected = gpusync.run(config, backend="cpu")
    if length == 0.025:
        assert_agree(expected, gpusync.run(config, backend="numpy"))
    with_windows_of(monkeypatch, length)
    assert engines_of(config) == ["windows"]
    assert_same_bits(expected, gpusync.run(config, backend="cpu"))


@pytest.mark.proof
@pytest.mark.parametrize("engine", TIED)
def test_ties_hold_at_a_hundred_thousand(engine):
    """A model on a grid comes to repeat itself exactly, so NumPy's early cycles say what the late ones must be."""
    config = TIED[engine].replace({"run.max_time": 100_010, "record.after": 100_000})
    assert engines_of(config) == [engine]
    late = gpusync.run(config, backend="cpu").spikes()
    early = gpusync.run(config.replace({"run.max_time": 130, "record.after": 100}), backend="numpy").spikes()
    late_steps, early_steps = (np.round(spikes["time"] * 100).astype(int) for spikes in (late, early))
    assert late["time"] == pytest.approx(late_steps / 100, abs=1e-10, rel=0)
    firings = set(zip(early_steps.tolist(), early["unit"].tolist(), strict=True))
    start = {(step, unit) for step, unit in firings if step < 11_000}
    period = next(p for p in range(1, 2000) if {(step + p, unit) for step, unit in start} <= firings)
    shift = (10_000_000 - 10_000) // period * period
    expected = sorted((step + shift, unit) for step, unit in firings if 10_000_000 <= step + shift <= 10_001_000)
    assert sorted(zip(late_steps.tolist(), late["unit"].tolist(), strict=True)) == expected


@pytest.mark.proof
@pytest.mark.parametrize(
    ("config", "changes"),
    [
        (workloads.delayed_lattice(200, 3), {}),
        # So crowded that some firings are about a tie apart. Only for linear units do the engines' ties, of states
        # and of times, have the same width.
        (workloads.delayed_lattice(80, 3), LINEAR | {"initial.high": 1e-4, "coupling.weight": -0.05}),
        (workloads.sparse_inhibition(5000, 100, 5), {}),
        (workloads.delayed_all_to_all(9000, 0.2, 2), {}),
        (workloads.delayed_all_to_all(9000, 0.5, 2), {"coupling.delay": 0}),
        (workloads.delayed_all_to_all(5000, -2, 3), LOG | {"unit.floor": 0}),
        (workloads.delayed_all_to_all(5000, -0.2, 2), DRIVES),
        (workloads.all_to_all_currents(1500, 3), {}),
        (workloads.all_to_all_currents(1500, 3), {"coupling.total": -0.4, "coupling.shape": "square"}),
    ],
)
def test_large_models_agree_with_the_general_engine(config, changes):
    """The general engine is the reference here, since NumPy cannot afford these sizes."""
    config = model(config, changes | FULL_RECORDS)
    assert engines_of(config) != ["general"]
    fast = gpusync.run(config, backend="cpu")
    with forced("general"):
        assert_agree(fast, gpusync.run(config, backend="cpu"))


def test_looking_at_a_window_changes_no_bit():
    config = model(random_model(KINDS["windows_keyed"], 1), {"initial.values": None, "record.after": 0})
    watched = gpusync.run(config, backend="cpu")
    for changes in ({"record.strobe": 7}, {"record.strobe": None, "record.times": np.linspace(0, 2, 300)}):
        other = gpusync.run(config.replace(changes), backend="cpu")
        assert other.final_state.tobytes() == watched.final_state.tobytes()
        assert other["spikes/time"].tobytes() == watched["spikes/time"].tobytes()


def test_the_splay_state_of_units_with_self_links_has_its_period():
    """Five units under alpha pulses, whose period solves the equation of self-consistency."""
    changes = {"network.self_links": True, "coupling.width": 1 / 3, "run.stop": "locked", "run.tolerance": 1e-7}
    config = model(workloads.all_to_all_currents(5, 1e6), changes)
    assert gpusync.run(config, backend="cpu").period[0] == pytest.approx(0.8191598986, abs=1e-8)


def test_a_unit_alone_with_a_link_to_itself(backend):
    config = model(all_to_all(1, 0.25, 3), {"network.self_links": True, "initial.values": [0.5]})
    assert gpusync.run(config, backend=backend).spikes()["time"] == pytest.approx([0.5, 1.25, 2, 2.75])


def test_a_mean_field_falls_silent_at_its_last_pulse_and_not_at_a_release():
    changes = {"unit": {"rise": "leaky", "leak": 1, "drive": 0.5, "refractory": 0.5}, "coupling.delay": 0.1}
    config = model(all_to_all(40, 0.1, 3), changes | {"initial.high": 1.2})
    assert engines_of(config) == ["mean_field"]
    assert_agree(*both(config))
    assert gpusync.run(config).status[0] == 4


def test_windows_fall_silent_at_the_last_pulse_though_units_without_links_fire_later():
    network = {"kind": "random", "size": 60, "probability": 0.02}
    changes = {"network": network, "unit.drive": 0.9, "unit.refractory": 0.4, "initial.high": 1.2}
    config = model(workloads.delayed_lattice(1, 9, 12), changes | {"coupling": {"weight": 0.3, "delay": 0.3}})
    ours, theirs = both(config)
    assert (engines_of(config), set(ours.status)) == (["windows"], {4})
    assert_agree(ours, theirs)


def test_a_mean_field_with_drawn_delays_does_not_hold_absorbing_units_through_their_slow_reset():
    delays = {"disorder.delay": {"distribution": "uniform", "low": 0.05, "high": 0.1}}
    config = model(
        all_to_all(8, 0.3, 3), delays | {"coupling.absorb": True, "unit.reset_tail": 0.2, "unit.reset_width": 0.3}
    )
    assert engines_of(config) == ["mean_field"]
    assert_agree(*both(config))


def test_a_point_takes_the_same_engine_in_a_sweep_as_alone():
    sweep = {"coupling.weight": [-0.05, 0, 0.05, 0.4], "coupling.delay": [0, 0.05], "unit.leak": [-1, 0, 1]}
    config = model(W1, {"sweep": sweep})
    for part in make_plan(config).parts:
        for place in zip(*np.unravel_index(part.points, config.sweep_shape), strict=True):
            (alone,) = make_plan(config.at({key: sweep[key][k] for key, k in zip(sweep, place, strict=True)})).parts
            assert (alone.route, alone.warped) == (part.route, part.warped)
