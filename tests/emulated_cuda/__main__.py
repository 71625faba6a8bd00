"""`python -m tests.emulated_cuda run CONFIG -o OUT.h5 --backend cuda` is the command line over the emulator."""

import os

from gpusync.cli import main
from tests.emulated_cuda import EmulatedGpu, installed

with installed(EmulatedGpu(seed=int(os.environ.get("EMULATED_CUDA_SEED", "0")))):
    main()
