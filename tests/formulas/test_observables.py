"""Observables that are written as formulas."""

import numpy as np
import pytest

import gpusync
from gpusync import InputError, analysis
from gpusync.errors import InputWarning
from tests.support import all_to_all, lattice, model

TIMES = [0, 0.4, 1.3]
SAMPLED = model(
    lattice((5, 7)), {"unit": {"rise": "leaky", "leak": 1}, "record.times": TIMES, "observables.top": "max(x)"}
)


def test_they_have_the_values_that_follow_from_the_sampled_states(backend):
    mass = np.linspace(1, 2, 35)
    formulas = {
        "variance": "mean((x - mean(x))^2)",
        "span": "max(x) - min(x) + t",
        "weighted": "sum(mass * x * count) / scale",
        "order": "sqrt(mean(cos(2 * pi * phase))^2 + mean(sin(2 * pi * phase))^2)",
        "share": "mean(min(x, 0.7) > 0.5)",
    }
    changes = {"parameters.mass": mass, "sweep": {"parameters.scale": [1, 4]}, "run.realizations": 2}
    changes |= {"variables.count": {}, "unit.on_firing": "count += 1", "observables": formulas}
    results = gpusync.run(
        SAMPLED.replace(changes | {"record.observables": ["state", "count", "order_parameter"]}), backend=backend
    )
    x, count, order = (results.observed(name, 1) for name in ("state", "count", "order_parameter"))
    expected = [
        x.var(axis=2),
        np.ptp(x, axis=2) + TIMES,
        (mass * x * count).sum(axis=2) / 4,
        order,
        (x > 0.5).mean(axis=2),
    ]
    for name, values in zip(formulas, expected, strict=True):
        assert results.observed(name, 1) == pytest.approx(values, abs=1e-12), name
    assert analysis.time_average(results, "variance").mean[1] == pytest.approx(expected[0].mean())
    assert "time average of share" in str(results)
    assert "weighted" in [axes.get_ylabel() for axes in analysis.plot(results, point=1).axes]


def test_they_keep_a_model_on_its_engine_and_change_no_spike():
    plain = model(all_to_all(50, 0.3, 2), {"coupling.absorb": True, "unit": {"rise": "leaky", "leak": 1}})
    observed = gpusync.run(plain.replace({"observables.second": "mean(cos(4 * pi * phase))", "record.times": TIMES}))
    assert observed["spikes/time"].tobytes() == gpusync.run(plain)["spikes/time"].tobytes()
    assert observed.observed("second").shape == (1, 3)


def test_a_sample_without_a_value_is_nan_and_an_average_says_so(backend):
    config = SAMPLED.replace({"observables": {"top": "max(log(t - x))"}})
    results = gpusync.run(config, backend=backend)
    assert np.isnan(results.observed("top")).tolist() == [[True, True, False]]
    with pytest.warns(InputWarning, match="top is NaN in 2 of 3 samples"):
        analysis.time_average(results, "top")


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"observables.top": "x + mean(x)"}, "observables.top: x has a value for each unit, so it must stand in mean"),
        ({"observables.top": "mean(x, 2)"}, "mean takes 1 argument"),
        ({"observables.top": "mean(phse)"}, "did you mean phase"),
        ({"observables.top": "mean(uniform())"}, "only in a rule"),
        ({"observables.groups": "1"}, "observables.groups: means something else"),
        ({"observables": ["state"]}, "record.observables is the list"),
        ({"record.times": None}, "observables: needs either record.times or record.strobe"),
        ({"unit.on_firing": "x = mean(x)"}, "which only .observables. can"),
        ({"unit": {"rise": "formula", "flow": "x^2"}, "observables.top": "mean(phase)"}, "beside a built-in rise"),
    ],
)
def test_bad_ones_get_a_clear_error(changes, problem):
    with pytest.raises(InputError, match=problem):
        SAMPLED.replace(changes)
