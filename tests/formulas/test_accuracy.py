"""Spike times against what shares no code with the formulas: SciPy, closed forms and the built-in rises."""

import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

import gpusync
from gpusync.diagnostics import workloads
from tests.formulas.support import on_every_route, spike_times, units
from tests.support import FULL_RECORDS, assert_agree, lattice, model, mostly_proof

pytestmark = pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")
IN_PYTHON = {
    name: getattr(math, name) for name in ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh", "atan"]
}
# Each of these is smooth everywhere, and of the order of 1 where its arguments are.
FORMS = ["{} * {}", "({} - {})", "sin(3 * {})", "cos({})", "tanh(2 * {})", "atan({})", "exp(-({})^2)", "expm1(sin({}))"]
FORMS += ["log(2 + cos({}))", "log1p(({})^2)", "sqrt(1 + ({})^2)", "{} / (1 + ({})^4)", "(1.5 + sin({}))^cos({})"]
FORMS += ["({} if a > 1 else {})", "1 / (1 + exp(5 * {}))"]


def _term(rng, depth):
    if not depth:
        return rng.choice(["x", "x", "u", "v", "t", "a"])
    return rng.choice(FORMS).format(_term(rng, depth - 1), _term(rng, rng.integers(depth)))


def _by_scipy(flows, threshold, a, state, end):
    """One unit's spikes and its final values. A firing sets x to -0.2 and adds 0.1 to u."""
    codes = [compile(text.replace("^", "**"), "", "eval") for text in (*flows, f"x - ({threshold})")]

    def values(t, state):
        return [eval(code, IN_PYTHON | dict(zip("xuv", state, strict=True), t=t, a=a)) for code in codes]

    def gap(t, state):
        return values(t, state)[-1]

    gap.terminal, time, spikes = True, 0.0, []
    while True:
        options = {"method": "DOP853", "rtol": 1e-13, "atol": 1e-13, "max_step": 0.02, "events": gap}
        path = solve_ivp(lambda t, state: values(t, state)[:-1], (time, end), state, **options)
        time, state = path.t[-1], path.y[:, -1]
        if path.status == 0:
            return spikes, state
        spikes.append(time)
        state = [-0.2, state[1] + 0.1, state[2]]


@pytest.mark.parametrize(
    "seed", [*mostly_proof(range(4), [0]), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 60))]
)
def test_random_formulas_agree_with_scipy(seed, backend):
    rng = np.random.default_rng(seed)
    flows = [f"2 + 0.4 * {_term(rng, 3)} - 0.3 * u", f"0.5 * {_term(rng, 2)} - u", rng.choice(["a - v", "x - v^3"])]
    threshold = rng.choice(["1", f"1 + 0.1 * tanh({_term(rng, 1)})"])
    starts, a = rng.uniform(0, 0.8, (3, 9)), rng.uniform(0.5, 1.5, 9)
    variables = {name: {"start": starts[k], "flow": flows[k]} for k, name in ((1, "u"), (2, "v"))}
    config = units(flows[0], starts[0], 3, threshold=threshold, on_firing="x = -0.2; u += 0.1")
    results = gpusync.run(config | {"parameters": {"a": a}, "variables": variables}, backend=backend)
    assert results.n_firings[0] >= 9
    for unit in range(0, 9, 4):
        spikes, state = _by_scipy(flows, threshold, a[unit], starts[:, unit], 3)
        assert spike_times(results, unit) == pytest.approx(spikes, abs=2e-10)
        found = [results[name][0, unit] for name in ("final_state", "final_variables/u", "final_variables/v")]
        assert found == pytest.approx(state, abs=1e-9)


CLOSED_FORMS = {  # the flow, the reset, the threshold and the period
    "blowing up": ("1 + x^2", -1e6, 1e6, 2 * math.atan(1e6)),
    "exponential": ("exp(x)", -2, 60, math.exp(2)),
    "a polynomial in time": ("sqrt(x)", 1, 9, 4),
    "very fast": ("1e7 * (2 - x^2)", 0, 1, math.atanh(0.5**0.5) / 2**0.5 / 1e7),
    "very slow": ("(2 - x^2) / 1e7", 0, 1, math.atanh(0.5**0.5) / 2**0.5 * 1e7),
    "in volts and seconds": ("(-0.04 - x) / 0.02", -0.07, -0.05, 0.02 * math.log(3)),
    "through a bottleneck": ("1e-8 + x^2", -1, 1, 2e4 * math.atan(1e4)),
    "a phase": ("1.25 - cos(x)", 0, "2 * pi", 2 * math.pi / 0.75),
}


