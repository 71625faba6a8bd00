"""Names that are imported on first use, so that the command line starts quickly."""

import importlib
from collections.abc import Mapping
from typing import Any


def offer(namespace: dict[str, Any], homes: Mapping[str, str]) -> None:
    """Gives a module the names that live in other modules of gpusync."""

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {namespace['__name__']!r} has no attribute {name!r}")
        return getattr(importlib.import_module(f"gpusync.{homes[name]}"), name)

    namespace["__getattr__"], namespace["__dir__"] = find, lambda: sorted({*namespace, *homes})
