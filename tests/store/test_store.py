"""The results file."""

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
from gpusync.store import reading
from gpusync.store.raw import Pieces, RawArray
from gpusync.version import ARITHMETIC
from tests.support import ROOT, TABLES, assert_agree, assert_same_bits, datasets, lattice, model

VERSION_1, VERSION_2 = (ROOT / "tests" / "data" / f"format_{version}.h5" for version in (1, 2))


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    changes = {
        "run.realizations": 3,
        "run.stop": "locked",
        "record.units": True,
        "record.observables": ["state", "groups"],
        "record.times": [0.1, 0.2],
    }
    config = model(lattice((3, 4)), changes, sweep={"coupling.weight": [0.1, 0.2], "initial.low": [0, 0.2, 0.4, 0.5]})
    return gpusync.run(config, tmp_path_factory.mktemp("store") / "swept.h5", backend="numpy")


def test_the_layout(swept):
    with h5py.File(swept.path) as file:
        assert dict(file.attrs) == {
            "format": "gpusync",
            "format_version": 2,
            "gpusync_version": gpusync.__version__,
            "backend": "numpy",
            "arithmetic": ARITHMETIC,
        }
        assert [axis[0].name for axis in file["final_state"].dims] == [
            "/coupling.weight",
            "/initial.low",
            "/realization",
            "/unit",
        ]
        assert file["n_firings"].dtype == file["n_events"].dtype == np.int64
        assert np.diff(file["spikes/offset"]).tolist() == file["n_firings"][()].ravel().tolist()
        assert np.diff(file["events/offset"]).tolist() == file["n_events"][()].ravel().tolist()
        for name in set(datasets(swept.path)) - {"config"}:
            assert file[name].is_scale or all(len(axis) == 1 for axis in file[name].dims), name
    assert [path.name for path in swept.path.parent.iterdir()] == ["swept.h5"]


def test_plain_xarray_opens_it_with_labelled_axes(swept):
    with xarray.open_datatree(swept.path, engine="h5netcdf") as tree:
        assert tree["period"].sel({"coupling.weight": 0.2, "initial.low": 0.4, "realization": 1}) == pytest.approx(0.2)
        assert tree["observed/state"].dims == ("sample", "unit")
        assert tree["spikes/time"].size == swept.n_firings.sum()
    assert swept.to_xarray()["status"].dims == ("coupling.weight", "initial.low", "realization")


def test_a_file_with_no_events_opens_too(tmp_path):
    results = gpusync.run(model(lattice(max_time=1e-9)), tmp_path / "empty.h5", backend="numpy")
    with xarray.open_datatree(results.path, engine="h5netcdf") as tree:
        assert tree["spikes/time"].size == len(results.spikes()) == len(results.to_pandas("events")) == 0


def test_tidy_tables_in_small_blocks(swept, monkeypatch):
    whole = {table: swept.to_pandas(table) for table in TABLES}
    row = whole["realizations"].iloc[(1 * 4 + 2) * 3 + 1]
    assert (row["coupling.weight"], row["initial.low"], row["realization"], row["n_firings"]) == (
        0.2,
        0.4,
        1,
        swept.n_firings[1, 2, 1],
    )
    assert whole["final_state"]["final_state"].tolist() == swept.final_state.ravel().tolist()
    assert (
        whole["spikes"].groupby(["coupling.weight", "initial.low", "realization"]).size().tolist()
        == swept.n_firings.ravel().tolist()
    )
    monkeypatch.setattr(reading, "BLOCK_VALUES", 50)
    assert all(swept.to_pandas(table).equals(frame) for table, frame in whole.items())


def test_a_point_is_chosen_by_place_index_or_values(swept):
    ways = (6, (1, 2), {"coupling.weight": 0.2, "initial.low": 0.4})
    assert len({swept.spikes(1, point).tobytes() for point in ways}) == 1
    for point, message in (
        (None, "must be chosen"),
        (8, "no point 8"),
        ({"coupling.weight": 0.3, "initial.low": 0}, "nearest value is 0.2"),
    ):
        with pytest.raises(gpusync.InputError, match=message):
            swept.spikes(1, point)


def test_it_shows_itself(swept):
    assert "24 realizations at 8 sweep points: 24 converged" in repr(swept)
    assert swept._repr_html_().count("<tr>") == 2 * 9  # the times, and the averages


