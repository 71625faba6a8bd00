"""The components that follow from a part and its mapping. Those that a config asks for are in plan/features.py."""

from gpusync.backends.kernel.components import (  # noqa: F401
    dynamics,
    formulas,
    loops,
    model,
    network,
    queues,
    slot,
    storage,
)
from gpusync.backends.kernel.components.registry import all_components

__all__ = ["all_components"]
