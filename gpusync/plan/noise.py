"""The sources of noise as numbers. A unit's sources add up to one Poisson process, whose shots draw their source."""

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from gpusync.arrays import Array
from gpusync.config import Config
from gpusync.config.noise import Noise, sources_of
from gpusync.plan.draws import Draws, draws_from

_COLUMN = re.compile(r"noise(\.\d+)?\.(rate|weight)")


class Source(NamedTuple):
    """What the sweep points share of a source. Its rate and its weight are columns of their numbers."""

    sizes: Draws | None  # of its shots, if they are drawn
    profile: Array | None  # a factor on its rate for each unit


def is_noise_column(key: str) -> bool:
    return bool(_COLUMN.fullmatch(key))


def _profile(source: Noise, size: int) -> Array | None:
    if source.units is None:
        return source.rate if np.ndim(source.rate) else None
    return np.isin(np.arange(size), source.units) * (source.rate if np.ndim(source.rate) else 1.0)


def noise_sources(config: Config) -> tuple[Source, ...]:
    return tuple(
        Source(draws_from(source.draws) if source.draws else None, _profile(source, config.network.units))
        for source in sources_of(config.noise).values()
    )


def noise_numbers(config: Config, swept: Mapping[str, Array], count: int, most_factor: Array) -> dict[str, Array]:
    """A column of rates and of weights for each source, and bounds on what they do together."""
    tables = sources_of(config.noise)
    rates, weights = np.zeros((2, count, max(len(tables), 1)))
    peak, drift, least, most = np.zeros((4, count))
    for k, ((key, table), source) in enumerate(zip(tables.items(), noise_sources(config), strict=True)):
        weights[:, k] = swept.get(f"{key}.weight", 0 if source.sizes else table.weight)
        rates[:, k] = swept.get(f"{key}.rate", 1 if np.ndim(table.rate) else table.rate)
        rates[:, k] *= (weights[:, k] != 0) | bool(source.sizes)  # So an idle source takes no draws from the others.
        profile = np.ones(1) if source.profile is None else source.profile
        low, high = (source.sizes.low, source.sizes.high) if source.sizes else (weights[:, k], weights[:, k])
        peak += rates[:, k] * profile.max()
        drift += rates[:, k] * profile.mean() * (source.sizes.middle if source.sizes else weights[:, k])
        least, most = np.minimum(least, low), np.maximum(most, high)
    bounds = {"noise_rate": peak * most_factor, "noise_drift": drift, "least_shot": least, "most_shot": most}
    return {"noise_rates": rates, "noise_weights": weights} | bounds
