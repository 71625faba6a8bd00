"""`gpusync bench`, and its report, which no step can spoil for the others."""

import json
import math
import multiprocessing
import os
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import gpusync
from benchmarks.peers.w1_gpu import Stepper
from gpusync.backends.choose import MAPPINGS
from gpusync.backends.cuda import driver
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.diagnostics import bench, proofs, report
from gpusync.diagnostics.steps import Step, run_steps
from gpusync.plan.routes.table import ROUTES
from tests.support import ROOT, in_process, model

BRIEFLY = ("bench", "--workload", "rings", "--seconds", 0)
needs_no_gpu = pytest.mark.skipif(driver.driver_version() is not None, reason="a fork must not follow the use of CUDA")


def hang():
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    time.sleep(600)


@pytest.fixture(autouse=True)
def forking(monkeypatch):
    """Forks the steps, so that they inherit the emulator and whatever a test has patched."""
    monkeypatch.setattr("gpusync.diagnostics.steps.multiprocessing", multiprocessing.get_context("fork"))


@pytest.fixture
def one_proof(monkeypatch):
    monkeypatch.setattr(proofs, "PROOFS", [each for each in proofs.PROOFS if each.name == "lockstep, rings"])


def statuses(path):
    return {step["name"]: step["status"] for step in json.loads(path.read_text())["steps"]}


