"""Builds a CUDA source for the emulator, and asks the compiler how the kernel's parameters are laid out."""

import ctypes
import functools
import os
import re
import threading
from dataclasses import dataclass
from pathlib import Path

from gpusync.backends.compiler import load_library

HERE = Path(__file__).parent
SHARED_CAPACITY = 256 * 1024
KINDS = ("integer", "float", "pointer", "struct")
# Without optimization each barrier keeps its place in the source, and the frames show the calls that lead to it.
STRICT = ("-O0", "-fno-omit-frame-pointer", "-fno-wrapv", "-fsanitize=signed-integer-overflow")
_ONE_AT_A_TIME = threading.Lock()


@dataclass
class Field:
    """A parameter, or a member of one. Members' names are dotted paths."""

    name: str
    kind: str
    offset: int
    size: int
    pointee_size: int


@functools.cache
def lanes():
    library = load_library(
        (HERE / "lanes.cpp").read_text(), ("-fcf-protection=none",) if os.uname().machine == "x86_64" else ()
    )
    ctypes.CDLL(library._name, mode=ctypes.RTLD_GLOBAL)  # the kernels link against it
    library.emulated_launch.restype = ctypes.c_char_p
    pointer, size = ctypes.c_void_p, ctypes.c_size_t
    library.emulated_launch.argtypes = [
        pointer,
        pointer,
        ctypes.c_uint,
        ctypes.c_int,
        ctypes.c_int,
        pointer,
        size,
        size,
        ctypes.c_uint64,
    ]
    return library


def _members(source, type_name, path):
    """(path, is a pointer) for everything within a value of this type."""
    body = re.search(rf"struct {type_name} {{(.*?)}};", source, re.DOTALL)
    text = re.sub(r"//.*", "", body[1]) if body else ""
    for kind, star, name in re.findall(r"(\w+)(\*?) (\w+);", text):
        yield f"{path}.{name}", bool(star)
        if not star:
            yield from _members(source, kind, f"{path}.{name}")


def _glue(source, name):
    signature = re.findall(rf"__global__[^{{;]*?\b{name}\(([^)]*)\)", source)[-1]
    types = [re.sub(r"\w+$", "", parameter.strip()).strip() for parameter in signature.split(",")]
    rows, names = [], []
    for index, text in enumerate(types):
        is_pointer = text.endswith("*")
        for path, points in [("", is_pointer), *(() if is_pointer else _members(source, text.split()[-1], ""))]:
            value = f"(*({text}*)0){path}"
            offset = f"__builtin_offsetof({text}, {path[1:]})" if path else 0
            kind = f"emulated_kind<__typeof__({value})>"
            rows.append(f"{kind}, {offset}, sizeof({value}), {f'sizeof(*{value})' if points else 0}")
            names.append((index, path[1:]))
    arguments = ", ".join(f"*({text}*)arguments[{index}]" for index, text in enumerate(types))
    body = f"emulated_first_frame(__builtin_frame_address(0)); {name}({arguments});"
    code = f'extern "C" void emulated_entry(void** arguments) {{ {body} }}\n'
    return code + f'extern "C" const long long emulated_layout[] = {{{", ".join(rows)}}};\n', names


class Program:
    def __init__(self, source, name):
        lanes()
        glue, names = _glue(source, name)
        sanitizer = os.environ.get("EMULATED_CUDA_SANITIZER")
        flags = ("-Wl,-Bsymbolic", *(("-O1", f"-fsanitize={sanitizer}", "-g1") if sanitizer else STRICT))
        self.library = load_library((HERE / "cuda_names.h").read_text() + source + glue, flags)
        layout = (ctypes.c_longlong * (4 * len(names))).in_dll(self.library, "emulated_layout")
        self.parameters = {}
        for row, (index, path) in enumerate(names):
            kind, *numbers = layout[4 * row : 4 * row + 4]
            self.parameters.setdefault(index, []).append(Field(path, KINDS[kind], *numbers))
        bounds = re.search(r"int BLOCK_THREADS = (\d+)", source)
        self.most_threads = int(bounds[1]) if bounds else 1024

    def launch(self, values, blocks, threads, together, shared_bytes, seed):
        """`values` are the parameters' bytes. Returns what went wrong, or an empty text."""
        buffers = [ctypes.create_string_buffer(value) for value in values]
        pointers = (ctypes.c_void_p * len(buffers))(*map(ctypes.addressof, buffers))
        shared = ctypes.addressof(ctypes.c_char.in_dll(self.library, "shared_memory"))
        entry = ctypes.cast(self.library.emulated_entry, ctypes.c_void_p)
        with _ONE_AT_A_TIME:
            return (
                lanes()
                .emulated_launch(
                    entry, pointers, blocks, threads, together, shared, shared_bytes, SHARED_CAPACITY, seed
                )
                .decode()
            )
