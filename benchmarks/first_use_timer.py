"""Times the first use of the cuda back end with empty caches, for each config that comes as a line of JSON.

NVRTC compiles for an H100, and the CPU stands in for the device in the self-check. So the time leaves out the import
of CuPy, the opening of a device, and two short launches. Like timer.py, it also runs in the trees of earlier commits.
"""

import json
import os
import sys
import tempfile
import time
from types import SimpleNamespace
from typing import Any
from unittest.mock import patch

from cupy.cuda import nvrtc

sys.path.insert(0, ".")

import gpusync
from gpusync.backends import compiler
from gpusync.backends.cpu import CpuBackend
from gpusync.backends.cuda import backend as cuda
from gpusync.backends.cuda import offline
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.backends.cuda.mapping import geometry_of
from gpusync.plan import make_plan
from tests.emulated_cuda import EmulatedGpu, installed

TARGET = "sm_90"


def measure(config: gpusync.Config) -> dict[str, float]:
    part, compiled = make_plan(config).parts[0], []

    def compile_for_target(_: Any, source: str) -> SimpleNamespace:
        program = nvrtc.createProgram(source, "gpusync.cu", [], [])
        nvrtc.compileProgram(program, offline.nvrtc_options(TARGET))
        usage = offline.usage_in(nvrtc.getProgramLog(program), geometry_of(part, ARCHITECTURES[TARGET]), TARGET)
        compiled.append(usage)
        return SimpleNamespace(
            num_regs=usage.registers, local_size_bytes=usage.stack_bytes, max_dynamic_shared_size_bytes=0
        )

    compiler._loaded.clear()
    with (
        tempfile.TemporaryDirectory() as cache,
        patch.dict(os.environ, GPUSYNC_CACHE_DIR=cache),
        installed(EmulatedGpu()),
        patch.object(cuda, "limits_of", lambda _: ARCHITECTURES[TARGET]),
        patch.object(cuda.CudaBackend, "_compile", compile_for_target),
        patch.object(cuda.CudaBackend, "_run", lambda _, device, *given: CpuBackend(1).run(*given)),
    ):
        started = time.perf_counter()
        cuda.CudaBackend().prepare(part)
        return {"run": time.perf_counter() - started, "compilations": len(compiled)}


nvrtc.getVersion()  # loads the library, which takes the real CuPy
for line in sys.stdin:
    print(json.dumps(measure(gpusync.load_config(json.loads(line)))), flush=True)
