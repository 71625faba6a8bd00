"""Large inputs in datasets of their own, checksums, and damaged files."""

import json
import shutil

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusync
from gpusync.analysis.tidy import TABLES
from gpusync.store import datasets as store
from tests.support import ROOT, assert_agree, assert_same_bits, datasets, in_process, lattice, model

VERSION_1, VERSION_2 = (ROOT / "tests" / "data" / f"format_{version}.h5" for version in (1, 2))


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


def test_a_file_of_format_version_2_opens_whole_here_and_in_other_libraries():
    results = gpusync.load(VERSION_2)
    for name, values in datasets(VERSION_2).items():
        assert np.asarray(results[name]).tobytes() == np.asarray(values).tobytes()
    assert all(len(results.to_pandas(table)) for table in TABLES)
    assert_agree(results, gpusync.run(results.config, backend="numpy"))
    with netCDF4.Dataset(VERSION_2) as file, xarray.open_datatree(VERSION_2, engine="h5netcdf") as tree:
        assert file["units/cv"].dimensions == tree["units/cv"].dims == ("coupling.weight", "realization", "unit")
        assert file["spikes/time"][:].tolist() == results["spikes/time"].tolist()
        assert tree["inputs/initial.values"].size == results.config.initial.values.size


def damaged(source, path, offset, length, byte=0):
    data = bytearray(source.read_bytes())
    data[offset : offset + length] = bytes([byte]) * len(data[offset : offset + length])
    path.write_bytes(data)
    return path


@settings(max_examples=40)
@given(place=st.floats(0, 1), length=st.sampled_from([1, 8, 512, 4096]), byte=st.sampled_from([0, 255]))
def test_damage_is_found_or_does_no_harm(tmp_path, place, length, byte):
    path = damaged(VERSION_2, tmp_path / "x.h5", int(place * VERSION_2.stat().st_size), length, byte)
    sound = gpusync.load(VERSION_2)
    try:
        results = gpusync.load(path)
    except gpusync.InputError as error:
        assert "x.h5" in str(error)
    else:
        assert results.config == sound.config
        assert all(results.to_pandas(table).equals(sound.to_pandas(table)) for table in TABLES)


@pytest.mark.parametrize(
    "command", ["summary", "times", "scaling", "avalanches", "rates", "attractors", "plot", "export"]
)
def test_every_command_reports_a_zeroed_block(cli, tmp_path, command):
    with h5py.File(VERSION_2) as file:
        offset = file["end_time"].id.get_offset()
    assert "is damaged: end_time" in cli(command, damaged(VERSION_2, tmp_path / "x.h5", offset, 16), expect=2).err


def test_a_broken_heap_of_version_1_does_not_hang(tmp_path):
    offset = VERSION_1.read_bytes().index(b"GCOL") + 16
    done = in_process("summary", damaged(VERSION_1, tmp_path / "x.h5", offset, 512))
    assert (done.returncode, "is damaged" in done.stderr) == (2, True)
