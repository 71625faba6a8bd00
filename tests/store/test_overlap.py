"""The work that goes on beside the kernels and the writing, and the journal's short cuts."""

import contextlib
import errno
import os
import threading

import numpy as np
import pytest

import gpusync
from gpusync.backends.kernel import runner
from gpusync.plan import make_plan
from gpusync.rows import Table
from gpusync.running.estimate import least_disk
from gpusync.store import files
from gpusync.store.journal import Journal
from tests.support import assert_same_bits, lattice, model

MANY = model(lattice((2, 2), max_time=2), {"run.realizations": 3000})


def test_a_sync_that_fails_beside_the_writing_is_reported(tmp_path, monkeypatch):
    failed = threading.Event()

    def failing(_):
        failed.set()
        raise OSError(errno.EIO, "Input/output error")

    monkeypatch.setattr(os, "fsync", failing)
    with (tmp_path / "file").open("wb") as file, pytest.raises(OSError, match="Input/output"), files.syncing(file):
        assert failed.wait(60)


def test_tables_that_are_made_during_the_next_launch_have_the_same_rows(monkeypatch):
    def noting(self, *given, fill=runner.Runner._filled):
        threads.add(threading.current_thread().name.split("-")[0])
        return fill(self, *given)

    monkeypatch.setattr(runner, "FEWEST_FOR_A_HELPER", 10**9)
    expected, threads = gpusync.run(MANY, backend="cpu", threads=1), set()
    monkeypatch.setattr(runner, "FEWEST_FOR_A_HELPER", 1)
    monkeypatch.setattr(runner.Pace, "note", lambda *_: None)
    monkeypatch.setattr("gpusync.backends.cpu.HostDevice.first_budget", 2000)
    monkeypatch.setattr(runner.Runner, "_filled", noting)
    assert_same_bits(expected, gpusync.run(MANY, backend="cpu", threads=1))
    assert "ThreadPoolExecutor" in threads


@pytest.mark.parametrize("extreme", [0, 255, 256, 65535, 65536, -1, 2**40])
@pytest.mark.parametrize("length", [3, 2000])
def test_the_journal_gives_back_tables_that_it_has_held_or_narrowed(tmp_path, extreme, length):
    sizes = np.append(np.arange(length - 1) % 100, extreme)
    with contextlib.closing(Journal.create(tmp_path / "journal", MANY)) as journal:
        for job in range(5):
            journal.append("cpu", {"events": Table(*np.array([[job], [0], [length]]), {"size": sizes})})
    with contextlib.closing(Journal(tmp_path / "journal")) as journal:
        tables = [each["events"] for each in journal.contents.tables(["events"]) if each]
    assert [job for table in tables for job in table.jobs.tolist()] == list(range(5))
    assert [size for table in tables for size in table.columns["size"].tolist()] == sizes.tolist() * 5


@pytest.mark.parametrize(
    "changes",
    [{"record": {}, "run.realizations": 20_000}, {"record": {"final_state": True}, "network.shape": [20, 20]}],
    ids=["outcomes", "states"],
)
def test_the_least_disk_space_is_most_of_what_a_run_takes_and_no_more(tmp_path, monkeypatch, changes):
    def measured(journal, close=Journal.close):
        journal.flush()
        sizes.append(journal.contents.size)
        close(journal)

    config, sizes = MANY.replace(changes), []
    monkeypatch.setattr(Journal, "close", measured)
    taken = gpusync.run(config, tmp_path / "out.h5", backend="cpu").path.stat().st_size + max(sizes)
    assert 0.6 * taken < least_disk(make_plan(config)) <= taken
