"""Models that are refused for a new run, though a results file may hold them and must still open."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from gpusync.config.fields import LARGEST
from gpusync.config.paths import canonical
from gpusync.config.schema import Config
from gpusync.config.stimulus import Stimulus

_TIE = 1e-12


def _keys_swept_twice(config: Config) -> Iterator[str]:
    counts = Counter(map(canonical, config.sweep))
    for key in config.sweep:
        if key != (plain := canonical(key)) and counts[plain] > 1:
            yield f'sweep."{key}": is {plain}, which is swept too'


def _swept(config: Config, place: int) -> dict[str, tuple[float, ...]]:
    """The axes of one table of stimuli, by their keys within it."""
    axes, prefix = {canonical(key): axis for key, axis in config.sweep.items()}, f"stimulus.{place}."
    return {key.removeprefix(prefix): axis for key, axis in axes.items() if key.startswith(prefix)}


def _periods_that_tie(config: Config) -> Iterator[str]:
    """Refuses a period that equals the span of the times, which rounding can hide: in binary, 0.3 - 0.1 < 0.2.

    The last time of each cycle would tie with the first of the next.
    """
    for place, table in enumerate(config.stimulus):
        if table.period is None:
            continue
        axes = _swept(config, place)
        first = min(axes.get("times.0", [table.times.min()]))
        last = max(axes.get(f"times.{len(table.times) - 1}", [table.times.max()]))
        span = last - first if len(table.times) > 1 else 0
        if span and min(axes.get("period", [table.period])) - span <= _TIE + 4 * math.ulp(last):
            yield f"stimulus.{place}.period: must be longer than the {span:g} that the times span"


def _log_of_largest(table: Stimulus, axes: dict[str, tuple[float, ...]]) -> float:
    swept = [max(axis) for key, axis in axes.items() if key.startswith("gain")]
    return math.log(max(np.max(table.gain), *swept, 1))


def _most_on_a_unit(config: Config, gains: dict[int, Stimulus]) -> float:
    """A bound on the logarithm of the gains' product, as if all tables had their largest gains at the same time."""
    logs = np.zeros(config.network.units)
    for place, table in gains.items():
        units = table.units if table.targets is None else table.targets
        logs[slice(None) if units is None else units] += _log_of_largest(table, _swept(config, place))
    return float(logs.max())


def _most_at_a_time(config: Config, gains: dict[int, Stimulus]) -> float:
    """A bound on the logarithm of the gains' product, as if all tables acted on the same unit."""
    always, times, steps = 0.0, [np.zeros(0)], [np.zeros(0)]
    for place, table in gains.items():
        if (axes := _swept(config, place)) or table.period or table.targets is not None:
            always += _log_of_largest(table, axes)
        else:
            times.append(table.times)
            steps.append(np.diff(np.log(np.maximum(np.broadcast_to(table.gain, len(table.times)), 1)), prepend=0))
    instants = np.unique(np.concatenate(times), return_inverse=True)[1]
    return always + float(np.cumsum(np.bincount(instants, np.concatenate(steps))).max(initial=0))


def _gains_too_large(config: Config) -> Iterator[str]:
    gains = {place: table for place, table in enumerate(config.stimulus) if table.kind == "gain"}
    limit = math.log(LARGEST) + 1e-9
    if len(gains) > 1 and (at_a_time := _most_at_a_time(config, gains)) > limit:
        most = min(at_a_time, _most_on_a_unit(config, gains))
        if most > limit:
            yield (
                f"stimulus.gain: the gains of {len(gains)} tables can multiply to 10^{most / math.log(10):.4g} on one "
                f"unit, and their product must be at most {LARGEST:g}, like a single gain"
            )


def refusals(config: Config) -> Iterator[str]:
    return (each for rule in (_keys_swept_twice, _periods_that_tie, _gains_too_large) for each in rule(config))
