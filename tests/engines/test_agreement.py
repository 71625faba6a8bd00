"""The kernels against the independent NumPy model, and both against the theorems."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusync
from tests.random_models import field_kind, formula_kind, measured_kind, noise_kind, random_kind, random_model
from tests.support import assert_agree, both, changed_in_place, intervals, lattice, model, while_predictable

seeds = st.integers(0, 2**32)


@pytest.mark.slow
@pytest.mark.parametrize("kind", range(200))
def test_back_ends_agree_on_random_kinds(kind):
    for seed in range(4):
        assert_agree(*both(while_predictable(random_model(random_kind(kind), seed))))


@pytest.mark.slow
@pytest.mark.parametrize("kind", range(120))
def test_back_ends_agree_on_random_kinds_of_the_wider_field(kind):
    for seed in range(2):
        assert_agree(*both(random_model(field_kind(kind), seed)))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
@pytest.mark.parametrize("kind", range(120))
@pytest.mark.parametrize("maker", [formula_kind, noise_kind, measured_kind])
def test_back_ends_agree_on_random_kinds_with_formulas_noises_and_measures(maker, kind):
    assert_agree(*both(random_model(maker(kind), kind)))


def test_a_runaway_does_not_hide_a_difference_elsewhere(tmp_path):
    changes = {"run.runaway": 5, "initial.high": 0.5, "sweep": {"coupling.weight": [0.1, 1.5]}}
    config = model(lattice((3, 3), max_time=2), changes)
    expected = gpusync.run(config, backend="numpy")
    assert expected.status.tolist() == [[2], [3]]
    assert_agree(expected, gpusync.run(config, backend="cpu"))
    for name in ("spikes/time", "final_state", "n_events", "histograms/sweeps_count"):
        path = gpusync.run(config, tmp_path / "out.h5", backend="numpy", overwrite=True).path
        with pytest.raises(AssertionError, match=name):
            assert_agree(expected, gpusync.load(changed_in_place(path, name, 0, 1)))


@pytest.mark.parametrize("changes", [{}, {"coupling.cap": 0.25, "coupling.delay": 0.02}], ids=["keyed", "general"])
def test_a_lattice_with_a_calendar_of_many_days_agrees(changes):
    start = np.random.default_rng(1).integers(0, 300, 130 * 70) / 300  # few instants, which numpy can afford
    assert_agree(*both(model(lattice((130, 70), "open", 0.15, 0.9), changes | {"initial.values": start})))


@pytest.mark.proof
def test_many_units_in_groups_agree_with_the_field_engine():
    config = model(
        "mirollo_strogatz",
        {"network.size": 9000, "coupling.weight": 1e-4, "run.realizations": 1, "record.spikes": True},
    )
    # A drive for each unit rules the group engine out.
    groups, field = gpusync.run(config), gpusync.run(config.replace({"unit.drive": np.full(9000, 2.0)}))
    assert groups.spikes()["unit"].tolist() == field.spikes()["unit"].tolist()
    assert groups.convergence_time == pytest.approx(field.convergence_time, abs=1e-9)


@given(seed=seeds, total=st.floats(0.05, 0.95), retain=st.floats(0.01, 1), size=st.integers(3, 20))
def test_the_period_is_one_less_the_input_sum_once_every_unit_has_fired(backend, seed, total, retain, size):
    rng = np.random.default_rng(seed)
    edges = np.column_stack(
        [rng.integers(size, size=3 * size), np.arange(3 * size) % size, rng.random(3 * size) + 0.01]
    )
    config = model(
        lattice(), {"network": {"kind": "graph", "size": size, "edges": edges}, "coupling": {"total": total}}
    )
    results = gpusync.run(
        config.replace({"unit.retain": retain, "run": {"seed": seed, "stop": "locked", "max_time": 9}}), backend=backend
    )
    spikes = results.spikes()
    all_fired = spikes["time"][np.unique(spikes["unit"], return_index=True)[1]].max()
    lengths, ends = intervals(spikes)
    assert results.period[0] == pytest.approx(1 - total, abs=1e-11)
    assert results.convergence_time[0] == all_fired
    assert lengths[ends > all_fired] == pytest.approx(1 - total, abs=1e-11)


@settings(max_examples=8)
@given(seed=seeds, near=st.floats(0.01, 0.12), far=st.floats(0.01, 0.1), delay=st.floats(0.001, 0.11))
def test_no_interval_is_shorter_than_one_less_the_input_sum(backend, seed, near, far, delay):
    changes = {"unit.retain": 1, "coupling.delay": [delay / 2, delay], "run.seed": seed}
    lengths, _ = intervals(
        gpusync.run(model(lattice((5, 5), weight=[near, far], max_time=1.5), changes), backend=backend).spikes()
    )
    assert lengths.min() >= 1 - 4 * (near + far) - 1e-11
