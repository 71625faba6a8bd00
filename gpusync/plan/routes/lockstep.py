"""Small networks, whose realizations take the same steps side by side."""

from gpusync.plan.features import DRIVES, RESPONSES, RISE_CURVES
from gpusync.plan.routes.needs import eager_storage
from gpusync.plan.routes.route import Need, Route
from gpusync.plan.routes.survey import Survey

MOST_UNITS = 32  # Each unit has one bit in half of a word.


def _requires(model: Survey) -> list[Need]:
    # A search for a crossing under a decaying current takes steps that are no instants of the model. The network must
    # not fall silent after such a step, since it would end at the wrong time.
    leak, drives_vary = model.numbers["leak"], model.config.disorder.drive or "drive" in model.stimuli
    never_silent = (leak >= 0) & ((model.lowest_drive if drives_vary else model.highest_drive) > leak)
    return [
        *eager_storage(model),
        Need("network.kind", "the same links in every realization", not model.links.recipe),
        Need(
            model.drive_key,
            "a unit that fires by itself and a leak of at least 0, under alpha or exponential pulses",
            never_silent | (not model.config.coupling.decays) | (model.numbers["width"] == 0),
        ),
    ]


def _pays(model: Survey) -> list[Need]:
    """A step passes over all units, where other routes touch a few. Some models have dearer passes, or more."""
    is_sparse = not model.is_all_to_all and not model.config.coupling.decays
    pulses_take_time = (model.delays[1] > 0) | (model.numbers["width"] > 0)
    largest = MOST_UNITS / (1 + model.are_unlike) / (1 + (pulses_take_time & is_sparse))
    what = "fewer units where there are delays, currents, refractory periods or unequal drives"
    return [Need("network", what, model.links.size <= largest)]


ROUTE = Route(
    engine="lockstep",
    loop="lockstep",
    storage="eager",
    summary="The network is small, so each step moves all its units, and realizations run side by side in vectors.",
    features=(
        *(*RISE_CURVES, *DRIVES, "retains", "refractory", "slow_reset", "floor"),
        *(*RESPONSES, "square", "alpha", "exponential", "inhibition", "proportional", "cap"),
        *("delays", "absorb", "unchained", "stimuli", "kicks"),
    ),
    is_for=lambda model: model.links.size <= MOST_UNITS,
    requires=_requires,
    pays=_pays,
)
