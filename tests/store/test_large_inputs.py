"""Large inputs have datasets of their own."""

import json
import shutil

import h5py
import numpy as np
import pytest

import gpusync
from gpusync.store import datasets as store
from tests.support import assert_same_bits, lattice, model


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    rng = np.random.default_rng(0)
    edges = np.column_stack([np.arange(9000) % 4500, rng.integers(4500, size=9000), rng.random(9000) / 10])
    network = {"kind": "graph", "edges": edges, "nodes": [f"n{k}" for k in range(4500)]}
    changes = {"coupling": {}, "unit.drive": rng.uniform(1, 2, 4500), "initial.values": rng.random(4500)}
    config = model(lattice(max_time=0.002), changes, network=network)
    return gpusync.run(config, tmp_path_factory.mktemp("large") / "large.h5", backend="numpy")


def test_large_arrays_stay_arrays_and_the_file_alone_repeats_the_run(large, tmp_path):
    with h5py.File(large.path) as file:
        assert len(file["config"][()]) < 2000
        assert file["inputs/unit.drive"][()].tolist() == large.config.unit.drive.tolist()
    stored = gpusync.load(large.path)
    assert stored.config == large.config
    assert_same_bits(large, gpusync.run(stored.config, backend="numpy"))
    path = shutil.copy(large.path, tmp_path / "more.h5")
    assert gpusync.run(stored.config.replace({"run.realizations": 2}), path, resume=True, backend="numpy").status.all()


def test_they_are_read_only_when_needed(large, monkeypatch):
    read, values = [], store.Datasets._values
    monkeypatch.setattr(store, "CHECKED_WHOLE", 0)
    monkeypatch.setattr(
        store.Datasets, "_values", lambda self, name, *span: read.append(name) or values(self, name, *span)
    )
    results = gpusync.load(large.path)
    assert results.summary()["realizations"] == 1
    assert not [name for name in read if name.startswith("inputs")]
    assert len(results.edges()) == 9000


def test_a_small_config_stays_whole():
    results = gpusync.run(model(lattice((2, 2)), {"initial.values": [0.1, 0.2, 0.3, 0.4]}), backend="numpy")
    assert json.loads(results["config"])["initial"]["values"] == [0.1, 0.2, 0.3, 0.4]
