"""The recurrences for the Taylor series of a system of flows.

Beyond order 0, a node's coefficient of order k is a linear form. Its terms are the coefficients of order k of a few
kept series, called rows, and convolutions of lower orders. Its factors are ordinary nodes, which are worked out once a
step. So sums and scalings need no series of their own, and products that share a factor need only one convolution.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from gpusync.formulas.calculus import plus, times
from gpusync.formulas.nodes import ONE, ZERO, Node, named, walk
from gpusync.formulas.operations import OPERATIONS, exponent_of
from gpusync.formulas.system import System

Form = tuple[tuple["Term", Node], ...]  # terms with their factors


class Product(NamedTuple):
    """The sum of a[j] b[k - j] over 0 < j < k."""

    a: Form
    b: Form


class Chain(NamedTuple):
    """The sum of j a[j] slope[k - j] / k over 0 < j < k. It gives f(a) its series from that of f'(a)."""

    a: Form
    slope: Node


class Convolution(NamedTuple):
    """A Product or a Chain of two rows."""

    kind: str
    first: int
    second: int


Term = int | Product | Chain  # An integer is a row.
Sum = list[tuple[int | Convolution, Node]]


@dataclass
class Row:
    """A series that is kept. It belongs to a variable or to time, or it has a form, or it chooses between two."""

    start: Node | None  # its coefficient of order 0, if that is needed
    name: str = ""
    forms: tuple[Form, ...] = ()
    condition: Node | None = None


def _added(*forms: Iterable[tuple[Term, Node]]) -> Form:
    factors: dict[Term, Node] = {}
    for form in forms:
        for term, factor in form:
            factors[term] = plus(factors.get(term, ZERO), factor)
    return tuple((term, factor) for term, factor in factors.items() if factor is not ZERO)


def _scaled(form: Form, by: Node) -> Form:
    return _added((term, times(by, factor)) for term, factor in form)


def _without_factor(form: Form) -> tuple[Form, Node]:
    """Takes the factor off a single term, so that multiples of one series are seen to be the same."""
    return (((form[0][0], ONE),), form[0][1]) if len(form) == 1 else (form, ONE)


class Recurrences:
    def __init__(self, system: System, threshold: Node | None) -> None:
        self.system, self.rows = system, list[Row]()
        self.watched: list[int] = []  # the arguments of functions that can hide their growth
        self._forms: dict[Node, Form] = {}
        self._kept: dict[Form, int] = {}
        for name in system.in_series:
            self.form_of(named(name))
        is_moving = threshold is not None and threshold.names & system.flowing
        self.threshold_row = self._row_of_node(threshold) if threshold and is_moving else None
        # Working out a row's sums may add more rows, which this loop then comes to.
        self.sums: list[list[Sum]] = []
        while len(self.sums) < len(self.rows):
            row = self.rows[len(self.sums)]
            forms = (self.form_of(system.flows.get(row.name, ONE)),) if row.name else row.forms
            self.sums.append([self._resolved(form) for form in forms])

    @property
    def convolutions(self) -> list[Convolution]:
        terms = (term for sums in self.sums for each in sums for term, _ in each)
        return list(dict.fromkeys(term for term in terms if isinstance(term, Convolution)))

    def _new_row(self, row: Row) -> Form:
        self.rows.append(row)
        return ((len(self.rows) - 1, ONE),)

    def _row_of(self, form: Form) -> int:
        if len(form) == 1 and isinstance(form[0][0], int) and form[0][1] is ONE:
            return form[0][0]
        if form not in self._kept:
            self._kept[form] = len(self.rows)
            self.rows.append(Row(None, forms=(form,)))
        return self._kept[form]

    def _row_of_node(self, node: Node) -> int:
        """A row that has the node's order 0 as well."""
        form = self.form_of(node)
        known = next((k for k, row in enumerate(self.rows) if row.start is node), None)
        if known is None:
            self.rows.append(Row(node, forms=(form,)))
        return len(self.rows) - 1 if known is None else known

    def _product(self, a: Form, b: Form) -> Form:
        (a, first), (b, second) = _without_factor(a), _without_factor(b)
        return ((Product(a, b), times(first, second)),) if a and b else ()

    def _function(self, node: Node, argument: Node, slope: Node, hides_growth: bool) -> Form:
        if hides_growth and (row := self._row_of_node(argument)) not in self.watched:
            self.watched.append(row)
        form = self.form_of(argument)
        plain, factor = _without_factor(form)
        chain: Form = ((Chain(plain, slope), factor),) if form else ()
        return self._new_row(Row(node, forms=(_added(_scaled(form, slope), chain),)))

    def _quotient(self, node: Node, top: Form, bottom: Form) -> Form:
        """From top = node * bottom."""
        own = self._new_row(row := Row(node))
        rest = _added(top, _scaled(bottom, -node), _scaled(self._product(bottom, own), -ONE))
        row.forms = (_scaled(rest, 1 / node.args[1]),)
        return own

    def _new_form(self, node: Node) -> Form:
        if not node.names & self.system.flowing:
            return ()
        if node.name:
            return self._new_row(Row(node, name=node.name))
        args = [self._forms[each] for each in node.args]
        if node.op == "where":
            return self._new_row(Row(node, forms=tuple(args[1:]), condition=node.args[0]))
        if node.op == "/" and args[1]:
            return self._quotient(node, *args)
        if exponent := exponent_of(node):
            return self._function(node, exponent, node, hides_growth=True)
        operation = OPERATIONS[node.op]
        partials = operation.partials(node, *node.args)
        if node.op not in ("+", "-", "*", "/", "neg", "nonzero"):
            return self._function(node, node.args[0], partials[0], operation.hides_growth)
        linear = _added(*map(_scaled, args, partials))
        return _added(linear, self._product(*args)) if node.op == "*" else linear

    def form_of(self, root: Node) -> Form:
        for node in walk([root]):
            if node not in self._forms:
                self._forms[node] = self._new_form(node)
        return self._forms[root]

    def _merged(self, form: Form) -> Form:
        """Joins products that share an operand: a x + b x = (a + b) x."""
        while True:
            products = [(term, factor) for term, factor in form if isinstance(term, Product)]
            counts = Counter(operand for term, _ in products for operand in dict.fromkeys(term))
            if max(counts.values(), default=0) < 2:
                return form
            shared = counts.most_common(1)[0][0]
            joined = {term: factor for term, factor in products if shared in term}
            others = _added(*(_scaled(term.b if term.a == shared else term.a, by) for term, by in joined.items()))
            form = _added(((term, by) for term, by in form if term not in joined), self._product(others, shared))

    def _resolved(self, form: Form) -> Sum:
        found: Sum = []
        for term, factor in self._merged(form):
            if isinstance(term, Product):
                found.append((Convolution("product", *sorted(map(self._row_of, term))), factor))
            elif isinstance(term, Chain):
                slope, its_factor = _without_factor(self.form_of(term.slope))
                chain = Convolution("chain", self._row_of(term.a), self._row_of(slope))
                found.append((chain, times(factor, its_factor)))
            else:
                found.append((term, factor))
        return found
