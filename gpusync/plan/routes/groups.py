"""All-to-all units that absorb one another, as in Mirollo and Strogatz."""

from gpusync.plan.routes.needs import affine_phases, steady_rise
from gpusync.plan.routes.route import Need, Route
from gpusync.plan.routes.survey import Survey


def _requires(model: Survey) -> list[Need]:
    return [
        *affine_phases(model),
        *steady_rise(model),
        Need("coupling.absorb", "units that absorb one another", model.config.coupling.absorb),
        Need(model.start_key, "initial states of at least 0", model.lowest_start >= 0),
    ]


ROUTE = Route(
    engine="groups",
    loop="groups",
    storage="groups",
    summary="Units that fire together stay together and keep their order, so the run follows groups and not units.",
    hooks=("start", "rebase"),
    features=("log_rise", "absorb", "unchained", "cap", "flight_limit"),
    is_for=lambda model: model.is_all_to_all,
    requires=_requires,
)
