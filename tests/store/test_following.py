"""The file that is written while the run goes on, and the histograms that may be left out of it."""

import contextlib
import errno
import threading

import h5py
import netCDF4
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st

import gpusync
from gpusync.backends.cuda import backend as cuda
from gpusync.backends.kernel import runner
from gpusync.diagnostics import workloads
from gpusync.rows import OUTCOME_COLUMNS, RAGGED_STREAMS, Table
from gpusync.store import assemble, merging, writer
from gpusync.store import format as layout
from gpusync.store.journal import Journal, folder_of
from gpusync.store.reader import file_of
from tests.interruptions import crash
from tests.support import ROOT, assert_same_bits, datasets, lattice, model

SAMPLED = {"record.observables": ["state"], "record.strobe": 0, "run.realizations": 40}
MIXED = model(
    lattice((3, 3), max_time=3), SAMPLED | {"sweep": {"coupling.weight": [0.1, 0.2], "network.shape.0": [2, 3]}}
)
PLAIN = MIXED.replace({"sweep": {}})


@pytest.fixture
def eagerly(monkeypatch):
    """Everything is followed, held, grown and written by threads, however small it is."""
    for name in ("LEAST_TO_FOLLOW", "LEAST_FOR_THREADS"):
        monkeypatch.setattr(assemble, name, 1)
    monkeypatch.setattr(assemble, "usable_cores", lambda: 8)
    monkeypatch.setattr(merging, "FEWEST_TO_HOLD", 1)
    monkeypatch.setattr(merging, "MOST_HELD", 3000)
    monkeypatch.setattr(layout, "_CHUNK_VALUES", (50, 50))
    monkeypatch.setattr("gpusync.store.journal._SMALL_TABLES", 0)
    for module in ("writer", "checksums", "datasets"):
        monkeypatch.setattr(f"gpusync.store.{module}.BLOCK", 16)


def in_order_of_ending(results, rng, lag):
    """A file's rows in frames of a few realizations, which end out of order by up to `lag`. Some come twice."""
    shape, file = layout.Shape(results.config), file_of(results)
    order = np.argsort(np.arange(shape.total) + lag * rng.random(shape.total))
    for places in map(np.sort, np.array_split(order, 12)):
        jobs, tables, counts = shape.job_at(places), {}, dict.fromkeys(RAGGED_STREAMS, 0 * places)
        for stream, columns in shape.ragged.items():
            offset = results[f"{stream}/offset"]
            rows = np.concatenate([np.arange(offset[place], offset[place + 1]) for place in places])
            counts[stream] = np.diff(offset)[places]
            tables[stream] = Table(jobs, 0 * jobs, counts[stream], {k: results[f"{stream}/{k}"][rows] for k in columns})
        whole = {name: file.flat(name, 0, shape.total)[places] for name in shape.by_realization}
        tables["final_state"] = Table.one_row_each(jobs, {"final_state": whole.pop("final_state")})
        yield from [tables | {"outcome": Table.one_row_each(jobs, whole | counts)}] * rng.integers(1, 3)


@given(seed=st.integers(0, 2**32), lag=st.sampled_from([0, 20, 60, 1000]))
def test_rows_in_any_order_give_the_same_file_whenever_it_catches_up(eagerly, tmp_path_factory, seed, lag):
    expected, rng, folder = gpusync.run(MIXED, backend="cpu"), np.random.default_rng(seed), tmp_path_factory.mktemp("a")
    with contextlib.closing(Journal.create(folder / "journal", MIXED)) as journal, contextlib.ExitStack() as files:
        assembly = assemble.Assembly(journal.contents, MIXED, folder / "out.h5", files)
        for tables in in_order_of_ending(expected, rng, lag):
            journal.append("cpu", tables)
            if rng.random() < 0.7:
                assembly._catch_up(lambda: None)
        assert assembly.finish()
    assert_same_bits(expected, found := gpusync.load(folder / "out.h5"))  # which checks all its checksums
    assert found.spikes(39, 3).tobytes() == expected.spikes(39, 3).tobytes()


