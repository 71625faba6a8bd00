"""Forces a model onto a route, or off some, by changing the table of routes."""

from dataclasses import replace
from unittest.mock import patch

from gpusync.plan import make_plan
from gpusync.plan.routes.route import no_needs
from gpusync.plan.routes.table import ROUTES

GENERAL_ROUTES = ("stepped", "general")  # Between them they take every model.


def routes_of(config):
    return [part.route for part in make_plan(config).parts]


def forced(name):
    """Within this context, a model takes the route if that is right for it, and otherwise a general one."""
    general = {each: ROUTES[each] for each in GENERAL_ROUTES}
    return patch.dict(ROUTES, {name: replace(ROUTES[name], pays=no_needs)} | general, clear=True)


def without_engine(engine):
    return patch.dict(ROUTES, {name: route for name, route in ROUTES.items() if route.engine != engine}, clear=True)


def is_right(name, config):
    with forced(name):
        return set(routes_of(config)) == {name}


def first_that_takes(engine, configs):
    """Most draws do, as `test_most_draws_for_an_engine_take_it` makes sure."""
    for config in configs:
        if {part.engine for part in make_plan(config).parts} == {engine}:
            return config
    raise AssertionError(f"no draw takes the {engine} engine")
