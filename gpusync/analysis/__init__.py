"""From results to numbers with error bars. docs/analysis.md gives the methods."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gpusync.analysis.activity import population_rate, time_average, unit_rates
    from gpusync.analysis.attractors import census
    from gpusync.analysis.avalanches import fit_avalanches, fit_power_law
    from gpusync.analysis.scaling import fit_scaling
    from gpusync.analysis.stability import lyapunov
    from gpusync.analysis.survival import convergence_times, survival_curve
    from gpusync.analysis.trains import spike_order

    plot: Any

# Imported on first use: a summary should not wait for SciPy or Matplotlib.
HOMES = {
    "convergence_times": "analysis.survival",
    "survival_curve": "analysis.survival",
    "fit_scaling": "analysis.scaling",
    "fit_avalanches": "analysis.avalanches",
    "fit_power_law": "analysis.avalanches",
    "lyapunov": "analysis.stability",
    "spike_order": "analysis.trains",
    "census": "analysis.attractors",
    **dict.fromkeys(("unit_rates", "population_rate", "time_average"), "analysis.activity"),
}

__all__ = [
    "census",
    "convergence_times",
    "fit_avalanches",
    "fit_power_law",
    "fit_scaling",
    "lyapunov",
    "plot",
    "population_rate",
    "spike_order",
    "survival_curve",
    "time_average",
    "unit_rates",
]