@pytest.mark.parametrize("name", mostly_proof(CLOSED_FORMS, ["blowing up"]))
def test_periods_with_a_closed_form(name, backend):
    flow, reset, threshold, period = CLOSED_FORMS[name]
    config = units(flow, [reset] * 9, 5.5 * period, threshold=threshold, on_firing=f"x = {reset}")
    assert spike_times(gpusync.run(config, backend=backend)) / period == pytest.approx(np.arange(1, 6), abs=1e-10)


@pytest.mark.parametrize(
    ("flow", "unit"),
    [
        pytest.param("drive - 0.7 * x", {"rise": "leaky", "leak": 0.7}),
        pytest.param("(drive - 0.7 * x) * (1 + 0 * x)", {"rise": "leaky", "leak": 0.7}, marks=pytest.mark.proof),
        pytest.param("drive * expm1(2) / 2 * exp(-2 * x)", {"rise": "log", "b": 2}, marks=pytest.mark.proof),
    ],
)
def test_built_in_rises_written_as_formulas(flow, unit):
    changes = {"unit.drive": 1.5, "unit.refractory": 0.05, "coupling.delay": 0.1, "run.max_time": 20}
    built_in = model(lattice((6, 6), weight=0.03), changes, unit=unit)
    written = built_in.replace({"unit": {"rise": "formula", "flow": flow}} | changes)
    assert_agree(gpusync.run(written, backend="cpu"), gpusync.run(built_in, backend="cpu"), ignoring=["runaway_cause"])


@pytest.mark.parametrize("route", on_every_route("stepped"))
def test_no_crossing_is_missed_however_brief_and_none_is_invented(route):
    """x = height * sin(t) stays above 1 for as little as 3e-5."""
    heights = 1 + np.array([1e-2, 1e-6, 1e-10, -1e-10, -1e-6])
    config = units("v", 0 * heights, 20, on_firing="x = 0; v = 0")
    results = route(config | {"variables": {"v": {"start": heights, "flow": "-x"}}})
    assert results.spikes()["unit"].tolist() == [0, 1, 2]
    speeds = np.sqrt(heights[:3] ** 2 - 1)  # An error in x moves the crossing by that much over the speed.
    assert (np.abs(results.spikes()["time"] - np.arcsin(1 / heights[:3])) * speeds < 1e-12).all()


@pytest.mark.parametrize("route", on_every_route("numpy"))
def test_a_narrow_bump_far_ahead_is_not_stepped_over(route):
    width = 0.01
    config = units(f"2 * exp(-((t - 50) / {width})^2) / {width} / sqrt(pi)", [0, 0], 100, on_firing="x = -5")
    assert spike_times(route(config)) == pytest.approx([50], abs=1e-9)


@pytest.mark.parametrize("route", on_every_route("numpy"))
def test_a_unit_rests_for_ages_and_then_answers_a_kick(route):
    """Without skipping the rest, this would take a hundred million steps."""
    changes = {"network": {"kind": "pair"}, "unit.drive": 0, "run.max_time": 1e9 + 100} | FULL_RECORDS
    config = model(workloads.izhikevich_pairs(1), changes | {"stimulus": [{"times": [1e9], "kick": 20}]})
    early = config.replace({"initial.low": -70, "initial.high": -70, "variables.u.start": -14})
    expected = spike_times(route(early.replace({"stimulus.0.times": [1], "run.max_time": 101}))) - 1
    assert spike_times(route(config)) - 1e9 == pytest.approx(expected, abs=1e-6)
    assert len(expected) == 1


def test_a_threshold_that_falls_to_meet_a_unit_at_rest(backend):
    config = units("0.5 - x", [0.5] * 9, 10, threshold="h", on_firing="h += 100")
    results = gpusync.run(config | {"variables": {"h": {"start": 2, "flow": "-h / 3"}}}, backend=backend)
    assert spike_times(results) == pytest.approx([brentq(lambda t: 2 * math.exp(-t / 3) - 0.5, 0, 9)], abs=1e-10)
