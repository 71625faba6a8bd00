"""Holds the kernels' folders to their order, each layer to its interface, and the preprocessor to few places."""

import re
import sys
from pathlib import Path

ORDER = (
    *("platform", "core", "network", "queues", "dynamics", "model", "observers"),
    *("storage", "loops", "drivers", "main.cuh"),
)
MOST_CONDITIONALS = 14
_STORAGES = r"\b(LAZY|EAGER|KEYED|EXCITABLE|CONSERVED|MEAN_FIELD)\b"
_EQUATIONS = r"\b(ALPHA|SQUARE|EXPONENTIAL|SLOW_RESET|RISE_IS|Curve)\b|\b(alpha|rise|response|derivatives)::"
# By the start of a header's name. Groups rest on the linearity of their curves, and so name them.
FORBIDDEN = {
    ("loops/", "drivers/"): (_STORAGES, "ask for a trait of the storage"),
    (
        "loops/instants",
        "loops/windows",
        "loops/lockstep",
        "drivers/",
        "storage/lazy",
        "storage/eager",
        "storage/tangents",
    ): (
        _EQUATIONS,
        "go through Dynamics",
    ),
}


def complaints(kernels: Path) -> list[str]:
    found, conditionals = [], 0
    for path in sorted(kernels.rglob("*.cuh")):
        name, text = path.relative_to(kernels), path.read_text(encoding="utf-8")
        conditionals += len(re.findall(r"^\s*#\s*(?:el)?if", text, re.MULTILINE))
        if name.parts[0] not in ORDER:
            found.append(f"{name}: its folder has no place in the order")
            continue
        allowed = ORDER[: ORDER.index(name.parts[0]) + 1]
        included = re.findall(r'#\s*include "(.+)"', text)
        found += [f"{name} must not include {other}" for other in included if other.split("/")[0] not in allowed]
        for starts, (pattern, advice) in FORBIDDEN.items():
            if name.as_posix().startswith(starts) and (named := re.search(pattern, text)):
                found.append(f"{name} must not name {named[0]}; {advice}")
    return found + [f"{conditionals} #if are too many; use `if constexpr`"] * (conditionals > MOST_CONDITIONALS)


if __name__ == "__main__":
    sys.exit("\n".join(complaints(Path(sys.argv[1]))) or None)
