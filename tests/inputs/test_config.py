"""Bad configs are refused by name, and good ones are resolved."""

import json
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusync
from gpusync.config.schema import all_keys
from gpusync.plan import make_plan
from gpusync.resources import shipped_configs
from tests.support import lattice, model

GRAPH = {"network": {"kind": "graph", "size": 3, "edges": [[0, 1], [1, 2]]}}
NORMAL = {"distribution": "normal", "mean": 1, "std": 0.1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coupling.wieght": 1}, "coupling.wieght: unknown key; did you mean coupling.weight?"),
        ({"unit.delay": 1}, "did you mean coupling.delay or disorder.delay?"),
        ({"unit.reset": 0.5}, "unit.reset: unknown key; units fire at 1 and reset to 0, so rescale x"),
        ({"unit.V_th": 20}, "unit.V_th: unknown key; units fire at 1 and reset to 0, so rescale x"),
        ({"unit.period": 2}, "unit.period: unknown key; unit.drive sets"),
        ({"coupling.strength": 2}, "coupling.strength: unknown key; coupling.weight is"),
        ({"network.units": 2}, "network.units: unknown key; did you mean noise.units or record.units?"),
        ({"initial.values": NORMAL}, "initial.values: takes numbers, not a distribution; starts are drawn"),
        ({"unit.drive": NORMAL}, "unit.drive: takes numbers, not a distribution; disorder.drive"),
        ({"noise": {"rate": [1] * 35, "weight": 0.1}}, "noise.rate: has 35 values for 36 units"),
        ({"unit.retain": [0.5] * 36}, "unit.retain: must be a number, not a list of 36"),
        ({"record": {"observables": ["groups"], "times": [1, 2, 1.5]}}, "record.times: must increase, but 1.5 comes"),
        ({"sweep": {"coupling.weight.0": [0.1], "coupling.weight.00": [0.2]}}, "is coupling.weight.0, which is swept"),
        ({"recrod.spikes": True}, "recrod: unknown key; did you mean record?"),
        ({"run.Seed": 1}, "did you mean run.seed?"),
        ({"sweep": {"coupling.weihgt": [1]}}, "did you mean coupling.weight?"),
        ({"unit.rise": "leeky"}, "did you mean leaky?"),
        ({"run.max_time": None}, "run.max_time: is required"),
        ({"run.max_time": float("inf")}, "run.max_time: must be a finite"),
        ({"coupling.weight": float("nan")}, "coupling.weight: must be a finite"),
        ({"coupling.weight": True}, "coupling.weight: must be a number"),
        ({"coupling.weight": "0.1"}, "coupling.weight: must be a number"),
        ({"coupling.weight": None}, "coupling.weight: is required"),
        ({"coupling.delay": -1}, "coupling.delay: must be from 0"),
        ({"coupling.delay": [0.1, 0.2]}, "coupling.delay: has 2 shells"),
        ({"coupling.absorb": 1}, "coupling.absorb: must be a valid boolean"),
        ({"run.realizations": 2.5}, "run.realizations: must be a whole number"),
        ({"run.realizations": 0}, "run.realizations: must be greater than or equal to 1"),
        ({"unit.retain": 1.5}, "unit.retain: must be less than or equal to 1"),
        ({"unit.leak": 1}, 'unit.leak: has no meaning for unit.rise = "linear"'),
        ({"unit.rise": "log"}, 'unit.b: is required by unit.rise = "log"'),
        ({"unit.drive": [1, 2]}, "unit.drive: has 2 values for 36 units"),
        ({"unit.reset_tail": 0.1}, "unit.reset_tail: needs a unit.reset_width"),
        ({"unit": {"rise": "log", "b": 1}, "coupling.width": 0.1}, "coupling.width: pulses of finite width need"),
        ({"unit": {"rise": "power", "exponent": 2}, "coupling.weight": -0.1}, "unit.floor:"),
        ({"unit": {"rise": "table", "curve": [[0, 0], [0.5, 0.7], [0.8, 0.6], [1, 1]]}}, "unit.curve: does not rise"),
        (
            {"unit": {"rise": "table", "curve": lambda phase: np.sin(3 * phase) / np.sin(3)}},
            "unit.curve: does not rise",
        ),
        ({"unit": {"rise": "table", "curve": [[0, -70], [20, -50]]}}, "rescale both columns"),
        ({"unit": {"rise": "leaky", "leak": 1, "drive": 0.5}, "initial.variable": "phase"}, "fire by themselves"),
        ({"coupling.shape": "alpha"}, "coupling.width: an alpha pulse needs"),
        ({"coupling.width": 0.1, "coupling.cap": 1}, "coupling.cap: applies to instantaneous pulses"),
        ({"network.kind": "pair"}, 'network.shape: has no meaning for network.kind = "pair"'),
        ({"network.shape": [10**6, 10**6]}, "network.shape: makes 1,000,000,000,000 units"),
        ({"initial.low": 0.9, "initial.high": 0.1}, "initial.low: 0.9 is above"),
        ({"initial.values": [0.1, 0.2]}, "initial.values: has the shape (2,)"),
        ({"initial.values": [0.1] * 35 + [float("nan")]}, "initial.values: must be finite, but entry [35]"),
        ({"initial.values": [200] * 36}, "set initial.white"),
        ({"disorder.delay": NORMAL}, "disorder.delay: must draw positive delays"),
        ({"disorder.drive": NORMAL | {"low": 2}}, "less than 1%"),
        ({"disorder.drive": {"distribution": "normal", "mean": 1}}, "disorder.drive.std: is required"),
        ({"record.observables": ["groups"]}, "needs either record.times or record.strobe"),
        ({"record.observables": ["groups"], "record.strobe": 36}, "record.strobe: there is no unit 36"),
        ({"sweep": {"unit.retain": [0, 0.5, 2]}}, "at the sweep point unit.retain = 2"),
        ({"sweep": {"initial.low": [0, 0.6], "initial.high": [0.5, 1]}}, "initial.low: 0.6 is above"),
        ({"sweep": {"unit.retain": []}}, 'sweep."unit.retain": must be a list'),
        ({"sweep": {"coupling.weight.3": [0.1]}}, "there is no entry 3"),
        ({"sweep": {"coupling.weight": {"start": 0, "stop": 1, "num": 3, "scale": "log"}}}, "a log range needs"),
        (GRAPH | {"network.edges": [[0, 3]]}, "network.edges: there is no node 3"),
        (GRAPH | {"network.edges": [[0, 1, 0.1, -1]]}, "network.edges: row 0 has a negative delay"),
        (GRAPH | {"network.edges": [[0, 1, float("nan")]]}, "network.edges: row 0 holds nan"),
        (GRAPH | {"network.edges": [[0, 1.5]]}, "the node 1.5 is not a whole number"),
        (GRAPH | {"network.edges": "nowhere.csv"}, "there is no file nowhere.csv"),
        (
            GRAPH | {"network.edges": [[0, 2, 1], [1, 2, -1]], "coupling": {"total": 1}},
            "coupling.total: a unit's incoming",
        ),
    ],
    ids=lambda value: value[:40] if isinstance(value, str) else "",
)
def test_refused_by_name(changes, message, tmp_path):
    with pytest.raises(gpusync.InputError, match=re.escape(message)):
        gpusync.run(model(lattice(), changes), tmp_path / "out.h5")
    assert list(tmp_path.iterdir()) == []


