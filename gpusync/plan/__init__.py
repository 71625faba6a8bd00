"""From a config to plain arrays. Back ends see only these."""

from gpusync.plan.build import make_plan
from gpusync.plan.part import Part, Plan

__all__ = ["Part", "Plan", "make_plan"]
