"""The components that follow from a part and its mapping. Those that a config asks for are in plan/features.py."""

from gpusync.backends.kernel.components import dynamics, loops, model, network, queues, slot, storage  # noqa: F401
from gpusync.backends.kernel.components.registry import all_components

__all__ = ["all_components"]
