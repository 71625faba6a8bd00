"""Exact, event-driven ensembles of pulse-coupled oscillators. docs/python.md lists the public names."""

from typing import TYPE_CHECKING

from gpusync import analysis
from gpusync.errors import GpusyncError, InputError
from gpusync.lazy import offer
from gpusync.version import __version__

if TYPE_CHECKING:
    from gpusync.api import load, replay, run
    from gpusync.config import Config, load_config
    from gpusync.results import Results

__all__ = ["Config", "GpusyncError", "InputError", "Results", "__version__", "load", "load_config", "replay", "run"]

offer(
    globals(),
    {"run": "api", "load": "api", "replay": "api", "Config": "config", "load_config": "config", "Results": "results"},
)
# `analysis.plot` is added here, because the plots import the analysis and it cannot import them back.
offer(vars(analysis), analysis.HOMES | {"plot": "plots"})
