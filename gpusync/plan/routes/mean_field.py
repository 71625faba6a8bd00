"""All-to-all units on which every pulse acts as the same affine map."""

import numpy as np

from gpusync.plan.features import DRIVES
from gpusync.plan.routes.needs import affine_phases, warped_clock
from gpusync.plan.routes.route import Need, Route
from gpusync.plan.routes.survey import Survey


def _one_map(model: Survey) -> list[Need]:
    numbers, coupling = model.numbers, model.config.coupling
    has_no_floor = np.isinf(numbers["floor"])
    leaky_response = coupling.response == "leaky" and model.config.unit.rise != "log"
    is_held = (numbers["refractory"] > 0) | (coupling.absorb & (model.delays[1] == 0) & (numbers["width"] == 0))
    floor_is_lowest = numbers["floor"] <= np.minimum(model.lowest_start, 0)
    return [
        *affine_phases(model),
        Need(
            "coupling.response",
            "an additive response, or a leaky one on a linear or leaky rise without a floor",
            (coupling.response == "additive") | (leaky_response & has_no_floor),
        ),
        Need(
            "unit.reset_tail",
            "an instantaneous reset where there is a refractory period, absorption or a floor",
            (numbers["reset_tail"] == 0) | ~(is_held | model.meets_floor),
        ),
        Need(
            "unit.floor",
            "equal drives, and a floor that is not above the reset or any initial state",
            ~model.meets_floor | (floor_is_lowest & model.has_equal_drives),
        ),
        # It applies a kick after the pulses that tie with it, so a limit on their sum would come out wrong.
        Need(
            "stimulus.kick",
            "a model without a floor or a cap where there are kicks",
            (model.kicks == 0) | (has_no_floor & np.isinf(numbers["cap"])),
        ),
    ]


def _requires(model: Survey) -> list[Need]:
    numbers, coupling = model.numbers, model.config.coupling
    keeps_drives = "redrawn_drive" not in model.features
    # The end of a refractory period is a step here, but no instant of the model. The network must not fall silent
    # after such a step, since it would end at the wrong time.
    may_stall = (model.lowest_drive <= np.maximum(numbers["leak"], 0)) & (numbers["refractory"] > 0)
    return [
        *_one_map(model),
        Need(
            "disorder.redraw",
            "fixed pulses and a reset to 0 where drives are redrawn",
            ~(model.retains | (coupling.transfer == "proportional")) | keeps_drives,
        ),
        Need(
            "disorder.drive",
            "a `high` that is near the usual draws where drives are redrawn",
            (model.highest_drive * numbers["time_scale"] <= 16) | keeps_drives,
        ),
        Need("coupling.trigger", 'trigger = "all" where units retain', ~model.retains | (coupling.trigger == "all")),
        Need(
            model.drive_key,
            "refractory units that fire by themselves, under decaying currents or a negative leak",
            ~(may_stall & (coupling.decays | (numbers["leak"] < 0))),
        ),
        *warped_clock(model),
    ]


ROUTE = Route(
    engine="mean_field",
    loop="instants",
    storage="mean_field",
    summary="Every pulse acts on all units alike, so it updates one affine map that they share and touches none.",
    features=(
        *("log_rise", *DRIVES, "drive_stages", "retains", "refractory", "slow_reset", "floor"),
        *("leaky_response", "square", "alpha", "exponential", "inhibition", "proportional", "cap"),
        *("delays", "link_delays", "drawn_delays", "redrawn_delay", "flight_limit"),
        *("absorb", "unchained", "one_by_one", "stimuli", "kicks"),
    ),
    is_for=lambda model: model.is_all_to_all,
    requires=_requires,
)
