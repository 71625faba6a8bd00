"""Exact, event-driven ensembles of pulse-coupled oscillators. docs/python.md lists the public names."""

import importlib
from typing import TYPE_CHECKING, Any

from gpusync.errors import GpusyncError, InputError
from gpusync.version import __version__

if TYPE_CHECKING:
    from gpusync.api import load, replay, run
    from gpusync.config import Config, load_config
    from gpusync.results import Results

# Imported on first use, so that the command line starts quickly.
_HOMES = {
    "run": "api",
    "load": "api",
    "replay": "api",
    "Config": "config",
    "load_config": "config",
    "Results": "results",
}

__all__ = ["Config", "GpusyncError", "InputError", "Results", "__version__", "load", "load_config", "replay", "run"]


def __getattr__(name: str) -> Any:
    if name == "analysis":
        return importlib.import_module("gpusync.analysis")
    if name not in _HOMES:
        raise AttributeError(f"module 'gpusync' has no attribute {name!r}")
    return getattr(importlib.import_module(f"gpusync.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "analysis"]
