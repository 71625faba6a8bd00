"""A config that cannot do what it says is refused, or gets a warning."""

import pytest

import gpusync
from gpusync.errors import InputWarning
from tests.support import lattice, model


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"noise.rate": 1}, "need each other"),
        ({"noise": {"rate": 1, "weight": {"distribution": "normal", "mean": 1}}}, "noise.weight.std: is required"),
        ({"noise": {"rate": 1, "weight": "big"}}, "noise.weight: must be a number"),
        ({"coupling.probability": 1.5}, "coupling.probability"),
        ({"coupling.shape": "exponential"}, "needs a width"),
        ({"unit.rise": "quadratic", "initial.high": 2}, "no states above 1"),
        ({"unit": {"rise": "quadratic", "drive": -1}, "initial.variable": "phase"}, "fire by themselves"),
        ({"unit.rise": "quadratic", "coupling.response": "scaled_phase"}, "do not act on x"),
        ({"coupling.response": "phase", "coupling.response_curve": [[0, 0], [6.28, 0]]}, "a cycle is 1"),
        ({"disorder.strength": {"distribution": "lorentzian", "centre": 1, "half_width": 1}}, "a low and a high"),
        ({"coupling.colour": 1}, "the keys of coupling are weight, "),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(gpusync.InputError, match=message):
        model(lattice(), changes)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"network.in_degree": 2}, "inhibitory: has no effect, since 0.2 of 2 links"),
        ({"network.in_degree": 3}, "inhibitory: is not kept, since 0.2 of 3 links"),
        ({"sweep": {"network.inhibitory": [0.2, 0.004]}}, "has no effect, since 0.004 of 100 units"),
        ({"run.stop": "periodic", "noise": {"rate": 0.05, "weight": 0.3}}, "noise has no lasting cycle"),
        ({"run.stop": "locked", "sweep": {"coupling.probability": [1, 0.98]}}, "lost pulses has no lasting cycle"),
    ],
)
def test_a_config_that_will_not_do_what_it_says_gets_a_warning(changes, message, recwarn):
    network = {"kind": "random", "size": 100, "in_degree": 10, "inhibitory": 0.2}
    config = model(lattice(), {"coupling.inhibitory_weight": -0.2}, network=network)
    assert not recwarn
    with pytest.warns(InputWarning, match=message):
        model(config, changes)
