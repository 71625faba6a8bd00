"""Runs on a real Dask scheduler and worker processes, on loopback."""

import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import dask
import distributed
import pytest

import gpusync
from gpusync.backends.base import Work
from gpusync.backends.choose import Options
from gpusync.backends.cpu import CpuBackend, HostDevice
from gpusync.backends.kernel import runner
from gpusync.cluster import executor, worker
from gpusync.cluster.connect import gpu_cluster
from gpusync.plan import make_plan
from tests.support import ROOT, assert_same_bits, lattice, model

OTHER_VERSION = ("--preload", "import gpusync.version; gpusync.version.__version__ = '0.0.1'")
CONFIG = model(
    lattice((12, 12), "open", max_time=60),
    {"run.realizations": 24, "coupling.delay": 0.1, "sweep": {"coupling.weight": [0.1, 0.2]}},
)


@pytest.fixture(scope="module")
def expected():
    return gpusync.run(CONFIG, backend="cpu")


@pytest.fixture
def client():
    with (
        distributed.LocalCluster(
            n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", scheduler_kwargs={"dashboard": False}
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def start_worker(client, tmp_path):
    """Starts a worker. Each works in an empty folder of its own."""
    processes = []

    def start(*options):
        folder = tmp_path / f"worker-{len(processes)}"
        folder.mkdir()
        local = [
            "--host",
            "127.0.0.1",
            "--no-dashboard",
            "--dashboard-address",
            "127.0.0.1:0",
            "--no-nanny",
            "--nthreads",
            "1",
        ]
        count = len(client.nthreads())
        arguments = [sys.executable, "-m", "distributed.cli.dask_worker", client.scheduler.address, *local, *options]
        processes.append(subprocess.Popen(arguments, cwd=folder, stderr=subprocess.DEVNULL))
        client.wait_for_workers(count + 1, timeout=90)
        return processes[-1]

    yield start
    for process in processes:
        process.kill()
        process.wait()


def test_the_bits_survive_a_killed_worker_and_a_late_one(client, start_worker, expected):
    first, seen = start_worker(), []

    def disturb(done):
        if not seen and done > 0.1:
            seen.append(start_worker())
            first.kill()

    assert_same_bits(expected, gpusync.run(CONFIG, scheduler=client, batch_size=4, progress=disturb))
    assert seen
    assert (
        client.run(lambda dask_worker: [name for name in dask_worker.plugins if "gpusync" in name]).popitem()[1] == []
    )


@pytest.mark.proof
def test_tasks_are_small_few_and_continued_from_snapshots(client, start_worker, cli, monkeypatch):
    start_worker()
    edges = [[k, (k + step) % 5000] for k in range(5000) for step in (1, 7)]
    config = model(
        lattice(max_time=300), network={"kind": "graph", "size": 5000, "edges": edges}, record={"final_state": True}
    )
    config = config.replace({"run.realizations": 3})
    submitted, in_flight, submit = [], [], distributed.Client.submit

    def counted(self, function, *arguments, **options):
        future = submit(self, function, *arguments, **options)
        submitted.append((future, arguments))
        in_flight.append(sum(not each.done() and each.status != "cancelled" for each, _ in submitted))
        return future

    monkeypatch.setattr(distributed.Client, "submit", counted)
    monkeypatch.setenv("GPUSYNC_CHECKPOINT_SECONDS", "0")
    Path("large.json").write_text(config.to_json())
    cli("run", "large.json", "--scheduler", client.scheduler.address, "-o", "out.h5")
    assert_same_bits(gpusync.run(config), "out.h5")
    assert len(submitted) > 3
    assert max(in_flight) <= executor._TASKS_PER_THREAD
    assert len(repr(submitted[0][1])) < 2000  # the network travels apart from the tasks


LONG = model(lattice((90, 90), "open", max_time=1500), {"run.realizations": 2, "record": {"final_state": True}})


def test_a_worker_that_dies_while_the_model_is_sent_does_no_harm(client, start_worker, expected):
    start_worker()
    doomed = start_worker(
        "--preload", "import os\ndef dask_setup(worker): worker.handlers['plugin-add'] = lambda **_: os._exit(1)"
    )
    assert_same_bits(expected, gpusync.run(CONFIG, scheduler=client))
    assert doomed.wait(10) == 1


@pytest.mark.proof
def test_a_task_that_was_lost_with_its_worker_is_handed_out_again(client, start_worker, expected):
    client.cluster.scheduler.allowed_failures = 0
    workers = [start_worker()]

    def end_the_lifetime(done):
        if done > 0.2 * len(workers) and len(workers) < 4:
            workers[-1].kill()
            while client.nthreads():  # Otherwise the next worker would not be seen to join.
                time.sleep(0.05)
            workers.append(start_worker())

    assert_same_bits(expected, gpusync.run(CONFIG, scheduler=client, batch_size=2, progress=end_the_lifetime))
    assert len(workers) == 4


def test_a_task_that_kills_every_worker_ends_the_run(client, monkeypatch):
    def killed(*_, **__):
        raise distributed.KilledWorker("task", None, 3)

    future = SimpleNamespace(key="", result=killed, release=lambda: None)
    future.add_done_callback = lambda callback: callback(future)
    monkeypatch.setattr(client, "submit", lambda *_, **__: future)
    with pytest.raises(gpusync.GpusyncError, match="keep dying"):
        gpusync.run(CONFIG.replace({"sweep": {}, "run.realizations": 1}), scheduler=client)


@pytest.mark.proof
def test_a_signal_saves_the_tasks_in_flight_and_large_snapshots_travel_apart(
    client, start_worker, tmp_path, monkeypatch
):
    start_worker()
    out, sizes, submit = tmp_path / "out.h5", [], distributed.Client.submit
    expected = gpusync.run(LONG)

    def interrupt():
        while not any(client.call_stack().values()):
            time.sleep(0.05)
        time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt, match=r"work so far saved\."):
        gpusync.run(LONG, out, scheduler=client, batch_size=1)
    assert list(tmp_path.glob("out.h5.partial/snapshot-*"))

    def measured(self, function, *arguments, **options):
        sizes.append(len(repr(arguments)))
        return submit(self, function, *arguments, **options)

    monkeypatch.setattr(distributed.Client, "submit", measured)
    assert_same_bits(expected, gpusync.run(LONG, out, scheduler=client, resume=True))
    assert max(sizes) < 2000


@pytest.mark.proof
def test_an_adaptive_cluster_grows():
    class Enough(Exception):
        pass

    def watch(_):
        if len(cluster.scheduler.workers) > 1:
            raise Enough

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "scheduler_kwargs": {"dashboard": False}}
    with (
        distributed.LocalCluster(n_workers=0, threads_per_worker=1, **local) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        cluster.adapt(minimum=0, maximum=2)
        with pytest.raises(Enough):
            gpusync.run(LONG.replace({"run.max_time": 20, "run.realizations": 5000}), scheduler=client, progress=watch)


def test_a_worker_with_another_version_is_refused(client, start_worker):
    start_worker(*OTHER_VERSION)
    with pytest.raises(gpusync.InputError, match=r"has gpusync version 0\.0\.1"):
        gpusync.run(CONFIG, scheduler=client)


@pytest.mark.proof
def test_it_is_refused_when_it_joins_late_too(client, start_worker):
    first, late = start_worker(), []

    def replace_the_worker(_):
        if not late:
            late.append(start_worker(*OTHER_VERSION))
            first.kill()

    with pytest.raises(gpusync.InputError, match=r"has gpusync version 0\.0\.1"):
        gpusync.run(CONFIG, scheduler=client, batch_size=2, progress=replace_the_worker)


def test_a_scheduler_that_is_not_there(cli, monkeypatch):
    monkeypatch.setattr("gpusync.cluster.connect.CONNECT_SECONDS", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # bound, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "cannot reach a Dask scheduler" in cli("run", "herz_hopfield", "--scheduler", address, expect=2).err


@pytest.mark.proof
def test_all_gpus_gives_each_device_a_process(monkeypatch, emulated_gpu):
    with gpu_cluster(["3", "5"]) as cluster, distributed.Client(cluster, set_as_default=False) as client:
        assert sorted(client.run(lambda: os.environ["CUDA_VISIBLE_DEVICES"]).values()) == ["3", "5"]
    preload = (
        "import sys; from tests.emulated_cuda import stand_in as s; sys.modules['cupy'] = s.module_for(s.EmulatedGpu())"
    )
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    with dask.config.set({"distributed.worker.preload": [preload]}):
        results = gpusync.run(model(lattice(max_time=1), {"run.realizations": 3}), all_gpus=True)
    assert results.backend == "cuda"
    assert_same_bits(results, gpusync.run(results.config, backend="cpu"))


def run_one_task(monkeypatch, config, is_ending=False):
    """Each launch is short, and the task's time is up at once."""
    (part,) = make_plan(config).parts
    plugin = SimpleNamespace(ready=lambda: (CpuBackend(1), [part]), ended=threading.Event())
    monkeypatch.setattr(distributed, "get_worker", lambda: SimpleNamespace(plugins={"model": plugin}, address=""))
    monkeypatch.setattr(runner.Pace, "note", lambda pace, *_: is_ending and plugin.ended.set())
    monkeypatch.setattr(HostDevice, "first_budget", 64)
    return worker.run_task(worker.identity(), "model", 0, pickle.dumps(Work(0, 1)), 0.0, None)


DRAWN = model(lattice(max_time=50), network={"kind": "random", "size": 20_000, "in_degree": 4}, record={})


def test_a_task_gets_on_although_its_table_takes_longer_than_its_time(monkeypatch):
    report = run_one_task(monkeypatch, DRAWN)
    assert report.under_way > 0
    assert report.harvests[-1].snapshot
    assert not report.is_in_vain


def test_workers_that_end_before_the_table_is_drawn_end_the_run_with_that_cause(monkeypatch):
    report = run_one_task(monkeypatch, DRAWN, is_ending=True)
    client = SimpleNamespace(nthreads=lambda: {"worker": 1}, run=lambda *_, **__: {})
    cluster = executor.ClusterExecutor(client, make_plan(DRAWN), Options(), lambda _: None)
    future = SimpleNamespace(result=lambda: report, release=lambda: None)
    with pytest.raises(gpusync.GpusyncError, match="before they have drawn the network"):
        [cluster._report_of(future, 0, Work(0, 1)) for _ in range(10)]


@pytest.mark.proof
def test_formulas_reach_the_workers(client, start_worker):
    start_worker()
    config = model("random_rate", {"run.realizations": 4, "run.max_time": 30, "record.final_state": True})
    config = config.replace({"observables.highest": "max(excitation)", "record.times": [10]})
    assert_same_bits(gpusync.run(config, scheduler=client.scheduler.address), gpusync.run(config, backend="cpu"))
