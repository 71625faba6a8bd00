"""What a run says and does when it takes long, never ends, or meets another machine's rules."""

import json
import os
import shutil
import signal
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest

import gpusync
from gpusync.backends import compiler
from gpusync.cli import app
from gpusync.errors import InputWarning
from gpusync.formatting import brief
from gpusync.running import progress
from tests.support import all_to_all, assert_same_bits, command, lattice, model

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


def test_where_nothing_converged_the_summary_says_what_to_try():
    text = repr(gpusync.run(model(SMALL, {"run.stop": "synchrony", "coupling.weight": 0.01}), backend="numpy"))
    assert "Try a longer run.max_time, or run.spread" in text
    assert "not reached" not in text


def test_the_help_gives_every_description_whole(cli):
    listed = " ".join(cli("--help").out.split())
    for each in app.registered_commands:
        assert " ".join(each.callback.__doc__.split("\n\n")[0].split()).replace("- ", "-") in listed.replace("- ", "-")


def test_a_long_table_shows_each_number_as_a_short_one_would(capsys):
    from gpusync.cli.tables import print_columns

    values = np.append(np.random.default_rng(0).lognormal(0, 8, 70_000), [0, np.nan, -1.5, 99999.5])
    tables = [{"value": values, "k": np.arange(len(values))}, {"value": values[:1], "name": np.array(["\u00e9"])}]
    print_columns(tables, False)
    rows = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert rows[0] == ["value", "k", "name"]
    assert rows[1:-1] == [[brief(value, 5), str(k), "-"] for k, value in enumerate(values.tolist())]
    print_columns(tables, True)
    rows = json.loads(capsys.readouterr().out)
    assert [row["value"] for row in rows[:70_000]] == values[:70_000].tolist()
    assert rows[-1] == {"value": values[0], "k": None, "name": "\u00e9"}


@pytest.mark.parametrize(
    "changes",
    [{"record": {"spikes": True, "events": True}}, {"coupling.delay": 0.05, "record": {"spikes": True, "units": True}}],
)
def test_check_estimates_the_file_to_a_factor_of_2(cli, changes):
    Path("c.json").write_text(model(lattice((30, 30), "open", 0.15, 30), changes).to_json())
    cli("run", "c.json")
    assert 0.5 < json.loads(cli("check", "c.json", "--json").out)["file_bytes"] / Path("runs/c.h5").stat().st_size < 2


@pytest.fixture
def windows_rules(monkeypatch):
    """No file that is open can be removed or replaced."""

    def guarded(action):
        def call(*paths, **options):
            opened = {file.path for file in psutil.Process().open_files()}
            if any(str(Path(path).resolve()) in opened for path in paths):
                raise PermissionError(13, "The file is being used by another process")
            return action(*paths, **options)

        return call

    for name in ("unlink", "remove", "replace", "rename"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


def test_by_windowss_rules_nothing_is_left_and_a_live_result_is_closed(windows_rules, tmp_path):
    out = tmp_path / "out.h5"
    first = gpusync.run(SMALL, out, backend="numpy")
    second = gpusync.run(SMALL.replace({"run.seed": 1}), out, backend="numpy", overwrite=True)
    assert gpusync.run(second.config.replace({"run.realizations": 2}), out, backend="numpy", resume=True).status.all()
    assert list(tmp_path.iterdir()) == [out]
    with pytest.raises(gpusync.InputError, match="has been closed"):
        first.spikes()
    with out.open("rb"), pytest.raises(gpusync.InputError, match="close it in the program"):
        gpusync.run(SMALL, out, overwrite=True, progress=pytest.fail)


def test_with_closes_the_results_and_removes_a_temporary_file(windows_rules):
    with gpusync.run(SMALL, backend="numpy") as results:
        assert results.status[0] == 2
    assert not results.path.parent.exists()
    results.close()


def test_a_launcher_may_stand_before_the_compiler(tmp_path, monkeypatch):
    launcher = tmp_path / "launch"
    launcher.write_text('#!/bin/sh\nexec "$@"\n')
    launcher.chmod(0o755)
    monkeypatch.setenv("CXX", f"{launcher} {os.environ['CXX']} -DANSWER=42")
    monkeypatch.setenv("GPUSYNC_CACHE_DIR", str(tmp_path))
    assert compiler.load_library('extern "C" int answer() { return ANSWER; }').answer() == 42


def test_without_any_compiler_the_notice_names_the_extra(monkeypatch, cli):
    monkeypatch.delenv("CXX")
    monkeypatch.setattr(shutil, "which", lambda _: None)
    assert "pip install ziglang` (the extra zig)" in cli("run", "quadratic_pair").err


@pytest.mark.proof
@pytest.mark.parametrize("name", ["mirollo_strogatz", "shot_noise"])
def test_in_a_clean_environment_zig_gives_the_same_bits(tmp_path, name):
    environment = {"PATH": "", "HOME": str(tmp_path)}
    done = subprocess.run(
        command("run", name, "-o", tmp_path / "zig.h5"), env=environment, capture_output=True, text=True
    )
    assert "compiled by zig" in done.stderr, done.stderr
    assert_same_bits(tmp_path / "zig.h5", gpusync.run(name, backend="cpu"))
