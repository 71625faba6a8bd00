"""What rules mean, in cases that can be worked out by hand, and the Lyapunov exponents that follow from them."""

import math

import numpy as np
import pytest
from scipy import stats

import gpusync
from gpusync import analysis
from gpusync.diagnostics import workloads
from tests.formulas.support import on_every_route, spike_times, units
from tests.routes import routes_of
from tests.support import all_to_all, assert_agree, lattice, model

pytestmark = pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
COUNTERS = {name: {} for name in ("runs", "total", "plus", "minus", "count")}
COUNTING = "runs += 1; total += w; plus += w_plus; minus += w_minus; count += pulses; x += w"


def final(results, *names, unit=0):
    return [results[f"final_variables/{name}" if name != "x" else "final_state"][0, unit] for name in names]


def _counted(changes):
    """Units 1 to 4 fire at once at t = 0.1. Unit 0 gets their pulses at t = 0.3, together with a kick."""
    edges = [[sender, 0, weight, 0.2] for sender, weight in enumerate([0.25, 0.125, -0.0625, 0], 1)]
    config = units(None, [0, 0.9, 0.9, 0.9, 0.9], 0.5, edges, rise="linear", refractory=0.35)
    tables = {"variables": COUNTERS, "coupling": {"on_pulse": COUNTING}}
    return model(config | tables | {"stimulus": [{"times": [0.3], "kick": -0.125, "units": [0]}]}, changes)


@pytest.mark.parametrize("route", on_every_route("stepped"))
def test_a_rule_runs_once_for_all_pulses_that_arrive_together(route):
    assert final(route(_counted({})), *COUNTERS, "x") == pytest.approx([1, 0.1875, 0.375, -0.1875, 4, 0.6875])


@pytest.mark.parametrize("route", on_every_route("stepped"))
def test_a_refractory_period_holds_x_alone(route):
    results = route(_counted({"initial.values": [1, 0.9, 0.9, 0.9, 0.9]}))
    assert final(results, "total", "x") == pytest.approx([0.1875, 0.15])


@pytest.mark.parametrize("route", on_every_route())
@pytest.mark.parametrize(("start", "runs"), [(0, 4), (0.62, 2)])
def test_in_turn_pulses_act_with_their_mean_size_until_the_unit_is_at_its_threshold(route, start, runs):
    results = route(_counted({"coupling.in_turn": True, "initial.values": [start, 0.9, 0.9, 0.9, 0.9]}))
    assert final(results, "runs", "count", "plus") == pytest.approx([runs, runs, runs * 0.1875 / 4])
    assert spike_times(results) == pytest.approx([0.3] * (runs < 4))


def test_in_turn_keeps_the_two_clusters_that_summed_pulses_destroy():
    """After Luecken and Yanchuk (2012). The clusters merge to within a tie, and their pulses then arrive together."""

    def response(phase):
        return (1 - np.cos(2 * np.pi * (0.45 * phase**2 + 0.55 * (1 - (phase - 1) ** 2)))) / (2 * np.pi)

    x, time, firings = (start := np.random.default_rng(1).random(50)).copy(), 0, []
    while time < 3000:
        first, wait = x.argmax(), 1 - x.max()
        time, x = time + wait, np.where(np.arange(50) == first, 0, x + wait)
        x += 0.01 * response(np.minimum(x, 1))
        firings += [time] * bool(first == 0)
    coupling = {"weight": 0.01, "response": "phase", "response_curve": response}
    config = model(all_to_all(50, 0, 3000), {"initial.values": start}, coupling=coupling)
    in_turn, summed = (gpusync.run(config.replace({"coupling.in_turn": each})) for each in (True, False))
    assert np.diff(spike_times(in_turn))[-1] == pytest.approx(np.diff(firings)[-2], abs=1e-5)
    assert np.diff(spike_times(summed))[-1] > np.diff(firings)[-2] + 0.01


@pytest.mark.parametrize("route", on_every_route())
def test_a_firing_sees_the_state_before_the_reset_and_a_strength_of_0_sends_nothing(route):
    edges = [[0, 1, 0.1, 0.2]]
    rule = "seen = x + t; n += 1; strength = 0 if n == 1 else -3"
    config = units(None, [0.5, -5], 2, edges, rise="linear", on_firing=rule, refractory=0.01)
    tables = {"variables": {"seen": {}, "n": {}, "got": {}}, "coupling": {"on_pulse": "got += 10 * pulses + w"}}
    results = route(config | tables)
    assert final(results, "seen", "x") == pytest.approx([2.51, 0.48])
    assert final(results, "got", unit=1) == pytest.approx([9.7])


@pytest.mark.parametrize("route", on_every_route())
def test_a_unit_cannot_fire_until_its_refractory_period_ends(route):
    results = route(units("1 + x^2", [1, 1], 1, on_firing="x = 2", refractory=0.3))
    assert spike_times(results) == pytest.approx([0, 0.3, 0.6, 0.9])


