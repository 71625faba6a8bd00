"""A realization's bits depend on the model, the seed and its number, and on nothing else."""

import numpy as np
import pytest

import gpusync
from gpusync.backends.kernel import runner
from gpusync.backends.kernel.pool import PoolSize
from tests.random_models import KINDS, random_model
from tests.support import FULL_RECORDS, assert_same_bits, lattice, model


def ensemble(changes=None):
    return model(lattice(boundary="open", max_time=1.5), {"run.realizations": 12, "run.seed": 7} | (changes or {}))


def assert_same_realization(first, second, realization, point=None):
    index, other = first.locate(realization, point), second.locate(realization)
    for name in ("status", "convergence_time", "period", "end_time", "n_events", "n_firings"):
        assert first[name][index].tobytes() == second[name][other].tobytes()
    size = second.config.network.units
    assert first.final_state[index][:size].tobytes() == second.final_state[other].tobytes()
    assert np.isnan(first.final_state[index][size:]).all()
    assert first.spikes(realization, point).tobytes() == second.spikes(realization).tobytes()
    assert first.events(realization, point).tobytes() == second.events(realization).tobytes()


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
        "field_floor",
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
