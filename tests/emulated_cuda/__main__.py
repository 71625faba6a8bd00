"""`python -m tests.emulated_cuda run CONFIG -o OUT.h5 --backend cuda` is the command line over the emulator.

EMULATED_CUDA_SEED picks the order of the lanes. EMULATED_CUDA_SANITIZER is `thread` or `address`, with that
sanitizer's library in LD_PRELOAD. EMULATED_CUDA_REMOVE is a piece of the kernels whose first statement is left out.
"""

import os

from gpusync.cli import main
from tests.emulated_cuda import EmulatedGpu, installed, without_first_statement

gpu = EmulatedGpu(seed=int(os.environ.get("EMULATED_CUDA_SEED", "0")))
if "EMULATED_CUDA_REMOVE" in os.environ:
    gpu.edit_source = without_first_statement(os.environ["EMULATED_CUDA_REMOVE"])
# The sanitizer is loaded by now, and the compiler should not run under it.
os.environ.pop("LD_PRELOAD", None)
with installed(gpu):
    main()
