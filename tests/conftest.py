import contextlib
import io
import itertools
import os
import shlex
import sys
from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from gpusync.backends.compiler import find_compiler, load_library
from gpusync.backends.kernel import runner
from tests.routes import without_engine
from tests.support import ROOT

# The tests' kernels stay out of the user's cache, and are kept from one run of the tests to the next.
os.environ.setdefault("GPUSYNC_CACHE_DIR", str(ROOT / "build" / "kernel-cache"))
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# Most tests run small models, and spend their time compiling. Those beyond `make test` use the real flags.
load_library("")  # This skips any compiler that does not work.
QUICK_COMPILER = shlex.join([*find_compiler(), "-Og"])
os.environ.setdefault("CXX", QUICK_COMPILER)
with contextlib.suppress(ImportError):  # `pytest -m gpu` needs only the package, CuPy and pytest
    import hypothesis

    hypothesis.settings.register_profile(
        "seeded",
        derandomize=True,
        deadline=None,
        database=None,
        max_examples=15,
        phases=[hypothesis.Phase.generate],  # an example is a whole run, so shrinking one would take minutes
        suppress_health_check=list(hypothesis.HealthCheck),
    )
    hypothesis.settings.load_profile("seeded")


def pytest_ignore_collect(collection_path, config):
    """Where only tests on a GPU are asked for, the other files are not imported, and need none of their packages."""
    words = config.option.markexpr.split()
    if words[:1] == ["gpu"] and "or" not in words and collection_path.match("test_*.py"):
        return "any_gpu" not in collection_path.read_text(encoding="utf-8") or None
    return None


@pytest.fixture(autouse=True)
def real_flags(request, monkeypatch):
    is_thorough = any(mark.name in ("proof", "slow") for mark in request.node.iter_markers())
    if os.environ["CXX"] == QUICK_COMPILER and is_thorough:
        monkeypatch.delenv("CXX")


@pytest.fixture(params=["cpu", "numpy", pytest.param("cpu without lockstep", marks=pytest.mark.slow)])
def backend(request):
    """The small models of most tests can also try the engines that larger ones would take."""
    with without_engine("lockstep") if "without" in request.param else contextlib.nullcontext():
        yield request.param.split()[0]


@pytest.fixture
def emulated_gpu(request):
    from tests.emulated_cuda import EmulatedGpu, installed

    gpu = EmulatedGpu(seed=sum(request.node.name.encode()))
    with installed(gpu):
        yield gpu


@pytest.fixture
def splitting(emulated_gpu, monkeypatch):
    """The emulated GPU, where it and the CPU split all that can be split. `sectors` collects how."""
    from tests.emulated_cuda import split_everything

    def noting(self, device, part, *others, start=runner.Runner.__init__):
        emulated_gpu.sectors.add((device.name, part.sectors))
        start(self, device, part, *others)

    split_everything(monkeypatch, emulated_gpu)
    emulated_gpu.sectors = set()
    monkeypatch.setattr(runner.Runner, "__init__", noting)
    return emulated_gpu


@pytest.fixture(params=["emulated", pytest.param("real", marks=pytest.mark.gpu)])
def any_gpu(request):
    """Makes the cuda back end usable: over the emulator, and on a real device where there is one."""
    from gpusync.backends.cuda.driver import open_cupy
    from gpusync.errors import BackendError

    if request.param == "emulated":
        return request.getfixturevalue("emulated_gpu")
    try:
        return open_cupy()
    except BackendError as error:
        pytest.skip(f"no GPU: {error}")


@pytest.fixture
def small_steps(monkeypatch):
    """A snapshot after every launch, and launches of a few firings."""
    monkeypatch.setenv("GPUSYNC_CHECKPOINT_SECONDS", "0")
    monkeypatch.setattr(runner.Pace, "note", lambda pace, *_: setattr(pace, "budget", 64))
    monkeypatch.setattr("gpusync.backends.cpu.HostDevice.first_budget", 64)
    now_and_then = SimpleNamespace(is_due=itertools.cycle([False] * 5 + [True] * 2).__next__)
    monkeypatch.setattr("gpusync.backends.reference.backend.Timer", lambda _: now_and_then)


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs the command line in this process, in an empty folder."""
    from gpusync.cli import main

    monkeypatch.chdir(tmp_path)

    def call(*arguments, expect=0):
        monkeypatch.setattr(sys, "argv", ["gpusync", *map(str, arguments)])
        out, err = io.StringIO(), io.StringIO()
        with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err), pytest.raises(SystemExit) as stop:
            main()
        outcome = Outcome(stop.value.code or 0, out.getvalue(), err.getvalue())
        assert outcome.status == expect, outcome
        return outcome

    return call
