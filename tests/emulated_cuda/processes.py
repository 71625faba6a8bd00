"""The command line over the emulator, or on sanitized threads, in a process of its own."""

import os
import subprocess

import pytest

from gpusync.backends.compiler import find_compiler
from tests.support import in_process, model


def run_emulated(config, folder, mapping, sanitizer=None):
    """The mapping `threads` is the cpu back end, on three for each realization."""
    (folder / "config.json").write_text((config := model(config)).to_json())
    environment = dict(os.environ)
    if sanitizer:
        name = f"-print-file-name=lib{sanitizer[0]}san.so"
        if "zig" in find_compiler()[0]:
            pytest.skip("zig has no sanitizer library to preload")
        library = subprocess.run([*find_compiler(), name], capture_output=True, text=True, check=True).stdout.strip()
        environment |= {"EMULATED_CUDA_SANITIZER": sanitizer, "LD_PRELOAD": library}
        environment |= {
            "ASAN_OPTIONS": "detect_leaks=0",
            "TSAN_OPTIONS": "halt_on_error=1:ignore_noninstrumented_modules=1",
        }
    on_threads = ("cpu", "--threads", 3 * config.run.realizations)
    backend = on_threads if mapping == "threads" else ("cuda", "--mapping", mapping)
    arguments = ("run", folder / "config.json", "-o", folder / "out.h5", "--overwrite", "--backend", *backend)
    return in_process(*arguments, module="tests.emulated_cuda", env=environment)
