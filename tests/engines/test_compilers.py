"""Finding a compiler, and the cache of compiled kernels."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import filelock
import pytest

import gpusync
from gpusync.backends import compiler
from gpusync.backends.cuda.backend import CudaBackend
from gpusync.backends.kernel import source
from gpusync.errors import BackendError
from tests.support import assert_same_bits, command, in_process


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


def test_a_compiler_that_only_fails_is_passed_over(tmp_path, monkeypatch):
    (tmp_path / "c++").write_text("#!/bin/sh\necho 'No developer tools were found' >&2; exit 1\n")
    (tmp_path / "c++").chmod(0o755)
    monkeypatch.delenv("CXX")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(compiler, "_passed_over", set())
    assert compiler.load_library('extern "C" int answer() { return 42; }').answer() == 42
    assert "zig" in compiler.find_compiler()[0]


def test_compilers_are_found_as_on_windows(tmp_path, monkeypatch):
    for name in ("ziglang/__init__.py", "ziglang/zig.exe", r"C:\Program Files\g++.exe", r"C:\bin\g++.exe"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "ziglang", raising=False)
    for named, found in {
        "": "zig.exe",
        r"C:\Program Files\g++.exe": r"Files\g++.exe",
        r"C:\bin\g++.exe -O1": r"bin\g++.exe",
    }.items():
        monkeypatch.setenv("CXX", named)
        assert compiler.find_compiler()[0].endswith(found)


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
    assert len({path.name.split("-")[0] for path in empty_cache.glob("*.so")}) == 2


@pytest.mark.parametrize(("model", "is_padded"), [("85", True), ("106", False)])
def test_jumps_are_padded_on_skylake_alone(empty_cache, monkeypatch, model, is_padded):
    found, calls, run = {"vendor_id": "GenuineIntel", "cpu family": "6", "model": model}, [], subprocess.run
    monkeypatch.setattr(compiler, "processor", lambda: found)
    monkeypatch.setattr(subprocess, "run", lambda call, **options: calls.append(call) or run(call, **options))
    assert compiler.load_library('extern "C" int answer() { return 42; }').answer() == 42
    assert ("32B-boundaries" in " ".join(calls[0])) == is_padded


def test_a_damaged_library_is_built_again(empty_cache, monkeypatch):
    compiler.load_library(SOURCE)
    (built,) = empty_cache.glob("*.so")
    copy = shutil.copytree(empty_cache, empty_cache.with_name("copy"))
    (copy / built.name).write_bytes(built.read_bytes()[:3000])
    monkeypatch.setenv("GPUSYNC_CACHE_DIR", str(copy))
    compiler._loaded.clear()
    assert compiler.load_library(SOURCE).answer() == 42


def test_a_cache_that_cannot_be_written_costs_only_time(empty_cache):
    empty_cache.write_text("a file, where the folder would be")
    assert compiler.load_library(SOURCE).answer() == 42


@pytest.fixture
def compiled(empty_cache, tmp_path, monkeypatch):
    """Lists the sources that any process has given to a compiler. It rejects tuning flags on request."""
    launcher, log = tmp_path / "launch", tmp_path / "sources"
    log.mkdir()
    launcher.write_text(
        f'#!/bin/sh\ncp kernel.cpp "$(mktemp -p {log})"\n'
        'case "$REJECTS_TUNING $*" in yes*-march=native*) exit 1;; esac\nexec "$@"\n'
    )
    launcher.chmod(0o755)
    monkeypatch.setenv("CXX", f"{launcher} {os.environ['CXX']}")
    return lambda: [text for text in (path.read_text() for path in log.iterdir()) if text != compiler._PROBE]


def test_the_cache_notices_code_and_not_comments(compiled):
    text = '#line 1 "a.cuh"\nextern "C" int answer() { return sizeof("%s"); }'
    commented = f'// Why.\n\n{text % "a"}  // And "how".\n'.replace("#line 1", "#line 7")
    assert [compiler.load_library(each).answer() for each in (text % "a", commented)] == [2, 2]
    assert len(compiled()) == 1
    assert [compiler.load_library(text % each).answer() for each in ("//a", "//ab")] == [4, 5]


def test_a_comment_in_a_header_keeps_snapshots_and_gpu_kernels_valid(emulated_gpu, monkeypatch):
    def given_to_cupy():
        sources = []
        emulated_gpu.edit_source = lambda text: sources.append(text) or SOURCE
        with pytest.raises(BackendError):
            CudaBackend()._compile(source.assemble(dict.fromkeys(generated, "")))
        return sources

    generated = {*re.findall(r'"(\w+/(?:chosen|generated).cuh)"', "".join(source.headers().values()))}
    before = source.fingerprint.__wrapped__(), given_to_cupy()
    header = source.headers()["core/keys.cuh"]
    monkeypatch.setitem(source.headers(), "core/keys.cuh", f"// A new line.\n{header}")
    assert (source.fingerprint.__wrapped__(), given_to_cupy()) == before
    monkeypatch.setitem(source.headers(), "core/keys.cuh", f"int more;\n{header}")
    assert source.fingerprint.__wrapped__() != before[0]
    assert given_to_cupy() != before[1]


def test_an_error_in_the_source_is_not_tried_again_under_other_flags(compiled):
    with pytest.raises(BackendError, match="undeclared_name"):
        compiler.load_library("int wrong = undeclared_name;")
    assert len(compiled()) == 1


def test_flags_that_a_compiler_rejects_are_left_out(compiled, monkeypatch):
    monkeypatch.setenv("REJECTS_TUNING", "yes")
    assert compiler.load_library(SOURCE).answer() == 42
    assert len(compiled()) == len(compiler._tunings())


def test_a_stopped_process_that_holds_the_lock_costs_only_time(empty_cache, monkeypatch):
    monkeypatch.setattr(compiler, "LONGEST_WAIT", 0.1)
    monkeypatch.setattr(compiler, "_digest", lambda data: "key")
    with filelock.FileLock(empty_cache / "locks" / "key"):
        assert compiler.load_library(SOURCE).answer() == 42


def test_many_processes_compile_a_kernel_once(compiled, tmp_path):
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
    assert sum("advance_slots" in text for text in compiled()) == 1


@pytest.mark.parametrize("compiler_name", ["no-such-compiler", shutil.which("false")])
def test_without_a_compiler_auto_falls_back_and_says_how_to_get_the_speed(cli, monkeypatch, compiler_name):
    monkeypatch.setitem(os.environ, "CXX", compiler_name)
    monkeypatch.setitem(os.environ, "CUDA_VISIBLE_DEVICES", "")
    said = cli("run", "mirollo_strogatz", "--set", "run.realizations=3").err
    assert "Back end: numpy" in said
    assert "pip install ziglang" in said
    assert "pip install ziglang" in cli("run", "herz_hopfield", "--backend", "cpu", expect=2).err
