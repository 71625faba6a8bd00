"""A realization's bits depend on the model, the seed and its number, and on nothing else."""

import json

import numpy as np
import pytest

import gpusync
from gpusync.backends.kernel import runner
from gpusync.backends.kernel.pool import PoolSize
from gpusync.backends.kernel.variant import variant_of
from gpusync.config.sweep import _NUMERIC
from gpusync.plan import make_plan
from gpusync.version import ARITHMETIC
from tests import digests
from tests.random_models import KINDS, random_model
from tests.support import FULL_RECORDS, assert_same_bits, assert_same_realization, lattice, model, mostly_proof


def ensemble(changes=None):
    return model(lattice(boundary="open", max_time=1.5), {"run.realizations": 12, "run.seed": 7} | (changes or {}))


@pytest.mark.parametrize(("threads", "batch_size"), [(2, None), (5, 7), (1, 1)])
def test_threads_and_batches_change_no_bit(backend, threads, batch_size):
    alone = gpusync.run(ensemble(), backend=backend, threads=1)
    assert_same_bits(alone, gpusync.run(ensemble(), backend=backend, threads=threads, batch_size=batch_size))


def test_realizations_do_not_depend_on_the_ensemble(backend):
    whole = gpusync.run(ensemble(), backend=backend)
    for changes, realization in (
        ({"run.realizations": 3}, 2),
        ({"run.first_realization": 9, "run.realizations": 2}, 10),
    ):
        assert_same_realization(whole, gpusync.run(ensemble(changes), backend=backend), realization)
    assert len({state.tobytes() for state in whole.final_state}) == 12


@pytest.mark.parametrize(
    "sweep",
    [
        {"coupling.weight": [-0.1, 0.2], "coupling.delay": [0, 0.1]},  # across engines
        {"network.shape.0": [5, 7], "run.seed": [1, 2**63 + 5]},
        {"initial.low": [0, 0.5], "unit.drive": [1, 1.5], "run.max_time": [0.5, 1]},
    ],
    ids=["engines", "sizes", "numbers"],
)
def test_a_sweep_point_equals_the_same_run_alone(backend, sweep):
    config = ensemble({"run.realizations": 2, "sweep": sweep})
    whole = gpusync.run(config, backend=backend)
    assert whole.status.shape == (*map(len, sweep.values()), 2)
    for index in np.ndindex(config.sweep_shape):
        values = {key: axis[k] for (key, axis), k in zip(sweep.items(), index, strict=True)}
        assert_same_realization(
            whole, gpusync.run(ensemble({"run.realizations": 2} | values), backend=backend), 1, index
        )


def test_recording_changes_no_outcome():
    config = model("mirollo_strogatz", {"run.realizations": 50})
    watched = {"record.observables": ["groups"], "record.times": [0.5, 1, 3], "record.after": 2}
    plain, recorded = gpusync.run(config), gpusync.run(config.replace(FULL_RECORDS | watched))
    for name in ("convergence_time", "n_events", "n_firings"):
        assert plain[name].tobytes() == recorded[name].tobytes()


@pytest.mark.parametrize(
    "kind",
    [
        "keyed_waiting",
        "keyed_heap",
        "groups_leaky",
        "mean_field_floor",
        "windows_keyed",
        "general_square_tail",
        "general_log_phase",
    ],
)
def test_short_launches_and_a_full_pool_change_no_bit(kind, monkeypatch):
    config = random_model(KINDS[kind], 3)
    expected = gpusync.run(config, backend="cpu")
    monkeypatch.setattr(runner.Pace, "note", lambda pace, *_: setattr(pace, "budget", 64))
    monkeypatch.setattr("gpusync.backends.cpu.HostDevice.first_budget", 64)
    monkeypatch.setattr(runner, "pool_size", lambda part, slots: PoolSize(8 * part.size + 64, 16, 3))
    assert_same_bits(expected, gpusync.run(config, backend="cpu"))


def test_the_start_is_numpys_philox_stream(backend):
    config = model(
        lattice(max_time=1e-9), {"run.realizations": 3, "run.seed": 12345, "initial.low": 0.25, "initial.high": 0.75}
    )
    for realization, state in enumerate(gpusync.run(config, backend=backend).final_state):
        uniform = np.random.Generator(np.random.Philox(key=[12345, realization])).random(36)
        assert state - 1e-9 == pytest.approx(0.25 + uniform / 2, abs=2e-13)


