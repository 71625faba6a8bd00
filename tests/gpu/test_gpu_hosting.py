"""What the host does for a GPU: choosing it, filling it, fitting into it, and keeping its launches short."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import gpusync
from gpusync.backends.base import Control, Harvest, Work, in_order
from gpusync.backends.choose import Options, choose_backend
from gpusync.backends.cpu import CpuBackend, HostDevice
from gpusync.backends.cuda import driver, selfcheck, trial
from gpusync.backends.cuda.backend import CudaBackend, device_bytes
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.backends.cuda.mapping import geometry_of
from gpusync.backends.cuda.speed import expected_speedup
from gpusync.backends.kernel import runner
from gpusync.backends.kernel.pace import Pace
from gpusync.backends.reference.backend import NumpyBackend
from gpusync.cluster import executor, tasks, worker
from gpusync.diagnostics import workloads
from gpusync.errors import DoesNotFit
from gpusync.plan import make_plan
from gpusync.rows import Table
from tests.emulated_cuda import stand_in
from tests.random_models import KINDS, random_model
from tests.support import assert_same_bits, lattice, model

SMALL = model(lattice((6, 7), max_time=1), {"coupling.delay": 0.1, "run.realizations": 5})
LARGE_ALL_TO_ALL = model(workloads.all_to_all(3_000_000, 1), {"run.max_time": 0.001})


def part_of(config, changes=None):
    return make_plan(model(config, changes)).parts[0]


@pytest.mark.parametrize(
    ("config", "changes", "wins"),
    [
        ("olami_feder_christensen", {}, False),
        ("olami_feder_christensen", {"run.realizations": 5000}, True),
        (LARGE_ALL_TO_ALL, {"run.realizations": 4}, False),
        (workloads.delayed_all_to_all(100_000), {}, False),
        ("mirollo_strogatz", {}, True),
        ("zeitler_map", {}, True),
        (workloads.delayed_lattice(realizations=200), {}, True),
        (workloads.delayed_lattice(), {}, False),
        (workloads.delayed_lattice(1024), {}, True),
        (workloads.delayed_lattice(1024), {"run.stop": "locked"}, False),
    ],
)
def test_the_gpu_is_expected_to_win_only_with_enough_to_do(config, changes, wins):
    assert (expected_speedup([part_of(config, changes)], ARCHITECTURES["sm_80"], 4) > 1) == wins


def test_many_threads_are_expected_to_beat_the_gpu_on_one_large_network():
    assert expected_speedup([part_of(workloads.delayed_lattice(1024))], ARCHITECTURES["sm_80"], 128) < 1


def test_auto_passes_over_a_gpu_that_would_lose_and_says_why(emulated_gpu):
    said, long_run = [], part_of("olami_feder_christensen", {"run.max_time": 1e7})
    assert choose_backend(Options(), [long_run], said.append).name == "cpu"
    assert "so few realizations cannot fill it" in said[0]
    assert emulated_gpu.launches == []


def test_auto_passes_over_a_gpu_that_is_too_small(emulated_gpu):
    emulated_gpu.memory, said = 100_000, []
    assert choose_backend(Options(mapping="warp"), make_plan(SMALL).parts, said.append).name == "cpu"
    assert "not cuda: one realization needs" in said[0]


def test_auto_goes_on_with_the_cpu_when_a_realization_outgrows_the_gpu(emulated_gpu, monkeypatch):
    def outgrown(self, part, work, control, run=CudaBackend.run):
        yield from run(self, part, Work(0, 2), control)
        raise DoesNotFit("its pulses in flight")

    monkeypatch.setattr(CudaBackend, "run", outgrown)
    results = gpusync.run(SMALL, mapping="warp")
    assert results.backend == "cuda+cpu"
    assert_same_bits(results, gpusync.run(SMALL, backend="cpu"))


def test_one_large_realization_in_a_thread_takes_the_memory_of_one():
    part = part_of(LARGE_ALL_TO_ALL)
    layout = geometry_of(part, ARCHITECTURES["sm_80"]).layout
    assert layout.slot_bytes < device_bytes(part, layout, 1) < 1.5 * layout.slot_bytes


def test_a_snapshot_of_a_large_realization_moves_little_more_than_it_holds(emulated_gpu, monkeypatch):
    part, moved, get = part_of(workloads.all_to_all(20_000, 1)), [], stand_in.ndarray.get
    backend, control = CudaBackend(), Control()
    backend.prepare(part)
    monkeypatch.setattr(stand_in.ndarray, "get", lambda self: moved.append(self._array.nbytes) or get(self))
    control.stop.set()
    (harvest,) = backend.run(part, Work(0, 1), control)
    assert sum(moved) < 1.1 * sum(array.nbytes for array in harvest.snapshot.arrays.values())


DRAWN = {"disorder.drive": {"distribution": "uniform", "low": 1.9, "high": 2.1}, "unit.drive": None}


@pytest.mark.parametrize(
    ("config", "changes"),
    [(workloads.all_to_all(20_000, 1), {}), (workloads.delayed_all_to_all(20_000), DRAWN)],
    ids=["sorted", "disordered"],
)
def test_a_large_start_can_pause_and_be_saved_anywhere(config, changes, monkeypatch):
    part = part_of(config, changes | {"run.max_time": 1e-3, "record.final_state": True})
    backend, control = CpuBackend(1), Control()
    expected = in_order(backend.run(part, Work(0, 1), control))
    monkeypatch.setattr(HostDevice, "first_budget", 500)
    control.stop.set()
    harvests = list(backend.run(part, Work(0, 1), control))
    while harvests[-1].snapshot and len(harvests) < 200:
        harvests += backend.run(part, Work(0, 1, None, [harvests[-1].snapshot]), control)
    assert len(harvests) >= 10
    assert {name: column.tobytes() for name, column in in_order(harvests).items()} == {
        name: column.tobytes() for name, column in expected.items()
    }


@pytest.mark.parametrize("first_budget", [256, 1 << 18])
@pytest.mark.parametrize("fixed", [0, 0.03, 0.099, 0.11, 0.5, 3])
def test_launches_stay_short_and_mostly_work_whatever_their_fixed_cost(fixed, first_budget):
    pace, rng, work = Pace(first_budget, runner.LAUNCH_SECONDS), np.random.default_rng(0), []
    for _ in range(200):
        work.append(pace.budget * 1e-6)
        pace.note((fixed + work[-1]) * rng.uniform(0.98, 1.02), True)
    assert 0.6 * max(fixed, 0.05) <= np.mean(work[100:]) <= 1.5 * max(fixed, 0.1)


def test_an_old_gpu_is_not_advised_to_take_cuda_13(monkeypatch):
    monkeypatch.setattr(driver, "driver_version", lambda: (13, 0))
    monkeypatch.setattr(driver, "installed_cupy", lambda: ["cupy-cuda13x 14.0"])
    for capability, wanted in (((7, 0), 12), ((7, 5), 13)):
        monkeypatch.setattr(driver, "oldest_capability", lambda capability=capability: capability)
        assert driver.how_to_mend().endswith(f'install "cupy-cuda{wanted}x[ctk]"`')


def test_without_a_compiler_the_self_check_is_small_and_remembered(monkeypatch, tmp_path):
    def missing():
        raise driver.BackendError("no compiler")

    def on_device(part, work, control):
        sizes.append(part.size)
        return NumpyBackend().run(part, work, control)

    part, sizes = part_of(workloads.delayed_lattice(512)), []
    monkeypatch.setenv("GPUSYNC_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr("gpusync.backends.cpu.find_compiler", missing)
    for identity in ("one kernel", "one kernel", "another"):
        selfcheck.check_against_host(part, lambda: on_device, identity)
    assert len(sizes) == 4
    assert max(sizes) == 200


@pytest.mark.parametrize("kind", ["windows_keyed", "windows_log", "mean_field_drives", "keyed_heap"])
def test_the_first_units_of_a_network_run_on_its_kernel(kind):
    part = trial.excerpt(part_of(random_model(KINDS[kind], 0)), 30)
    found, expected = (in_order(each.run(part, Work(0, 3), Control())) for each in (CpuBackend(1), NumpyBackend()))
    assert found["spikes/unit"].tolist() == expected["spikes/unit"].tolist()
    assert found["spikes/unit"].max() == 29


def test_tasks_fill_a_workers_device_from_the_first_on(monkeypatch):
    """A worker whose device takes 1,000 realizations at once, of which 30 in each task outlast it."""
    plan, sizes = make_plan(SMALL.replace({"run.realizations": 5000})), []
    (part,) = plan.parts

    def run(part, work, control):
        left = work.start + np.flatnonzero(tasks._left(work))
        sizes.append(len(left))
        finished = part.job_at(left[30:] if len(left) > 30 else left)
        yield Harvest("cuda", {"outcome": Table.one_row_each(finished, {})})

    device = SimpleNamespace(width=lambda part: 1000, run=run)
    plugin = SimpleNamespace(ready=lambda: (device, plan.parts), ended=Control().stop)
    monkeypatch.setattr(
        worker.distributed, "get_worker", lambda: SimpleNamespace(plugins={cluster.name: plugin}, address="")
    )

    def submit(function, *arguments, key):
        report = replace(function(*arguments), seconds=20)
        future = SimpleNamespace(key=key, result=lambda: report, release=lambda: None)
        future.add_done_callback = lambda callback: callback(future)
        return future

    client = SimpleNamespace(nthreads=lambda: {"gpu": 1}, run=lambda *_, **__: {}, submit=submit)
    cluster = executor.ClusterExecutor(client, plan, Options(), lambda _: None)
    finished = [
        harvest.finished
        for _, harvest in cluster._gather(tasks.Tasks(plan, [(0, Work(0, part.jobs))], None), Control())
    ]
    assert sorted(np.concatenate(finished)) == list(range(5000))
    assert sizes[:5] == [1000] * 5
