"""A figure that is missing, or covers less than was asked for, says so."""

import warnings

import numpy as np
import pytest

import gpusync
from gpusync import analysis
from gpusync.errors import InputWarning
from tests.support import all_to_all, model

pytestmark = pytest.mark.filterwarnings("error::gpusync.errors.InputWarning")
SAMPLES = {
    "record.observables": ["total_stress", "firings"],
    "record.times": np.linspace(0, 10, 21),
    "record.units": True,
}
MERGING = model(all_to_all(5, 0.5, 10), SAMPLES | {"unit": {"rise": "leaky", "leak": 1}, "coupling.absorb": True})
RESTING = MERGING.replace({"unit.drive": 0.5, "stimulus": [{"times": [1, 3], "drive": [2, 0]}]})
PAIR = {
    "network": {"kind": "pair"},
    "run": {"max_time": 600, "realizations": 20},
    "record": {"lyapunov": 2, "after": 400},
}


def run(config, changes=None):
    return gpusync.run(model(config, changes), backend="numpy")


def test_an_average_that_a_stop_rule_cut_short_says_so(cli, tmp_path):
    results = gpusync.run(MERGING.replace({"run.stop": "synchrony"}), tmp_path / "out.h5", backend="numpy")
    said = r'early in 1 of 1 \(1 stopped by run.stop = "synchrony"\)'
    for figure in (analysis.unit_rates, analysis.population_rate, lambda each: analysis.time_average(each, "rate")):
        with pytest.warns(InputWarning, match=said):
            figure(results)
    assert "the average of total_stress covers only" in cli("average", "out.h5").err
    assert "Note: the average of total_stress covers only" in repr(results)


def test_an_average_that_silence_cut_short_says_so_unless_it_is_a_rate():
    results = run(RESTING)
    with pytest.warns(InputWarning, match="1 fell silent"):
        analysis.time_average(results, "total_stress")
    assert analysis.time_average(results, "rate").mean == pytest.approx(results.n_firings[0] / 5 / 10)


def test_a_stop_after_the_last_sample_cuts_nothing_short():
    results = run(MERGING, {"run.stop": "synchrony", "record.times": [0, 0.01]})
    assert results.status[0] == 1
    assert analysis.time_average(results, "total_stress").mean > 0


@pytest.mark.parametrize(
    "changes",
    [
        {"unit.drive": 1},
        {"unit.drive": [0.5] * 5},
        {"disorder.drive": {"distribution": "uniform", "low": 0, "high": 1}},
        {"sweep": {"unit.drive": [0.5, 2]}},
        {"unit": {"rise": "quadratic", "drive": -1}},
    ],
)
def test_an_order_parameter_without_phases_is_foretold_and_explained(changes):
    noisy = {"noise": {"rate": 5, "weight": 0.1}, "record.observables": ["order_parameter"], "run.max_time": 1}
    with pytest.warns(InputWarning, match="order_parameter will be NaN"):
        results = run(MERGING, noisy | changes)
    with pytest.warns(InputWarning, match="no unit had a phase"):
        assert np.isnan(analysis.time_average(results, "order_parameter").mean.flat[0])
    model(MERGING, noisy | {"unit.drive": [0.5] * 4 + [2]})


def test_exponents_that_silence_takes_are_foretold_and_explained():
    with pytest.warns(InputWarning, match="record.lyapunov: no unit fires by itself"):
        results = run(RESTING, {"record.lyapunov": 1, "stimulus": []})
    with pytest.warns(InputWarning, match=r"some have none \(1 fell silent, of 1\)"):
        assert analysis.lyapunov(results).realizations == 0
    assert "some have none (1 fell silent" in repr(results)


def test_a_dimension_that_needs_more_exponents_says_so():
    results = run(MERGING, {"record.lyapunov": 1, "coupling.total": -0.1, "record.after": 2})
    with pytest.warns(InputWarning, match="the dimension is NaN .* a larger record.lyapunov"):
        assert np.isnan(analysis.lyapunov(results).dimension)


@pytest.mark.parametrize(
    "unit",
    [
        {"rise": "leaky", "leak": 1, "drive": 1.1},
        {"rise": "leaky", "leak": 1, "drive": 1.001},
    ],
)
@pytest.mark.parametrize("weight", [0.02, -0.1])
def test_a_locked_pair_has_the_dimension_1_and_no_entropy(unit, weight):
    """Its speed changes so much within a cycle that the exponent of the shift in time is not within 1 / span of 0."""
    sweep = {"run.max_time": np.linspace(1000, 1007, 15)}
    results = gpusync.run(model(PAIR, unit=unit, coupling={"weight": weight, "delay": 0.3}, sweep=sweep), backend="cpu")
    assert np.abs(results["lyapunov"][..., 0]).max() > 1 / 600
    found = analysis.lyapunov(results)
    assert (found.dimension.tolist(), found.entropy_rate.tolist()) == ([1] * 15, [0] * 15)
    assert "cannot be told from 0" in repr(results)


def test_a_forced_network_need_not_have_an_exponent_of_0():
    forced = {
        "stimulus": [{"times": [0], "period": 1, "drive": 0}],
        "unit": {"rise": "leaky", "leak": 1, "drive": 0.01},
    }
    results = run(PAIR | forced, {"coupling.weight": 0.1, "run.max_time": 3, "record.after": 0, "run.realizations": 1})
    found = analysis.lyapunov(results)
    assert found.exponents == pytest.approx([-1, -1])
    assert found.dimension == 0


@pytest.mark.parametrize("sweep", [{}, {"coupling.total": [-0.1, -0.2]}])
def test_the_summary_shows_what_was_asked_for(sweep):
    results = run(MERGING, {"record.lyapunov": 1, "coupling.total": -0.1, "run.realizations": 2, "sweep": sweep})
    point = 1 if sweep else None
    with warnings.catch_warnings(action="ignore"):
        largest = analysis.lyapunov(results).exponents.flat[-1]
    figures = (
        largest,
        analysis.unit_rates(results, point).mean_rate,
        analysis.time_average(results, "rate").mean.flat[-1],
    )
    for shown in (repr(results), results._repr_html_()):
        assert "largest Lyapunov exponent" in shown and "time average of total_stress" in shown
        assert all(f"{figure:.4g} +-" in shown for figure in figures)
    assert results.summary()["points"][-1]["largest_exponent"]["mean"] == largest


def test_the_legend_has_a_file_whose_name_starts_with_an_underscore(tmp_path):
    results = [gpusync.run(MERGING, tmp_path / name, backend="numpy") for name in ("_old.h5", "new.h5")]
    legend = analysis.plot(results, tmp_path / "plot.png", kinds=["sizes"]).axes[0].get_legend()
    assert ["_old" in text.get_text() for text in legend.get_texts()] == [True, False]
