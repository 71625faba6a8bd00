"""What protects a first day on a GPU, each shown by breaking what it guards."""

import re

import numpy as np
import pytest

import gpusync
from gpusync.backends.base import Control, Work
from gpusync.backends.choose import Options, choose_backend
from gpusync.backends.cuda import backend as cuda
from gpusync.backends.kernel import runner
from gpusync.diagnostics import workloads
from gpusync.errors import InputWarning
from gpusync.plan import make_plan
from tests.emulated_cuda import EmulatedGpu
from tests.support import assert_same_bits, model

LATTICE = workloads.delayed_lattice(512)
RANDOM = LATTICE | {"network": {"kind": "random", "size": 100_000, "out_degree": 20}}
SPARSE = {"kind": "graph", "size": 200_000, "edges": np.array([[150_000, 199_999, 0.1], [199_999, 170_000, 0.1]])}
DRAWN_DELAYS = {"coupling.delay": 0, "disorder.delay": {"distribution": "uniform", "low": 3, "high": 4}}
NO_PULSES = (r"(GENERIC bool arrives\(.*\{)", r"\1 return false;")
FAULTS = {
    "delivery": (LATTICE, {}, *NO_PULSES),
    "delivery in Brunel's network": ("brunel", {}, *NO_PULSES),
    "delivery after the run's end": (RANDOM, DRAWN_DELAYS | {"run.max_time": 1}, *NO_PULSES),
    "delivery on few links": (LATTICE, {"network": SPARSE, "coupling.weight": None}, *NO_PULSES),
    "delivery at a later point": (LATTICE, {"sweep.coupling.weight": [0, 0.05]}, *NO_PULSES),
    "rare losses": (RANDOM, {"coupling.probability": 0.999999}, r"(GENERIC bool arrives\(.*\{)", r"\1 return true;"),
    "rare noise": (
        RANDOM,
        {"noise": {"rate": 1e-6, "weight": 0.1}},
        r"(double size_of\(.*i64 place\) const \{)",
        r"\1 return 0;",
    ),
    "square currents": (LATTICE, {"coupling.width": 0.05}, r"\+ input\.steps\)", "+ 0)"),
    "alpha currents": (
        LATTICE,
        {"coupling.width": 0.01, "coupling.shape": "alpha"},
        r"\+= over_width\(c, input\.size\)",
        "+= 0",
    ),
    "conserved currents": (
        LATTICE,
        {"coupling.width": 0.2, "coupling.shape": "alpha"},
        r"own.level \+= size",
        "own.level += 0",
    ),
    "spikes": (LATTICE, {"record": {"spikes": True, "after": 40}}, r"\+ 1\] = unit_at\(k\)", "+ 1] = 0"),
    "samples": (
        LATTICE,
        {"record": {"observables": ["firings"], "times": [40]}},
        r"put\(FIRINGS, ",
        "put(FIRINGS, 0 * ",
    ),
    "intervals": (LATTICE, {"record": {"units": True, "after": 40}}, r"own.mean \+= surprise", "own.mean += 0"),
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "delivery" else pytest.mark.proof) for name in FAULTS]
)
def test_the_first_use_catches_a_broken_mechanism_on_a_large_model(emulated_gpu, name):
    config, changes, pattern, broken = FAULTS[name]

    def edit(source):
        edited, count = re.subn(pattern, broken, source)
        assert count == 1
        return edited

    emulated_gpu.edit_source, backend = edit, cuda.CudaBackend()
    with pytest.raises(gpusync.GpusyncError, match="the GPU and the cpu back end differ"):
        [backend.prepare(part) for part in make_plan(model(config, changes)).parts]


def test_a_launch_makes_fewer_firings_where_they_have_more_links(monkeypatch):
    """The same budget, in a launch after the start."""

    def firings_in_a_launch(network):
        config = model(LATTICE, {"network": network, "coupling": {"weight": 1e-6}, "record.spikes": True})
        harvests = choose_backend(Options("cpu", 1), parts := make_plan(config).parts).run(
            parts[0], Work(0, 1), Control()
        )
        counts = (harvest.tables["spikes"].rows.sum() for harvest in harvests if "spikes" in harvest.tables)
        return [next(counts), next(counts), harvests.close()][1]

    monkeypatch.setattr(runner.Pace, "note", lambda *_: None)
    monkeypatch.setattr("gpusync.backends.cpu.HostDevice.first_budget", 2000)
    few, many = (firings_in_a_launch({"kind": "random", "size": 2000, "out_degree": count}) for count in (4, 1000))
    assert many < few / 20


def test_a_display_is_spared_a_model_whose_steps_may_outlast_its_watchdog(emulated_gpu, monkeypatch):
    properties = EmulatedGpu.properties(emulated_gpu) | {"kernelExecTimeoutEnabled": 1}
    monkeypatch.setattr(emulated_gpu, "properties", lambda: properties)
    monkeypatch.setattr(cuda.CudaBackend, "_device", lambda *_: None)
    changes, said = {"network.out_degree": 1000, "coupling": {"weight": 1e-4}, "run.realizations": 1000}, []
    parts = make_plan(model(RANDOM, changes)).parts
    assert choose_backend(Options(threads=1), parts, said.append).name == "cpu"
    assert "watchdog" in said[0]
    with pytest.warns(InputWarning, match="watchdog"):
        choose_backend(Options("cuda"), parts)
    assert cuda.CudaBackend().watchdog_risk(make_plan(model(workloads.delayed_lattice())).parts[0]) is None


def test_queues_stay_within_the_hosts_memory(emulated_gpu, monkeypatch):
    def watched(self, capacity, lengthen=runner.Runner._lengthen_queues):
        sizes.append((self.device.name == "cuda") * self.slots * capacity * 24)
        lengthen(self, capacity)

    changes = {
        "network.size": 100,
        "coupling": {"weight": 1e-4, "trigger": "first"},
        "run": {"realizations": 8, "max_time": 0.5},
    }
    config, sizes = model(RANDOM, changes | DRAWN_DELAYS), []
    monkeypatch.setattr(cuda, "check_against_host", lambda *_: None)
    monkeypatch.setattr(cuda.CudaBackend, "_slots", lambda *_: 8)
    monkeypatch.setattr(runner.Runner, "_lengthen_queues", watched)
    monkeypatch.setattr(cuda, "available_memory", lambda: 400_000)
    assert_same_bits(gpusync.run(config, backend="cuda"), gpusync.run(config, backend="cpu"))
    assert 50_000 < max(sizes) < 400_000 / 3
    monkeypatch.setattr(cuda, "available_memory", lambda: 10_000)
    with pytest.raises(gpusync.GpusyncError, match="does not fit in the host's free memory"):
        gpusync.run(config, backend="cuda")
