"""The route that takes any model whose units the lazy storage can keep."""

from gpusync.plan.features import FEATURES
from gpusync.plan.routes.route import Need, Route

ROUTE = Route(
    engine="general",
    loop="instants",
    storage="lazy",
    summary="The run goes from one instant to the next, and updates a unit only when a pulse reaches it or it fires.",
    requires=lambda model: [Need(model.key_of("rules"), FEATURES["rules"].without, ~model.is_stepped)],
)
