"""The components of units that have formulas."""

import numpy as np

from gpusync.arrays import Array
from gpusync.backends.kernel.components.registry import component, stateless
from gpusync.backends.kernel.formula_code import code_for
from gpusync.formulas.calculus import value_of
from gpusync.plan import Part
from gpusync.plan.components import DISTRIBUTIONS, Declarations, On
from gpusync.plan.equations import column_of, stream_of
from gpusync.plan.invariants import LARGEST_STRENGTH
from gpusync.plan.part import Draws

ORDER = 16  # of the Taylor series
COURSE_WORDS = 7  # what the stepped storage keeps of a unit beside its values and their series
_SHARED, _LISTED = -1, -2  # where a unit's first value comes from, unless it is drawn

stateless(
    in_turn=lambda part, on: part.in_turn,
    never_silent=lambda part, on: part.equations and not part.equations.can_fall_silent,
    rule_sets_strength=lambda part, on: on.rules and part.equations and part.equations.sets_strength,
)


def _given(part: Part) -> Array:
    assert part.equations
    nodes = code_for(part.equations, bool(part.exponents)).given
    columns = [value_of(node, {name: part.numbers[column_of(name)] for name in node.names}) for node in nodes]
    return np.column_stack(columns or [np.zeros(len(part.points))])


def _sources(part: Part) -> tuple[Array, Array]:
    """A row for each slot that has a start, as model/own_values.cuh reads it, and the lists that the rows refer to."""
    assert part.equations
    rows, lists = [], [np.zeros(0)]
    for name in part.equations.started:
        value, offset = part.own_values.get(name), sum(map(len, lists))
        if isinstance(value, Draws):
            lists += [] if value.values is None else [value.values]
            centre = value.centre if value.values is None else len(value.values)
            rows.append(
                [DISTRIBUTIONS.index(value.kind), offset, centre, value.spread, value.low, value.high, stream_of(name)]
            )
        else:
            lists += [] if value is None else [value]
            rows.append([_SHARED if value is None else _LISTED, offset, 0, 0, 0, 0, 0])
    return np.array(rows, float), np.concatenate(lists)


@component(lambda part, on: part.equations, "model/own_values.cuh")
def formulas(own: Declarations, part: Part, on: On) -> None:
    assert part.equations
    code, names = code_for(part.equations, on.spectrum), part.equations.started
    own.header("dynamics/generated.cuh", code.text)
    own.constants(ORDER=ORDER, COURSE_WORDS=COURSE_WORDS, LARGEST_STRENGTH=int(LARGEST_STRENGTH))
    own.parameter("given", lambda: _given(part), each_of=max(len(code.given), 1))
    starts = [part.shared_start(name) for name in (*names, "")]  # An array cannot be empty.
    own.parameter("starts", lambda: np.column_stack(starts), each_of=len(starts))
    own.table("sources", "double", lambda: _sources(part)[0])
    own.table("listed", "double", lambda: _sources(part)[1])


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
