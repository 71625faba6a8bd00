"""Figures of results."""

from gpusync.plots.figure import plot

__all__ = ["plot"]