def test_draws_have_their_distributions_and_depend_on_nothing_but_their_places():
    rule = "a = uniform(); b = normal(); c = exponential(); d = uniform()"
    config = model(
        units(None, np.full(2000, 0.5), 2, rise="linear", on_firing=rule), variables={name: {} for name in "abcd"}
    )
    results = gpusync.run(config, backend="cpu")
    drawn = np.array([results[f"final_variables/{name}"][0] for name in "abcd"])
    for values, law in zip(drawn, ("uniform", "norm", "expon", "uniform"), strict=True):
        assert stats.kstest(values, law).pvalue > 1e-3
    assert np.abs(np.corrcoef(drawn) - np.eye(4)).max() < 0.08
    slower = config.replace({"unit.drive": 0.5, "run.max_time": 4.5})
    assert gpusync.run(slower, backend="numpy")["final_variables/b"][0] == pytest.approx(drawn[1], abs=1e-12)
    for changes in ({"run.max_time": 1}, {"run.seed": 5}, {"run.first_realization": 1}):
        assert not np.isin(gpusync.run(config.replace(changes))["final_variables/a"], drawn[0]).any()


DEPRESSING = {
    "parameters": {"use": 0.3, "tau": 1.5},
    "variables": {"r": {"start": 1, "flow": "(1 - r) / tau"}},
    "unit.on_firing": "strength = r; r -= use * r",
}


@pytest.mark.parametrize("delay", [0.1, pytest.param(0, marks=pytest.mark.proof)])
def test_a_depressing_sender_in_formulas_takes_the_engine_of_its_keys_and_has_their_spikes(delay):
    plain = model(lattice((10, 10), weight=0.05, max_time=6), {"coupling.delay": delay})
    in_keys, written = plain.replace({"coupling.release": 0.3, "coupling.recovery": 1.5}), plain.replace(DEPRESSING)
    assert routes_of(written) == routes_of(in_keys) == routes_of(plain)
    extra = ["runaway_cause", "final_variables/r"]
    assert_agree(gpusync.run(written, backend="cpu"), gpusync.run(in_keys, backend="numpy"), ignoring=extra)


@pytest.mark.parametrize("rule", ["strength = r; r += 1", "strength = 1 - r; r *= 3", "strength = exp(r); r = t"])
def test_a_strength_without_a_proven_bound_stays_off_the_storages_that_need_one(rule):
    config = model(lattice((10, 10)), DEPRESSING | {"unit.on_firing": rule})
    assert routes_of(config) == ["stepped"]


def test_the_exponents_of_a_flow_that_never_fires_are_its_eigenvalues(backend):
    config = units("-x + 2 * u", [0.1, 0.1], 60) | {"variables": {"u": {"flow": "-3 * u"}}}
    config = model(config, {"record.lyapunov": 4, "record.after": 20})
    assert gpusync.run(config, backend=backend)["lyapunov"][0] == pytest.approx([-1, -1, -3, -3], abs=1e-6)


@pytest.mark.proof
def test_the_largest_exponent_is_the_rate_at_which_two_runs_part():
    """These are the parameters for which Izhikevich (2003) shows chaos."""
    chaotic = {"parameters": {"a": 0.2, "b": 2, "c": -56, "d": -16}, "unit.drive": -99, "variables.u.start": -112}
    config = model(workloads.izhikevich_pairs(400, 400), chaotic | {"coupling.weight": 0.3}, initial={})
    config = config.replace({"record.spikes": True})
    start = np.random.default_rng(0).uniform(-60, -55, (400, 2))
    runs = [gpusync.run(config.replace({"initial.values": start + nudge})) for nudge in (0, 1e-9)]

    def gaps(realization):
        first, second = (spike_times(each, 0, realization) for each in runs)
        places = np.searchsorted(first, [60, 200])
        return np.log(np.abs(first[places] - second[places]))

    early, late = np.mean([gaps(k) for k in range(400)], axis=0)
    changes = {"initial.values": start, "record.lyapunov": 1, "record.after": 60, "run.max_time": 200}
    exponent = analysis.lyapunov(gpusync.run(config.replace(changes))).exponents[0]
    assert exponent > 0.01
    assert exponent == pytest.approx((late - early) / 140, rel=0.1)


@pytest.mark.proof
def test_a_rule_gives_the_exponents_of_the_built_in_response_that_it_spells_out():
    changes = {"unit": {"rise": "leaky", "leak": 1, "refractory": 0.05}, "coupling.delay": 0.1, "record.lyapunov": 5}
    config = model(all_to_all(5, -0.3, 300), changes | {"record.after": 100})
    written = gpusync.run(config.replace({"coupling.on_pulse": "x += w"}), backend="cpu")["lyapunov"]
    assert written == pytest.approx(gpusync.run(config, backend="cpu")["lyapunov"], abs=math.log(20) / 200)
    assert written.min() < -0.05
