"""The route that takes any model."""

from gpusync.plan.routes.route import Route

ROUTE = Route(
    engine="general",
    loop="instants",
    storage="lazy",
    summary="The run goes from one instant to the next, and updates a unit only when a pulse reaches it or it fires.",
)
