"""Stimuli, resources and new draws, and the worked cases of those and of Lyapunov exponents."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusync
from gpusync import InputError
from gpusync.config.paths import canonical
from gpusync.errors import InputWarning
from gpusync.plan import make_plan
from tests.random_models import perturbed_kind, random_model, staged_kind
from tests.support import (
    FULL_RECORDS,
    ROOT,
    all_to_all,
    assert_agree,
    both,
    engines_of,
    graph,
    lattice,
    model,
)

WORKED = {case["name"]: case for case in json.loads((ROOT / "tests" / "data" / "additions.json").read_text())}
SHORT = [name for name, case in WORKED.items() if case["config"]["run"]["max_time"] < 10]
APART = graph(2, [[0, 1, 0]], [0, 0], 3)
DRIVES = {"distribution": "uniform", "low": 1, "high": 2}


@pytest.mark.parametrize(
    ("name", "on"),
    [
        *((name, on) for name in SHORT for on in ("cpu", "numpy")),
        *(pytest.param(name, "cpu", marks=pytest.mark.proof) for name in WORKED if name not in SHORT),
    ],
)
def test_worked_cases(name, on):
    results = gpusync.run(WORKED[name]["config"], backend=on)
    for check in WORKED[name]["checks"]:
        found = eval(check["reduce"], {"a": results[check["dataset"]], "np": np})
        np.testing.assert_allclose(found, check["expected"], rtol=0, atol=check["tolerance"])


@pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
@pytest.mark.parametrize(
    "number", [pytest.param(k, marks=pytest.mark.proof if k < 4 else pytest.mark.slow) for k in range(60)]
)
@pytest.mark.parametrize("kind", [perturbed_kind, staged_kind])
def test_random_models_agree_with_numpy(kind, number):
    assert_agree(*both(model(random_model(kind(number), number))))


@pytest.mark.proof
@pytest.mark.parametrize(
    ("config", "engine"),
    [
        (model(lattice((8, 8), weight=0.02), {"coupling.delay": 0.2}), "windows"),
        (lattice((8, 8), weight=0.02), "keyed"),
        (model(all_to_all(50, -0.2, 3), {"coupling.delay": 0.2}), "mean_field"),
    ],
)
@pytest.mark.parametrize("unit", [{"rise": "linear"}, {"rise": "leaky", "leak": 1}], ids=["linear", "leaky"])
def test_steps_of_a_shared_drive_keep_the_units_equal(config, engine, unit):
    """Pulses are in flight at each step, units are refractory, and a kick comes with one."""
    tables = [{"times": [0, 0.25, 0.5], "period": 0.7, "drive": [0.5, -0.25, 2]}]
    tables += [{"times": [0.25], "kick": 0.25, "units": [0]}]
    changes = {"unit": unit | {"drive": 2, "refractory": 0.15}, "stimulus": tables, "record.units": True}
    config = model(config, changes | {"record.observables": ["order_parameter"], "record.strobe": 0})
    (part,) = make_plan(config).parts
    assert (part.engine, "drive_stages" in part.features) == (engine, True)
    assert_agree(*both(config), 1e-11)


@pytest.mark.parametrize(
    ("effect", "unit"),
    [
        ({"kick": -0.1, "units": [0]}, {"rise": "linear"}),
        pytest.param({"kick": -0.1, "units": [0]}, {"rise": "leaky", "leak": 0.05}, marks=pytest.mark.proof),
        pytest.param({"gain": 0.5}, {"rise": "leaky", "leak": -0.05}, marks=pytest.mark.proof),
        pytest.param({"drive": 0.5}, {"rise": "linear"}, marks=pytest.mark.proof),
        pytest.param({"gain": 0.5}, {"rise": "linear"}, marks=pytest.mark.proof),
    ],
)
def test_a_late_stimulus_on_keyed_units_comes_at_its_time(effect, unit):
    """Their clock is set back every 8 periods, and the key of a stimulus is cut off at 6."""
    for time in (1.4, 2.9, 3, 3.1, 8, 20):
        changes = {"unit": unit | {"drive": 2}, "stimulus": [{"times": [time]} | effect]}
        config = model(lattice((40,), weight=0.01, max_time=time + 1), changes)
        assert engines_of(config) == ["keyed"]
        assert_agree(*both(config))


def test_drives_add_and_gains_multiply():
    tables = [{"times": [0], "drive": 0.5}, {"times": [0], "drive": 0.5, "units": [0]}]
    tables += [{"times": [0.5], "gain": gain} for gain in (0.5, 0.2)]
    results = gpusync.run(graph(2, [[0, 1, 0.5]], [0, 0], 0.6) | {"stimulus": tables}, backend="numpy")
    assert results.final_state[0] == pytest.approx([0.2, 1.5 * 0.6 + 0.05], abs=1e-12)


def test_a_network_is_not_silent_while_a_stimulus_is_due(backend):
    tables = [{"times": [2, 5], "kick": 1}]
    results = gpusync.run(model(APART, {"unit.drive": 0, "stimulus": tables}), backend=backend)
    assert results.spikes()["time"].tolist() == [2, 2]
    assert (results.status[0], results.end_time[0]) == (4, 2)


RESTING = model(
    lattice((6, 6), weight=0.01, max_time=10.5),
    {
        "unit": {"rise": "leaky", "leak": 1, "drive": 0.5},
        "record.observables": ["total_stress"],
        "record.times": [10.4],
    },
)


@pytest.mark.parametrize(
    ("changes", "engine"),
    [
        ({"record.lyapunov": 1}, "general"),
        pytest.param({"network.shape": [2, 2]}, "lockstep", marks=pytest.mark.proof),
        pytest.param({"coupling.delay": 0.3, "unit.refractory": 0.3}, "windows", marks=pytest.mark.proof),
        pytest.param({"network": {"kind": "all_to_all", "size": 36}}, "mean_field", marks=pytest.mark.proof),
    ],
)
@pytest.mark.parametrize(
    "table",
    [
        {"times": [0], "period": 2, "kick": 0.6},
        {"times": [11], "period": 100, "kick": 0.6},
        pytest.param({"times": [0, 1], "period": 4, "drive": [1.5, 0]}, marks=pytest.mark.proof),
    ],
)
@pytest.mark.filterwarnings("ignore:stimulus.0.times")
def test_a_network_that_a_repeating_stimulus_may_wake_runs_to_the_end(table, changes, engine):
    config = RESTING.replace(changes | {"stimulus": [table]})
    assert engines_of(config) == [engine]
    assert_agree(*(runs := both(config)))
    assert (runs[0].status[0], runs[0].end_time[0], runs[0].observed("time").tolist()) == (2, 10.5, [[10.4]])
    assert not config.record.lyapunov or not np.isnan(runs[0]["lyapunov"]).any()


def test_a_repeating_gain_wakes_nothing(backend):
    config = model(APART, {"unit.drive": 0, "stimulus": [{"times": [0.5], "period": 1, "gain": 2}]})
    assert gpusync.run(config, backend=backend).status[0] == 4


def test_synchrony_within_a_spread_comes_at_a_firing(backend):
    changes = {"run.stop": "synchrony", "run.spread": 0.3, "stimulus": [{"times": [0.65], "gain": 1}]}
    results = gpusync.run(model(graph(2, [[0, 1, 0]], [0.4, 0.5], 3), changes), backend=backend)
    assert results.convergence_time.tolist() == [1.6]


@pytest.mark.parametrize("key", ["stimulus.00.kick", "coupling.weight.01", "stimulus.0.times.\u0660"])
def test_a_swept_index_may_be_spelt_in_any_way(key):
    base = model(lattice((5, 5), weight=[0.01, 0.01], max_time=1), {"stimulus": [{"times": [0.5], "kick": 0.1}]})
    spelt, plain = (
        gpusync.run(base.replace({"sweep": {each: [0.1, 0.02]}}), backend="numpy") for each in (key, canonical(key))
    )
    assert spelt.spikes(0, 0).tobytes() != spelt.spikes(0, 1).tobytes() == plain.spikes(0, 1).tobytes()


def test_gains_are_limited_by_what_they_can_multiply_to():
    one_after_another = [{"times": [k / 20, k / 20 + 0.01], "gain": [1e3, 1]} for k in range(40)]
    on_other_units = [{"times": [1], "gain": 1e6, "units": [unit]} for unit in (0, 1)]
    for tables in (one_after_another, on_other_units):
        assert_agree(*both(model(graph(2, [[0, 1, 1e-7]], [0, 0.5], 3), {"stimulus": tables})))


def test_many_small_stimuli_on_single_units_keep_the_engine_and_one_part():
    plain = model(lattice((20, 20), weight=0.02), {"coupling.delay": 0.1})
    tables = [{"times": [1 + k / 1000], "kick": 1e-3, "units": [k]} for k in range(200)]
    tables += [{"times": [1], kind: 1.5, "units": [k]} for k in range(200) for kind in ("drive", "gain")]
    tables += [{"times": {"start": 0, "stop": 3, "num": 100}, "kick": 1e-3}]
    (part,) = make_plan(plain.replace({"stimulus": tables, "sweep": {"stimulus.3.times.0": [1, 2, 2.5]}})).parts
    assert (part.engine, part.numbers["most_gain"].max(), part.numbers["most_added"].max()) == ("windows", 1.5, 1.5)
    often = plain.replace({"stimulus": [{"times": [0], "period": 1e-4, "kick": 1e-6, "units": [0]}]})
    assert engines_of(often) == ["keyed"]  # a window for each would take a pass over all units


@settings(max_examples=60)
@given(seed=st.integers(0, 2**32))
def test_no_unit_gets_more_than_the_bound_on_its_kicks(seed):
    rng, tables = np.random.default_rng(seed), []
    for _ in range(rng.integers(1, 5)):
        times = np.unique(rng.random(rng.choice([1, 3, 200])) * rng.choice([0.1, 1, 5]))
        table = {
            "times": times,
            "kick": rng.choice([1e-3, -0.1, 0.3]),
            "period": rng.choice([None, 1.1 * times[-1] + 0.01]),
        }
        tables.append(
            table | [{}, {"units": [rng.integers(2)]}, {"targets": rng.integers(2, size=len(times))}][rng.integers(3)]
        )
    config = model(APART, {"stimulus": tables, "run.max_time": 10})
    for unit in range(2):
        times, sizes = [], []
        for table in config.stimulus:
            own = table.times[table.targets == unit] if table.targets is not None else table.times
            own = own[: len(own) * (table.units is None or unit in table.units)]
            times += np.add.outer(np.arange(0, 12, table.period or 12), own).ravel().tolist()
            sizes += [abs(table.kick)] * (len(times) - len(sizes))
        times, sums = np.sort(times), np.cumsum([0, *np.array(sizes)[np.argsort(times)]])
        within_a_period = sums[np.searchsorted(times, times + 1)] - sums[:-1]
        assert within_a_period.max(initial=0) <= make_plan(config).parts[0].numbers["kicks"][0] * (1 + 1e-12)


@pytest.mark.parametrize("drive", [0, 1e-9])
@pytest.mark.parametrize(
    "changes",
    [
        {"coupling.trigger": "first"},
        *(
            pytest.param(changes, marks=pytest.mark.proof)
            for changes in (
                {"network.shape": [2, 2]},
                {"coupling.delay": 0.3, "unit.refractory": 0.1},
                {"coupling.delay": 0.3, "unit.rise": "leaky", "unit.leak": 0.1},
                {"network": {"kind": "all_to_all", "size": 50}, "coupling.weight": 0.01},
            )
        ),
    ],
)
def test_repeated_kicks_alone_can_drive_a_network(drive, changes):
    """There is then no bound on the kicks between two firings."""
    keys = {"unit.drive": drive, "stimulus": [{"times": [1], "period": 1, "kick": 0.3, "units": [0, 1, 2]}]}
    runs = both(model(lattice((7, 7), max_time=20), keys | changes))
    assert_agree(*runs, 1e-11)
    assert runs[0].n_firings[0] > 10


def test_a_stop_rule_waits_for_the_last_stimulus(backend):
    tables = [{"times": [1.5], "kick": 0.25}]
    results = gpusync.run(model(APART, {"run.stop": "synchrony", "stimulus": tables}), backend=backend)
    assert results.convergence_time.tolist() == [1.75]


@pytest.mark.proof
@pytest.mark.parametrize(
    ("config", "engine"),
    [
        (model(lattice((8, 8), weight=0.05), {"coupling.delay": 0.1}), "windows"),
        (lattice((8, 8), weight=0.05), "keyed"),
        (all_to_all(50, -0.2, 3), "mean_field"),
        (all_to_all(5, -0.2, 3), "lockstep"),
    ],
)
def test_twins_have_the_same_bits_until_their_kick(config, engine):
    changes = {"unit": {"rise": "leaky", "leak": 1}, "stimulus": [{"times": [2], "kick": 0, "units": [1]}]}
    twins = model(config, changes | {"sweep": {"stimulus.0.kick": [0, -1e-6, 0.5]}})
    assert set(engines_of(twins)) == {engine}
    results = gpusync.run(twins, backend="cpu")
    spikes = [results.spikes(0, point) for point in range(3)]
    assert len({each[each["time"] < 2].tobytes() for each in spikes}) == 1
    assert len({each.tobytes() for each in spikes}) == 3


def test_a_second_firing_in_one_instant_finds_no_recovery(backend):
    changes = {"coupling.release": 0.5, "coupling.recovery": 1, "record.observables": ["resources"]}
    config = model(graph(2, [[0, 1, 0.4]], [2, 0], 0.1, retain=1), changes | {"record.times": [0]})
    results = gpusync.run(config, backend=backend)
    assert results.final_state[0, 1] == pytest.approx(0.4 + 0.2 + 0.1, abs=1e-12)
    assert results.observed("resources")[0, 0] == pytest.approx((0.25 + 1) / 2, abs=1e-12)


def test_the_first_draws_are_those_without_new_ones():
    fixed = model(APART, {"disorder.drive": DRIVES, "record.units": True})
    first, second = (gpusync.run(fixed.replace({"disorder.redraw": each}), backend="numpy") for each in ([], ["drive"]))
    assert first["units/drive"].tobytes() == second["units/drive"].tobytes()
    assert first["units/cv"].max() < 1e-9 < np.nanmin(second["units/cv"])


def test_a_choice_counts_repeats(tmp_path):
    (tmp_path / "drives.csv").write_text("drive\n1\n1\n1\n2\n")
    changes = {"disorder.drive": {"distribution": "choice", "values": str(tmp_path / "drives.csv")}}
    config = model(lattice((100, 100), max_time=1e-9), changes | {"record.units": True})
    values, counts = np.unique(gpusync.run(config, backend="numpy")["units/drive"], return_counts=True)
    assert values.tolist() == [1, 2]
    assert abs(counts[1] - 2500) < 4 * np.sqrt(10_000 * 3 / 16)


@pytest.mark.parametrize(
    ("times", "units"),
    [("0.5\n1.25\n", "b\n"), ("\ufefftime\r\n0.5\r\n1.25\r\n", "unit\r\nb\r\n"), ("# in seconds\n0.5, 1.25", '"b"')],
)
def test_a_stimulus_is_read_from_files_and_kept_in_the_results(tmp_path, times, units):
    for name, text in {"times.csv": times, "units.csv": units}.items():
        (tmp_path / name).write_bytes(text.encode())
    table = {"times": str(tmp_path / "times.csv"), "units": str(tmp_path / "units.csv"), "kick": 1}
    config = model(graph(2, [["a", "b", 0]], [0, 0], 2, drive=0), FULL_RECORDS | {"stimulus": [table]})
    results = gpusync.run(config, backend="numpy")
    assert results.spikes().tolist() == [(0.5, 1), (1.25, 1)]
    assert results.config.stimulus[0].times.tolist() == [0.5, 1.25]


def stimulus(**keys):
    return {"stimulus": [{"times": [1], "kick": 0.1}, {"times": [1, 2], "kick": 0.1} | keys]}


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (stimulus(times=[2, 1]), "stimulus.1.times"),
        (stimulus(times=[-1]), "stimulus.1.times"),
        (stimulus(times=[]), "stimulus.1.times"),
        (stimulus(times=1), r"stimulus.1.times: must be a list, such as \[1\]"),
        (stimulus(units=[2]), "stimulus.1.units: there is no unit 2"),
        (stimulus(units=["x"]), "stimulus.1.units: there is no node 'x'"),
        (stimulus(units=[1, 1]), "stimulus.1.units: holds unit 1 twice"),
        (stimulus(gain=1), "stimulus.1.*just one of"),
        (stimulus(kick=None, gain=-1), "stimulus.1.gain"),
        (stimulus(kick=[1, 2, 3]), "stimulus.1.*kick: has 3 values for 2 times"),
        (stimulus(kick=float("nan")), "stimulus.1.kick"),
        (stimulus(period=1), "stimulus.1.*period"),
        (stimulus(times=[0.1, 0.3], period=0.2), "stimulus.1.period: must be longer than the 0.2"),
        (stimulus(times=[0.1, 0.3], period=1) | {"sweep": {"stimulus.1.period": [1, 0.2]}}, "stimulus.1.period"),
        (stimulus(times=[0.1, 0.2], period=0.2) | {"sweep": {"stimulus.1.times.1": [0.2, 0.3]}}, "stimulus.1.period"),
        ({"stimulus": [{"times": [1], "gain": 1e9}] * 35}, r"stimulus.gain: .* can multiply to 10\^315"),
        ({"stimulus": [{"times": [1], "gain": 1e5}] * 2}, "stimulus.gain"),
        ({"stimulus": [{"times": [1], "gain": 2}] * 2, "sweep": {"stimulus.1.gain": [1, 1e9]}}, "stimulus.gain"),
        (stimulus(period=2) | {"run.stop": "locked"}, "stimulus.1.period"),
        ({"coupling.release": 0.5}, "coupling.recovery"),
        ({"coupling.release": 1.5, "coupling.recovery": 1}, "coupling.release"),
        ({"coupling.facilitation": 1}, "coupling.facilitation"),
        ({"record.observables": ["resources"], "record.times": [1]}, "record.observables"),
        ({"disorder.redraw": ["drive"]}, "disorder.redraw"),
        ({"disorder": {"drive": DRIVES, "redraw": ["drive"]}, "run.stop": "periodic"}, "disorder.redraw"),
        ({"disorder.threshold": DRIVES | {"low": 0}}, "disorder.threshold.*set its low"),
        ({"disorder.threshold": {"distribution": "choice", "values": [0, 1]}}, "disorder.threshold.*its values"),
        ({"disorder.delay": {"distribution": "choice", "values": [-1, 1]}}, "disorder.delay.*its values"),
        ({"disorder.threshold": DRIVES, "unit": {"rise": "log", "b": 1}}, "disorder.threshold"),
        ({"disorder.drive": {"distribution": "choice"}}, "disorder.drive.*values"),
    ],
)
def test_bad_input_is_refused_by_name(changes, named):
    with pytest.raises(InputError, match=named):
        model(APART, changes)


def test_a_stimulus_after_the_end_gets_a_warning():
    with pytest.warns(InputWarning, match="stimulus.1.times: has no effect"):
        gpusync.run(model(APART, stimulus(times=[4])), backend="numpy")