def test_the_rows_of_an_abandoned_attempt_do_not_overwrite_later_ones(eagerly, tmp_path):
    config = model(lattice(), {"run.realizations": 2, "record": {"spikes": True, "histograms": False}})

    def spikes(jobs, first, rows, time):
        columns = {"time": np.full(sum(rows), time), "unit": np.zeros(sum(rows), np.int32)}
        return {"spikes": Table(*map(np.array, (jobs, first, rows)), columns)}

    outcomes = dict.fromkeys(OUTCOME_COLUMNS, np.ones(2, np.int8)) | {"spikes": np.array([2, 2])}
    with contextlib.closing(Journal.create(tmp_path / "journal", config)) as journal, contextlib.ExitStack() as files:
        journal.append("numpy", spikes([1], [1], [5], 7.0))
        journal.append(
            "cpu", spikes([0, 1], [0, 0], [2, 2], 1.0) | {"outcome": Table.one_row_each(np.arange(2), outcomes)}
        )
        assert assemble.Assembly(journal.contents, config, tmp_path / "out.h5", files).finish()
    assert datasets(tmp_path / "out.h5")["spikes/time"].tolist() == [1.0] * 4


def run_until_followed(config, out, monkeypatch, **options):
    """The run goes past its half only once rows have reached the file."""
    has_written, write = threading.Event(), writer.SummedArray.write

    def noting(*given):
        has_written.set()
        write(*given)

    monkeypatch.setattr(writer.SummedArray, "write", noting)
    return gpusync.run(config, out, progress=lambda done: done < 0.5 or has_written.wait(60), batch_size=5, **options)


def test_the_file_is_written_during_the_run_and_opens_everywhere(eagerly, tmp_path, monkeypatch):
    results = run_until_followed(PLAIN, tmp_path / "out.h5", monkeypatch, backend="cpu")
    with h5py.File(results.path) as file:
        assert file["spikes/time"].chunks == (50,)
    with netCDF4.Dataset(results.path) as file:
        assert file["observed/state"].dimensions == ("sample", "unit")
        assert file["spikes/time"][:].tolist() == results["spikes/time"].tolist()
    with xarray.open_dataset(results.path, engine="h5netcdf", group="histograms") as histograms:
        assert histograms["value"].values.tolist() == results["histograms/value"].tolist()
    monkeypatch.setattr(assemble, "LEAST_TO_FOLLOW", 1 << 60)
    assert_same_bits(results, gpusync.run(PLAIN, backend="cpu"))


