"""Answers that could mislead are right, or come with a warning."""

import json
import os
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gpusync
from gpusync import analysis
from gpusync.errors import InputWarning
from gpusync.store.journal import Journal, folder_of
from tests.support import all_to_all, assert_agree, assert_same_bits, both, graph, in_process, lattice, model

PAIR = lattice(weight=0.05) | {"network": {"kind": "pair"}}


def test_realizations_that_end_before_the_records_are_not_silent():
    changes = {"run.stop": "synchrony", "run.realizations": 20, "record": {"units": True, "after": 3}}
    results = gpusync.run(
        model(all_to_all(20, 0.2, 100), changes | {"coupling.absorb": True, "unit": {"rise": "log", "b": 3}})
    )
    with pytest.warns(InputWarning, match=f"^{(results.end_time <= 3).sum()} of 20 realizations ended by record.after"):
        assert analysis.unit_rates(results).silent == 0


@pytest.mark.parametrize("record", ["units", "spikes"])
@pytest.mark.parametrize(("start", "after"), [(0, 5), (1, 0), (0, 0), (0.5, 5)])
def test_a_period_of_one_is_a_rate_of_one(record, start, after):
    changes = {
        "coupling.weight": 0,
        "initial.values": start,
        "run.max_time": 10,
        "record": {record: True, "after": after},
    }
    assert analysis.unit_rates(gpusync.run(model(PAIR, changes), backend="numpy")).mean_rate == pytest.approx(
        1, abs=1e-12
    )


def test_spikes_give_the_rates_and_cvs_of_record_units(monkeypatch):
    monkeypatch.setattr("gpusync.store.reading.BLOCK_VALUES", 50)
    changes = {"run.realizations": 3, "run.first_realization": 4, "sweep": {"network.size": [4, 6]}}
    changes |= {"disorder.drive": {"distribution": "uniform", "low": -0.2, "high": 2}}
    found = [
        analysis.unit_rates(
            gpusync.run(model(all_to_all(4, 0.3, 15), changes | {"record": {name: True, "after": 2}}), backend="numpy"),
            1,
        )
        for name in ("units", "spikes")
    ]
    assert found[0].mean_cv > 0.01
    for name, expected in vars(found[0]).items():
        np.testing.assert_allclose(getattr(found[1], name), expected, atol=1e-9, err_msg=name)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.in_degree": 2}, "inhibitory: has no effect, since 0.2 of 2 links"),
        ({"network.in_degree": 3}, "inhibitory: is not kept, since 0.2 of 3 links"),
        ({"sweep": {"network.inhibitory": [0.2, 0.004]}}, "has no effect, since 0.004 of 100 units"),
        ({"run.stop": "periodic", "noise": {"rate": 0.05, "weight": 0.3}}, "noise has no lasting cycle"),
        ({"run.stop": "locked", "sweep": {"coupling.probability": [1, 0.98]}}, "lost pulses has no lasting cycle"),
    ],
)
def test_a_config_that_will_not_do_what_it_says_gets_a_warning(changes, message, recwarn):
    network = {"kind": "random", "size": 100, "in_degree": 10, "inhibitory": 0.2}
    config = model(lattice(), {"coupling.inhibitory_weight": -0.2}, network=network)
    assert not recwarn
    with pytest.warns(InputWarning, match=message):
        model(config, changes)


def test_seeds_are_labelled_and_found_exactly(cli):
    seeds = [5266248848659119178, 2**64 - 2, 2**64 - 1]
    results = gpusync.run(model(PAIR, {"sweep": {"run.seed": seeds}}), "out.h5", backend="numpy")
    assert results.to_pandas()["run.seed"].tolist() == seeds
    assert [int(line.split(",")[0]) for line in cli("export", "out.h5").out.split()[1:]] == seeds
    assert [results.point_index({"run.seed": seed}) for seed in results.sweep["run.seed"]] == [(0,), (1,), (2,)]
    assert [
        row["run.seed"] for row in json.loads(cli("rates", "out.h5", "--point", f"run.seed={seeds[2]}", "--json").out)
    ] == seeds[2:]
    with pytest.raises(gpusync.InputError, match="not in the sweep"):
        results.point_index({"run.seed": seeds[0] + 1})
    assert model(PAIR, {"sweep.run.seed": {"start": seeds[1], "stop": seeds[2], "num": 2}}).sweep == {
        "run.seed": tuple(seeds[1:])
    }


