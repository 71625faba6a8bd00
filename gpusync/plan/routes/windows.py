"""Networks with delays. Within a window of time that is shorter than any delay, no unit can affect another."""

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.features import DRIVES, watches_first_unit
from gpusync.plan.routes.dense import LEAST_DENSE_SHARE
from gpusync.plan.routes.needs import warped_clock
from gpusync.plan.routes.route import Need, Route
from gpusync.plan.routes.survey import Survey
from gpusync.plan.stimuli import stimuli_per_time

SHORTEST_WINDOW = 1e-8  # periods; a window must be far longer than a tie
MOST_LINKS = 2**30 - 2**16  # A window's lists number its pulses with 32 bits.
FEWEST_FIRINGS = 4  # A window with fewer firings does not repay its fixed cost.
MOST_WINDOWS_IN_A_PERIOD = 200  # Each window takes a pass over all units.
LINKS_PER_FIRING_COST = 4  # Where other routes need a heap or exponentials, four deliveries cost as much as a firing.
LINKS_PER_SHOT_COST = 10  # Ten deliveries cost as much as one shot of the noise.
MOST_WINDOWS_PER_LINK = 20  # A firing is looked at in every window until its last link has delivered.
FEW_LINKS_PER_UNIT = 32  # With more links than this, a small network counts as dense.
MOST_LINKS_WORTH_LISTING = 1 << 27  # With more links, other routes are worth the memory that they save.

_SPACED_FIRINGS = "excitation that sums to less than 1, or a refractory period"


def links_key(model: Survey) -> str:
    return {"graph": "network.edges", "drawn": "network.kind"}.get(model.links.topology, "coupling.weight")


def _requires(model: Survey) -> list[Need]:
    config, numbers = model.config, model.numbers
    is_watched = watches_first_unit(model.features) or config.record.strobe is not None
    shortest = SHORTEST_WINDOW * numbers["time_scale"]
    return [
        Need("noise.rate", 'a model without noise under a strobe or stop = "locked"', ~(model.is_noisy & is_watched)),
        Need("unit.refractory", "a refractory period under noise", ~model.is_noisy | (numbers["refractory"] > 0)),
        Need("unit.floor", "pulses of one sign where there is a floor", ~(model.meets_floor & (model.excitation > 0))),
        Need(links_key(model), "fewer links", model.links.count <= MOST_LINKS),
        Need(model.delay_key, "a delay on every link", np.minimum(*model.delays) >= shortest),
        Need(model.weight_key, _SPACED_FIRINGS, model.window >= 0.99 * shortest),
        *warped_clock(model),
    ]


def _pulses_are_costly(model: Survey) -> Array:
    """Whether other routes would need a heap or exponentials for each pulse."""
    return model.has_link_delays | ((model.numbers["width"] > 0) & model.config.coupling.decays)


def _shortest_window_that_pays(model: Survey) -> Array:
    links, period = model.links, model.numbers["time_scale"]
    worth = np.where(_pulses_are_costly(model), max(links.mean_degree / LINKS_PER_FIRING_COST, 1), 1)
    least = period * max(1 / MOST_WINDOWS_IN_A_PERIOD, FEWEST_FIRINGS / links.size) / worth
    if not model.has_link_delays:
        return least
    (shortest, longest), draws = model.delays, model.config.disorder.delay
    usual = np.minimum(longest, 3 * draws.typical_size) if draws else longest
    return np.maximum(least, (usual - shortest) / (MOST_WINDOWS_PER_LINK * max(links.mean_degree, 1)))


def _pays(model: Survey) -> list[Need]:
    numbers, links, least = model.numbers, model.links, _shortest_window_that_pays(model)
    is_sparse = links.mean_degree <= max(FEW_LINKS_PER_UNIT, LEAST_DENSE_SHARE * links.size)
    is_lean = ((links.mean_degree <= FEW_LINKS_PER_UNIT) | model.is_noisy) & (not model.has_link_delays)
    # A stimulus ends a window, which takes a pass over all units. Other routes pay for each pulse and shot instead.
    shots = numbers["noise_rate"] * numbers["time_scale"]
    spared = np.maximum((links.mean_degree + LINKS_PER_SHOT_COST * shots) / LINKS_PER_FIRING_COST, 1)
    stimuli = stimuli_per_time(model.schedules, numbers) * numbers["time_scale"]
    return [
        Need("stimulus.times", "fewer stimuli in a period", stimuli <= MOST_WINDOWS_IN_A_PERIOD * spared),
        Need(
            links_key(model),
            "links from a unit to at most a quarter of the others",
            is_sparse | _pulses_are_costly(model) | model.is_noisy,
        ),
        Need(links_key(model), "fewer links", is_lean | (links.count <= MOST_LINKS_WORTH_LISTING)),
        Need(model.delay_key, "delays long enough for several units to fire", np.minimum(*model.delays) >= least),
        Need(model.weight_key, _SPACED_FIRINGS, model.window >= 0.99 * least),
    ]


SUMMARY = "Every pulse is delayed, so units advance independently through windows shorter than the delays."
ROUTE = Route(
    engine="windows",
    loop="windows",
    storage="lazy",
    summary=SUMMARY,
    hooks=(
        *("start", "start_unit", "rebase", "time", "on_firing", "before_emissions", "on_emission"),
        *("after_replayed", "after_first_unit", "for_each_variable", "write_sample", "write_unit", "prefetch_unit"),
    ),
    features=(
        *("log_rise", "power_rise", "table_rise", *DRIVES, "retains", "refractory", "floor"),
        *("square", "alpha", "exponential", "inhibition", "losses"),
        *("delays", "link_delays", "drawn_delays", "absorb", "unchained", "noise", "noise_steps", "stimuli", "kicks"),
    ),
    is_for=lambda model: not model.is_all_to_all and bool(model.delays[1].any()),
    requires=_requires,
    pays=_pays,
)
