"""What a GPU costs before it runs, when `auto` pays that, and how a run on a hung one ends."""

import signal
import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest

import gpusync
from gpusync.backends.choose import Options, choose_backend
from gpusync.backends.cuda import backend as cuda
from gpusync.backends.cuda import pilot, selfcheck
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.backends.cuda.mapping import geometry_of
from gpusync.backends.cuda.registers import leanest, source_under
from gpusync.plan import make_plan
from tests.support import ROOT, model

TINY = model("mirollo_strogatz", {"run.realizations": 2})


def test_a_process_compiles_and_checks_a_kernel_once(emulated_gpu, monkeypatch):
    calls, check = [], cuda.check_against_host
    emulated_gpu.edit_source = lambda source: calls.append("compile") or source
    monkeypatch.setattr(cuda, "check_against_host", lambda *given: (calls.append("check"), check(*given)))
    for seed in range(3):
        gpusync.run(TINY.replace({"run.seed": seed + 1}), backend="cuda")
    assert calls == ["check", "compile"]


def test_the_host_does_its_side_of_the_check_while_the_kernel_is_compiled(emulated_gpu, monkeypatch):
    both, rows = threading.Barrier(2, timeout=60), selfcheck._rows

    def meeting_once(*given):
        if waiting and waiting.pop():
            both.wait()
        return rows(*given)

    waiting = [True]
    monkeypatch.setattr(selfcheck, "_rows", meeting_once)
    emulated_gpu.edit_source = lambda source: (both.wait(), source)[1]
    assert gpusync.run(TINY, backend="cuda").backend == "cuda"


@pytest.mark.parametrize(
    ("usages", "caps"),
    [([(96, 0)], [96]), ([(88, 300)], [96]), ([(96, 16), (128, 8), (150, 0)], [96, 128, 168])],
    ids=["foreseen", "a stack that is no spill", "spills"],
)
def test_a_kernel_is_compiled_again_only_if_it_spills(usages, caps):
    geometry, built = geometry_of(make_plan(TINY).parts[0], ARCHITECTURES["sm_90"]), []
    leanest(geometry, lambda source: built.append(source) or len(built) - 1, usages.__getitem__)
    assert built == [source_under(cap, geometry) for cap in caps]


@pytest.mark.parametrize(("realizations", "expected"), [(10_000, "cpu"), (10**9, "cuda")])
def test_auto_takes_the_gpu_only_for_a_run_that_repays_its_first_use(emulated_gpu, realizations, expected):
    emulated_gpu.multiprocessors, said = 132, []
    parts = make_plan(TINY.replace({"run.realizations": realizations})).parts
    assert choose_backend(Options(threads=16), parts, said.append).name == expected
    assert ("its first use takes" in said[0]) == (expected == "cpu") == (emulated_gpu.launches == [])


def test_the_trial_counts_ended_realizations_and_shares_of_the_others(monkeypatch):
    def run(backend, part, work, control):
        for ended in range(100):
            yield SimpleNamespace(kernel_seconds=0.06, finished=range(ended), under_way={0: 0.5})

    monkeypatch.setattr(pilot.CpuBackend, "run", run)
    parts = make_plan(model(TINY, {"run.realizations": 80, "sweep": {"network.size": [50, 100]}})).parts
    assert pilot.seconds_on_cpu(parts, 4) == pytest.approx(0.12 / 1.5 * (80 + 40) / 4)


HUNG = """
import ctypes, signal, sys, gpusync
from gpusync.backends import threaded
from gpusync.backends.cuda import backend
from tests.emulated_cuda import EmulatedGpu, installed

def launch(*_):
    print("hung", flush=True)
    libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(mutex), libc.pthread_mutex_lock(mutex)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a job in the background starts with it ignored
backend.CudaDevice.launch, threaded.HUNG_SECONDS = launch, 0.2
if sys.argv[2] == "run":
    backend.check_against_host = lambda *_: None
with installed(EmulatedGpu()):
    gpusync.run("mirollo_strogatz", sys.argv[1], backend="cuda")
"""


@pytest.mark.parametrize(
    ("during", "numbers"), [("run", [signal.SIGTERM] * 2), ("run", [signal.SIGINT] * 2), ("check", [signal.SIGINT])]
)
def test_signals_end_a_process_whose_kernel_hangs(tmp_path, during, numbers):
    arguments = [sys.executable, "-c", HUNG, tmp_path / "out.h5", during]
    with subprocess.Popen(arguments, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert process.stdout.readline() == "hung\n"
            for number in numbers:
                with pytest.raises(subprocess.TimeoutExpired):
                    process.wait(0.5)
                process.send_signal(number)
            assert process.wait(60) == 128 + number
            assert "a kernel did not answer" in process.stderr.read()
        finally:
            process.kill()
    assert gpusync.run("mirollo_strogatz", tmp_path / "out.h5", resume=True).complete
