"""One suite for every component. The kinds of random models turn each on and off."""

import re
from dataclasses import replace
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpusync
from gpusync.backends.kernel.components import all_components
from gpusync.backends.kernel.layout import layout_of
from gpusync.backends.kernel.source import headers
from gpusync.backends.kernel.variant import Mapping, variant_of
from gpusync.diagnostics import workloads
from gpusync.plan import make_plan, sectors
from gpusync.plan.components import HOOKS
from tests.interruptions import crash
from tests.random_models import KINDS, ONE_FOR_EACH_ENGINE, random_model
from tests.routes import forced
from tests.support import (
    FULL_RECORDS,
    assert_agree,
    assert_same_bits,
    assert_same_realization,
    both,
    model,
    mostly_proof,
)

every_kind = pytest.mark.parametrize("kind", mostly_proof(KINDS, ONE_FOR_EACH_ENGINE))


def part_of(kind):
    return make_plan(model(random_model(KINDS[kind], 0))).parts[0]


def variants_of(part):
    split = [(replace(part, sectors=3), mapping) for mapping in ("cpu", "block") if not sectors.obstacle(part)]
    return [(each, variant_of(each, mapping)) for each, mapping in [*((part, m) for m in get_args(Mapping)), *split]]


def test_the_kinds_turn_every_component_on_and_off():
    """The components are taken from the product, so a new one fails this until a kind has it."""
    dealt = make_plan(model(workloads.all_to_all(20_000, 1), FULL_RECORDS)).parts[
        0
    ]  # no kind is large enough to deal its start
    variants = [variant for part in (*map(part_of, KINDS), dealt) for _, variant in variants_of(part)]
    assert set().union(*(variant.on for variant in variants)) == {*all_components(), *(f"needs_{h}" for h in HOOKS)}
    in_all = frozenset.intersection(*(variant.on for variant in variants))
    of_the_model = {"rise", "response", "pieces", "equations", "initial", "links", "pulses"}
    assert in_all == {"jobs", "clock", "output", "records"} | of_the_model
    curves = {field.type for variant in variants for field in variant.fields if field.name == "Curve"}
    assert curves == set(re.findall(r"^struct \w+", headers()["dynamics/curves.cuh"], re.MULTILINE)) - {
        "struct BentPhase"
    }


@every_kind
@settings(max_examples=2)
@given(seed=st.integers(0, 2**32))
def test_it_agrees_with_numpy(kind, seed):
    usual = part_of(kind)
    assert kind.startswith(usual.engine)
    with forced(usual.route):  # Some draws of the numbers would otherwise take another route.
        assert_agree(*(runs := both(model(random_model(KINDS[kind], seed)))))
    assert runs[0].n_firings.sum() > 0


@every_kind
def test_it_keeps_its_bits_through_snapshots_alone(kind, tmp_path, request):
    """Each attempt ends after a few short launches, and the threads change from one to the next."""
    slow_to_lock = {"coupling.weight": [-0.03, -0.02], "run.max_time": 100}  # a random pair locks within one launch
    config = model(random_model(KINDS[kind], 1), slow_to_lock if "pair" in KINDS[kind] else {})
    expected, out = gpusync.run(config, backend="cpu"), tmp_path / "out.h5"
    request.getfixturevalue("small_steps")
    assert not crash(config, out, 2, backend="cpu", threads=1)
    assert any(crash(config, out, 9, backend="cpu", threads=1 + k % 3) for k in range(2000))
    assert_same_bits(expected, out)


@every_kind
def test_it_keeps_its_bits_in_a_sweep(kind):
    config = model(random_model(KINDS[kind], 1))
    sweep = {"run.max_time": [config.run.max_time, 1.25 * config.run.max_time], "run.seed": [3, config.run.seed]}
    (part,) = make_plan(swept := config.replace({"sweep": sweep})).parts
    assert len(part.points) == 4
    assert_same_realization(gpusync.run(swept, backend="cpu"), gpusync.run(config, backend="cpu"), 1, (0, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_its_snapshots_suit_every_mapping(kind):
    assert len({layout_of(*each).snapshot_format for each in variants_of(part_of(kind))}) == 1


@pytest.mark.parametrize("name", [name for name, each in all_components().items() if each.has_struct])
def test_its_struct_has_the_hooks_that_it_declares(name):
    """A hook that is written but not declared would never be called."""
    component = all_components()[name]
    written = set(re.findall(r"void (\w+)\(", headers()[component.header])) & set(HOOKS)
    assert written == set(component.hooks) - {"time"}
