"""Gives a syntax tree its meaning, as nodes. Anything that is not listed here is refused."""

import ast
import difflib
import math
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import reduce
from typing import NamedTuple

from gpusync.formulas.nodes import ONE, Node, apply, named, number
from gpusync.formulas.operations import OPERATIONS
from gpusync.formulas.syntax import Source

DRAWS = ("uniform", "normal", "exponential")
REDUCTIONS = ("mean", "sum", "min", "max")
MOST_DRAWS = 16  # in one rule
PULSE_NAMES = ("w", "w_plus", "w_minus", "pulses")
FUNCTIONS = {
    **dict.fromkeys(("exp", "expm1", "log", "log1p", "sqrt", "sin", "cos", "tanh", "atan", "abs"), (1, 1)),
    **{"min": (2, math.inf), "max": (2, math.inf), "floor": (1, 1), "clip": (3, 3)},
    **dict.fromkeys(DRAWS, (0, 0)),
}  # the fewest and the most arguments of each
_HIGHEST_PRODUCT = 8  # A power with a whole exponent up to this is multiplied out.
_SIGNS = {ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "pow"}
_COMPARISONS = {ast.Lt: "<", ast.LtE: "<=", ast.Eq: "==", ast.NotEq: "!="}
_MIRRORED = {ast.Gt: "<", ast.GtE: "<="}
_KNOWN_ELSEWHERE = {
    **dict.fromkeys(PULSE_NAMES, "is known only in coupling.on_pulse"),
    "strength": "is known only in unit.on_firing",
    "phase": "is known only in rules and observables, beside a built-in rise",
    "dt": "does not exist, since there is no time step",
    "xi": "does not exist; [noise] gives random input",
}
_OTHER_SPELLINGS = {"ln": "log", "arctan": "atan", "rand": "uniform", "randn": "normal", "minimum": "min"}


@dataclass(frozen=True)
class Rule:
    """What a rule assigns, from the values before it. The draws have the names "draw 0", "draw 1" and so on."""

    results: Mapping[str, Node] = field(default_factory=dict)
    draws: tuple[str, ...] = ()

    def after(self, name: str) -> Node:
        return self.results.get(name, ONE if name == "strength" else named(name))

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(node.names for node in self.results.values()))


class Reduction(NamedTuple):
    kind: str  # one of REDUCTIONS
    term: Node


def nearest(word: str, choices: Iterable[str]) -> str:
    """Suggests the name that was most likely meant."""
    by_lower_case = {choice.lower(): choice for choice in sorted(choices)}
    close = difflib.get_close_matches(word.lower(), by_lower_case, n=1, cutoff=0.5)
    return f"; did you mean {by_lower_case[close[0]]}?" if close else ""


