"""What several routes require."""

import numpy as np

from gpusync.plan.routes.route import Need
from gpusync.plan.routes.survey import Survey


def steady_rise(model: Survey) -> list[Need]:
    """States can be rescaled to times without losing digits."""
    return [
        Need("unit.drive", "a rate of rise that stays positive and varies by at most a factor of 200", model.is_steady),
        Need(model.start_key, "initial states of at most 4", model.highest_start <= 4),
    ]


def affine_phases(model: Survey) -> list[Need]:
    """A pulse is an affine map of a log unit's phase, and that phase must hold the state to full precision."""
    if model.config.unit.rise != "log":
        return []
    return [
        Need("unit.b", "a b from -5 to 5", np.abs(model.numbers["shape"]) <= 5),
        Need(model.drive_key, "drives of at least 0 under a log rise", model.lowest_drive >= 0),
        Need(model.weight_key, "log units that stay within 16 / b of the reset", ~model.outruns_phase),
    ]


def warped_clock(model: Survey) -> list[Need]:
    """The warped clock of leaky units must not overflow. Under a negative leak, it must stay far from its limit."""
    numbers = model.numbers
    pulse = numbers["width"] * np.where((numbers["leak"] > 0) & model.config.coupling.decays, 64, 1)
    reach = numbers["leak"] * (model.delays[1] + pulse + numbers["refractory"] + numbers["reset_width"])
    what = "delays, pulses and refractory periods shorter than 500 / leak, or than 4 / -leak if the leak is negative"
    return [Need("unit.leak", what, (reach <= 500) & (reach >= -4))]


def eager_storage(model: Survey) -> list[Need]:
    return warped_clock(model) if model.config.unit.rise == "leaky" and not model.config.coupling.decays else []
