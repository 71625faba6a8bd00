"""`python -m tests.emulated_cuda run CONFIG -o OUT.h5 --backend cuda` is the command line over the emulator.

EMULATED_CUDA_SEED picks the order of the lanes. EMULATED_CUDA_SANITIZER is `thread` or `address`, with that
sanitizer's library in LD_PRELOAD. EMULATED_CUDA_REMOVE is a piece of the kernels whose first statement is left out.
With EMULATED_CUDA_SPLIT, even small realizations are split, and the last two also apply to those on a CPU's threads.
"""

import multiprocessing
import os

import pytest

from gpusync.backends import cpu
from gpusync.backends.compiler import load_library
from gpusync.cli import main
from tests.emulated_cuda import EmulatedGpu, installed, split_everything, without_first_statement

multiprocessing.set_start_method("fork")  # so that the steps of a report have the emulator too
gpu = EmulatedGpu(seed=int(os.environ.get("EMULATED_CUDA_SEED", "0")), multiprocessors=3)
if "EMULATED_CUDA_REMOVE" in os.environ:
    gpu.edit_source = without_first_statement(os.environ["EMULATED_CUDA_REMOVE"])


def load_for_threads(source):
    if "bool BY_OWNERS = true" not in source:
        return load_library(source)
    sanitizer = os.environ.get("EMULATED_CUDA_SANITIZER")
    flags = ("-O1", f"-fsanitize={sanitizer}", "-g1") if sanitizer else ()
    return load_library(gpu.edit_source(source) if gpu.edit_source else source, flags)


if "EMULATED_CUDA_SPLIT" in os.environ:
    split_everything(pytest.MonkeyPatch(), gpu)
    cpu.load_library = load_for_threads
# The sanitizer is loaded by now, and the compiler should not run under it.
os.environ.pop("LD_PRELOAD", None)
with installed(gpu):
    main()