@given(first=st.integers(-500, 500), step=st.integers(1, 99), count=st.integers(2, 40), places=st.integers(1, 6))
def test_a_range_holds_the_decimals_that_it_names(first, step, count, places):
    named = tuple(float(f"{first + k * step}e-{places}") for k in range(count))
    assert model(PAIR, {"sweep.coupling.weight": {"start": named[0], "stop": named[-1], "num": count}}).sweep == {
        "coupling.weight": named
    }


def test_a_log_range_holds_its_powers_of_ten():
    axis = model(PAIR, {"sweep.coupling.weight": {"start": 1e-7, "stop": 0.1, "num": 13, "scale": "log"}}).sweep
    assert axis["coupling.weight"][::2] == (1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1)


@pytest.mark.parametrize("finished", [True, False])
def test_a_run_from_ranges_that_were_rounded_otherwise_resumes(finished, tmp_path):
    def config(count, spelt):
        ranges = {"sweep.coupling.weight": spelt(-0.1, 0.2, 4), "record.times": spelt(0, 0.5, 6)}
        return model(PAIR, ranges | {"run.realizations": count, "record.observables": ["firings"]})

    def as_range(start, stop, num):
        return {"start": start, "stop": stop, "num": num}

    old, out = config(1, np.linspace), tmp_path / "out.h5"
    assert 0 not in old.sweep["coupling.weight"]
    assert 0.3 not in old.record.times
    (gpusync.run(old, out, backend="numpy") if finished else Journal.create(folder_of(out), old)).close()
    resumed = gpusync.run(config(2, as_range), out, resume=True, backend="numpy")
    assert_same_bits(resumed, gpusync.run(config(2, np.linspace), backend="numpy"))


@pytest.mark.parametrize("name", [None, "out.h5"])
def test_results_can_be_pickled(tmp_path, name):
    results = gpusync.run(PAIR, name and tmp_path / name, backend="numpy")
    expected, packed = results.spikes(), pickle.dumps(results)
    assert (pickle.loads(packed).path == results.path) == bool(name)
    results.close()
    if name:
        gpusync.run(model(PAIR, {"run.seed": 1}), tmp_path / name, overwrite=True, backend="numpy")
    assert pickle.loads(packed).spikes().tolist() == expected.tolist()


def test_a_large_file_is_pickled_by_its_path_and_must_be_the_same(tmp_path, monkeypatch):
    monkeypatch.setattr("gpusync.store.reading.CHECKED_WHOLE", 0)
    packed = pickle.dumps(gpusync.run(PAIR, tmp_path / "out.h5", backend="numpy"))
    assert len(packed) < 1000
    assert pickle.loads(packed).n_firings[0] > 0
    (tmp_path / "out.h5").unlink()
    with pytest.raises(gpusync.InputError, match="moved or replaced"):
        pickle.loads(packed)


def test_a_notebook_gets_a_picture():
    assert analysis.plot(gpusync.run(PAIR, backend="numpy"))._repr_png_().startswith(b"\x89PNG")


def test_a_name_is_escaped_in_a_narrow_encoding(tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(PAIR | {"network": {"kind": "graph", "edges": [["\u03b1", "b"]]}}))
    assert r"\u03b1" in in_process("check", tmp_path / "c.json", env=os.environ | {"PYTHONIOENCODING": "cp1252"}).stdout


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


@pytest.mark.parametrize("size", [9, 10])
def test_an_undirected_random_network_links_each_pair_by_its_chance(size):
    network = {"kind": "random", "size": size, "probability": 0.3, "directed": False}
    results = gpusync.run(model(lattice(max_time=1e-6), {"run.realizations": 300}, network=network), backend="numpy")
    counts = np.zeros((300, size, size))
    for k in range(300):
        edges = results.edges(k)
        np.add.at(counts[k], (edges["source"], edges["target"]), 1)
    assert counts.max() == 1
    assert (counts == counts.transpose(0, 2, 1)).all()
    assert counts.mean(axis=0) == pytest.approx(0.3 * (1 - np.eye(size)), abs=4 * (0.21 / 300) ** 0.5)
    with pytest.raises(gpusync.InputError, match=r"give probability = 0\.5 in place of in_degree"):
        model(lattice(), network={"kind": "random", "size": 9, "in_degree": 4, "directed": False})
