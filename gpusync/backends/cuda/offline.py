"""Compiles a kernel for a named architecture with no device, and reads what it would use."""

import re
from dataclasses import dataclass

from gpusync.backends.cuda.driver import how_to_mend, import_cupy
from gpusync.backends.cuda.limits import ARCHITECTURES
from gpusync.backends.cuda.mapping import OPTIONS, Geometry
from gpusync.backends.cuda.registers import leanest
from gpusync.errors import BackendError

CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")  # what RawModule adds to ours


@dataclass(frozen=True)
class Usage:
    registers: int
    spill_bytes: int
    stack_bytes: int
    shared_bytes: int
    occupancy: float


def nvrtc_options(architecture: str) -> list[str]:
    return [*OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}", "--ptxas-options=-v"]


def _compile(source: str, architecture: str) -> str:
    """Returns the compiler's log."""
    import_cupy()
    from cupy.cuda import nvrtc

    try:
        program = nvrtc.createProgram(source, "gpusync.cu", [], [])
    except Exception:  # whatever the search for the library raises
        raise BackendError(f"NVRTC was not found; {how_to_mend()}") from None
    try:
        nvrtc.compileProgram(program, nvrtc_options(architecture))
        return nvrtc.getProgramLog(program)
    except nvrtc.NVRTCError:
        raise BackendError(f"NVRTC could not compile the kernels:\n{nvrtc.getProgramLog(program)[:3000]}") from None
    finally:
        nvrtc.destroyProgram(program)


def usage_in(log: str, geometry: Geometry, architecture: str) -> Usage:
    def figure(pattern: str) -> int:
        return max(int(found) for found in re.findall(pattern, log))

    registers = figure(r"Used (\d+) registers")
    occupancy = ARCHITECTURES[architecture].occupancy(geometry.block_threads, registers, geometry.shared_bytes)
    return Usage(
        registers, figure(r"(\d+) bytes spill"), figure(r"(\d+) bytes stack"), geometry.shared_bytes, occupancy
    )


def compile_for(geometry: Geometry, architecture: str) -> Usage:
    def build(source: str) -> Usage:
        return usage_in(_compile(source, architecture), geometry, architecture)

    return leanest(geometry, build, lambda usage: (usage.registers, usage.stack_bytes))
