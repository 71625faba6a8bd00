"""A component can be added without a word in any engine, and a slip in it does not pass in silence."""

import math
import subprocess
import sys
from dataclasses import replace

import pytest

import gpusync
from gpusync.backends.compiler import load_library
from gpusync.backends.kernel.layout import layout_of
from gpusync.backends.kernel.source import headers
from gpusync.backends.kernel.variant import variant_of
from gpusync.config.sections import Coupling, Disorder, Noise
from gpusync.config.unit import Unit
from gpusync.errors import BackendError
from gpusync.plan import make_plan
from gpusync.plan.features import FEATURES, Feature
from tests.support import ROOT, all_to_all, assert_same_bits, engines_of, lattice, model, mostly_proof

USE, RECOVERY = 0.4, 1.5
HEADER = """
#include "core/context.cuh"
struct Fatigue : FatigueState {
  GENERIC void start_unit(const Context&, int unit) const { spent[unit] = when[unit] = 0; }
  GENERIC void on_emission(const Context&, int unit, double time, double& strength) const {
    const double left = 1 - spent[unit] * maths::exp((when[unit] - time) / recovery);
    strength *= left, spent[unit] = 1 - left * (1 - use), when[unit] = time;
  }
};
"""


def declare(own, part, on):
    own.parameter("use", lambda: USE)
    own.parameter("recovery", lambda: RECOVERY)
    own.array("spent", "double", part.size)
    own.array("when", "double", part.size)


FATIGUE = Feature(
    "coupling.fatigue",
    "senders that do not tire",
    lambda model: True,
    "model/fatigue.cuh",
    hooks=("start_unit", "time", "on_emission"),
    by_hooks_alone=True,
    declare=declare,
)
# Each unit gets 0.2 in all when the others fire.
MODELS = {
    "windows": model(lattice((8, 8), weight=0.05, max_time=5), {"coupling.delay": 0.1}),
    "keyed": model(lattice((8, 8), weight=0.05, max_time=5), {"coupling.delay": 0.001}),
    "general": model(lattice((8, 8), weight=0.05, max_time=5), {"coupling.delay": 0.1, "coupling.cap": 1}),
    "mean_field": model(all_to_all(41, 0.2, 5), {"coupling.delay": 0.1}),
    "lockstep": model(all_to_all(9, 0.2, 5), {"coupling.delay": 0.1, "run.realizations": 9}),
    "dense": model(all_to_all(41, 0.2, 5), {"coupling.delay": 0.1, "unit": {"rise": "power", "exponent": 1}}),
}
GROUPS = model(all_to_all(41, 0.2, 5), {"coupling.absorb": True})


@pytest.fixture
def add(monkeypatch):
    def added(**changes):
        monkeypatch.setitem(FEATURES, "fatigue", replace(FATIGUE, **changes))
        monkeypatch.setitem(headers(), FATIGUE.header, HEADER)

    return added


def layout_for(config):
    (part,) = make_plan(config).parts
    return layout_of(part, variant_of(part, "cpu"))


@pytest.mark.parametrize("engine", mostly_proof(MODELS, ["windows"]))
def test_each_engine_that_offers_its_hooks_runs_it(add, engine):
    add()
    config, times, left = MODELS[engine].replace({"initial.high": 0}), [1.0], 1.0
    while (time := times[-1] + 1 - 0.2 * left) < 5:
        left = 1 - (1 - left * (1 - USE)) * math.exp((times[-1] - time) / RECOVERY)
        times.append(time)
    assert engines_of(config) == [engine]
    assert gpusync.run(config, backend="cpu").events()["time"] == pytest.approx(times, abs=1e-11)


@pytest.mark.proof
@pytest.mark.parametrize(("engine", "mapping"), [("windows", "block"), ("mean_field", "warp")])
def test_it_runs_on_a_gpu_too(add, any_gpu, engine, mapping):
    add()
    config = MODELS[engine]
    assert_same_bits(gpusync.run(config, backend="cuda", mapping=mapping), gpusync.run(config, backend="cpu"))


@pytest.mark.parametrize(
    ("config", "changes", "before", "after"),
    [
        (GROUPS, {}, "groups", "mean_field"),
        (MODELS["windows"], {"hooks": (*FATIGUE.hooks, "after_instant")}, "windows", "keyed"),
        *((config, {"by_hooks_alone": False}, engine, "general") for engine, config in MODELS.items()),
    ],
)
def test_an_engine_that_does_not_know_it_leaves_the_model_to_another(add, config, changes, before, after):
    assert engines_of(config) == [before]
    add(**changes)
    (part,) = make_plan(config).parts
    assert part.engine == after
    assert before == after or any(each.key == "coupling.fatigue" for each in part.obstacles)


