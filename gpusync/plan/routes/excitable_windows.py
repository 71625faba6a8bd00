"""Windows over units that only pulses and noise can make fire, as in Brunel's network. Each unit is one integer."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.routes import keyed, windows
from gpusync.plan.routes.route import Need
from gpusync.plan.routes.survey import Survey

SHOTS_IN_A_WINDOW = 6  # for each unit


def longest_window(numbers: Mapping[str, Array]) -> Array:
    """A short window has few shots, which bring few units near the threshold."""
    return np.minimum(SHOTS_IN_A_WINDOW / np.maximum(numbers["noise_rate"], 1e-100), 0.25 * numbers["time_scale"])


def _requires(model: Survey) -> list[Need]:
    numbers = model.numbers
    return [
        *windows.ROUTE.requires(model),
        Need("noise.rate", "noise", model.is_noisy),
        Need("noise.weight", "shots of sizes from 0 to 1", (numbers["least_shot"] >= 0) & (numbers["most_shot"] <= 1)),
        Need("unit.leak", "a leak of at least 0", numbers["leak"] >= 0),
        Need(model.drive_key, "a drive too weak to reach the threshold", model.highest_drive <= numbers["leak"]),
        Need("unit.floor", "units without a floor", np.isinf(numbers["floor"])),
        keyed.fine_keys(model),
    ]


ROUTE = replace(
    windows.ROUTE,
    storage="excitable",
    summary=f"{windows.SUMMARY} Only pulses and noise can make a unit fire, so each unit is one integer.",
    features=(
        *("refractory", "inhibition", "losses", "delays", "link_delays", "drawn_delays"),
        *("absorb", "unchained", "noise", "noise_steps", "stimuli", "kicks"),
    ),
    is_for=lambda model: windows.ROUTE.is_for(model) and "noise" in model.features,
    requires=_requires,
)
