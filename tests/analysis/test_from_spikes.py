"""What is measured from the recorded spikes, against plain loops over them, whatever the size of the blocks."""

import itertools
import json
import sys

import numpy as np
import pytest

import gpusync
from gpusync import GpusyncError, InputError, analysis
from gpusync.errors import InputWarning
from tests.support import all_to_all, graph, lattice, model

NOISY = {"noise": {"rate": 2, "weight": 0.1}, "coupling.delay": 0.01, "unit.drive": np.linspace(0.2, 1, 16)}
NOISY |= {"run.realizations": 3, "run.first_realization": 4, "sweep": {"coupling.weight": [0.05, 0.15]}}
NOISY |= {"record.after": 2, "record.observables": ["firings"], "record.times": np.linspace(0, 12, 13)}


@pytest.fixture(scope="module")
def noisy():
    return gpusync.run(model(lattice((4, 4), max_time=12), NOISY), backend="numpy")


@pytest.fixture(params=[7, 1 << 20])
def any_blocks(request, monkeypatch):
    for module in ("store.reading", "analysis.trains"):
        monkeypatch.setattr(f"gpusync.{module}.BLOCK_VALUES", request.param)


def all_spikes(results):
    return [results.spikes(k, 1) for k in (4, 5, 6)]


def counted(values):
    return [each.tolist() for each in np.unique(values, return_counts=True)]


@pytest.mark.parametrize("cut", [{"bin": 0.013}, {"bin": 0.1}, {"gap": 0}, {"gap": 0.01}, {"gap": 0.2}])
def test_avalanches_are_cut_as_a_plain_loop_cuts_them(noisy, any_blocks, cut):
    """The gap 0.01 is the delay, so many gaps tie with it."""
    avalanches = []
    for spikes in all_spikes(noisy):
        marks = spikes["time"] // cut["bin"] if "bin" in cut else spikes["time"]
        for before, mark in itertools.pairwise([-np.inf, *marks]):
            avalanches += [[]] * bool(mark - before > cut.get("gap", 1) + 1e-9)
            avalanches[-1].append(mark)
    for of, measure in {"size": len, "sweeps": lambda marks: len(set(marks))}.items():
        assert [each.tolist() for each in noisy.histogram(of, 1, **cut)] == counted(list(map(measure, avalanches)))
    fit = analysis.fit_avalanches(noisy, 1, smallest=1, **cut)
    assert fit.exponent == analysis.fit_power_law(*counted(list(map(len, avalanches))), smallest=1).exponent
    assert fit.error > 0


def test_a_spike_on_the_edge_of_a_bin_belongs_to_the_bin_that_begins_there():
    """0.3 / 0.1 is just below 3 in binary."""
    results = gpusync.run(graph(2, [[0, 1, 0]], [0.7, 0.55], 0.5), backend="numpy")
    assert results.histogram(bin=0.1)[0].tolist() == [2]


@pytest.mark.parametrize(
    "coupling", [{"delay": 0.01}, {"width": 0.01, "shape": "exponential"}], ids=["delay", "current"]
)
def test_a_fit_to_events_warns_where_pulses_take_time(coupling):
    results = gpusync.run(model(all_to_all(5, 0, 3), coupling={"total": 0.001, **coupling}), backend="numpy")
    with pytest.warns(InputWarning, match="--bin, --gap"), pytest.raises(InputError, match="split an avalanche"):
        analysis.fit_avalanches(results)


@pytest.mark.parametrize("harmonic", [1, 2])
def test_the_order_parameter_is_that_of_phases_interpolated_between_spikes(noisy, any_blocks, harmonic):
    first, last = all_spikes(noisy)[0]["time"][[0, -1]]
    times = np.array([5, 0, first, last, 5, *np.linspace(2.1, 11.9, 40)])
    found = analysis.spike_order(noisy, times, 1, harmonic)
    for row, spikes in zip(found, all_spikes(noisy), strict=True):
        trains = [spikes["time"][spikes["unit"] == unit] for unit in np.unique(spikes["unit"])]
        phases = [np.interp(times, train, np.arange(len(train)), left=np.nan, right=np.nan) for train in trains]
        expected = np.abs(np.ma.masked_invalid(np.exp(2j * np.pi * harmonic * np.array(phases))).mean(axis=0))
        assert row == pytest.approx(expected.filled(np.nan), abs=1e-12, nan_ok=True)


