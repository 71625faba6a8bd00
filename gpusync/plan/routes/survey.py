"""What the routes need to know about some sweep points."""

from collections.abc import Mapping
from functools import cached_property

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.extremes import Extremes
from gpusync.plan.features import FEATURES, UNLIKE
from gpusync.plan.formulas import key_that_needs_steps
from gpusync.plan.stimuli import has_stages


class Survey(Extremes):
    """The points' bounds and features, and the keys of the config that cause them."""

    @property
    def count(self) -> int:
        return len(self.numbers["drive"])

    @cached_property
    def features(self) -> dict[str, Array]:
        """For each feature that any point has, which points have it."""
        found = {name: feature.when(self) for name, feature in FEATURES.items()}
        return {name: np.full(self.count, is_on) for name, is_on in found.items() if np.count_nonzero(is_on)}

    @cached_property
    def staged_features(self) -> Mapping[str, Array]:
        """The features as a route that offers `drive_stages` sees them. Units whose drives step together stay equal."""
        if not has_stages(self.config) or self.has_link_delays:
            return self.features
        kept = {name: is_on for name, is_on in self.features.items() if name not in ("unequal_drives", "drive_steps")}
        return kept | {"drive_stages": np.ones(self.count, dtype=bool)}

    @cached_property
    def are_unlike(self) -> Array:
        """Whether a unit may overtake another, so that the highest need not be the first to fire."""
        return np.any([is_on for name, is_on in self.features.items() if name in UNLIKE], axis=0)

    @property
    def has_link_delays(self) -> bool:
        return "link_delays" in self.features or "drawn_delays" in self.features

    @property
    def is_all_to_all(self) -> bool:
        return self.links.topology == "all_to_all"

    @property
    def retains(self) -> Array:
        return self.numbers["retain"] > 0

    @property
    def weight_key(self) -> str:
        key = "network.edges" if self.links.factor_is_weight else "coupling.weight"
        key = key if self.config.coupling.total is None else "coupling.total"
        return key + "".join(f" or stimulus.{kind}" for kind in ("kick", "gain") if kind in self.stimuli)

    @property
    def delay_key(self) -> str:
        if self.config.disorder.delay:
            return "disorder.delay"
        return "coupling.delay" if self.links.channel_delays is None else "network.edges"

    @property
    def drive_key(self) -> str:
        if "drive" in self.stimuli:
            return "stimulus.drive"
        return "disorder.drive" if self.config.disorder.drive else "unit.drive"

    @property
    def start_key(self) -> str:
        return "initial.low or initial.high" if self.config.initial.values is None else "initial.values"

    def key_of(self, feature: str) -> str:
        """The key by which this config turns a feature on."""
        if feature == "rules":
            return key_that_needs_steps(self.config) or "unit.on_firing"
        if feature in ("spread", "history") and self.config.run.rounds > 1:
            return "run.rounds"
        key = FEATURES[feature].key
        keys = {"coupling.weight": self.weight_key, "coupling.delay": self.delay_key, "unit.drive": self.drive_key}
        return keys.get(key, key)