def _power(base: Node, exponent: Node) -> Node:
    value = exponent.value if exponent.op == "number" else math.nan
    if value == 0.5:
        return apply("sqrt", base)
    if not (value.is_integer() and abs(value) <= _HIGHEST_PRODUCT):
        return apply("pow", base, exponent)
    if value < 0:
        return 1 / _power(base, -exponent)
    if value < 2:
        return base if value else ONE
    half = _power(base, number(value // 2))
    return half * half * base if value % 2 else half * half


def _binary(op: str, left: Node, right: Node) -> Node:
    if op == "pow":
        return _power(left, right)
    if op == "/" and right.op == "+" and any(each.op == "number" for each in right.args):
        # A steep sigmoid is 0 where its exponential overflows, but the series of an infinity would have no value.
        right = apply("+", *(apply("capped_exp", *each.args) if each.op == "exp" else each for each in right.args))
    return apply(op, left, right)


class _Reader:
    def __init__(self, source: Source, names: Iterable[str], flowing: Collection[str] = ()) -> None:
        self.source, self.flowing = source, flowing
        self.scope = {name: named(name) for name in names} | {"pi": number(math.pi)}
        self.unread: dict[str, ast.AST] = {}  # local names
        self.draws: list[str] = []

    def _name(self, tree: ast.Name) -> Node:
        name = self.source.name_of(tree)
        if name in _KNOWN_ELSEWHERE and name not in self.scope:
            self.source.fail(tree, f"{name} {_KNOWN_ELSEWHERE[name]}")
        if name not in self.scope:
            hint = f"; a function is called as {name}(...)" if name in FUNCTIONS else nearest(name, self.scope)
            self.source.fail(tree, f"there is no name {name}{hint or '; [parameters] or [variables] can define it'}")
        self.unread.pop(name, None)
        return self.scope[name]

    def _smooth(self, tree: ast.AST, what: str, op: str, *args: Node) -> Node:
        """Applies an operation that has a jump or a kink, unless that could happen between two events."""
        smooth_in = OPERATIONS[op].smooth_in
        for place, arg in enumerate(args):
            if smooth_in is not None and place not in smooth_in and (moving := sorted(arg.names & {*self.flowing})):
                self.source.fail(
                    tree,
                    f"must be smooth between events, so {what} may depend only on what does not flow, and "
                    f"{moving[0]} flows; tanh gives a smooth step, and a stimulus or a rule a sharp one",
                )
        return apply(op, *args)

    def _call(self, tree: ast.Call) -> Node:
        if not isinstance(tree.func, ast.Name):
            self.source.fail(tree.args[0] if tree.args else tree, "an operator is missing here; a product needs its *")
        name = self.source.name_of(tree.func)
        if name in REDUCTIONS and len(tree.args) == 1 and not tree.keywords:
            return self._reduction(tree, name)
        if name in ("mean", "sum"):
            self.source.fail(tree, f"{name} takes 1 argument, and goes over the units")
        if name not in FUNCTIONS:
            hint = (
                "; a product needs its *"
                if name in self.scope
                else nearest(_OTHER_SPELLINGS.get(name, name), FUNCTIONS)
            )
            self.source.fail(tree, f"there is no function {name}{hint or '; there are ' + ', '.join(FUNCTIONS)}")
        fewest, most = FUNCTIONS[name]
        if tree.keywords or not fewest <= len(tree.args) <= most:
            count = f"{fewest or 'no'} argument{'s' * (fewest != 1)}{' or more' * (most > fewest)}"
            self.source.fail(tree, f"{name} takes {count}" + ", without names" * bool(tree.keywords))
        if name in DRAWS:
            return self._draw(tree, name)
        args = [self.expression(each) for each in tree.args]
        if name == "clip":
            return self._smooth(tree, name, "min", self._smooth(tree, name, "max", *args[:2]), args[2])
        if name in ("min", "max"):
            return reduce(lambda first, second: self._smooth(tree, name, name, first, second), args)
        return self._smooth(tree, name, name, *args)

    def _reduction(self, tree: ast.Call, name: str) -> Node:
        more = f"; give {name} two arguments or more" * (name in FUNCTIONS)
        return self.source.fail(tree, f"{name} of one argument goes over the units, which only [observables] can{more}")

    def _draw(self, tree: ast.Call, name: str) -> Node:
        if not self.source.is_rule:
            self.source.fail(tree, f"{name}() draws only in a rule; [noise] gives random input between events")
        if len(self.draws) == MOST_DRAWS:
            self.source.fail(tree, f"a rule may make {MOST_DRAWS} draws")
        self.draws.append(name)
        return named(f"draw {len(self.draws) - 1}")

    def _comparison(self, tree: ast.Compare) -> Node:
        sides, tests = [self.expression(each) for each in (tree.left, *tree.comparators)], []
        for sign, left, right in zip((type(op) for op in tree.ops), sides, sides[1:], strict=False):
            args = (_MIRRORED[sign], right, left) if sign in _MIRRORED else (_COMPARISONS[sign], left, right)
            tests.append(self._smooth(tree, "a condition", *args))
        return reduce(Node.__mul__, tests)

    def _choice(self, tree: ast.AST, condition: Node, if_so: Node, if_not: Node) -> Node:
        return self._smooth(tree, "a condition", "where", condition, if_so, if_not)

    def expression(self, tree: ast.AST) -> Node:
        match tree:
            case ast.Constant(float(value)):
                return number(value)
            case ast.Name():
                return self._name(tree)
            case ast.Call():
                return self._call(tree)
            case ast.BinOp(left, sign, right):
                return _binary(_SIGNS[type(sign)], self.expression(left), self.expression(right))
            case ast.UnaryOp(ast.Not(), operand):
                return self._smooth(tree, "a condition", "==", self.expression(operand), number(0))
            case ast.UnaryOp(sign, operand):
                return -self.expression(operand) if isinstance(sign, ast.USub) else self.expression(operand)
            case ast.Compare():
                return self._comparison(tree)
            case ast.BoolOp(ast.And(), operands):
                return reduce(lambda a, b: self._choice(tree, a, b, a), map(self.expression, operands))
            case ast.BoolOp(ast.Or(), operands):
                return reduce(lambda a, b: self._choice(tree, a, a, b), map(self.expression, operands))
            case ast.IfExp(condition, if_so, if_not):
                first = self.expression(if_so)  # Draws are numbered in the order of the text.
                return self._choice(tree, self.expression(condition), first, self.expression(if_not))
        hint = "; numbers take a decimal point" * isinstance(tree, ast.Tuple)
        return self.source.fail(tree, f"a single value is needed here{hint}")

    def assign(self, tree: ast.AST, settable: Collection[str], fixed: Collection[str]) -> None:
        match tree:
            case ast.Assign([ast.Name() as target], value):
                result = self.expression(value)
            case ast.AugAssign(ast.Name() as target, sign, value):
                result = _binary(_SIGNS[type(sign)], self._name(target), self.expression(value))
            case _:
                self.source.fail(tree, "a rule is made of assignments to single names, such as `x += w`")
        name = self.source.name_of(target)
        if name in fixed:
            self.source.fail(target, f"{name} cannot be set; this rule may set {', '.join(settable)}")
        if name not in settable and name in ("phase", "strength", *PULSE_NAMES):
            self.source.fail(target, f"{name} {_KNOWN_ELSEWHERE[name]}")
        if name not in settable:
            self.unread[name] = target
        self.scope[name] = result
        if name == "phase":
            self.scope["x"] = apply("state_at", result, named("drive"))
        elif name == "x" and "phase" in settable:
            self.scope["phase"] = apply("phase_of", result, named("drive"))


def read_expression(key: str, text: str, names: Iterable[str], flowing: Collection[str]) -> Node:
    """A flow or a threshold, which must be smooth in the names that flow."""
    source = Source(key, text, is_rule=False)
    assert isinstance(source.tree, ast.Expression)
    return _Reader(source, names, flowing).expression(source.tree.body)


class _ObservableReader(_Reader):
    def __init__(
        self, source: Source, shared: Collection[str], by_unit: Collection[str], found: list[Reduction]
    ) -> None:
        super().__init__(source, [*shared, *by_unit])
        self.by_unit, self.reductions, self.depth = by_unit, found, 0

    def _name(self, tree: ast.Name) -> Node:
        if (node := super()._name(tree)).name in self.by_unit and not self.depth:
            self.source.fail(tree, f"{node.name} has a value for each unit, so it must stand in mean, sum, min or max")
        return node

    def _reduction(self, tree: ast.Call, name: str) -> Node:
        self.depth += 1
        reduction = Reduction(name, self.expression(tree.args[0]))
        self.depth -= 1
        if reduction not in self.reductions:
            self.reductions.append(reduction)
        return named(f"reduction {self.reductions.index(reduction)}")


def read_observable(
    key: str, text: str, shared: Collection[str], by_unit: Collection[str], reductions: list[Reduction]
) -> Node:
    """Adds the formula's reductions to the list, unless they are in it."""
    source = Source(key, text, is_rule=False)
    assert isinstance(source.tree, ast.Expression)
    return _ObservableReader(source, shared, by_unit, reductions).expression(source.tree.body)


def read_rule(key: str, text: str, settable: Collection[str], fixed: Collection[str]) -> Rule:
    source = Source(key, text, is_rule=True)
    assert isinstance(source.tree, ast.Module)
    reader = _Reader(source, [*settable, *fixed])
    starts = {"strength": ONE, "phase": apply("phase_of", named("x"), named("drive"))}
    reader.scope |= {name: node for name, node in starts.items() if name in settable}
    assigned = set()
    for statement in source.tree.body:
        reader.assign(statement, settable, [*fixed, "pi"])
        targets = [each for each in ast.walk(statement) if isinstance(getattr(each, "ctx", None), ast.Store)]
        assigned |= {source.name_of(each) for each in targets if isinstance(each, ast.Name)}
    for name, place in reader.unread.items():
        hint = nearest(name, settable) or f"; this rule may set {', '.join(settable)}"
        source.fail(place, f"{name} is a new name that is never read{hint}")
    assigned = {"x" if name == "phase" else name for name in assigned}
    return Rule({name: reader.scope[name] for name in settable if name in assigned}, tuple(reader.draws))
