"""Keys that are accepted, but have no effect beside the others."""

from collections.abc import Iterator

import numpy as np

from gpusync.config.fields import Section
from gpusync.config.schema import Config
from gpusync.config.unit import RISES


def _is_set(config: Config, key: str) -> bool:
    table, name = key.split(".")
    section: Section = getattr(config, table)
    return key in config.sweep or getattr(section, name) != type(section).model_fields[name].default


def idle_keys(config: Config) -> Iterator[str]:
    network, unit, coupling, run = config.network, config.unit, config.coupling, config.run

    def always(key: str, holds: object) -> bool:
        return bool(holds) and not any(name.startswith(key) for name in config.sweep)

    has_currents = always("coupling.width", coupling.width)
    is_delayed = np.all(coupling.delay) and not network.edges_with_own("delay")
    reasons = {
        "coupling.weight": network.all_edges_have_own("weight")
        and "every edge has its own weight; coupling.total scales them",
        "coupling.delay": network.all_edges_have_own("delay") and "every edge has its own delay",
        "coupling.absorb": (has_currents or always("coupling.delay", is_delayed))
        and "it concerns instantaneous pulses without a delay",
        "unit.floor": has_currents and config.noise.rate is None and "it concerns instantaneous pulses",
        "unit.reset_width": always("unit.reset_tail", not unit.reset_tail) and "unit.reset_tail is 0",
    }
    for name in ("tolerance", "window", "longest_cycle"):
        has_use = run.stop == "locked" or (run.stop == "periodic" and name != "longest_cycle")
        hint = "; run.spread lets firings lie apart" * ((run.stop, name) == ("synchrony", "tolerance"))
        reasons[f"run.{name}"] = not has_use and f'run.stop is "{run.stop}"{hint}'
    reasons["run.spread"] = run.stop != "synchrony" and f'run.stop is "{run.stop}"'
    for key in ("unit.retain", "coupling.transfer"):
        reasons[key] = RISES[unit.rise].states[1] == 1 and f"a {unit.rise} unit never passes the threshold"
    for key, reason in reasons.items():
        if reason and _is_set(config, key):
            yield f"{key}: has no effect, since {reason}"
