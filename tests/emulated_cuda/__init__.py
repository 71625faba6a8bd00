"""A GPU for machines that have none: the kernels' warp and block code on emulated lanes, behind a stand-in for CuPy."""

from tests.emulated_cuda.stand_in import EmulatedGpu, installed

__all__ = ["EmulatedGpu", "installed"]