def test_every_key_of_the_model_has_a_feature_or_a_place_in_all_engines():
    """A new key fails this until it is a feature, which no fast engine takes unasked."""
    tables = {"unit": Unit, "coupling": Coupling, "noise": Noise, "disorder": Disorder}
    keys = {f"{table}.{name}" for table, section in tables.items() for name in section.model_fields}
    claimed = {key for feature in FEATURES.values() for key in (feature.key, *feature.columns)}
    in_all_engines = {"unit.leak", "coupling.inhibitory_weight", "coupling.total"}
    beside_a_claimed_key = {"unit.b", "unit.exponent", "unit.curve", "unit.reset_width", "coupling.shape"}
    beside_a_claimed_key |= {"unit.flow", "unit.threshold", "coupling.on_pulse", "coupling.in_turn"}  # the "rules"
    beside_a_claimed_key |= {"noise.weight", "noise.units", "noise.columns", "noise.first_unit"}  # "noise.rate"
    beside_a_claimed_key |= {f"coupling.response_{name}" for name in ("leak", "exponent", "curve")}
    assert keys - claimed == in_all_engines | beside_a_claimed_key


@pytest.mark.parametrize(
    "use",
    [
        "c.level()[0]",
        "c.point->window_ticks",
        "c.window_end",
        "c.stored.lowest_gap",
        "c.history()",
        "c.fatigue_spent()",
    ],
)
def test_what_is_not_declared_does_not_compile(add, use):
    add()
    probe = "GENERIC void probe(Context& c) { (void)%s; }\ntemplate void probe(Slot&);\n"
    source = layout_for(MODELS["keyed"]).variant.source().split("INLINE void run_launch")[0]
    load_library(source + probe % "(c.key()[0] + c.point->leak + c.clock + c.stored.job + c.fatigue().use)")
    with pytest.raises(BackendError, match="no member named"):
        load_library(source + probe % use)


def test_nothing_is_declared_twice_and_no_hook_is_made_up(add):
    add(declare=lambda *given: [declare(*given), declare(*given)])
    with pytest.raises(ValueError, match="fatigue_use is declared twice"):
        layout_for(GROUPS)
    add(hooks=("on_emision",))
    with pytest.raises(ValueError, match="on_emision is no hook"):
        layout_for(GROUPS)


@pytest.mark.parametrize(
    ("more", "is_same"),
    [
        (lambda own: own.array("more", "double", 5), False),
        (lambda own: own.stored("int", "more"), False),
        (lambda own: own.array("more", "double", 5, saved=False), True),
    ],
)
def test_a_snapshots_format_covers_the_layout(add, more, is_same):
    add()
    before = layout_for(MODELS["keyed"]).snapshot_format
    add(declare=lambda own, part, on: [declare(own, part, on), more(own)])
    assert (layout_for(MODELS["keyed"]).snapshot_format == before) == is_same
    assert layout_for(MODELS["keyed"].replace({"network.shape": [8, 9]})).snapshot_format != before


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("model/a.cuh", '#include "core/b.cuh"', ""),
        ("model/a.cuh", '#include "storage/b.cuh"', "model/a.cuh must not include storage/b.cuh"),
        ("loops/windows/a.cuh", "if (KEYED) {}", "must not name KEYED; ask for a trait of the storage"),
        ("loops/lockstep/a.cuh", "if (ALPHA) {}", "must not name ALPHA; go through Dynamics"),
        ("storage/lazy.cuh", "x = rise::reset_from(c, x);", "must not name rise::; go through Dynamics"),
        ("storage/mean_field.cuh", "x = rise::reset_from(c, x);", ""),
        ("extras/a.cuh", "", "no place in the order"),
        ("core/a.cuh", "#ifdef A\n#endif\n" * 15, "too many"),
    ],
)
def test_the_lint_holds_the_folders_to_their_order(tmp_path, name, text, complaint):
    (tmp_path / name).parent.mkdir(parents=True)
    (tmp_path / name).write_text(text)
    done = subprocess.run([sys.executable, ROOT / ".ci" / "kernel_order.py", tmp_path], capture_output=True, text=True)
    assert (bool(done.returncode), complaint in done.stderr) == (bool(complaint), True)
