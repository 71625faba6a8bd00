"""Units whose formulas move x. Each keeps its course up to its next step, so these routes take no other units."""

from dataclasses import replace

from gpusync.plan.features import RESPONSES, RISE_CURVES
from gpusync.plan.routes import general, lockstep
from gpusync.plan.routes.route import Need
from gpusync.plan.routes.survey import Survey

MOST_UNITS_IN_LOCKSTEP = 8  # A common step serves only the few units of a realization that are due.


def _has_rules(model: Survey) -> bool:
    return "rules" in model.features


def _requires(model: Survey) -> list[Need]:
    return [Need("unit.on_firing", "formulas that hooks cannot serve", model.features["rules"])]


def _requires_in_lockstep(model: Survey) -> list[Need]:
    return [
        *_requires(model),
        Need("network", f"at most {lockstep.MOST_UNITS} units", model.links.size <= lockstep.MOST_UNITS),
        Need("network.kind", "the same links in every realization", not model.links.recipe),
    ]


def _pays_in_lockstep(model: Survey) -> list[Need]:
    what = f"at most {MOST_UNITS_IN_LOCKSTEP} units where there are formulas"
    return [Need("network", what, model.links.size <= MOST_UNITS_IN_LOCKSTEP)]


IN_LOCKSTEP = replace(
    lockstep.ROUTE,
    storage="stepped",
    summary="The network is small, so its realizations run side by side in vectors.",
    features=(
        *("rules", *RISE_CURVES, "unequal_drives", "drawn_drives", "drive_steps", "retains", "refractory", "floor"),
        *(*RESPONSES, "inhibition", "proportional", "cap", "delays", "absorb", "unchained", "stimuli", "kicks"),
    ),
    is_for=_has_rules,
    requires=_requires_in_lockstep,
    pays=_pays_in_lockstep,
)
BY_INSTANTS = replace(
    general.ROUTE,
    storage="stepped",
    summary="The run goes from one instant to the next. A unit is updated when a pulse reaches it, or its course ends.",
    is_for=_has_rules,
    requires=_requires,
)
