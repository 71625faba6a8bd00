"""The kernels' source as one text, and the layouts of the structs that cross into it."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache

import numpy as np

from gpusync.resources import KERNELS

_LAUNCH = "platform/launch.cuh"
_FIELD = re.compile(r"\s*(?:const )?(\w+)(\*?) (\w+)(?:\[(\w+)\])?;")
_INCLUDE = re.compile(r'#include (?:"(.+)"|(\w+))')
_TYPES = {"i64": np.int64, "u64": np.uint64, "double": np.float64, "Key": np.int64}


@cache
def _headers() -> dict[str, str]:
    return {
        path.relative_to(KERNELS).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(KERNELS.rglob("*.cuh"))
    }


def _inlined(name: str, files: Mapping[str, str], seen: set[str]) -> str:
    """A header with those that it includes in place, each the first time only."""
    seen.add(name)

    def included(match: re.Match[str]) -> str:
        other, line = match[1] or files[match[2]], match.string.count("\n", 0, match.end()) + 2
        return "" if other in seen else f'{_inlined(other, files, seen)}#line {line} "{name}"'

    return f'#line 1 "{name}"\n' + _INCLUDE.sub(included, _headers()[name].replace("#pragma once", ""))


def assemble(macros: Mapping[str, str | int], files: Mapping[str, str]) -> str:
    """One source with no includes, because CuPy's cache does not notice when an included file changes."""
    return "".join(f"#define {name} {value}\n" for name, value in macros.items()) + _inlined("main.cuh", files, set())


@cache
def fingerprint() -> str:
    return hashlib.sha256("".join(_headers().values()).encode()).hexdigest()[:16]


@cache
def struct(name: str, channels: int = 1) -> np.dtype:
    """The NumPy layout of a struct in launch.cuh."""
    body = re.search(rf"^struct {name} {{\n(.*?)^}};", _headers()[_LAUNCH], re.MULTILINE | re.DOTALL)
    assert body
    fields: list[tuple] = []
    for kind, pointer, field, length in (match.groups() for match in map(_FIELD.match, body[1].splitlines()) if match):
        dtype = np.uint64 if pointer else _TYPES.get(kind) or struct(kind)
        fields.append((field, dtype, (channels,)) if length else (field, dtype))
    return np.dtype(fields)


@cache
def constant(name: str) -> int:
    """An integer constant of launch.cuh."""
    match = re.search(rf"constexpr int {name} =\s+(\d+);", _headers()[_LAUNCH])
    assert match
    return int(match[1])