SWEPT = lattice((12, 12), weight=[0.05, 0.02], max_time=4) | {
    "unit": {"rise": "leaky", "leak": 1, "drive": [1.5, 2] * 72}
}
SWEPT["coupling"]["delay"] = [0.1, 0.2]
EQUAL = {"unit.drive": 2, "coupling.weight": 0.05, "coupling.delay": 0.1}
PAIR = EQUAL | {"network": {"kind": "pair"}}
MEAN_FIELD = EQUAL | {"network": {"kind": "all_to_all", "size": 30}, "coupling.weight": 0.005}
TWO_KINDS = EQUAL | {
    "network": {"kind": "random", "size": 50, "in_degree": 4, "inhibitory": 0.5},
    "coupling.inhibitory_weight": -0.1,
}
RING = EQUAL | {"network": {"kind": "small_world", "size": 50, "neighbours": 2}}
NOISY = {"noise": {"rate": 1, "weight": 0.1}, "unit.refractory": 0.05}
FORMULA = {"parameters.a": 1, "variables.r.flow": "1 - r"}
FORMULA["unit"] = {"rise": "formula", "flow": "2 - a * x", "on_firing": "strength = r; r *= a"}
LOCKED = PAIR | {"run.stop": "locked", "coupling.weight": -0.1, "run.max_time": 200}
# For each key: what it needs beside it, and values on both sides of whatever it switches on.
AXES = {
    "network.size": (MEAN_FIELD, [20, 30]),
    "network.shape.0": (EQUAL, [2, 12]),
    "network.edges.0.2": (EQUAL | {"network": {"kind": "graph", "edges": [[0, 1, 0.1], [1, 0]]}}, [-0.1, 0, 0.1]),
    "network.in_degree": (TWO_KINDS, [0, 4]),
    "network.out_degree": (EQUAL | {"network": {"kind": "random", "size": 50}}, [0, 4]),
    "network.probability": (EQUAL | {"network": {"kind": "random", "size": 50}}, [0, 0.1]),
    "network.inhibitory": (TWO_KINDS, [0, 0.5]),
    "network.neighbours": (RING, [0, 2]),
    "network.rewiring": (RING, [0, 0.3]),
    "network.shortcuts": (RING, [0, 1]),
    "network.radius": (EQUAL | {"network": {"kind": "geometric", "size": 50}}, [0, 0.2]),
    "unit.drive": (EQUAL | {"unit": {"rise": "log", "b": 2}}, [-0.5, 0, 2]),
    "unit.leak": ({}, [-0.5, 0, 1]),
    "unit.b": (MEAN_FIELD | {"unit": {"rise": "log"}}, [-1, 0, 6]),
    "unit.exponent": ({"unit": {"rise": "power"}}, [0.5, 1, 2]),
    "unit.threshold": ({"unit": {"rise": "formula", "flow": "2 - x"}}, [0.5, 1]),
    "parameters.a": (FORMULA, [0, 1, 1.5]),
    "variables.r.start": (FORMULA, [-1, 1, 5]),
    "unit.retain": ({}, [0, 0.5]),
    "unit.floor": (MEAN_FIELD | {"coupling.weight": -0.02}, [-0.1, 0.1]),
    "unit.refractory": ({}, [0, 0.05]),
    "unit.reset_tail": ({"unit.reset_width": 0.1}, [0, 0.2]),
    "unit.reset_width": ({"unit.reset_tail": 0.2}, [0.1, 0.2]),
    "coupling.weight": (EQUAL, [-0.1, 0, 0.05, 0.3]),
    "coupling.weight.1": ({}, [-0.02, 0, 0.02]),
    "coupling.inhibitory_weight": (TWO_KINDS, [-0.1, 0]),
    "coupling.total": (MEAN_FIELD, [-0.2, 0, 0.2]),
    "coupling.delay": (MEAN_FIELD | {"coupling.absorb": True}, [0, 0.1]),
    "coupling.delay.0": ({}, [0, 1e-4, 0.1]),
    "coupling.width": ({}, [0, 0.1]),
    "coupling.response_leak": (MEAN_FIELD | {"coupling.response": "leaky"}, [0, 1]),
    "coupling.response_exponent": ({"coupling.response": "power"}, [0.5, 1]),
    "coupling.cap": (MEAN_FIELD, [0.001, 1]),
    "coupling.probability": ({}, [0, 0.5, 1]),
    "coupling.release": ({"coupling.recovery": 1}, [0.2, 1]),
    "coupling.recovery": ({"coupling.release": 0.5}, [0.5, 2]),
    "coupling.facilitation": ({"coupling.release": 0.5, "coupling.recovery": 1}, [0, 1]),
    "stimulus.0.kick": ({"stimulus": [{"times": [1]}]}, [-0.1, 0, 0.1]),
    "stimulus.0.drive": ({"stimulus": [{"times": [1]}]}, [-3, 0, 1]),
    "stimulus.0.gain": ({"stimulus": [{"times": [1]}]}, [0, 1, 30]),
    "stimulus.0.times.1": ({"stimulus": [{"times": [0.1, 1, 1.9], "kick": 0.1}]}, [0.11, 1, 1.89]),
    "stimulus.1.drive": ({"stimulus": [{"times": [1], "drive": 0.3, "units": [k]} for k in range(3)]}, [-0.1, 0.1, 1]),
    "stimulus.0.period": ({"stimulus": [{"times": [1], "kick": 0.1}]}, [0.01, 1]),
    "noise.rate": (NOISY, [0, 1]),
    "noise.1.rate": (NOISY | {"noise": [NOISY["noise"]] * 2}, [0, 1]),
    "noise.0.weight": (NOISY | {"noise": [NOISY["noise"]] * 2}, [-0.1, 0, 0.1]),
    "stimulus.0.noise": (NOISY | {"stimulus": [{"times": [1]}]}, [0, 1, 5]),
    "noise.weight": (NOISY, [-0.1, 0, 0.1]),
    "initial.low": (EQUAL, [-2000, 0]),
    "initial.high": (EQUAL, [1, 5]),
    "initial.values": (EQUAL, [0, 1]),
    "initial.white": (PAIR | {"initial.values": [1, 2]}, [2, 4]),
    "run.seed": ({}, [1, 2**63 + 5]),
    "run.max_time": ({}, [1, 4]),
    "run.spread": ({"run.stop": "synchrony"}, [0, 1]),
    "run.rounds": ({"run.stop": "synchrony"}, [1, 2, 3]),
    "run.tolerance": (LOCKED, [1e-9, 1e-3]),
    "run.window": (LOCKED, [0, 20]),
    "run.longest_cycle": (LOCKED, [1, 4]),
    "run.runaway": ({"coupling.delay": 0, "coupling.weight": 0.3}, [1, 5]),
    "run.in_flight": ({}, [10, 1000]),
    "record.after": ({}, [0, 1]),
    "record.strobe": ({"record.observables": ["groups"]}, [0, 5]),
}
for table in ("disorder.drive", "disorder.strength", "disorder.delay", "disorder.threshold", "noise.weight"):
    beside = EQUAL | {"unit.drive": None, "coupling.delay": 0} | (NOISY if table == "noise.weight" else {})
    beside |= {"unit": {"rise": "linear"}} if table == "disorder.threshold" else {}
    low = 0.25 if table == "disorder.threshold" else 0
    for draws in (
        {"distribution": "normal", "mean": 1, "std": 1},
        {"distribution": "lorentzian", "centre": 1, "half_width": 1},
    ):
        AXES |= {
            f"{table}.{name}": (beside | {table: draws | {"low": low, "high": 2}}, [0.5, 1.5])
            for name in [*draws, "low", "high"][1:]
        }


