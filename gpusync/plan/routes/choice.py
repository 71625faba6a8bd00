"""Picks each sweep point's route from that point's own numbers, so that a sweep gives the bits of its single runs."""

from collections.abc import Iterator

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.features import FEATURES
from gpusync.plan.part import Obstacle, Storage
from gpusync.plan.routes.route import Need, all_met
from gpusync.plan.routes.survey import Survey
from gpusync.plan.routes.table import ROUTES


class Choice:
    def __init__(self, model: Survey) -> None:
        self.model = model
        self.needs: dict[str, list[Need]] = {}  # of the routes that were considered
        self.places = np.full(model.count, -1)  # of each point's route in the table
        found: dict[str, Array] = {}
        for place, (name, route) in enumerate(ROUTES.items()):
            undecided = self.places < 0
            if not (undecided.any() and route.is_for(model)):
                continue
            self.needs[name] = route.needs_to_be_right(model) + route.pays(model)
            takes_it = undecided & all_met(self.needs[name], model.count)
            self.places[takes_it] = place
            for feature, is_on in route.features_of(model).items():
                found[feature] = found.get(feature, False) | (is_on & takes_it)
        self.features = {name: found[name] for name in FEATURES if name in found}

    def route_of(self, point: int) -> str:
        return list(ROUTES)[self.places[point]]

    def stores(self, *storages: Storage) -> Array:
        return np.array([route.storage in storages for route in ROUTES.values()])[self.places]

    @property
    def in_windows(self) -> Array:
        return np.array([route.loop == "windows" for route in ROUTES.values()])[self.places]

    def obstacles(self, point: int) -> Iterator[Obstacle]:
        """The first thing that keeps the point off each faster engine, and off each faster storage of its own."""
        own = ROUTES[self.route_of(point)]
        faster = [name for name in list(ROUTES)[: self.places[point]] if name in self.needs]
        # No route of built-in units is open to stepped ones, and the report on their formulas says why.
        faster = [name for name in faster if (ROUTES[name].storage == "stepped") == (own.storage == "stepped")]
        most_general = {ROUTES[name].engine: name for name in faster}
        for name in faster:
            route = ROUTES[name]
            if route.engine == own.engine or name == most_general[route.engine]:
                need = next(n for n in self.needs[name] if not np.broadcast_to(n.is_met, self.model.count)[point])
                yield Obstacle(need.key, need.what, route.engine, route.storage if route.engine == own.engine else None)
