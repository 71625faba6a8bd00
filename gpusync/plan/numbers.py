"""The numbers of each sweep point, as columns, so that a sweep costs no Python work per point."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.formulas import has_formulas, quantities
from gpusync.config.network import DRAWN_KINDS
from gpusync.config.unit import RISES
from gpusync.plan.features import FEATURES
from gpusync.plan.formulas import formula_rate, key_that_needs_steps, leaky_form, quantity_columns
from gpusync.plan.invariants import most_strength
from gpusync.plan.links import Links
from gpusync.plan.noise import is_noise_column, noise_numbers
from gpusync.plan.schedules import Schedules, is_stimulus_column
from gpusync.plan.stimuli import stimulus_numbers

# Keys that a back end reads as numbers of the point, with the value that stands for "none".
COLUMNS = {
    "unit.drive": np.nan,
    "unit.leak": 0.0,
    "unit.retain": 0.0,
    "unit.floor": -np.inf,
    "unit.refractory": 0.0,
    "unit.reset_tail": 0.0,
    "unit.reset_width": 0.0,
    "unit.threshold": 1.0,
    "coupling.total": np.nan,
    "coupling.width": 0.0,
    "coupling.response_leak": 0.0,
    "coupling.response_exponent": 0.0,
    "coupling.cap": np.inf,
    "initial.low": 0.0,
    "initial.high": 1.0,
    "run.seed": 0,
    "run.max_time": np.nan,
    "run.tolerance": np.nan,
    "run.window": 0.0,
    "record.after": 0.0,
} | {key: nothing for feature in FEATURES.values() for key, nothing in feature.columns.items()}


def is_column(key: str, config: Config) -> bool:
    """Whether sweeping the key leaves the arrays of the network and of the start as they are."""
    if key.startswith("stimulus."):
        return is_stimulus_column(key, config)
    if key.startswith("noise."):
        return is_noise_column(key)
    if key.startswith(("parameters.", "variables.")):
        return key in quantities(config)
    if key == "unit.threshold":  # Whether it is 1 decides whether a built-in rise can take the flow's place.
        return leaky_form(config) is None
    if key.startswith("coupling.weight"):
        return (
            config.coupling.total is None and not config.network.edges_with_own("weight") and not _lists_links(config)
        )
    if key == "coupling.total":
        return not _lists_links(config)
    if key.startswith("coupling.delay"):
        return not config.network.edges_with_own("delay")
    if key in ("initial.low", "initial.high"):
        return config.initial.values is None
    return key in (*COLUMNS, "coupling.inhibitory_weight", f"unit.{RISES[config.unit.rise].key}")


def _lists_links(config: Config) -> bool:
    return config.disorder.delay is not None and config.network.kind not in ("all_to_all", *DRAWN_KINDS)


def _per_channel(key: str, base: Any, swept: Mapping[str, Array], count: int, channels: int) -> Array:
    # NumPy reduces short rows far faster by columns. From 8 channels on, that would change the order of a sum.
    values = np.empty((count, channels), order="F" if channels < 8 else "C")
    values[:] = swept[key][:, None] if key in swept else base
    for channel in range(channels):
        values[:, channel] = swept.get(f"{key}.{channel}", values[:, channel])
    return values


def channel_weights(config: Config, links: Links, swept: Mapping[str, Array], count: int) -> Array:
    coupling = config.coupling
    if links.factor_is_weight:
        return np.ones((count, links.channels))
    if coupling.total is None:
        weights = _per_channel("coupling.weight", coupling.weight or 0.0, swept, count, links.channels)
        if coupling.inhibitory_weight is not None:
            weights[:, 1] = swept.get("coupling.inhibitory_weight", coupling.inhibitory_weight)
        return weights
    totals = _per_channel("coupling.total", coupling.total, swept, count, links.channels)
    is_regular = links.topology == "all_to_all" or (links.recipe and not links.recipe.normalized)
    return totals / max(links.most_senders, 1) if is_regular else totals


def _scalars(config: Config, swept: Mapping[str, Array], count: int) -> dict[str, Array]:
    def column(key: str, nothing: float) -> Array:
        table, name = key.split(".")
        base = getattr(getattr(config, table), name, None)
        base = base if isinstance(base, int | float) else nothing
        return swept[key] if key in swept else np.full(count, base, np.uint64 if name == "seed" else float)

    curve = RISES[config.unit.rise]
    numbers = {key.split(".")[-1]: column(key, none) for key, none in COLUMNS.items()}
    numbers["shape"] = column(f"unit.{curve.key}", 0.0)
    numbers["drive"] = np.where(np.isnan(numbers["drive"]), curve.usual_drive(numbers["shape"]), numbers["drive"])
    del numbers["total"]
    return numbers


def _fastest_rate(config: Config, numbers: Mapping[str, Array]) -> Array:
    if config.unit.rise == "formula":
        return formula_rate(config, numbers)
    drive = np.abs(numbers["drive"])
    if isinstance(config.unit.drive, np.ndarray):
        drive = np.full_like(drive, np.abs(config.unit.drive).max())
    elif config.disorder.drive:
        drive = np.full_like(drive, config.disorder.drive.typical_size)
    drive = drive + np.maximum(numbers["most_added"], -numbers["least_added"])
    rate = RISES[config.unit.rise].pace(drive, numbers["shape"])
    return np.where(rate > 0, rate, 1.0)


def _firings_per_unit_limit(config: Config) -> int:
    """In an avalanche that ends, a unit can fire about once for each link between it and where stress is lost."""
    network = config.network
    if config.run.runaway:
        return config.run.runaway
    if network.units <= 1024 or network.kind in ("graph", *DRAWN_KINDS):
        return 1000
    return 100 + (max(network.shape) if network.shape and network.boundary == "open" else 0)


def point_numbers(
    config: Config, links: Links, schedules: Schedules | None, swept: Mapping[str, Array], count: int
) -> dict[str, Array]:
    """The config's numbers for `count` points, and those that follow from them."""
    numbers = _scalars(config, swept, count) | stimulus_numbers(schedules, swept, count)
    numbers |= noise_numbers(config, swept, count, numbers.pop("most_noise"))
    facilitates = numbers["facilitation"] > 0
    numbers["most_gain"] = numbers["most_gain"] / np.where(facilitates, numbers["release"], 1)
    numbers |= quantity_columns(config, swept, count) | {key: swept[key] for key in swept.keys() & {"given_drive"}}
    if has_formulas(config) or config.coupling.in_turn or config.coupling.release is not None:
        strongest = np.full(count, np.inf) if key_that_needs_steps(config) else most_strength(config, numbers)
        numbers["is_stepped"] = np.isinf(strongest)
        numbers["most_gain"] = numbers["most_gain"] * np.where(numbers["is_stepped"], 1, strongest)
    numbers["weight"] = channel_weights(config, links, swept, count)
    delays = config.coupling.delay if links.channel_delays is None else links.channel_delays
    numbers["delay"] = _per_channel("coupling.delay", delays, swept, count, links.channels)

    longest_delay = numbers["delay"].max(axis=1) + (0 if links.delay is None else links.delay.max())
    strength = np.abs(config.disorder.strength.bounds()).max() if config.disorder.strength else 1.0
    incoming = np.abs(numbers["weight"]) * links.most_incoming * numbers["most_gain"][:, None]
    numbers["incoming"] = strength * (incoming.max(axis=1) if config.network.kind == "pair" else incoming.sum(axis=1))
    numbers["time_scale"] = 1 / _fastest_rate(config, numbers)
    # A long delay is only as precise as a double of its size.
    numbers["tie_scale"] = np.maximum(numbers["time_scale"], (longest_delay + numbers["width"]) / 256)
    pulse_length = numbers["width"] * (10 if config.coupling.decays else 1)
    if links.recipe and config.disorder.delay:  # These delays are drawn pulse by pulse, so the longest is never known.
        longest_delay = longest_delay + config.disorder.delay.bounds()[1]
    numbers["lock_window"] = np.maximum(longest_delay + pulse_length + numbers["reset_width"], numbers.pop("window"))
    # An irrational-looking share, so that the comparison ties with no instant of a model in round numbers.
    numbers["comparison_delay"] = 0.618034 * np.minimum(1024 * numbers["tolerance"], numbers["time_scale"] / 1024)
    kick = np.maximum(numbers["most_shot"], -numbers["least_shot"])
    threshold = config.disorder.threshold.bounds()[1] if config.disorder.threshold else 1
    kick = np.maximum(np.maximum(kick, numbers["largest_kick"]), threshold)
    numbers["state_limit"] = (
        256
        * np.maximum(numbers["incoming"], np.clip(kick, 1, 1e3))
        * np.maximum(numbers["width"] / numbers["time_scale"], 1)
    )
    numbers["firing_limit"] = np.full(count, links.size * _firings_per_unit_limit(config), dtype=np.int64)
    return numbers
