"""The components of units that have formulas."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.backends.kernel.formula_code import Code, code_for, code_for_observables
from gpusync.formulas.calculus import value_of
from gpusync.formulas.nodes import Node
from gpusync.plan import Part
from gpusync.plan.components import Declarations, On
from gpusync.plan.equations import column_of, stream_of
from gpusync.plan.invariants import LARGEST_STRENGTH

ORDER = 16  # of the Taylor series
COURSE_WORDS = 7  # what the stepped storage keeps of a unit beside its values and their series

stateless(
    in_turn=lambda part, on: part.in_turn,
    never_silent=lambda part, on: part.equations and not part.equations.can_fall_silent,
    rule_sets_strength=lambda part, on: on.rules and part.equations and part.equations.sets_strength,
)


def _declare_given(own: Declarations, name: str, code: Code) -> None:
    def given(node: Node) -> Array:
        return value_of(node, {name: own.part.numbers[column_of(name)] for name in node.names})

    filler = [np.zeros(len(own.part.points))]  # An array cannot be empty.
    own.parameter(name, lambda: np.column_stack([*map(given, code.given)] or filler), each_of=max(len(code.given), 1))


@component(lambda part, on: part.observed, "observers/observed_formulas.cuh")
def observed_formulas(own: Declarations, part: Part, on: On) -> None:
    variables = part.equations.variables if part.equations else ()
    parameters = [name for name in part.own_values if name in part.observed.names and name not in variables]
    code = code_for_observables(part.observed, variables, tuple(parameters))
    own.header("observers/generated.cuh", code.text)
    _declare_given(own, "observed_given", code)
    own.origins("observed", [part.own_values[name] for name in parameters], list(map(stream_of, parameters)))
    own.array("sampled_variables", "double", part.size * len(variables), saved=False)


@component(lambda part, on: part.equations, "model/own_values.cuh")
def formulas(own: Declarations, part: Part, on: On) -> None:
    assert part.equations
    code, names = code_for(part.equations, on.spectrum), part.equations.started
    own.header("dynamics/generated.cuh", code.text)
    own.constants(ORDER=ORDER, COURSE_WORDS=COURSE_WORDS, LARGEST_STRENGTH=int(LARGEST_STRENGTH))
    _declare_given(own, "given", code)
    starts = [part.shared_start(name) for name in (*names, "")]  # An array cannot be empty.
    own.parameter("starts", lambda: np.column_stack(starts), each_of=len(starts))
    own.origins("own", [part.own_values.get(name) for name in names], list(map(stream_of, names)))


@component(lambda part, on: part.stepped, "storage/stepped.cuh")
def stepped(own: Declarations, part: Part, on: On) -> None:
    assert part.equations
    words = len(part.equations.slots) + COURSE_WORDS + ORDER * len(part.equations.system.in_series)
    own.array("records", "double", (words + words % 2) * part.size)


@component(lambda part, on: on.stepped and on.by_instants, "storage/stepped_instants.cuh")
def stepped_instants(own: Declarations, part: Part, on: On) -> None:
    own.array("inboxes", "i64", 8 * part.size, saved=False)
    own.array("marked", "int", part.size, hot=True)
    own.scalars("int", "has_failed")
