"""A route is a loop over a storage, with the models that it gets right and those on which it is fast."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.components import HOOKS
from gpusync.plan.features import FEATURES
from gpusync.plan.part import Engine, Loop, Storage
from gpusync.plan.routes.survey import Survey


@dataclass(frozen=True)
class Need:
    key: str  # of the config, which decides whether the need is met
    what: str  # ends the sentence "The route needs ..."
    is_met: Array | np.bool_ | bool  # for each sweep point


def all_met(needs: Iterable[Need], count: int) -> Array:
    return reduce(np.logical_and, (need.is_met for need in needs), np.ones(count, dtype=bool))


def no_needs(model: Survey) -> list[Need]:
    return []


@dataclass(frozen=True)
class Route:
    engine: Engine  # the label that users see; several routes may share one
    loop: Loop
    storage: Storage
    summary: str  # how it works, as `gpusync check` says it
    # A route takes no feature that it does not offer, so a new feature that is forgotten here costs only speed.
    hooks: tuple[str, ...] = HOOKS  # that its loop calls
    features: tuple[str, ...] | None = None  # that its loop and storage know by name; None stands for all
    is_for: Callable[[Survey], bool] = lambda model: True  # the kind of model; `check` names it for no other
    requires: Callable[[Survey], list[Need]] = no_needs  # Without these, its results would be wrong.
    pays: Callable[[Survey], list[Need]] = no_needs  # Without these, a later route is faster.

    def __post_init__(self) -> None:
        for name in (set(self.hooks) - set(HOOKS)) | (set(self.features or ()) - set(FEATURES)):
            raise ValueError(f"a route offers {name}, which does not exist")

    def features_of(self, model: Survey) -> Mapping[str, Array]:
        return model.staged_features if "drive_stages" in (self.features or ()) else model.features

    def _offers(self, name: str) -> bool:
        feature = FEATURES[name]
        is_known = feature.by_hooks_alone or self.features is None or name in self.features
        return is_known and set(feature.hooks) <= set(self.hooks)

    def needs_to_be_right(self, model: Survey) -> list[Need]:
        lacking = {name: is_on for name, is_on in self.features_of(model).items() if not self._offers(name)}
        without = [Need(model.key_of(name), FEATURES[name].without, ~is_on) for name, is_on in lacking.items()]
        return without + self.requires(model)
