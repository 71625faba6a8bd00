"""Observables, rates and the regularity of firing."""

import json

import numpy as np
import pytest
from scipy import stats

import gpusync
from gpusync import analysis
from gpusync.errors import InputWarning
from tests.support import (
    CASES,
    all_to_all,
    graph,
    lattice,
    model,
)


def test_observables_at_chosen_times(backend):
    watched = ["state", "total_stress", "order_parameter", "groups", "longest_interval"]
    config = graph(4, [], [0, 0, 0.25, 0.5], 3, rise="power", exponent=2, drive=[1, 1, 1, 0.5])
    changes = {"initial.variable": "phase", "record.observables": watched, "record.times": [0, 0.75, 3, 4]}
    results = gpusync.run(model(config, changes), backend=backend)
    phases = np.array([[0, 0, 0.25, 0.5], [0.75, 0.75, 0, 0.875], [0, 0, 0.25, 0]])  # a sample comes after its instant
    assert results.observed("time")[0].tolist() == [0, 0.75, 3]
    assert results.observed("state")[0] == pytest.approx(phases**2, abs=1e-12)
    assert results.observed("total_stress")[0] == pytest.approx((phases**2).sum(axis=1))
    assert results.observed("order_parameter")[0] == pytest.approx(np.abs(np.exp(2j * np.pi * phases).mean(axis=1)))
    assert results.observed("groups")[0].tolist() == [3, 3, 2]
    assert results.observed("longest_interval")[0] == pytest.approx([np.nan, np.nan, 2], nan_ok=True)


def test_observables_at_the_firings_of_one_unit(backend):
    changes = {"record.observables": ["groups", "state"], "record.strobe": 3, "record.after": 1}
    results = gpusync.run(model(CASES["all_to_all_chain"]["config"], changes), backend=backend)
    expected = [time for time, unit in CASES["all_to_all_chain"]["spikes"] if unit == 3 and time >= 1]
    assert results.observed("time")[0] == pytest.approx(expected, abs=1e-12)
    assert (results.observed("state")[0, :, 3] == 0).all()
    groups = results.observed("groups")[0]
    assert (np.diff(groups) <= 0).all()
    assert groups[0] > groups[-1] == 1


UNLIKELY = 1e-3


@pytest.fixture(scope="module")
def active(tmp_path_factory):
    changes = {
        "network.size": 30,
        "unit.drive": None,
        "disorder.drive": {"distribution": "normal", "mean": 0.2, "std": 0.5},
    }
    changes |= {"run.max_time": 40, "run.realizations": 6, "sweep": {"noise.rate": [1, 5]}, "record.spikes": True}
    changes |= {"record.observables": ["firings", "order_parameter", "total_stress"], "record.times": np.arange(41)}
    return gpusync.run(model("shot_noise", changes), tmp_path_factory.mktemp("active") / "active.h5")


def test_the_units_figures_are_those_of_their_spikes(active):
    spikes = active.spikes(3, 0)
    times = [spikes["time"][spikes["unit"] == unit] for unit in range(30)]
    assert {min(len(each), 3) for each in times} == {0, 1, 2, 3}
    assert active["units/firings"][0, 3].tolist() == list(map(len, times))
    means = [np.diff(each).mean() if len(each) > 1 else np.nan for each in times]
    cvs = [stats.variation(np.diff(each)) if len(each) > 2 else np.nan for each in times]
    np.testing.assert_allclose([active["units/mean_interval"][0, 3], active["units/cv"][0, 3]], [means, cvs], 1e-9)
    assert active.to_pandas("units")["firings"].sum() == len(active["spikes/time"])


def test_rates_and_time_averages_agree_with_one_another(active, cli):
    average, units, population = (
        analysis.time_average(active, "rate"),
        analysis.unit_rates(active, 1),
        analysis.population_rate(active, 1),
    )
    assert average.mean[1] == pytest.approx(units.mean_rate) == population.rate[20:].mean()
    assert average.error[1] == pytest.approx(units.rate_error) == stats.sem(units.rate.mean(axis=1))
    stress = active.observed("total_stress", 0)[:, 20:]
    assert json.loads(cli("average", active.path, "--json").out)[0]["total_stress"] == pytest.approx(stress.mean())
    assert json.loads(cli("rates", active.path, "--json").out)[1]["mean_cv"] == units.mean_cv
    assert "has no groups" in cli("average", active.path, "--of", "groups", expect=2).err


def test_one_realization_gets_its_error_from_batches():
    changes = {
        "run.realizations": 1,
        "noise.weight": 1,
        "record.observables": ["firings"],
        "sweep": {"run.seed": list(range(40))},
    }
    found = analysis.time_average(
        gpusync.run(model("random_kicks", changes | {"run.max_time": 50, "record.times": np.arange(51)})), "rate"
    )
    assert stats.ttest_1samp(found.error**2, 2 / 500).pvalue > UNLIKELY  # the variance of a Poisson count


@pytest.mark.parametrize(("point", "panels"), [(None, 8), (1, 8)])
def test_the_plots_of_activity(active, point, panels):
    drawn = analysis.plot(active, point=point).axes
    assert len(drawn) == panels
    assert all(axes.get_xlabel() and axes.get_ylabel() and axes.has_data() for axes in drawn)


PAIR = lattice(weight=0.05) | {"network": {"kind": "pair"}}


def test_realizations_that_end_before_the_records_are_not_silent():
    changes = {"run.stop": "synchrony", "run.realizations": 20, "record": {"units": True, "after": 3}}
    results = gpusync.run(
        model(all_to_all(20, 0.2, 100), changes | {"coupling.absorb": True, "unit": {"rise": "log", "b": 3}})
    )
    with pytest.warns(InputWarning, match=f"^{(results.end_time <= 3).sum()} of 20 realizations ended by record.after"):
        assert analysis.unit_rates(results).silent == 0


@pytest.mark.parametrize("record", ["units", "spikes"])
@pytest.mark.parametrize(("start", "after"), [(0, 5), (1, 0), (0, 0), (0.5, 5)])
def test_a_period_of_one_is_a_rate_of_one(record, start, after):
    changes = {
        "coupling.weight": 0,
        "initial.values": start,
        "run.max_time": 10,
        "record": {record: True, "after": after},
    }
    assert analysis.unit_rates(gpusync.run(model(PAIR, changes), backend="numpy")).mean_rate == pytest.approx(
        1, abs=1e-12
    )


def test_spikes_give_the_rates_and_cvs_of_record_units(monkeypatch):
    monkeypatch.setattr("gpusync.store.reading.BLOCK_VALUES", 50)
    changes = {"run.realizations": 3, "run.first_realization": 4, "sweep": {"network.size": [4, 6]}}
    changes |= {"disorder.drive": {"distribution": "uniform", "low": -0.2, "high": 2}}
    found = [
        analysis.unit_rates(
            gpusync.run(model(all_to_all(4, 0.3, 15), changes | {"record": {name: True, "after": 2}}), backend="numpy"),
            1,
        )
        for name in ("units", "spikes")
    ]
    assert found[0].mean_cv > 0.01
    for name, expected in vars(found[0]).items():
        np.testing.assert_allclose(getattr(found[1], name), expected, atol=1e-9, err_msg=name)