def test_every_key_that_can_be_swept_has_an_axis():
    assert set(_NUMERIC) <= set(AXES)


def numbers_of(part, row):
    """A point's numbers as bytes, with the swept numbers of the stimuli in their places."""
    numbers = {name: column[row] for name, column in part.numbers.items()}
    if part.stimuli:
        swept = numbers.pop("stimulus_swept")[None]
        numbers |= {name: getattr(part.stimuli, name).at(swept) for name in ("times", "values", "periods")}
    return {name: values.tobytes() for name, values in numbers.items()}


@pytest.mark.parametrize("key", AXES)
def test_a_sweep_point_gets_the_kernel_and_the_numbers_that_it_gets_alone(key):
    """The same numbers give the same bits, so this test needs no compiler."""
    config = model(SWEPT, AXES[key][0] | {"sweep": {key: AXES[key][1]}})
    for part in make_plan(config).parts:
        for row, point in enumerate(part.points):
            (alone,) = make_plan(config.at({key: AXES[key][1][point]})).parts
            assert all(variant_of(alone, mapping) == variant_of(part, mapping) for mapping in ("cpu", "warp"))
            assert numbers_of(alone, 0) == numbers_of(part, row)


@pytest.mark.parametrize(
    "key",
    [
        pytest.param(
            key,
            marks=()
            if key == "unit.refractory"
            else pytest.mark.proof
            if key.startswith("unit.")
            else pytest.mark.slow,
        )
        for key in AXES
    ],
)
@pytest.mark.filterwarnings("ignore:unit.reset_width")  # at the point without a tail
def test_a_sweep_point_has_the_bits_that_it_has_alone(key):
    config = model(SWEPT, AXES[key][0] | {"sweep": {key: AXES[key][1]}})
    whole = gpusync.run(config, backend="cpu")
    for point, value in enumerate(AXES[key][1]):
        assert_same_realization(whole, gpusync.run(config.at({key: value}), backend="cpu"), 0, point)


@pytest.mark.parametrize(
    "name", mostly_proof(digests.NAMES, [name for name in digests.NAMES if name.startswith("case")])
)
def test_no_bit_moves_unless_the_arithmetic_is_raised(name):
    recorded = json.loads(digests.PATH.read_text())
    assert (ARITHMETIC, digests.digest_of(name)) == (recorded["arithmetic"], recorded[name])