junk = st.recursive(
    st.none()
    | st.booleans()
    | st.integers(-3, 40)
    | st.floats()
    | st.sampled_from(["", "leaky", "graph", "x\0", "state", 10**400]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["start", "stop", "num", "low", "distribution"]), inner)
    ),
    max_leaves=5,
)
keys = [
    *all_keys(),
    "network",
    "run",
    "sweep",
    "coupling",
    "coupling.weight.0",
    "initial.values.1",
    "sweep.unit.drive.0",
    "sweep.network.shape.0",
]


@settings(max_examples=500)
@given(
    base=st.sampled_from([lattice(), lattice() | GRAPH]),
    changes=st.dictionaries(st.sampled_from(keys), junk, min_size=1, max_size=2),
)
def test_any_junk_is_refused_or_resolves_to_itself(base, changes):
    try:
        config = model(base, changes)
        make_plan(config) if config.network.units < 10**6 else None
    except gpusync.InputError:
        return
    assert model(json.loads(config.to_json())) == config


@pytest.mark.parametrize("name", shipped_configs())
def test_shipped_configs_are_valid_and_commented(name):
    assert make_plan(model(name)).jobs >= 1
    assert shipped_configs()[name].read_text().startswith("# ")


def test_sweeps_are_grids_in_the_order_written():
    sweep = {"unit": {"drive": {"start": 1, "stop": 100, "num": 3, "scale": "log"}}, "coupling.weight.0": [0.2, 0.1]}
    config = model(lattice(), coupling={}, sweep=sweep)
    assert config.sweep == {"unit.drive": (1, 10, 100), "coupling.weight.0": (0.2, 0.1)}
    assert list(config.replace({"unit.drive": 2}).sweep) == ["coupling.weight.0"]


def test_a_sweep_of_numbers_is_one_part_without_work_per_point():
    (part,) = make_plan(model("zeitler_map")).parts
    assert part.numbers["weight"][201].tolist() == [np.linspace(0.01, 0.21, 200)[1]] * 2


def test_the_typed_object_can_be_built_and_run():
    config = gpusync.Config(**lattice(max_time=0.5))
    assert gpusync.run(config, backend="numpy").config == config == model(lattice(max_time=0.5))