def test_a_full_disk_beside_the_run_is_reported_and_loses_no_work(eagerly, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(writer.SummedArray, "write", full)
        with pytest.raises(gpusync.GpusyncError, match="No space left"):
            run_until_followed(PLAIN, tmp_path / "out.h5", patch, backend="cpu")
    assert [path.name for path in folder_of(tmp_path / "out.h5").iterdir()] == ["journal"]
    assert_same_bits(gpusync.run(PLAIN, backend="cpu"), gpusync.run(PLAIN, tmp_path / "out.h5", resume=True))


def test_a_gpus_rows_are_journalled_during_its_next_launches(emulated_gpu, monkeypatch):
    def launch(*given, launch=cuda.CudaDevice.launch):
        if len(emulated_gpu.launches) == 8:
            met.append(both.wait())
        launch(*given)

    def append(*given, append=Journal.append):
        if not met:
            met.append(both.wait())
        append(*given)

    both, met, config = threading.Barrier(2, timeout=60), [], model("mirollo_strogatz", {"run.realizations": 600})
    emulated_gpu.blocks_per_sm = 2
    expected = gpusync.run(config, backend="cpu")
    cuda.CudaBackend().prepare(gpusync.plan.make_plan(config).parts[0])
    emulated_gpu.launches[:] = [None] * 6  # so that the third launch waits for the rows of the first
    monkeypatch.setattr(runner.Pace, "__init__", lambda pace, *_: setattr(pace, "budget", 2000))
    monkeypatch.setattr(runner.Pace, "note", lambda *_: None)
    monkeypatch.setattr(cuda.CudaDevice, "launch", launch)
    monkeypatch.setattr(Journal, "append", append)
    assert_same_bits(expected, gpusync.run(config, backend="cuda"))
    assert len(met) == 2


def test_counts_too_large_to_pack_share_a_launch_with_those_that_fit():
    """Units 0 and 1 tie or not by their starts, so a realization has 40,000 events or 80,000."""
    changes = {"network": {"kind": "pair"}, "coupling.weight": 0, "record": {}, "run.realizations": 4}
    config = model(lattice(max_time=40_000), changes | {"initial.values": [[0.5, 0.5], [0.5, 0.25]] * 2})
    results = gpusync.run(config, backend="cpu", threads=1)
    assert results["histograms/size_count"].tolist() == [0, 40_000, 80_000] * 2
    assert results["histograms/sweeps_count"].tolist() == [40_000, 0, 80_000] * 2


@pytest.mark.parametrize(
    "config",
    [
        PLAIN,
        pytest.param(model(lattice((70, 70), max_time=2), {"initial.high": 0}), marks=pytest.mark.proof),
        pytest.param(model(workloads.delayed_lattice(70, 2), {"initial.high": 0}), marks=pytest.mark.proof),
    ],
    ids=["small", "an avalanche beyond the last bin", "a window beyond it"],
)
def test_leaving_out_the_histograms_changes_nothing_else(config, backend):
    runs = (gpusync.run(config.replace({"record.histograms": each}), backend=backend) for each in (True, False))
    whole, lean = (datasets(results.path) for results in runs)
    assert set(lean) == {name for name in whole if not name.startswith("histograms/")}
    assert all(np.array_equal(whole[name], lean[name], equal_nan=True) for name in set(lean) - {"config"})
    assert [b"histograms" in each["config"] for each in (whole, lean)] == [False, True]


def test_what_needs_the_histograms_says_so_and_the_rest_works(cli, tmp_path):
    lean = ("run", "mirollo_strogatz", "--set", "record.histograms=false", "-o", "out.h5", "--resume")
    for count in (20, 30):
        cli(*lean, "--set", f"run.realizations={count}")
    for command in (["avalanches"], ["export", "--table", "histograms", "-o", "a.csv"], ["plot", "--kind", "sizes"]):
        assert "record.histograms = false" in cli(command[0], "out.h5", *command[1:], expect=2).err
    with pytest.raises(gpusync.InputError, match=r"record\.histograms = false"):
        gpusync.load("out.h5").histogram()
    assert "30 converged" in cli("summary", "out.h5").out
    assert "matches" in cli("replay", "out.h5", "--realization", 29).out
    cli("plot", "out.h5", "-o", "a.png")


def test_lanes_that_claim_runs_of_jobs_leave_none_out_when_they_are_stopped(tmp_path, monkeypatch, request):
    config = model(workloads.pair_map(3, 7), {"record.final_state": True})
    expected = gpusync.run(config, backend="cpu")
    request.getfixturevalue("small_steps")
    monkeypatch.setattr("gpusync.backends.cpu.FEWEST_CLAIMS", 1)
    assert next(k for k in range(2000) if crash(config, tmp_path / "out.h5", 9, backend="cpu", threads=1 + k % 2)) > 2
    assert_same_bits(expected, tmp_path / "out.h5")


def test_a_released_file_in_chunks_and_without_histograms_opens_whole():
    stored = gpusync.load(ROOT / "tests" / "data" / "format_2_chunks.h5")
    again = gpusync.run(stored.config, backend="cpu")
    for name in ("n_firings", "final_state", "spikes/time", "spikes/offset", "observed/state"):
        assert stored[name].tobytes() == again[name].tobytes()
