"""Formulas in everything around a run: `check`, records, stop rules, failures, sweeps, files and plots."""

import json

import numpy as np
import pytest

import gpusync
from gpusync import analysis
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan
from tests.formulas.support import on_every_route, units
from tests.support import FULL_RECORDS, assert_same_bits, assert_same_realization, lattice, model

pytestmark = pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
TORUS = model(workloads.izhikevich_torus(4, 60, 2), FULL_RECORDS | {"coupling.delay": 0})
SAMPLED = TORUS.replace({"record.observables": ["u", "state"], "record.times": [0, 30, 60]})
LEAKY = model(lattice((12, 12)), {"coupling.delay": 0.1, "unit": {"rise": "formula", "flow": "2 - x"}})


@pytest.mark.parametrize(
    ("config", "changes", "said"),
    [
        (LEAKY, {}, ["built-in leaky rise, which takes its place", "Engine: windows"]),
        (LEAKY, {"unit.threshold": 1.5}, ["only with the threshold 1", "Taylor series give x,", "unit.flow keeps it"]),
        (LEAKY, {"variables.r": {"flow": "1 - r"}, "unit.on_firing": "strength = r; r = 0"}, ["only scale a sender"]),
        (LEAKY, {"coupling.on_pulse": "x *= 1.1"}, ["Closed forms give x.", "coupling.on_pulse keeps it off"]),
        (TORUS, {}, ["Taylor series give x, u,", "network keeps it off the faster lockstep engine"]),
        (workloads.conductances(400), {}, ["Closed forms give ge, gi.", "Engine: windows"]),
    ],
)
def test_check_says_which_method_and_engine_a_formula_gets(cli, tmp_path, config, changes, said):
    (tmp_path / "model.json").write_text(model(config, changes).to_json())
    text = cli("check", "model.json").out
    assert [words for words in said if words not in text] == []
    assert all(sentence in text for sentence in json.loads(cli("check", "model.json", "--json").out)["methods"])


def test_variables_are_in_the_records_the_tables_and_the_plots(backend, tmp_path):
    results = gpusync.run(SAMPLED, backend=backend)
    sampled, last = results.observed("u"), results["final_variables/u"]
    assert (sampled.shape, sampled[:, 0].tolist()) == ((2, 3, 16), [[-13] * 16] * 2)
    assert sampled[:, -1] == pytest.approx(last, abs=1e-10)
    assert results.to_pandas("final_state")["final_variables/u"].tolist() == last.ravel().tolist()
    assert results.to_pandas("observed")["u"].tolist() == sampled.ravel().tolist()
    assert analysis.time_average(results, "u").mean == pytest.approx(sampled.mean())
    labels = [axes.get_ylabel() for axes in analysis.plot(results).axes]
    assert {"u", "x"} <= set(labels)


def test_samples_threads_and_sweeps_of_parameters_change_no_bit():
    plain = gpusync.run(TORUS, backend="cpu", threads=1)
    sweep = {"parameters.d": [2, 8], "variables.u.start": [-13, -12], "unit.threshold": [20, 30]}
    swept = SAMPLED.replace({"sweep": sweep, "record.times": np.linspace(0, 60, 77)})
    assert len(make_plan(swept).parts) == 1
    results = gpusync.run(swept, backend="cpu", threads=3)
    assert_same_realization(results, plain, 1, (1, 0, 1))
    assert len({each.tobytes() for each in results["final_variables/u"].reshape(16, -1)}) == 16


def test_a_file_with_formulas_is_extended_and_replayed(cli, tmp_path):
    config = SAMPLED.replace({"parameters.d": np.linspace(2, 8, 16)})
    gpusync.run(config.replace({"run.realizations": 1}), tmp_path / "out.h5", backend="cpu")
    assert_same_bits(gpusync.run(config, tmp_path / "out.h5", backend="cpu", resume=True), gpusync.run(config))
    assert "matches the stored result." in cli("replay", "out.h5", "--realization", 1).out


def test_long_lists_of_values_come_from_files_and_are_kept_as_datasets(cli, tmp_path):
    np.savetxt(tmp_path / "d.txt", d := np.linspace(2, 8, 70 * 70))
    changes = {"network.shape": [70, 70], "parameters.d": "d.txt", "variables.u.start": -d, "run.max_time": 0.01}
    results = gpusync.run(config := TORUS.replace(changes), tmp_path / "out.h5", backend="cpu")
    assert gpusync.load(results.path).config == config
    assert results["final_variables/u"][0] == pytest.approx(-d, abs=0.01)
    (tmp_path / "model.json").write_text(config.to_json())
    assert 'variables.u.start = "(4,900 entries)"' in cli("check", "model.json").out


@pytest.mark.parametrize("route", on_every_route(but=["stepped_windows"]))
def test_periodic_waits_for_the_variables_too(route):
    config = units(None, [0, 0.5], 100, rise="linear", on_firing="x = 0; count = min(count + 1, 20)")
    results = route(model(config, {"run.stop": "periodic", "variables.count": {}}))
    assert (results.status[0], results.period[0]) == (1, pytest.approx(1))
    assert 20 <= results.end_time[0] < 70


@pytest.mark.parametrize("route", on_every_route("stepped"))
@pytest.mark.parametrize(
    ("flow", "rule", "cause", "end"),
    [("-x^2", "v = 1", "not_finite", 1), ("2", "v = log(-x)", "not_finite", 1)],
    ids=["in a flow", "in a rule"],
)
def test_a_state_that_is_not_finite_ends_the_realization_and_the_summary_says_so(route, flow, rule, cause, end):
    results = route(units(flow, [-1, -0.5 if "x" in flow else -3], 5, on_firing=rule) | {"variables": {"v": {}}})
    assert (results.summary()["runaway_causes"], results.end_time[0]) == ({cause: 1}, pytest.approx(end, abs=1e-9))
    assert "became NaN or infinite" in str(results)


@pytest.mark.parametrize("route", on_every_route())
def test_a_strength_out_of_range_ends_the_realization(route):
    results = route(units(None, [0.5, 0], 30, [[0, 1, 1e-9, 0.2]], rise="linear", on_firing="strength = 10^t"))
    assert (results.summary()["runaway_causes"], results.end_time[0]) == ({"too_strong": 1}, pytest.approx(6.5))


@pytest.mark.parametrize("route", on_every_route(but=["stepped_windows"]))
def test_a_unit_that_fires_ever_faster_ends_the_realization(route):
    config = units("1 + 0 * x^2", [0, -9], 5, on_firing="gap /= 2; x = 1 - gap") | {"variables": {"gap": {"start": 1}}}
    results = route(config)
    assert (results.status[0], results.end_time[0]) == (3, pytest.approx(2))
