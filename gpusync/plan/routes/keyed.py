"""Equal linear or leaky units, each of which is one integer: the time at which it will fire."""

from gpusync.plan.routes.needs import steady_rise, warped_clock
from gpusync.plan.routes.route import Need, Route
from gpusync.plan.routes.survey import Survey

COARSEST_TICKS = 64  # With this many ticks to a grain, an integer key is as fine as a double.


def fine_keys(model: Survey) -> Need:
    what = "pulses that cannot take a state far from the threshold"
    return Need(model.weight_key, what, model.ticks >= COARSEST_TICKS)


def _requires(model: Survey) -> list[Need]:
    coupling, refractory = model.config.coupling, model.numbers["refractory"]
    is_proportional = coupling.transfer == "proportional"
    # A sender that fires many times in one instant would lift its targets by all those pulses at once.
    one_pulse_each = (model.delays[1] == 0) | (model.delays[0] > 0) | (refractory > 0) | coupling.absorb
    is_bounded = (model.excitation <= 1 + 1e-9) | (~model.retains & (not is_proportional) & one_pulse_each)
    return [
        *steady_rise(model),
        *warped_clock(model),
        Need("unit.refractory", "a shorter refractory period", model.rise_in(refractory) <= 100),
        Need(model.delay_key, "shorter delays", model.rise_in(model.delays[1]) <= 1000),
        Need(
            "coupling.transfer",
            "fixed pulses where units retain or inhibit",
            ~((model.retains | (model.inhibition > 0)) & is_proportional),
        ),
        Need(model.weight_key, "excitation that sums to at most 1", is_bounded),
        Need(model.start_key, "initial states of at least -1000", model.lowest_start >= -1000),
        fine_keys(model),
    ]


ROUTE = Route(
    engine="keyed",
    loop="instants",
    storage="keyed",
    summary="The units are equal and linear or leaky, so each is one integer and a pulse is one subtraction.",
    features=(
        *("drive_stages", "retains", "refractory", "inhibition", "proportional", "losses"),
        *("delays", "link_delays", "drawn_delays", "redrawn_delay", "flight_limit"),
        *("absorb", "unchained", "one_by_one", "stimuli", "kicks"),
    ),
    requires=_requires,
)
