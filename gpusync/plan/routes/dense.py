"""Networks in which a pulse reaches a good share of all units."""

import numpy as np

from gpusync.plan.features import DRIVES, RESPONSES, RISE_CURVES
from gpusync.plan.routes.needs import eager_storage
from gpusync.plan.routes.route import Need, Route
from gpusync.plan.routes.survey import Survey

LEAST_DENSE_SHARE = 0.25  # A pass over all units pays where a pulse reaches this share of them.


def _pays(model: Survey) -> list[Need]:
    links = model.links
    at_once = links.mean_degree / np.where(model.delays[0] < model.delays[1], links.channels, 1)
    reaches_many = (at_once >= LEAST_DENSE_SHARE * links.size) & (not model.config.disorder.delay)
    return [Need(model.delay_key, "pulses that reach many units at once", reaches_many | model.is_all_to_all)]


ROUTE = Route(
    engine="dense",
    loop="instants",
    storage="eager",
    summary="A pulse reaches many of the units, so each instant moves all of them in one vectorized pass.",
    features=(
        *(*RISE_CURVES, *DRIVES, "retains", "refractory", "floor"),
        *(*RESPONSES, "inhibition", "proportional", "cap", "losses"),
        *("delays", "drawn_delays", "redrawn_delay", "flight_limit"),
        *("absorb", "unchained", "stimuli", "kicks"),
    ),
    is_for=lambda model: model.links.mean_degree >= LEAST_DENSE_SHARE * model.links.size,
    requires=eager_storage,
    pays=_pays,
)
