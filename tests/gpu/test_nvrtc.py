"""NVIDIA's compiler takes every kernel, for every architecture. This needs no GPU."""

import ctypes
import importlib.util
import inspect
import json
from pathlib import Path

import pytest

from gpusync.backends.choose import MAPPINGS
from gpusync.backends.cuda import offline
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.backends.cuda.mapping import geometry_of
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan
from gpusync.resources import shipped_configs
from tests.random_models import KINDS, random_model
from tests.support import in_turn, model

pytestmark = pytest.mark.skipif(importlib.util.find_spec("cupy") is None, reason="CuPy is not installed")
TARGETS = ("sm_75", "sm_80", "sm_90", "sm_120")
KERNELS = [
    (kind, mapping)
    for kind in KINDS
    for mapping in (["thread"] if kind.startswith(("groups", "lockstep")) else MAPPINGS)
]
LARGE = {
    "torus": (workloads.delayed_lattice(1024), {}),
    "own delays": (workloads.own_delays(100_000), {}),
    "currents": (workloads.delayed_lattice(1024), {"coupling.shape": "exponential", "coupling.width": 0.5}),
}


def geometry(kind, mapping, architecture):
    return geometry_of(make_plan(model(random_model(KINDS[kind], 0))).parts[0], ARCHITECTURES[architecture], mapping)


@pytest.mark.proof
def test_compile_prints_what_a_kernel_uses(cli):
    (row,) = json.loads(cli("compile", "mirollo_strogatz", "--arch", "sm_80", "--json").out)
    assert (row["mapping"], row["spill_bytes"]) == ("thread", 0)
    assert row["occupancy"] == ARCHITECTURES["sm_80"].occupancy(row["block_threads"], row["registers"], 0) >= 0.25
    assert "sm_90" in cli("compile", "mirollo_strogatz", "--arch", "sm_80; ls", expect=2).err


def test_the_options_are_those_that_cupy_adds():
    from cupy.cuda import compiler

    assert all(f"'{option}'" in inspect.getsource(compiler) for option in offline.CUPY_OPTIONS)


@pytest.mark.parametrize(("kind", "mapping", "architecture"), in_turn(KERNELS, TARGETS, every=2))
def test_every_kind_compiles(kind, mapping, architecture):
    chosen = geometry(kind, mapping, architecture)
    usage = offline.usage_in(offline._compile(chosen.layout.variant.source(), architecture), chosen, architecture)
    assert usage.occupancy > 0


@pytest.mark.parametrize(("name", "architecture"), in_turn(LARGE, TARGETS))
def test_large_delayed_networks_compile_for_the_whole_device(name, architecture):
    chosen = geometry_of(make_plan(model(*LARGE[name])).parts[0], ARCHITECTURES[architecture])
    assert chosen.sectors > 1
    assert offline.compile_for(chosen, architecture).spill_bytes == 0


@pytest.mark.parametrize(("name", "architecture"), in_turn(shipped_configs(), TARGETS, every=3))
def test_shipped_configs_do_not_spill(cli, name, architecture):
    """Only Taylor series may, since they can have more coefficients than a thread has registers."""
    spills = [row["spill_bytes"] for row in json.loads(cli("compile", name, "--arch", architecture, "--json").out)]
    assert max(spills) <= (2048 if model(name).unit.flow else 0)


@pytest.mark.parametrize(("kind", "mapping", "architecture"), in_turn(KERNELS, TARGETS, every=8))
def test_cuda_12s_nvrtc_compiles_them_too(kind, mapping, architecture):
    (folder,) = importlib.util.find_spec("nvidia.cuda_nvrtc").submodule_search_locations
    ctypes.CDLL(str(next(Path(folder).glob("lib/libnvrtc-builtins.so.12*"))))
    nvrtc, program = ctypes.CDLL(str(Path(folder, "lib", "libnvrtc.so.12"))), ctypes.c_void_p()
    options = [option.encode() for option in offline.nvrtc_options(architecture)]
    source = geometry(kind, mapping, architecture).layout.variant.source().encode()
    assert nvrtc.nvrtcCreateProgram(ctypes.byref(program), source, b"gpusync.cu", 0, None, None) == 0
    assert nvrtc.nvrtcCompileProgram(program, len(options), (ctypes.c_char_p * len(options))(*options)) == 0
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))


@pytest.mark.proof
def test_no_multiplication_is_fused_on_the_gpu():
    """Fused operations round once where the CPU rounds twice. In PTX they are called fma."""
    from cupy.cuda import nvrtc

    program = nvrtc.createProgram(
        geometry("general_alpha_heap", "thread", "sm_80").layout.variant.source(), "gpusync.cu", [], []
    )
    nvrtc.compileProgram(program, offline.nvrtc_options("compute_80"))
    ptx = nvrtc.getPTX(program).decode()
    assert "mul.rn.f64" in ptx
    assert not any(word in ptx for word in ("fma.rn.f64", "mul.f64", "add.f64", ".approx"))


@pytest.mark.proof
@pytest.mark.parametrize("name", ["mirollo_strogatz", "herz_hopfield", "zeitler_map", "corral_ensemble"])
def test_the_main_configs_are_compiled_once(name, monkeypatch):
    sources, compile_once = [], offline._compile
    monkeypatch.setattr(offline, "_compile", lambda *given: sources.append(given) or compile_once(*given))
    usage = offline.compile_for(geometry_of(make_plan(model(name)).parts[0], ARCHITECTURES["sm_90"]), "sm_90")
    assert (len(sources), usage.spill_bytes) == (1, 0)
