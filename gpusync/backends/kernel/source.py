"""The kernels' source as one text, and the layouts of the structs that cross into it."""

import hashlib
import re
from functools import cache

import numpy as np

from gpusync.resources import KERNELS

_FIELD = re.compile(r"\s*(?:const )?(\w+)(\*?) (\w+)(?:\[(\w+)\])?;")
_TYPES = {"i64": np.int64, "u64": np.uint64, "double": np.float64}


@cache
def _headers() -> dict[str, str]:
    return {path.name: path.read_text(encoding="utf-8") for path in sorted(KERNELS.glob("*.cuh"))}


def _inlined(name: str, open_headers: tuple[str, ...] = ()) -> str:
    """A header with those that it includes in place. Guards replace `#pragma once`, since includes sit under #if."""
    guard = "INCLUDED_" + name.replace(".", "_").upper()
    lines = [f"#ifndef {guard}", f"#define {guard}", f'#line 1 "{name}"']
    for number, line in enumerate(_headers()[name].splitlines(), 1):
        included = re.fullmatch(r'#include "(.+)"', line)
        if included and included[1] not in open_headers:
            lines += [_inlined(included[1], (*open_headers, name)), f'#line {number + 1} "{name}"']
            open_headers += _always_included(included[1]) if _is_unconditional(name, number) else ()
        else:
            lines.append("" if included or line == "#pragma once" else line)
    return "\n".join([*lines, "#endif"])


def _is_unconditional(name: str, line_number: int) -> bool:
    above = _headers()[name].splitlines()[:line_number]
    return sum(line.startswith("#if") for line in above) == sum(line.startswith("#endif") for line in above)


@cache
def _always_included(name: str) -> tuple[str, ...]:
    found = [name]
    for number, line in enumerate(_headers()[name].splitlines(), 1):
        included = re.fullmatch(r'#include "(.+)"', line)
        if included and _is_unconditional(name, number):
            found += _always_included(included[1])
    return tuple(dict.fromkeys(found))


@cache
def _body() -> str:
    return _inlined("main.cuh") + "\n"


def assemble(macros: dict[str, str | int]) -> str:
    """One source with no includes, because CuPy's cache does not notice when an included file changes."""
    return "".join(f"#define {name} {value}\n" for name, value in macros.items()) + _body()


@cache
def fingerprint() -> str:
    return hashlib.sha256(_body().encode()).hexdigest()[:16]


@cache
def struct(name: str, channels: int = 1) -> np.dtype:
    """The NumPy layout of a struct in launch.cuh."""
    body = re.search(rf"^struct {name} {{\n(.*?)^}};", _headers()["launch.cuh"], re.MULTILINE | re.DOTALL)
    assert body
    fields: list[tuple] = []
    for kind, pointer, field, length in (match.groups() for match in map(_FIELD.match, body[1].splitlines()) if match):
        dtype = np.uint64 if pointer else _TYPES.get(kind) or struct(kind)
        fields.append((field, dtype, (channels,)) if length else (field, dtype))
    return np.dtype(fields)


@cache
def constant(name: str) -> int:
    """An integer constant of launch.cuh."""
    match = re.search(rf"constexpr int {name} = (\d+);", _headers()["launch.cuh"])
    assert match
    return int(match[1])
