"""Holds the kernels' folders to their order, and the preprocessor to the few places that need it."""

import re
import sys
from pathlib import Path

ORDER = ("platform", "core", "network", "queues", "model", "observers", "units", "engines", "drivers", "main.cuh")
MOST_CONDITIONALS = 14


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
    return found + [f"{conditionals} #if are too many; use `if constexpr`"] * (conditionals > MOST_CONDITIONALS)


if __name__ == "__main__":
    sys.exit("\n".join(complaints(Path(sys.argv[1]))) or None)
