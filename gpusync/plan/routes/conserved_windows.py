"""Windows over units under decaying currents. A unit is kept as numbers that its flow conserves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from gpusync.arrays import Array
from gpusync.plan.routes import windows
from gpusync.plan.routes.route import Need
from gpusync.plan.routes.survey import Survey


def conserved_span(numbers: Mapping[str, Array]) -> Array:
    """How long the run may go before the origin of time must move. By then a unit has lost e^3 of its precision."""
    with np.errstate(divide="ignore"):
        return np.minimum(3 * np.minimum(numbers["width"], 1 / np.abs(numbers["leak"])), 16 * numbers["time_scale"])


def _pays(model: Survey) -> list[Need]:
    """Moving the origin takes a pass over all units, which the exponentials that pulses share must repay."""
    pulses = conserved_span(model.numbers) / model.numbers["time_scale"] * model.links.mean_degree
    what = "currents and a membrane slow enough that a unit gets a pulse within three time constants"
    return [*windows.ROUTE.pays(model), Need("coupling.width or unit.leak", what, pulses >= 1)]


ROUTE = replace(
    windows.ROUTE,
    storage="conserved",
    summary=f"{windows.SUMMARY} Their currents decay, so all pulses that arrive together share their exponentials.",
    features=(
        *("unequal_drives", "drawn_drives", "retains", "refractory", "alpha", "exponential", "inhibition", "losses"),
        *("delays", "link_delays", "drawn_delays", "absorb", "unchained", "noise", "noise_steps", "stimuli", "kicks"),
    ),
    is_for=lambda model: windows.ROUTE.is_for(model) and model.config.coupling.decays,
    pays=_pays,
)
