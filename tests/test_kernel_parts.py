"""Pieces of the kernels on their own, and the cache of compiled ones."""

import ctypes
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from gpusync.backends import compiler
from gpusync.backends.kernel.source import constant, struct
from gpusync.backends.kernel.variant import variant_of
from gpusync.plan import grains, make_plan
from gpusync.plan.part import REALIZATION_BITS
from tests.support import in_process, lattice, model

STRUCTS = ("Point", "Launch", "Offsets", "Segment", "Counters", "Letter", "Distribution", "Recipe")
PROBE = """
extern "C" double probe(int which, double x) {
  return which == 0 ? maths::exp(x) : which == 1 ? maths::expm1(x) : which == 2 ? maths::log(x) : maths::log1p(x);
}
extern "C" double cosine(double turns) { return maths::cosine(turns); }
extern "C" double multiply_add(double a, double b, double c) { return a * b + c; }
extern "C" const double constants[] = {ONE, TIE, REALIZATION_BITS};
extern "C" const i64 layouts[] = {%s};
"""


@pytest.fixture(scope="module")
def probe():
    source = variant_of(make_plan(model(lattice())).parts[0], "cpu").source()
    source = source.replace('extern "C" void advance_slots', "inline void unused")
    entries = [f"__builtin_offsetof({name}, {field})" for name in STRUCTS for field in struct(name).names]
    library = compiler.load_library(
        source + PROBE % ", ".join(entries + [f"sizeof({name})" for name in STRUCTS]), ("-O2",)
    )
    library.probe.argtypes, library.multiply_add.argtypes = [ctypes.c_int, ctypes.c_double], [ctypes.c_double] * 3
    library.probe.restype = library.multiply_add.restype = ctypes.c_double
    return library


@pytest.mark.parametrize(("which", "function"), list(enumerate([np.exp, np.expm1, np.log, np.log1p])))
def test_the_kernels_functions_are_good_to_a_few_last_places(probe, which, function):
    rng = np.random.default_rng(which)
    values = np.concatenate([10 ** rng.uniform(-20, 2.7, 3000), rng.uniform(0, 3, 3000)])
    if function is not np.log:
        values = np.concatenate([values, -values[values < (1 if function is np.log1p else 700)]])
    expected = function(values)
    errors = np.abs([probe.probe(which, value) for value in values] - expected) / np.spacing(np.abs(expected))
    assert errors.max() <= 3


def test_the_kernels_cosine(probe):
    probe.cosine.argtypes, probe.cosine.restype = [ctypes.c_double], ctypes.c_double
    turns = np.random.default_rng(0).uniform(-1, 1, 5000)
    np.testing.assert_allclose(list(map(probe.cosine, turns)), np.cos(2 * np.pi * turns), rtol=0, atol=1e-15)


def test_multiplication_and_addition_are_not_fused(probe):
    assert probe.multiply_add(1 + 2**-30, 1 - 2**-30, -1) == 0


def test_python_and_the_kernels_agree_on_layouts_and_constants(probe):
    expected = [struct(name).fields[field][1] for name in STRUCTS for field in struct(name).names]
    expected += [struct(name).itemsize for name in STRUCTS]
    assert list((ctypes.c_longlong * len(expected)).in_dll(probe, "layouts")) == expected
    assert list((ctypes.c_double * 3).in_dll(probe, "constants")) == [grains.ONE, grains.TIE, REALIZATION_BITS]
    assert constant("REALIZATION_BITS") == REALIZATION_BITS


SOURCE = 'extern "C" int answer() { return 42; }'


@pytest.fixture
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("GPUSYNC_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiler, "_loaded", {})
    return tmp_path / "cache"


def test_the_cache_is_keyed_by_the_processor(empty_cache, monkeypatch):
    compiler.load_library(SOURCE)
    monkeypatch.setattr(compiler, "processor", lambda: {"model name": "another node's"})
    compiler.load_library(SOURCE)
    assert len({path.name.split("-")[0] for path in empty_cache.iterdir()}) == 2


@pytest.mark.parametrize(("model", "is_padded"), [("85", True), ("106", False)])
def test_jumps_are_padded_on_skylake_alone(empty_cache, monkeypatch, model, is_padded):
    found, calls, run = {"vendor_id": "GenuineIntel", "cpu family": "6", "model": model}, [], subprocess.run
    monkeypatch.setattr(compiler, "processor", lambda: found)
    monkeypatch.setattr(subprocess, "run", lambda call, **options: calls.append(call) or run(call, **options))
    assert compiler.load_library('extern "C" int answer() { return 42; }').answer() == 42
    assert ("32B-boundaries" in " ".join(calls[0])) == is_padded


def test_a_damaged_library_is_built_again(empty_cache, monkeypatch):
    compiler.load_library(SOURCE)
    (built,) = empty_cache.iterdir()
    copy = shutil.copytree(empty_cache, empty_cache.with_name("copy"))
    (copy / built.name).write_bytes(built.read_bytes()[:3000])
    monkeypatch.setenv("GPUSYNC_CACHE_DIR", str(copy))
    compiler._loaded.clear()
    assert compiler.load_library(SOURCE).answer() == 42


def test_a_cache_that_cannot_be_written_costs_only_time(empty_cache):
    empty_cache.write_text("a file, where the folder would be")
    assert compiler.load_library(SOURCE).answer() == 42


def test_many_processes_fill_one_cache(empty_cache, tmp_path):
    def run(number):
        return in_process(
            "run",
            "mirollo_strogatz",
            "--set",
            "run.realizations=5",
            "--backend",
            "cpu",
            "-o",
            tmp_path / f"{number}.h5",
        )

    with ThreadPoolExecutor(3) as pool:
        assert [done.returncode for done in pool.map(run, range(3))] == [0] * 3
    assert {path.suffix for path in empty_cache.iterdir()} == {".so"}


@pytest.mark.parametrize("compiler_name", ["no-such-compiler", shutil.which("false")])
def test_without_a_compiler_auto_falls_back_and_says_how_to_get_the_speed(cli, monkeypatch, compiler_name):
    monkeypatch.setitem(os.environ, "CXX", compiler_name)
    monkeypatch.setitem(os.environ, "CUDA_VISIBLE_DEVICES", "")
    said = cli("run", "mirollo_strogatz", "--set", "run.realizations=3").err
    assert "Back end: numpy" in said
    assert "pip install ziglang" in said
    assert "pip install ziglang" in cli("run", "herz_hopfield", "--backend", "cpu", expect=2).err
