"""The kernels' source as one text."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache

from gpusync.resources import KERNELS

_INCLUDE = re.compile(r'#include "(.+)"')
_LINE = re.compile(r'#line \d+ "(.+)"')


@cache
def headers() -> dict[str, str]:
    return {
        path.relative_to(KERNELS).as_posix(): path.read_text(encoding="utf-8")
        for path in sorted(KERNELS.rglob("*.cuh"))
    }


def _inlined(name: str, texts: Mapping[str, str], seen: set[str]) -> str:
    """A header with its includes pasted in. Each header is pasted only the first time."""
    seen.add(name)

    def included(match: re.Match[str]) -> str:
        line = match.string.count("\n", 0, match.end()) + 2
        return "" if match[1] in seen else f'{_inlined(match[1], texts, seen)}#line {line} "{name}"'

    return f'#line 1 "{name}"\n' + _INCLUDE.sub(included, texts[name].replace("#pragma once", ""))


def assemble(generated: Mapping[str, str]) -> str:
    """One source with no includes, because CuPy's cache does not notice when an included file changes."""
    return _inlined("main.cuh", {**headers(), **generated}, set())


def _without_comment(line: str) -> str:
    code = line.partition("//")[0]
    is_in_a_string = code.count('"') % 2
    return line if is_in_a_string else code.rstrip()


def code_of(source: str) -> str:
    """The source without comments and blank lines. Caches are keyed by this, so they ignore comments.

    A message about it still names the header, but counts only the lines of code since the header's last include.
    """
    unnumbered = _LINE.sub(r'#line 1 "\1, without comments"', source)
    return "".join(f"{line}\n" for line in map(_without_comment, unnumbered.splitlines()) if line)


@cache
def fingerprint() -> str:
    return hashlib.sha256(code_of("".join(headers().values())).encode()).hexdigest()[:16]
