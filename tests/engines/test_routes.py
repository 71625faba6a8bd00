"""The table of routes: each gets right what it claims to, calls the hooks that it offers, and is explained."""

import ctypes
import json
from dataclasses import replace

import numpy as np
import pytest

import gpusync
from gpusync.backends import compiler, cpu
from gpusync.backends.kernel.source import headers
from gpusync.diagnostics import workloads
from gpusync.plan.components import HOOKS
from gpusync.plan.features import FEATURES, Feature
from gpusync.plan.routes.table import ROUTES
from tests import random_models
from tests.random_models import KINDS, kind_for, random_model, window_kind
from tests.routes import GENERAL_ROUTES, forced, is_right, routes_of
from tests.support import all_to_all, assert_agree, engines_of, lattice, model, mostly_proof, while_predictable

pytestmark = pytest.mark.filterwarnings("ignore::gpusync.errors.InputWarning")  # random options may have no effect

W1, W5, W6 = workloads.delayed_lattice(), workloads.sparse_inhibition(1000), workloads.delayed_all_to_all()
ALPHA = {"coupling.shape": "alpha", "coupling.width": 0.25}
NOISY = {"noise": {"rate": 3, "weight": 0.25}, "unit.refractory": 0.1}
RESTING = {"unit": {"rise": "leaky", "leak": 1, "drive": 0.5, "refractory": 0.1}}
FROM_ZERO = {"coupling.delay": 0, "disorder.delay": {"distribution": "uniform", "low": 0, "high": 0.1}}


def assert_agrees_on_the_routes_that_it_does_not_take(config, reference):
    expected = gpusync.run(config, backend=reference)
    others = [name for name in ROUTES if [name] != routes_of(config)]
    for name in [name for name in others if is_right(name, config)]:
        with forced(name):
            assert_agree(gpusync.run(config, backend="cpu", threads=1), expected)


@pytest.mark.parametrize("kind", mostly_proof([kind for kind in KINDS if "general" not in kind], ["lockstep_pair"]))
def test_every_kind_is_right_on_every_route_that_claims_it(kind):
    config = model(random_model(KINDS[kind], 0))
    assert any(is_right(name, config) for name in GENERAL_ROUTES)
    assert not set(routes_of(config)) & set(GENERAL_ROUTES)
    assert_agrees_on_the_routes_that_it_does_not_take(config, "numpy")


@pytest.mark.slow
@pytest.mark.parametrize("number", range(40))
@pytest.mark.parametrize("maker", ["random_kind", "field_kind", "window_kind", "perturbed_kind", "staged_kind"])
def test_random_kinds_are_right_on_every_route_that_claims_them(maker, number):
    """Against the route that each takes by itself. Some magnify rounding, and NumPy's differs most."""
    kind = getattr(random_models, maker)(number)
    assert_agrees_on_the_routes_that_it_does_not_take(while_predictable(random_model(kind, number)), "cpu")


def test_the_kinds_take_every_route():
    assert {route for kind in KINDS.values() for route in routes_of(model(random_model(kind, 0)))} == set(ROUTES)


@pytest.mark.parametrize("engine", ["windows", "any windows", "mean_field", "keyed", "lockstep", "dense"])
def test_most_draws_for_an_engine_take_it(engine):
    """Other tests draw again after a miss, which must not leave them with a few odd models."""
    kinds = [window_kind(k) if "any" in engine else kind_for(engine, k) + " ties" for k in range(60)]
    taken = [engines_of(model(random_model(kind, k))) for k, kind in enumerate(kinds)]
    assert taken.count([engine.removeprefix("any ")]) > len(taken) / 2


def test_forcing_overrides_what_pays_and_not_what_is_right():
    short = model(W1, {"coupling.delay": 1e-4})
    assert (routes_of(short), is_right("keyed_windows", short)) == (["keyed"], True)
    assert not is_right("keyed_windows", model(W1, FROM_ZERO))
    assert not is_right("excitable_windows", model(W1, NOISY))


def test_a_route_cannot_offer_what_does_not_exist():
    with pytest.raises(ValueError, match="offers refactory, which does not exist"):
        replace(ROUTES["keyed"], features=("refactory",))