def test_a_file_of_format_version_1_opens_whole():
    results = gpusync.load(VERSION_1)
    assert results.complete
    for name, values in datasets(VERSION_1).items():
        assert np.asarray(results[name]).tobytes() == np.asarray(values).tobytes()
    assert results.summary()["converged"] == 6
    assert results.period.ravel() == pytest.approx([0.6] * 3 + [0.2] * 3)
    assert all(len(results.to_pandas(table)) for table in TABLES if table != "units")
    assert_agree(results, gpusync.run(results.config, backend="numpy"))


def test_a_file_of_format_version_1_can_be_extended(tmp_path):
    path = shutil.copy(VERSION_1, tmp_path / "old.h5")
    longer = gpusync.run(gpusync.load(path).config.replace({"run.realizations": 4}), path, resume=True, backend="numpy")
    assert longer.final_state[:, :3].tobytes() == gpusync.load(VERSION_1).final_state.tobytes()


def test_other_files_are_refused(tmp_path):
    with h5py.File(shutil.copy(VERSION_1, tmp_path / "newer.h5"), "r+") as file:
        file.attrs["format_version"] = 3
    with h5py.File(tmp_path / "foreign.h5", "w") as file:
        file["status"] = [1]
    (tmp_path / "text.h5").write_text("text")
    (tmp_path / "cut.h5").write_bytes(VERSION_1.read_bytes()[:9000])
    messages = {
        "newer": "format version 3, from a newer",
        "foreign": "not one of gpusync's",
        "text": "not an HDF5",
        "cut": "damaged",
        "none": "No such",
    }
    for name, message in messages.items():
        with pytest.raises(gpusync.InputError, match=message):
            gpusync.load(tmp_path / f"{name}.h5")


def test_results_outlive_the_replacement_of_their_file(tmp_path):
    first = gpusync.run(lattice(max_time=0.5), tmp_path / "out.h5", backend="numpy")
    firings = first.n_firings[0]
    assert (
        gpusync.run(lattice(max_time=1), tmp_path / "out.h5", backend="numpy", overwrite=True).n_firings[0]
        > firings
        == first.n_firings[0]
    )


@settings(max_examples=60)
@given(pieces=st.lists(st.tuples(st.integers(0, 3000), st.integers(0, 400)), max_size=12))
def test_pieces_land_in_their_places_in_any_order_and_overlap(tmp_path, pieces):
    starts, lengths = np.array(pieces, dtype=np.int64).reshape(-1, 2).T
    rows = np.concatenate([np.arange(start, start + length) + 1 for start, length in [*pieces, (0, 0)]])
    expected = np.zeros(3400, np.int64)
    expected[rows - 1] = rows
    with (tmp_path / "raw").open("w+b", buffering=0) as file:
        array = RawArray(file, 24, np.dtype(np.int64), 3400)
        array.scatter(Pieces(starts, lengths), rows)
        assert array.read(0, 3400).tolist() == expected.tolist()
        found = array.gather_with_next(starts)
        assert [each.tolist() for each in found] == [expected[starts].tolist(), expected[starts + 1].tolist()]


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


@pytest.mark.parametrize("path", [VERSION_2, VERSION_2.with_stem("format_2_stimuli")], ids=lambda path: path.stem)
def test_a_file_of_format_version_2_opens_whole_here_and_in_other_libraries(path):
    results = gpusync.load(path)
    for name, values in datasets(path).items():
        assert np.asarray(results[name]).tobytes() == np.asarray(values).tobytes()
    assert all(len(results.to_pandas(table)) for table in TABLES)
    assert_agree(results, gpusync.run(results.config, backend="numpy"))
    with netCDF4.Dataset(path) as file, xarray.open_datatree(path, engine="h5netcdf") as tree:
        assert file["units/cv"].dimensions == tree["units/cv"].dims == ("coupling.weight", "realization", "unit")
        assert file["spikes/time"][:].tolist() == results["spikes/time"].tolist()
        assert tree["inputs/initial.values"].size == results.config.initial.values.size


def test_a_file_has_no_key_that_earlier_readers_refuse_unless_it_uses_it(tmp_path):
    gpusync.run(gpusync.load(VERSION_2).config, tmp_path / "again.h5", backend="numpy")
    with h5py.File(VERSION_2) as then, h5py.File(tmp_path / "again.h5") as now:
        assert json.loads(now["config"][()]) == json.loads(then["config"][()])
