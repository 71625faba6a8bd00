"""Finds CuPy and a device, or says what is missing and how to mend it."""

import ctypes
import importlib
import sys
from typing import Any

from gpusync.backends.cuda.limits import Limits
from gpusync.errors import BackendError

NO_DRIVER = "no NVIDIA driver was found"
OLDEST_FOR_CUDA_13 = (7, 5)
_CAPABILITY_MAJOR, _CAPABILITY_MINOR = 75, 76  # in CUdevice_attribute


def _driver_library() -> ctypes.CDLL | None:
    try:
        return ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return None


def driver_version() -> tuple[int, int] | None:
    """The newest CUDA that the installed driver can run."""
    library, version = _driver_library(), ctypes.c_int()
    if library is None or library.cuDriverGetVersion(ctypes.byref(version)):
        return None
    return version.value // 1000, version.value % 1000 // 10


def oldest_capability() -> tuple[int, int] | None:
    """The lowest compute capability among the GPUs. The driver is asked, since CuPy may be missing."""
    library, count = _driver_library(), ctypes.c_int()
    if library is None or library.cuInit(0) or library.cuDeviceGetCount(ctypes.byref(count)):
        return None
    found = []
    for ordinal in range(count.value):
        device, major, minor = ctypes.c_int(), ctypes.c_int(), ctypes.c_int()
        library.cuDeviceGet(ctypes.byref(device), ordinal)
        library.cuDeviceGetAttribute(ctypes.byref(major), _CAPABILITY_MAJOR, device)
        library.cuDeviceGetAttribute(ctypes.byref(minor), _CAPABILITY_MINOR, device)
        found.append((major.value, minor.value))
    return min(found, default=None)


def installed_cupy() -> list[str]:
    from importlib import metadata

    found = []
    for name in ("cupy", "cupy-cuda11x", "cupy-cuda12x", "cupy-cuda13x"):
        try:
            found.append(f"{name} {metadata.version(name)}")
        except metadata.PackageNotFoundError:
            continue
    return found


def how_to_mend(capability: tuple[int, int] | None = None) -> str:
    """The command that installs the CuPy which suits the driver and the GPU, in place of any other."""
    version = driver_version()
    if version is not None and version < (12, 0):
        return f"the driver is for CUDA {version[0]}.{version[1]}; update it to one for CUDA 12 or later"
    is_old = (capability or oldest_capability() or OLDEST_FOR_CUDA_13) < OLDEST_FOR_CUDA_13
    wanted = f"cupy-cuda{12 if is_old or (version and version[0] == 12) else 13}x"
    pip, present = f"{sys.executable} -m pip", [name.split()[0] for name in installed_cupy()]
    removal = f"{pip} uninstall -y {' '.join(present)} && " if set(present) - {wanted} else ""
    return f'run `{removal}{pip} install "{wanted}[ctk]"`'


def import_cupy() -> Any:
    try:
        return importlib.import_module("cupy")
    except Exception as error:  # a broken installation raises more than ImportError
        problem = "CuPy is not installed" if isinstance(error, ModuleNotFoundError) else "CuPy does not load"
        raise BackendError(f"{problem}; {how_to_mend()}") from None


def require_driver() -> None:
    """Raises if there is no NVIDIA driver, which spares the slow import of CuPy."""
    if "cupy" not in sys.modules and driver_version() is None:
        raise BackendError(f"{NO_DRIVER}; `gpusync doctor` says more")


def open_cupy() -> Any:
    """CuPy, if it sees a GPU."""
    require_driver()
    cupy = import_cupy()
    try:
        count = cupy.cuda.runtime.getDeviceCount()
    except RuntimeError as error:
        if driver_version() is None:
            raise BackendError(f"{NO_DRIVER}; `gpusync doctor` says more") from None
        advice = "check `nvidia-smi` and CUDA_VISIBLE_DEVICES" if "NoDevice" in str(error) else how_to_mend()
        raise BackendError(f"CuPy finds no GPU ({error}); {advice}") from None
    if not count:
        raise BackendError("CuPy finds no GPU; check `nvidia-smi` and CUDA_VISIBLE_DEVICES")
    return cupy


def describe_device(properties: dict[str, Any]) -> str:
    name = properties["name"]
    return f"{name.decode() if isinstance(name, bytes) else name}, sm_{properties['major']}{properties['minor']}"


def limits_of(properties: dict[str, Any]) -> Limits:
    return Limits(
        threads_per_sm=properties["maxThreadsPerMultiProcessor"],
        blocks_per_sm=properties["maxBlocksPerMultiProcessor"],
        shared_per_sm=properties["sharedMemPerMultiprocessor"],
        shared_per_block=properties["sharedMemPerBlockOptin"],
        reserved_per_block=properties["reservedSharedMemPerBlock"],
        registers_per_sm=properties["regsPerMultiprocessor"],
        sms=properties["multiProcessorCount"],
    )
