"""A new kind of current takes one struct and one row, and no change to any loop or storage."""

import math

import pytest

import gpusync
from gpusync.backends.kernel.components.dynamics import DYNAMICS, Dynamics
from gpusync.backends.kernel.source import headers
from tests.routes import forced, routes_of
from tests.support import assert_same_bits, graph, model, mostly_proof

# A pulse adds size / width to the drive. That current never fades, but the target's next firing clears it.
LATCHED = """
struct LatchedCurrents : OnACurve<LatchedCurrents> {
  NUMERIC static Number driven(const Context&, const State<Number>& state) { return state.drive + state.currents[0]; }
  NUMERIC static Number charge(const Context&, const State<Number>&) { return 0; }
  NUMERIC static State<Number> on_pulse(const Context& c, State<Number> state, Input<Number> input) {
    state.currents[0] += input.size / c.point->width;
    return state;
  }
  NUMERIC static Fired<Number> on_firing(const Context& c, State<Number> state, MaskOf<Number> fires) {
    state.currents[0] = only(!fires, state.currents[0]);
    return OnACurve::on_firing(c, state, fires);
  }
};
"""
# Unit 0 fires at its own period, and drives unit 1.
WEIGHT, WIDTH, DELAY, START = 0.1, 0.25, 0.125, [0.7, 0.1]
CONFIG = model(
    graph(2, [[0, 1, WEIGHT]], START, 20, rise="leaky", leak=1, drive=2),
    {"coupling": {"width": WIDTH, "delay": DELAY}, "run.realizations": 5},
)


@pytest.fixture(autouse=True)
def latched_in_place_of_square_pulses(monkeypatch):
    monkeypatch.setitem(headers(), "dynamics/dynamics.cuh", headers()["dynamics/dynamics.cuh"] + LATCHED)
    for name in ("square", "square in lanes"):
        monkeypatch.setitem(DYNAMICS, name, Dynamics("LatchedCurrents", currents=1, firing_changes_currents=True))


def firings_of_the_driven_unit():
    arrival, time, x, drive, times = math.log(2 - START[0]) + DELAY, 0, START[1], 2, []
    while time < 20:
        if (firing := time + math.log((drive - x) / (drive - 1))) < arrival:
            times.append(firing)
            time, x, drive = firing, 0, 2
        else:
            x = drive + (x - drive) * math.exp(time - arrival)
            time, drive, arrival = arrival, drive + WEIGHT / WIDTH, arrival + math.log(2)
    return [each for each in times if each <= 20]


@pytest.mark.parametrize("route", mostly_proof(["general", "windows", "lockstep"], ["general"]))
def test_it_follows_its_closed_form_in_each_loop(route):
    with forced(route):
        assert routes_of(CONFIG) == [route]
        spikes = gpusync.run(CONFIG, backend="cpu", threads=1).spikes(4)
    assert spikes["time"][spikes["unit"] == 1] == pytest.approx(firings_of_the_driven_unit(), abs=1e-11)


@pytest.mark.proof
def test_it_runs_on_a_gpu_too(any_gpu):
    assert_same_bits(gpusync.run(CONFIG, backend="cuda"), gpusync.run(CONFIG, backend="cpu"))