@pytest.mark.parametrize(
    "units", [[3, 1, 2], range(1, 4), slice(1, 4), np.isin(range(16), [1, 2, 3]), [[0, 1], [0, 2], [0, 3]]]
)
def test_the_rates_of_some_units(noisy, any_blocks, units):
    own = [spikes["time"][np.isin(spikes["unit"], [1, 2, 3])] for spikes in all_spikes(noisy)]
    assert analysis.unit_rates(noisy, 1, units).mean_rate == pytest.approx(sum(map(len, own)) / 9 / 10)
    expected = np.histogram(np.concatenate(own), np.arange(2, 13))[0] / 9
    assert analysis.population_rate(noisy, 1, units).rate == pytest.approx([np.nan] * 2 + [*expected], nan_ok=True)


def test_all_units_have_the_rates_of_the_whole_and_chosen_ones_keep_their_order(noisy):
    whole, listed = (analysis.population_rate(noisy, 1, units) for units in (None, range(16)))
    assert listed.rate[2:] == pytest.approx(whole.rate[2:])
    assert analysis.unit_rates(noisy, 1, [9, 2]).rate.tolist() == analysis.unit_rates(noisy, 1).rate[:, [9, 2]].tolist()


def test_elephant_finds_the_same_statistics_in_the_trains_for_neo(noisy):
    from elephant import statistics

    trains, ours = noisy.to_neo(5, 1, "ms"), analysis.unit_rates(noisy, 1)
    assert [train.name for train in trains] == list(map(str, range(16)))
    rates = [float(statistics.mean_firing_rate(train).rescale("kHz")) for train in trains]
    assert rates == pytest.approx(ours.rate[1])
    assert [statistics.cv(np.diff(train.magnitude)) for train in trains] == pytest.approx(ours.cv[1])


def test_without_neo_the_error_names_the_extra(noisy, monkeypatch):
    monkeypatch.setitem(sys.modules, "neo", None)
    with pytest.raises(GpusyncError, match=r"gpusync\[neo\]"):
        noisy.to_neo(point=1)


@pytest.mark.parametrize(
    ("call", "problem"),
    [
        (lambda results: analysis.fit_avalanches(results, 1, bin=0.1, gap=0.1), "only one of them"),
        (lambda results: analysis.fit_avalanches(results, 1, bin=0), "bin: must be"),
        (lambda results: analysis.fit_avalanches(results, 1, gap=np.nan), "gap: must be"),
        (lambda results: analysis.spike_order(results, [1, np.nan], 1), "times: must be"),
        (lambda results: analysis.spike_order(results, [1], 1, 0), "harmonic: must be"),
        (lambda results: analysis.unit_rates(results, 1, [16]), "units: .*no unit 16"),
        (lambda results: analysis.unit_rates(results, 1, [1, 1]), "units: holds unit 1 twice"),
        (lambda results: analysis.unit_rates(results, 1, []), "units: "),
        (lambda results: results.to_neo(4, 1, "mV"), "time_unit: must be"),
    ],
)
def test_bad_arguments_get_a_clear_error(noisy, call, problem):
    with pytest.raises(InputError, match=problem):
        call(noisy)


def test_a_file_without_spikes_says_which_key_records_them():
    results = gpusync.run(model(lattice(max_time=0.1), {"record.spikes": False}), backend="numpy")
    calls = [results.to_neo, lambda: results.histogram(gap=1), lambda: analysis.spike_order(results, [0])]
    for call in [*calls, lambda: analysis.population_rate(results, units=[0])]:
        with pytest.raises(InputError, match=r"record\.spikes = true"):
            call()


def test_the_command_line_has_each_measure_and_its_plot(noisy, cli, tmp_path):
    def row(*arguments):
        return json.loads(cli(*arguments, noisy.path, "--point", "coupling.weight=0.15", "--json").out)

    assert row("avalanches", "--gap", 0.02)[0]["exponent"] == analysis.fit_avalanches(noisy, 1, gap=0.02).exponent
    assert row("rates", "--units", "1-3,7")[0]["mean_rate"] == analysis.unit_rates(noisy, 1, [1, 2, 3, 7]).mean_rate
    assert row("order", "--steps", 2)[1]["order"] == pytest.approx(analysis.spike_order(noisy, [7], 1).mean())
    assert "no range" in cli("rates", noisy.path, "--units", "3-99", expect=2).err
    cli("plot", noisy.path, "-o", "all.png", "--bin", 0.02, "--harmonic", 2, "--units", "[1, 2]")
    assert (tmp_path / "all.png").exists()
    titles = [
        axes.get_title(loc)
        for axes in analysis.plot(noisy, bin=0.02, harmonic=2, units=[1]).axes
        for loc in ("left", "center")
    ]
    assert {"Avalanches in bins of 0.02", "Order, from the spikes", "Chosen units"} <= set(titles)