@pytest.mark.parametrize(
    ("config", "changes", "route", "reason"),
    [
        (W1, {"coupling.trigger": "first"}, "keyed", "coupling.trigger keeps it off the faster windows engine"),
        (W1, FROM_ZERO, "keyed", "disorder.delay keeps it off the faster windows engine"),
        (W5, {"unit.floor": 0}, "general", "unit.floor keeps it off the faster keyed engine"),
        (W6, {"unit": {"rise": "power", "exponent": 2}}, "dense", "unit.rise keeps it off the faster mean-field"),
        (lattice((4, 4)), {"coupling.trigger": "first"}, "keyed", "coupling.trigger keeps it off the faster lockstep"),
        (lattice((5, 5)), {"coupling.delay": 0.001}, "keyed", "lockstep engine, which needs fewer units"),
        (W1, NOISY, "windows", "unit.drive keeps it off the faster excitable storage"),
        (W1, ALPHA | {"coupling.width": 0.01}, "windows", "unit.leak keeps it off the faster conserved storage"),
        (W1, NOISY | RESTING, "excitable_windows", "Only pulses and noise can make a unit fire"),
        (W1, ALPHA, "conserved_windows", "share their exponentials"),
        (W1, {}, "keyed_windows", "each is one integer"),
    ],
)
def test_check_explains_the_route_in_whole_sentences(cli, tmp_path, config, changes, route, reason):
    (tmp_path / "model.json").write_text(model(config, changes).to_json())
    text, report = cli("check", "model.json").out, json.loads(cli("check", "model.json", "--json").out)
    engine = ROUTES[route].engine
    assert (report["engines"], list(report["routes"])) == ([engine], [route])
    assert "".join([f"Engine: {engine}\n", *(f"  {each}\n" for each in report["routes"][route])]) in text
    assert all(sentence.endswith(".") for sentence in report["routes"][route])
    assert reason in text
    assert report["obstacles"] == [each for each in report["routes"][route] if " engine, which needs " in each]


DELAYED = model(lattice((8, 8), weight=0.05), {"coupling.delay": 0.1})
CROWD = model(all_to_all(9, 0.2, 1), {"coupling.delay": 0.1})
MODELS = dict.fromkeys(ROUTES, DELAYED) | dict.fromkeys(("lockstep", "mean_field", "dense"), CROWD)
MODELS["groups"] = CROWD.replace({"coupling.delay": 0, "coupling.absorb": True})
MODELS["excitable_windows"], MODELS["conserved_windows"] = DELAYED.replace(NOISY | RESTING), DELAYED.replace(ALPHA)
RULED = {"coupling.on_pulse": "x += w"}
MODELS |= {name: (CROWD if "lockstep" in name else DELAYED).replace(RULED) for name in ROUTES if "stepped" in name}

# It asks for one call of `on_time`, before all else.
COUNTER = """
#include "core/context.cuh"
extern "C" { __attribute__((visibility("default"))) long long calls[%d]; }
struct Counter : CounterState {
  GENERIC void next_time(const Context&, Key& first) const { ++calls[%d]; if (!calls[%d]) first = -NEVER; }
%s
};
"""


@pytest.fixture
def count_calls(monkeypatch):
    """Runs a model on a route, with a feature that counts the calls of some hooks."""

    def count(route, config, hooks):
        libraries = []
        counting = "".join(
            f"template <class... Given> INLINE void {hook}(Given&&...) const {{ ++calls[{HOOKS.index(hook)}]; }}\n"
            for hook in HOOKS
            if hook != "next_time"
        )
        text = COUNTER % (len(HOOKS), HOOKS.index("next_time"), HOOKS.index("on_time"), counting)
        counter = Feature("counter", "", lambda _: True, "model/counter.cuh", hooks, by_hooks_alone=True)
        monkeypatch.setitem(FEATURES, "counter", counter)
        monkeypatch.setitem(headers(), counter.header, text)

        def load_afresh(source):
            libraries.append(compiler.load_library(source))
            ctypes.memset(counts_in(libraries[-1]), 0, 8 * len(HOOKS))
            return libraries[-1]

        monkeypatch.setattr(cpu, "load_library", load_afresh)
        with forced(route):
            assert routes_of(config) == [route]
            results = gpusync.run(config, backend="cpu", threads=1)
        return results, dict(zip(HOOKS, counts_in(libraries[-1]), strict=True))

    return count


def counts_in(library):
    return (ctypes.c_longlong * len(HOOKS)).in_dll(library, "calls")


@pytest.mark.parametrize("route", mostly_proof(ROUTES, ["keyed_windows"]))
def test_a_route_calls_each_hook_that_it_offers_as_often_as_it_should(count_calls, route):
    records = {"record.observables": ["total_stress"], "record.times": [0.5, 1.5], "record.units": route != "groups"}
    config = MODELS[route].replace(records | {"run.max_time": 40, "run.realizations": 5})
    # Windows cannot wait for unit 0 under noise.
    offered = set(ROUTES[route].hooks) - ({"after_first_unit"} if config.noise.rate else set())
    results, calls = count_calls(route, config, tuple(sorted(offered)))
    units, firings = 5 * config.network.units, results.n_firings.sum()
    expected = {"start": 5, "start_unit": units, "write_unit": units, "write_sample": 2 * 5, "on_time": 1}
    expected |= {"on_firing": firings, "on_emission": firings, "after_instant": results.n_events.sum()}
    assert {hook: calls[hook] for hook in expected} == {hook: expected[hook] * (hook in offered) for hook in expected}
    assert calls["rebase"] >= 5 * (1 + 2 + 2)  # at the start, after each sample, and when the clock is set back
    for hook in offered & {"before_emissions", "next_time"}:
        assert calls[hook] > 0
    if "after_first_unit" in offered:
        assert calls["after_first_unit"] >= np.count_nonzero(results["spikes/unit"] == 0) > 0
