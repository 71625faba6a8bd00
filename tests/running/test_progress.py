"""What a run says when it takes long, or never ends."""

import os
import signal

import pytest

import gpusync
from gpusync.errors import InputWarning
from gpusync.running import progress
from tests.support import all_to_all, assert_same_bits, lattice, model

SMALL = model(lattice(max_time=1))


def test_off_a_terminal_a_run_logs_its_progress(cli, monkeypatch):
    monkeypatch.setattr(progress, "FIRST_LINE_SECONDS", 1e-4)
    monkeypatch.setattr("gpusync.backends.cpu.HostDevice.first_budget", 1000)
    said = cli("run", "olami_feder_christensen", "--set", "run.max_time=5", "--set", "record.after=0").err
    assert "realizations a second, and about" in said


def test_a_failing_display_of_progress_is_not_blamed_on_the_disk(tmp_path):
    def closed_pipe(_):
        raise BrokenPipeError("Broken pipe")

    with pytest.raises(gpusync.GpusyncError, match="progress could not be shown: Broken pipe"):
        gpusync.run(SMALL, tmp_path / "out.h5", progress=closed_pipe)
    assert_same_bits(gpusync.run(SMALL), gpusync.run(SMALL, tmp_path / "out.h5", resume=True))


def test_a_run_that_will_never_end_says_so_at_once_and_shows_how_far_it_is():
    config = model(lattice(max_time=100), network={"kind": "pair"}, coupling={"weight": 1.1, "delay": 1e-10}, record={})
    shares = []

    def watch(done):
        shares.append(done)
        if len(shares) == 3:
            os.kill(os.getpid(), signal.SIGTERM)

    with (
        pytest.warns(InputWarning, match="every 1e-10"),
        pytest.raises(KeyboardInterrupt, match="Nothing is kept") as stop,
    ):
        gpusync.run(config, progress=watch)
    assert 0 < shares[0] < shares[2] < 0.1
    assert "resume" not in str(stop.value)


@pytest.mark.parametrize(("backend", "limit"), [("cpu", None), ("numpy", 500)])
def test_ever_more_pulses_in_flight_are_a_runaway_and_the_others_go_on(backend, limit):
    changes = {"unit.retain": 1, "disorder.delay": {"distribution": "uniform", "low": 0.5, "high": 1}, "record": {}}
    changes |= {"run.in_flight": limit, "sweep": {"coupling.total": [2.9, 0.1]}}
    results = gpusync.run(model(all_to_all(30, 1, 100 if limit is None else 6), changes), backend=backend)
    assert results.status.ravel().tolist() == [3, 2]
    assert "run.in_flight" in repr(results)
