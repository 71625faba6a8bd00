"""Formulas are read as Python would read them, bad ones get a clear error, and none of their text goes any further."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpusync import InputError
from gpusync.backends.kernel.variant import variant_of
from gpusync.errors import InputWarning
from gpusync.formulas.calculus import derivative, value_of
from gpusync.formulas.language import read_expression, read_rule
from gpusync.formulas.syntax import FormulaError
from gpusync.plan import make_plan
from tests.support import model

NEURON = {
    "network": {"kind": "pair"},
    "parameters": {"tau": 2},
    "variables": {"u": {"flow": "(x - u) / tau"}},
    "unit": {"rise": "formula", "flow": "2 - x - u"},
    "coupling": {"weight": 0.1},
    "run": {"max_time": 1},
}
IN_PYTHON = {
    name: getattr(math, name)
    for name in ["exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh", "atan", "floor", "pi"]
}
IN_PYTHON["clip"] = lambda value, low, high: min(max(value, low), high)


def _extended(inner):
    forms = ["{} + {}", "{} - {}", "{} * {}", "({}) / (2 + ({})^2)", "-{}", "({})", "(1 + abs({}))^0.3", "({})**3"]
    forms += ["({} if {} < {} else 1)", "(not {})", "({} and {})", "({} or {})", "({} <= {} != {})", "({} > {})"]
    forms += [f"{name}({{}})" for name in ("sin", "cos", "tanh", "atan", "abs")] + ["floor({} + 0.123)"]
    forms += [f"{name}(2 + sin({{}}))" for name in ("exp", "expm1", "log", "log1p", "sqrt")]
    forms += ["min({}, {})", "max({}, {}, {})", "clip({}, -1, {})", "-2^-tanh({})"]
    return st.builds(str.format, st.sampled_from(forms), inner, inner, inner)


expressions = st.recursive(st.sampled_from(["a", "b", "pi", "2", "0.5", "1e-1", ".25"]), _extended, max_leaves=12)


@settings(max_examples=300)
@given(text=expressions)
def test_an_expression_has_pythons_value_and_the_slope_of_that(text):
    def in_python(a):
        return float(eval(text.replace("^", "**"), IN_PYTHON | {"a": a, "b": -1.3}))

    node, given = read_expression("key", text, "ab", ()), {"a": 0.7, "b": -1.3}
    assert value_of(node, given) == pytest.approx(in_python(0.7), rel=1e-12, abs=1e-12)
    slope = (in_python(0.7 + 1e-6) - in_python(0.7 - 1e-6)) / 2e-6
    assert value_of(derivative(node, "a"), given) == pytest.approx(slope, rel=1e-5, abs=1e-6)


def test_a_rule_runs_in_order_and_has_local_names():
    rule = read_rule("key", "old = x; x = u\n u = old;; u *= 2 # doubled\n x /= 4", ("x", "u"), ())
    assert {name: value_of(node, {"x": 3, "u": 8}) for name, node in rule.results.items()} == {"x": 2, "u": 6}


TOKENS = (
    "x u a 1 2.5 1e 0x1 1j _ + - * / // ^ ** ( ) [ ] , ; = += == < if else and not in lambda exp min uniform . : \" '"
)
soup = st.lists(st.sampled_from([*TOKENS.split(), "\n", " ", "\\", "#", "τ", "\0"]), max_size=12).map("".join)


@settings(max_examples=1500)
@given(text=soup | soup.map(" ".join) | st.text(max_size=20), is_rule=st.booleans())
def test_any_text_is_read_or_gets_an_error_that_names_the_key(text, is_rule):
    try:
        found = read_rule("key", text, "xu", "a").results if is_rule else {"": read_expression("key", text, "xua", "x")}
    except FormulaError as error:
        assert str(error).startswith("key: ")
    else:
        assert all(re.fullmatch(r"[xua]|draw \d+", name) for node in found.values() for name in node.names)


@pytest.mark.parametrize(
    ("key", "text", "problem"),
    [
        ("unit.flow", "2 - x / tua", r"no name tua; did you mean tau\?\n +2 - x / tua\n {12}\^"),
        ("unit.flow", "2 x", "a product needs its *"),
        ("unit.flow", "ln(x)", "did you mean log"),
        ("unit.flow", "dx/dt = 2 - x", "only the right-hand side"),
        ("unit.flow", "(2 - x", "never closed"),
        ("unit.flow", "0,5 - x", "decimal point"),
        ("unit.flow", "abs(x)", "must be smooth .* x flows"),
        ("unit.flow", "1 if t > 5 else u", "must be smooth .* t flows"),
        ("unit.flow", "uniform()", "only in a rule"),
        ("unit.flow", "w", "only in coupling.on_pulse"),
        ("unit.flow", "__import__('os').system('true')", "not part of the language"),
        ("unit.flow", "x.real", "not part of the language"),
        ("unit.flow", "(" * 1000 + "x" + ")" * 1000, "nested 100 levels"),
        ("unit.flow", "-" * 3000 + "x", "nested 100 levels"),
        ("unit.flow", "x" + " " * 4000, "may have 4,000"),
        ("unit.threshold", "max(u, 1)", "must be smooth .* u flows"),
        ("unit.on_firing", "uu = 1", r"never read; did you mean u\?"),
        ("unit.on_firing", "tau = 1", "tau cannot be set"),
        ("unit.on_firing", "phase = 0", "beside a built-in rise"),
        ("unit.on_firing", "x == 0", "made of assignments"),
        ("unit.on_firing", "; ".join(["x += normal()"] * 17), "16 draws"),
        ("coupling.on_pulse", "strength = 2", "only in unit.on_firing"),
    ],
    ids=lambda value: value[:24],
)
def test_a_bad_formula_gets_a_clear_error(key, text, problem):
    with pytest.raises(InputError, match=f"{key}: .*{problem}"):
        model(NEURON, {key: text})


@pytest.mark.parametrize(
    ("changes", "problem"),
    [
        ({"parameters.u": 1}, "variables.u: is a parameter too"),
        ({"parameters.t": 1}, "meaning of its own"),
        ({"parameters.tau": [1, 2, 3]}, "3 values for 2 units"),
        ({"parameters": {"a b": 1}}, "cannot be a name"),
        ({"variables": {f"v{k}": {} for k in range(25)}}, "may have 24"),
        ({"unit.flow": None}, "unit.flow"),
        ({"unit": {"rise": "linear", "threshold": 2}}, "unit.threshold: belongs to"),
        ({"unit": {"rise": "power", "exponent": 2}}, "x on a power rise is not"),
        ({"initial.variable": "phase"}, "needs a phase"),
        ({"coupling.on_pulse": "x += w", "coupling.width": 0.1}, "instantaneous pulses"),
        ({"record.observables": ["uu"], "record.times": [1]}, "did you mean u"),
        ({"record.lyapunov": 5}, "2 units with 2 changing values each"),
    ],
)
def test_keys_that_do_not_go_with_formulas_are_refused_with_the_reason(changes, problem):
    with pytest.raises(InputError, match=problem):
        model(NEURON, changes)


@pytest.mark.parametrize("key", ["parameters.spare", "unit.drive"])
def test_a_number_that_no_formula_uses_gets_a_warning(key):
    with pytest.warns(InputWarning, match=f"{key}: has no effect"):
        model(NEURON, {key: 3})


def _source(names, value=2.0, remark=""):
    a, b, c = names
    unit = {"rise": "formula", "flow": f"{a} - x * {b} {remark}", "on_firing": f"{c} = uniform(); {b} += {c}"}
    tables = {"unit": unit, "parameters": {a: value}, "variables": {b: {"flow": f"-{b} / {a}"}}}
    return variant_of(make_plan(model(NEURON | tables)).parts[0], "cpu").source()


@pytest.mark.parametrize("names", [("width", "int", "lambda"), ("τ", "leak", "exp"), ("None", "c", "__class__")])
def test_names_remarks_and_parameters_values_leave_no_trace_in_the_compilers_source(names):
    assert _source(names, 3.5, "# */ system()") == _source("abc")
