"""Small networks in lockstep and dense passes: neither the width of a vector nor its other lanes leave a trace."""

import subprocess

import numpy as np
import pytest

import gpusync
from gpusync.backends import compiler, cpu
from gpusync.plan import make_plan
from tests.interruptions import crash
from tests.random_models import KINDS, random_model
from tests.routes import without_engine
from tests.support import (
    CASES,
    all_to_all,
    assert_agree,
    assert_matches_case,
    assert_same_bits,
    both,
    engines_of,
    model,
    mostly_proof,
)

IN_VECTORS = [kind for kind in KINDS if kind.startswith(("lockstep", "dense"))]
IN_LOCKSTEP = [kind for kind in KINDS if kind.startswith("lockstep")]


def ensemble(kind, seed=0):
    """More realizations than lanes, and lanes with different sweep points."""
    config = model(random_model(KINDS[kind], seed), {"initial.values": None, "run.realizations": 9})
    sweep = {"run.max_time": [config.run.max_time, 20], "initial.high": [0.5, 1]}
    return config.replace({"sweep": sweep})


@pytest.mark.parametrize("kind", mostly_proof(IN_VECTORS, ["lockstep_pair", "dense_power"]))
def test_the_width_leaves_no_trace(kind, monkeypatch):
    config, usual = ensemble(kind), compiler.vector_width()
    expected = gpusync.run(config, backend="cpu", threads=1)
    others = [width for width in (2, 4, 8) if width != usual]
    monkeypatch.setattr(cpu, "vector_width", lambda: others[IN_VECTORS.index(kind) % 2])
    assert cpu.CpuBackend().variant(make_plan(config).parts[0]).vector != usual
    assert_same_bits(expected, gpusync.run(config, backend="cpu", threads=1))


@pytest.mark.parametrize("kind", mostly_proof(IN_LOCKSTEP, ["lockstep_pair"]))
def test_a_realization_has_the_same_bits_in_a_lane_as_alone(kind):
    for seed in range(3):
        config = ensemble(kind, seed)
        assert_same_bits(*(gpusync.run(config, backend="cpu", threads=1, batch_size=size) for size in (None, 1)))


@pytest.mark.parametrize("kind", mostly_proof(IN_LOCKSTEP, ["lockstep_pair"]))
def test_lanes_go_on_from_snapshots_with_other_neighbours(kind, tmp_path, request):
    config, out = ensemble(kind), tmp_path / "out.h5"
    if config.coupling.width:  # Currents take many steps, and each few cost a snapshot.
        config = config.replace({"run.max_time": 1})
    expected = gpusync.run(config, backend="cpu")
    request.getfixturevalue("small_steps")
    assert next(k for k in range(2000) if crash(config, out, 9, backend="cpu", threads=1 + k % 2)) >= 1
    assert_same_bits(expected, out)


def test_pulses_that_pile_up_in_some_lanes_all_arrive():
    """Up to 40 are on their way, where a ring starts with room for 8."""
    changes = {"coupling.weight": 0.01, "run": {"realizations": 3, "max_time": 45, "seed": 2}}
    config = model(random_model(KINDS["lockstep_pair"], 0), changes | {"sweep": {"coupling.delay": [0.1, 5, 40]}})
    assert_agree(gpusync.run(config, backend="cpu", threads=1), gpusync.run(config, backend="numpy"))


@pytest.mark.proof
@pytest.mark.parametrize("name", [name for name in CASES if engines_of(model(CASES[name]["config"])) == ["lockstep"]])
def test_a_small_worked_case_holds_in_lanes_and_on_the_engine_of_larger_networks(name):
    config = model(CASES[name]["config"])
    assert_matches_case(gpusync.run(config.replace({"run.realizations": 5}), backend="cpu", threads=1), CASES[name])
    with without_engine("lockstep"):
        assert_matches_case(gpusync.run(config, backend="cpu"), CASES[name])


@pytest.mark.parametrize("exponent", [0.3, 1.25, 4])
def test_a_small_pulse_on_a_power_rise_is_right_to_the_last_digits(exponent):
    """Unit 0 fires at once. The others' states span the pulses that a series takes and those that it does not."""
    start = np.append(1, np.geomspace(1e-4, 0.9, 99))
    changes = {"unit": {"rise": "power", "exponent": exponent}, "initial.values": start, "run.max_time": 1e-30}
    config = model(all_to_all(100, 0.099, 1), changes)
    after = gpusync.run(config, backend="cpu").final_state[0, 1:]
    assert engines_of(config) == ["dense"]
    assert after == pytest.approx(start[1:] + 0.001, rel=2e-14, abs=0)


@pytest.mark.proof
@pytest.mark.parametrize("size", [20, 50])
def test_a_response_with_more_knots_than_its_grid_has_cells(size):
    knots = np.sort(np.append([0, 1], np.random.default_rng(1).random(5000) ** 3))
    response = {"response": "phase", "response_curve": np.column_stack([knots, np.cos(7 * knots)]), "total": 0.2}
    assert_agree(*both(model(all_to_all(size, 0, 3), {"coupling": response, "run.realizations": 8})))


@pytest.mark.proof
@pytest.mark.parametrize(("target", "processor", "width"), [("x86_64", "x86_64_v4", 8), ("aarch64", "generic", 2)])
@pytest.mark.parametrize("kind", ["lockstep_alpha", "dense_tables"])
def test_the_vectors_compile_for_avx_512_and_neon(kind, target, processor, width, tmp_path, monkeypatch):
    monkeypatch.setattr(cpu, "vector_width", lambda: width)
    (tmp_path / "kernel.cpp").write_text(cpu.CpuBackend().variant(make_plan(ensemble(kind)).parts[0]).source())
    options = [*compiler.FLAGS, "-target", f"{target}-linux-gnu", f"-mcpu={processor}", "-c", "kernel.cpp"]
    done = subprocess.run([*compiler._zig()[0], *options], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("size", mostly_proof([10, 50], [50]))
def test_quadratic_units_that_escape_against_their_drive_fire_on_time(size):
    """V' = V^2 - 4 takes V to infinity in artanh(2 / V) / 2. A step often ends exactly there."""
    potentials = np.random.default_rng(0).uniform(2.1, 30, (20, size))
    start = 0.5 + np.arctan(potentials) / np.pi
    changes = {"unit": {"rise": "quadratic", "drive": -4}, "initial.values": start, "run.realizations": 20}
    results = gpusync.run(model(all_to_all(size, 0, 2), changes), backend="cpu", threads=1)
    assert results["spikes/time"] == pytest.approx(np.sort(np.arctanh(2 / potentials) / 2).ravel(), abs=1e-11)
