"""Units whose formulas move x. Each keeps its course up to its next step, so these routes take no other units."""

from dataclasses import replace

import numpy as np

from gpusync.plan.features import RESPONSES, RISE_CURVES
from gpusync.plan.invariants import resets_below_threshold
from gpusync.plan.routes import general, lockstep, windows
from gpusync.plan.routes.route import Need
from gpusync.plan.routes.survey import Survey
from gpusync.plan.stimuli import stimuli_per_time

MOST_UNITS_IN_LOCKSTEP = 8  # A common step serves only the few units of a realization that are due.
_FEW_UNITS = f"at most {MOST_UNITS_IN_LOCKSTEP} units where there are formulas"
FEWEST_EVENTS = 2  # in a window, by a rough count


def _has_rules(model: Survey) -> bool:
    return "rules" in model.features


def _requires(model: Survey) -> list[Need]:
    return [Need("unit.on_firing", "formulas that hooks cannot serve", model.features["rules"])]


def _requires_in_lockstep(model: Survey) -> list[Need]:
    return [
        *_requires(model),
        Need("network", _FEW_UNITS, model.links.size <= lockstep.MOST_UNITS),
        Need("network.kind", "the same links in every realization", not model.links.recipe),
    ]


def _pays_in_lockstep(model: Survey) -> list[Need]:
    return [Need("network", _FEW_UNITS, model.links.size <= MOST_UNITS_IN_LOCKSTEP)]


def _requires_in_windows(model: Survey) -> list[Need]:
    config, numbers = model.config, model.numbers
    shortest = windows.SHORTEST_WINDOW * numbers["time_scale"]
    is_held = (numbers["refractory"] >= shortest) & ~model.retains
    return [
        *_requires(model),
        # A unit goes on after its firing, before the other units have come that far.
        Need("run.stop", 'stop = "time" where there are formulas', config.run.stop == "time"),
        Need("record.strobe", "samples at given times where there are formulas", config.record.strobe is None),
        Need(windows.links_key(model), "fewer links", model.links.count <= windows.MOST_LINKS // 2),
        Need(model.delay_key, "a delay on every link", np.minimum(*model.delays) >= shortest),
        Need(
            "unit.on_firing",
            "a refractory period, or a fixed reset below a fixed threshold",
            is_held | (resets_below_threshold(config, numbers) & ~model.retains),
        ),
    ]


def _pays_in_windows(model: Survey) -> list[Need]:
    """A window must have events for a vector's lanes, and enough of them to repay a pass over all units."""
    links, share = model.links, np.minimum(*model.delays) / model.numbers["time_scale"]
    events = share * (1 + links.mean_degree / windows.LINKS_PER_FIRING_COST)
    is_worth_it = (events * links.size >= FEWEST_EVENTS) & (events * windows.MOST_WINDOWS_IN_A_PERIOD >= 1)
    stimuli = stimuli_per_time(model.schedules, model.numbers) * model.numbers["time_scale"]
    return [
        Need(model.delay_key, "delays long enough for several units to take a step", is_worth_it),
        Need("stimulus.times", "fewer stimuli in a period", stimuli <= windows.MOST_WINDOWS_IN_A_PERIOD),
        Need(windows.links_key(model), "fewer links", links.count <= windows.MOST_LINKS_WORTH_LISTING),
    ]


_COMMON_FEATURES = (
    *("rules", *RISE_CURVES, "unequal_drives", "drawn_drives", "drive_steps", "retains", "refractory", "floor"),
    *(*RESPONSES, "inhibition", "proportional", "cap", "delays", "absorb", "unchained", "stimuli", "kicks"),
)
IN_WINDOWS = replace(
    windows.ROUTE,
    storage="stepped",
    summary="Every pulse is delayed, so units take their steps side by side, in windows shorter than the delays.",
    hooks=tuple(hook for hook in windows.ROUTE.hooks if hook not in ("after_first_unit", "after_replayed")),
    features=(*_COMMON_FEATURES, "noise", "noise_steps", "losses"),
    is_for=lambda model: _has_rules(model) and windows.ROUTE.is_for(model),
    requires=_requires_in_windows,
    pays=_pays_in_windows,
)
IN_LOCKSTEP = replace(
    lockstep.ROUTE,
    storage="stepped",
    summary="The network is small, so its realizations run side by side in vectors.",
    features=_COMMON_FEATURES,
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
