"""The papers' claims. docs/validation.md discusses those that do not come out."""

import ast
from itertools import pairwise

import numpy as np
import pytest

import gpusync
from gpusync.reproduce.herz_hopfield_exponents import NOISE, earthquake_tail, open_tail, power_law_claim
from gpusync.reproduce.lab import STANDARD_ERRORS, Lab
from gpusync.reproduce.report import PAPERS
from tests.support import ROOT, model

DO_NOT_COME_OUT = (
    "as printed",
    "the exponent of the avalanches",
    "Power laws: the exponent of the time",
    "first event",
    "Open 40 x 40",
    "the other tie rules",
    "Lise and Paczuski",
)


def experiments():
    """CI has time for the exact ones, and for all of the wider field."""
    for name, paper in PAPERS.items():
        for experiment in (*paper.EXACT, *paper.STATISTICAL):
            mark = pytest.mark.proof if experiment in paper.EXACT or name == "field" else pytest.mark.slow
            yield pytest.param(experiment, id=f"{name}-{experiment.__name__}", marks=mark)


@pytest.mark.parametrize("experiment", list(experiments()))
def test_claims(experiment):
    claims = list(experiment(Lab()))
    assert claims
    assert [
        claim for claim in claims if claim.agrees == any(words in claim.statement for words in DO_NOT_COME_OUT)
    ] == []


def errors_above(one, other):
    """Each is a value with its standard error."""
    return (one[0] - other[0]) / np.hypot(one[1], other[1])


@pytest.mark.slow
def test_the_exponent_of_earthquakes_falls_towards_that_of_large_lattices():
    small, middle, large = (earthquake_tail(Lab(), side, 8) for side in (32, 64, 128))
    for sizes, tails in (((5, 200), (small, middle, large)), ((30, 1000), (middle, large))):
        exponents = [*(tail.exponent(*sizes) for tail in tails), (0.8, 0)]
        assert min(errors_above(*pair) for pair in pairwise(exponents)) > STANDARD_ERRORS


@pytest.mark.proof
@pytest.mark.parametrize(("weight", "published"), [(0.1, 0.40), (0.2499, 0.52)])
def test_with_noise_the_open_lattice_has_another_exponent_whatever_its_tie_rule(weight, published):
    exact, first, together = (
        open_tail(Lab(), weight, *variant).exponent(2, 100)
        for variant in (("first", {}), ("first", NOISE), ("all", NOISE))
    )
    assert abs(errors_above(first, together)) < STANDARD_ERRORS
    assert errors_above(first, exact) > STANDARD_ERRORS
    assert errors_above(first, (published + 0.05, 0)) > STANDARD_ERRORS


@pytest.mark.proof
def test_without_noise_the_tie_rule_decides_whether_the_open_lattice_has_the_published_exponent():
    claims = {rule: power_law_claim("", 0.52, open_tail(Lab(), 0.2499, rule, {})) for rule in ("random", "all")}
    assert {rule: claim.agrees for rule, claim in claims.items()} == {"random": True, "all": False}


@pytest.mark.slow
@pytest.mark.parametrize(("chain", "published"), [(False, 10.7), (True, 7.2)])
def test_the_median_is_that_of_a_separate_implementation(chain, published):
    """Its figure is the median of 25 starts, so ours must put it within three standard errors in rank."""
    periods = gpusync.run(model("mirollo_strogatz", {"coupling.chain": chain})).convergence_time / np.log(2)
    assert abs((periods < published).mean() - 0.5) < 3 * np.sqrt(0.25 / 25)


@pytest.mark.slow
def test_the_lattice_times_are_those_of_a_separate_implementation():
    """Its figures are means of 8 starts."""
    changes = {"network.shape": [10, 10], "coupling.trigger": "all", "run.realizations": 500}
    results = gpusync.run(model("corral_leaky", changes))
    times = results.convergence_time
    assert np.isnan(times).mean() < 0.01  # a few starts end in a cycle
    assert (np.abs(np.nanmean(times, axis=1) - [20, 31, 63, 100]) < 3 * np.nanstd(times, axis=1) / np.sqrt(8)).all()


def test_reproduce_writes_a_table_and_figures(cli, tmp_path):
    assert "| Its period is 1 - A | 0.4 |" in cli("reproduce", "gerstner", "-o", "out").out
    assert sorted(path.name for path in (tmp_path / "out").iterdir()) == [
        "gerstner.md",
        "gerstner_examples.png",
        "gerstner_theorem.png",
    ]
    assert "exists" in cli("reproduce", "gerstner", "-o", "out", expect=2).err


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_reproduce_uses_the_public_api_and_the_formulas_stand_apart():
    public = {"gpusync", "gpusync.analysis", *(f"gpusync.{name}" for name in gpusync.__all__)}
    for path in (ROOT / "gpusync").rglob("*.py"):
        ours = {name for name in imports_of(path) if name.startswith("gpusync")}
        if path.name.endswith("theory.py"):
            assert not ours
        elif path.parent.name == "reproduce":
            assert {name for name in ours if not name.startswith("gpusync.reproduce")} <= public
        else:
            assert not any("theory" in name for name in ours)
