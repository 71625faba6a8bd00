"""Which engine runs a sweep point. The choice rests on that point alone, so a sweep gives the bits of its runs."""

from collections.abc import Mapping

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.plan.links import Links
from gpusync.plan.part import Engine

ENGINES: tuple[Engine, ...] = ("general", "keyed", "groups")


def is_excitatory(links: Links, numbers: Mapping[str, Array]) -> Array:
    return (numbers["weight"].min(axis=1) >= 0) & (links.factor is None or bool((links.factor >= 0).all()))


def is_delayed(links: Links, numbers: Mapping[str, Array]) -> Array:
    return (numbers["delay"].max(axis=1) > 0) | (links.delay is not None)


def has_equal_plain_units(config: Config, numbers: Mapping[str, Array]) -> Array:
    """Equal units under additive instantaneous pulses, with nothing timed about them."""
    disorder = config.disorder
    equal = not isinstance(config.unit.drive, np.ndarray) and not (
        disorder.drive or disorder.strength or disorder.delay
    )
    timed = (numbers["width"] > 0) | (numbers["refractory"] > 0) | (numbers["reset_tail"] > 0)
    return ~timed & (equal and config.coupling.response == "additive")


def choose_engines(config: Config, links: Links, numbers: Mapping[str, Array]) -> Array:
    """For each point, a place in ENGINES."""
    coupling, values = config.coupling, config.initial.scaled_values()
    lowest, highest = (numbers["low"], numbers["high"]) if values is None else (values.min(), values.max())
    # Both special engines rescale by the ratio of the flow's rates, which costs them that much precision.
    rates = np.stack([numbers["drive"] - numbers["leak"] * x for x in (np.minimum(lowest, 0), 1)])
    steady = (rates.min(axis=0) > 0) & (rates.max(axis=0) <= 200 * rates.min(axis=0))
    simple = has_equal_plain_units(config, numbers) & is_excitatory(links, numbers) & steady & (highest <= 4)
    delayed, retains, proportional = is_delayed(links, numbers), numbers["retain"] > 0, coupling.transfer != "fixed"

    # A key has room for states up to 9, and these are the couplings that keep them below that.
    bounded = (numbers["incoming"] <= 1 + 1e-9) & ~(retains & proportional)
    bounded |= (numbers["incoming"] <= 4) & ~retains & (not proportional) & (~delayed | coupling.absorb)
    keyed = simple & bounded & (lowest >= -8) & np.isinf(numbers["cap"]) & (config.unit.rise in ("linear", "leaky"))

    keeps_order = links.topology == "all_to_all" and coupling.absorb and coupling.trigger == "all" and not proportional
    needs_history = config.run.stop == "locked" or "longest_interval" in config.record.observables
    affine = (np.abs(numbers["b"]) <= 5) & (config.unit.rise in ("linear", "leaky", "log"))
    groups = simple & affine & ~delayed & ~retains & (lowest >= 0) & (keeps_order and not needs_history)
    return np.where(groups, ENGINES.index("groups"), np.where(keyed, ENGINES.index("keyed"), ENGINES.index("general")))