def test_a_step_that_fails_dies_or_hangs_costs_only_itself(tmp_path):
    def hang_in_a_compiler():
        (tmp_path / "pid").write_text(str(subprocess.Popen(["sleep", "600"], start_new_session=True).pid))
        hang()

    works = {"raises": lambda: 1 / 0, "dies": lambda: os._exit(7), "works": lambda: {"figure": 1}}
    steps = [Step("hangs", hang_in_a_compiler, 2), *(Step(name, work, 60) for name, work in works.items())]
    outcomes = {each.name: each for each in run_steps(steps, at_once=2)}
    assert {name: each.status for name, each in outcomes.items()} == {
        "hangs": "timed out",
        "raises": "failed",
        "dies": "failed",
        "works": "ok",
    }
    assert "ZeroDivisionError" in outcomes["raises"].error
    assert "exit code 7" in outcomes["dies"].error
    assert outcomes["works"].figures == {"figure": 1}
    pid = int((tmp_path / "pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


def test_steps_run_side_by_side(tmp_path):
    def meet(own, other):
        (tmp_path / own).touch()
        while not (tmp_path / other).exists():
            time.sleep(0.01)
        return {}

    steps = [Step("a", lambda: meet("a", "b"), 60), Step("b", lambda: meet("b", "a"), 60)]
    assert [each.status for each in run_steps(steps, at_once=2)] == ["ok", "ok"]


@needs_no_gpu
def test_without_a_gpu_the_report_does_the_cpus_part_and_says_so(cli, tmp_path, one_proof):
    done = cli(*BRIEFLY, "--report", "report.json")
    found = json.loads((tmp_path / "report.json").read_text())
    assert (found["complete"], found["gpu"]) == (True, None)
    assert "of the CPU alone" in done.out
    assert "ok" in done.err.splitlines()[-1]
    assert done.out.strip() == found["markdown"]
    assert done.out.splitlines()[-1].startswith("| rings |")
    assert statuses(tmp_path / "report.json")["check lockstep, rings: cpu"] == "ok"
    assert "--overwrite" in cli(*BRIEFLY, "--report", "report.json", expect=2).err
    assert json.loads((tmp_path / "report.json").read_text()) == found
    assert "no NVIDIA driver" in cli(*BRIEFLY, "--report", "other.json", "--backend", "cuda", expect=2).err


@needs_no_gpu
def test_the_file_is_valid_after_every_step_and_outlives_broken_ones(
    cli, tmp_path, one_proof, emulated_gpu, monkeypatch
):
    def looking(message):
        seen.append(len(statuses(tmp_path / "report.json")))

    def brief_if_hung(name, work, limit):
        return Step(name, work, 0.5 if name == "check lockstep, rings: thread" else limit)

    seen = []
    monkeypatch.setattr("gpusync.cli.hardware.say", looking)
    monkeypatch.setattr(report, "Step", brief_if_hung)
    monkeypatch.setattr(proofs, "check_on_gpu", lambda *_: hang())
    monkeypatch.setattr(proofs, "check_on_threads", lambda *_: 1 / 0)
    out = cli(*BRIEFLY, "--report", "report.json", expect=1).out
    found = statuses(tmp_path / "report.json")
    assert [found.pop(f"check lockstep, rings: {where}") for where in ("cpu", "thread")] == ["failed", "timed out"]
    assert set(found.values()) == {"ok"}
    assert "time rings: cuda against cpu" in found
    assert sorted(set(seen)) == list(range(1, len(found) + 3))
    assert "| lockstep, rings | FAILED | TIMED OUT |" in out
    assert "emulated GPU" in out


def test_a_check_finds_a_fault_that_the_first_use_misses(emulated_gpu):
    """Only realizations after the first few are wrong."""
    line = "row[5] = stored.firings"
    emulated_gpu.edit_source = lambda source: source.replace(line, f"{line} + (stored.job > 9)")
    with pytest.raises(gpusync.GpusyncError, match="the bits of n_firings differ"):
        proofs.check_on_gpu(proofs.PROOFS[0], "thread")


def test_the_proofs_have_every_engine_in_every_mapping_that_it_has():
    limits, covered = ARCHITECTURES["sm_90"], set()
    for proof in proofs.PROOFS:
        assert proofs.part_of(proof.config(3)).engine == proof.engine
        covered |= {(proof.engine, mapping, proof.is_split) for mapping in proof.mappings(limits)}
    engines, alone = {route.engine for route in ROUTES.values()}, ("groups", "lockstep")
    whole = {
        (engine, each, False) for engine in engines for each in MAPPINGS if each == "thread" or engine not in alone
    }
    assert covered == whole | {("windows", "block", True)}


@pytest.mark.slow
def test_the_whole_report_passes(any_gpu, tmp_path):
    module = "tests.emulated_cuda" if hasattr(any_gpu, "launches") else "gpusync"
    done = in_process(*BRIEFLY, "--report", tmp_path / "report.json", module=module)
    assert done.returncode == 0, done.stdout
    assert "check windows, split: block" in statuses(tmp_path / "report.json")


def test_bench_gives_a_row_for_each_back_end(cli):
    rows = json.loads(cli(*BRIEFLY, "--backend", "cpu", "--backend", "numpy", "--json").out)
    assert [row["backend"].split()[0] for row in rows] == ["cpu", "numpy"]
    assert rows[0]["kernel_firings_per_second"] > rows[0]["firings_per_second"] > 0


def test_a_workload_that_fails_does_not_cost_the_rows_before_it(cli, monkeypatch):
    def measure(config, *_):
        if config.network.kind == "all_to_all":
            raise gpusync.GpusyncError("the GPU failed")
        return {"firings_per_second": 123}

    monkeypatch.setattr(bench, "_measure", measure)
    done = cli("bench", "--backend", "cpu", "--json", expect=1)
    assert [(row["workload"], row["firings_per_second"]) for row in json.loads(done.out)] == [("W1", 123)]


@pytest.mark.parametrize(("backend", "width"), [("cpu", 16), ("cuda", 132 * 20)])
def test_even_a_slow_workload_fills_the_back_end(emulated_gpu, monkeypatch, backend, width):
    """The times come from a model of 16 cores and an H100, and not from a real clock."""

    def timed(config, backend):
        waves = math.ceil(config.run.realizations / width)
        return bench.Timing(waves * (0.03 + 10 * config.run.max_time), 1, 1, 1, {})

    emulated_gpu.multiprocessors, emulated_gpu.blocks_per_sm, emulated_gpu.memory = 132, 32, 1 << 40
    monkeypatch.setattr(bench, "_timed", timed)
    monkeypatch.setattr("gpusync.backends.cpu.usable_cores", lambda: 16)
    monkeypatch.setattr("gpusync.backends.cuda.backend.available_memory", lambda: 1 << 40)
    monkeypatch.setattr("gpusync.backends.cuda.backend.check_against_host", lambda *_: None)
    row = bench.measure("W4", backend, 2)
    assert row["realizations"] == width
    assert 1 <= row["seconds"] < 10


@pytest.mark.parametrize(("fewest", "realizations", "max_time"), [(30, 90, 50), (1000, 1000, 5)])
def test_the_ensemble_for_a_gpu_is_whole_waves_within_the_cpus_time(fewest, realizations, max_time):
    on_cpu = {"seconds": 2, "realizations": 20, "max_time": 50, "file_bytes": 1000}
    run = bench.ensemble_for(model(bench.WORKLOADS["W1"]), fewest, on_cpu, 10).run
    assert (run.realizations, run.max_time) == (realizations, pytest.approx(max_time))


def test_the_tests_for_a_gpu_collect_without_the_optional_packages():
    optional = "dask distributed dask_jobqueue netCDF4 igraph networkx powerlaw tomli_w hypothesis build xdist"
    code = f"import sys, pytest; sys.modules.update(dict.fromkeys({optional.split()})); sys.exit(pytest.main())"
    arguments = ["-m", "gpu", "--collect-only", "-q", "-p", "no:cacheprovider"]
    environment = os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    done = subprocess.run([sys.executable, "-c", code, *arguments], cwd=ROOT, env=environment, capture_output=True)
    assert done.returncode == 0, done.stdout
    assert done.stdout.count(b"[real") > 250


@pytest.mark.proof
@pytest.mark.parametrize("stepper", [Stepper(0.01, 8, 5, 2), Stepper(0.005, 32, 4, 2), Stepper(0.0005, 16, 10, 2)])
def test_the_clock_driven_peer_steps_w1(any_gpu, stepper):
    x = np.random.default_rng(0).random((2, 64, 64))
    _, firings, marked = stepper.run(sys.modules["cupy"], x, 1.5)
    spikes, counts, expected = [np.zeros(x.shape, bool)] * stepper.delay, np.zeros(x.shape, int), np.zeros(x.shape)
    for number in range(1, round(1.5 / stepper.step) + 1):
        pulses = sum(np.roll(spikes[-stepper.delay], shift, axis) for shift in (1, -1) for axis in (1, 2))
        x = 2 + (x - 2) * math.exp(-stepper.step) + 0.05 * pulses
        spikes.append(fires := x >= 1)
        x[fires], counts = 0, counts + fires
        expected[fires & (counts == 2)] = number * stepper.step
    assert firings == counts.sum()
    assert marked.tolist() == expected.ravel().tolist()
