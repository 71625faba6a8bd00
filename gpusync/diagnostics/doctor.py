"""`gpusync doctor`: what this machine has, and what would mend the rest."""

import importlib.util
import platform
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from gpusync.backends.choose import MAPPINGS
from gpusync.backends.compiler import cache_folder
from gpusync.backends.cpu import CpuBackend
from gpusync.backends.cuda import driver
from gpusync.backends.cuda.backend import CudaBackend
from gpusync.config import load_config
from gpusync.diagnostics import workloads
from gpusync.diagnostics.proofs import part_of
from gpusync.errors import BackendError, GpusyncError
from gpusync.machine import available_memory, in_bytes, usable_cores
from gpusync.version import __version__


@dataclass
class Finding:
    topic: str
    text: str
    is_fault: bool = False  # It is installed, but gives wrong answers.

    def __str__(self) -> str:
        return f"{self.topic:<16}{self.text}"


def _compiler() -> Finding:
    try:
        backend = CpuBackend()
        backend.prepare(part_of(load_config(workloads.all_to_all())))
    except BackendError as error:
        return Finding("compiler", str(error))
    return Finding("compiler", f"{backend.compiler} builds the kernels, into {cache_folder()}")


def _cuda_software() -> Iterator[Finding]:
    version, installed = driver.driver_version(), driver.installed_cupy()
    missing = f"{driver.NO_DRIVER}; if there is an NVIDIA GPU, install one (Ubuntu: `sudo ubuntu-drivers install`)"
    yield Finding("driver", f"runs CUDA up to {version[0]}.{version[1]}" if version else missing)
    if len(installed) == 1:
        yield Finding("CuPy", installed[0])
    else:
        problem = f"{' and '.join(installed)} are in conflict" if installed else "not installed"
        yield Finding("CuPy", f"{problem}; for a GPU, {driver.how_to_mend()}")


def _mapping(mapping: str) -> Finding:
    """Tests a mapping by preparing its kernels, which compares them with the host's."""
    models = [
        workloads.delayed_lattice(side=12, realizations=3),
        workloads.avalanches(side=12, realizations=3),
        workloads.pair_map(2, 3),
    ]
    try:
        backend = CudaBackend(mapping)
        # The lattice is split.
        own = {"thread": [workloads.all_to_all(100, 3)], "block": [workloads.delayed_lattice(256)]}
        for model in models + own.get(mapping, []):
            backend.prepare(part_of(load_config(model)))
    except GpusyncError as error:
        return Finding(f"{mapping} mapping", f"FAILED: {error}", is_fault=True)
    return Finding(f"{mapping} mapping", "agrees with the CPU")


def _devices() -> Iterator[Finding]:
    try:
        runtime = driver.open_cupy().cuda.runtime
        names = [driver.describe_device(runtime.getDeviceProperties(k)) for k in range(runtime.getDeviceCount())]
    except (BackendError, RuntimeError) as error:
        yield Finding("devices", f"none: {str(error).removesuffix('; `gpusync doctor` says more')}")
        return
    yield Finding("devices", "; ".join(names))
    yield from map(_mapping, MAPPINGS)


def examine() -> Iterator[Finding]:
    yield Finding(
        "gpusync", f"{__version__}, Python {platform.python_version()}, {platform.system()} {platform.machine()}"
    )
    yield Finding("machine", f"{usable_cores()} cores and {in_bytes(available_memory())} of memory may be used")
    yield _compiler()
    yield from _cuda_software()
    yield from _devices()
    missing = f"not installed; for clusters, run `{sys.executable} -m pip install distributed`"
    yield Finding("Dask", "installed" if importlib.util.find_spec("distributed") else missing)
