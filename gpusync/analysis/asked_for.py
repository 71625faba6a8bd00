"""The figures that a config's records were made for, where they are quick enough to work out for a summary."""

import math
from dataclasses import dataclass, field

import numpy as np

from gpusync.analysis import activity, stability
from gpusync.analysis.caveats import missing_exponents
from gpusync.arrays import Array
from gpusync.config.formulas import unit_observables
from gpusync.store.reader import Reader, file_of

_MOST_VALUES = 1 << 22  # A summary reads at most this many values for one figure.


@dataclass
class Figures:
    columns: dict[str, tuple[Array, Array]] = field(default_factory=dict)  # means and their errors, by sweep point
    notes: list[str] = field(default_factory=list)


def _is_quick(results: Reader, dataset: str, points: int) -> bool:
    return math.prod(file_of(results).datasets.found[dataset].shape) * points / results.config.points <= _MOST_VALUES


def asked_for(results: Reader, points: int) -> Figures:
    """The figures at the first few sweep points."""
    record, found = results.config.record, Figures()
    if record.lyapunov:
        mean, error = found.columns["largest Lyapunov exponent"] = stability.largest_exponents(results)
        found.notes += [*missing_exponents(results), *stability.unresolved(results.config, mean)]
    if record.units and _is_quick(results, "units/firings", points):
        rates = [activity.rates_at(results, point) for point in range(points)]
        found.columns["mean rate of a unit"] = tuple(np.array([(each.mean_rate, each.rate_error) for each in rates]).T)
        found.notes += activity.caveats_of_rates(results)
    elif record.units:
        found.notes.append("`gpusync rates` gives the units' rates")
    by_unit = unit_observables(results.config)
    names = [name for name in dict.fromkeys(activity.averaged_names(results)) if name not in by_unit]
    if names and _is_quick(results, "observed/time", points):
        for name in names:
            mean, error, notes = activity.averages_at(results, name, range(points))
            found.columns[f"time average of {name}"] = mean, error
            found.notes += notes
    elif names:
        found.notes.append("`gpusync average` gives the time averages of the observables")
    return found
