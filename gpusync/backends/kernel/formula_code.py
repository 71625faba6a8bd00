"""Prints a unit's equations as C++. Every name becomes a number, so no text of a config reaches a compiler.

kernels/dynamics/formulas.cuh says what the printed structs hold. In their functions, `v` is a unit's values and `g` the
numbers that all units share.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from gpusync.backends.kernel.taylor import Convolution, Recurrences, Sum
from gpusync.formulas.calculus import change_of, derivative, times
from gpusync.formulas.language import DRAWS, PULSE_NAMES, Rule
from gpusync.formulas.nodes import ONE, ZERO, Node, apply, named, walk
from gpusync.formulas.observables import Observables
from gpusync.formulas.operations import OPERATIONS
from gpusync.formulas.system import System, tangent_of
from gpusync.plan.equations import DRIVE, OWN_THRESHOLD, SENDS, UNIT, Equations, W, X

MOST_UNROLLED = 3  # With more convolutions than this, unrolling the orders would make compiling slow.
_INPUTS = (*PULSE_NAMES, SENDS)  # in the order of the kernels' enum; the draws follow
_PACE, _PACE_OF_X = "step.pace", "step.pace_of_x"  # The second is 0 while x is held.
_FUNCTION = (
    "  template <class Number, class Given{}>\n  INLINE static {} {}(const Number* v, const Given* g{}) {{\n{}  }}\n"
)


@dataclass(frozen=True)
class Code:
    text: str
    given: tuple[Node, ...]  # what `g` holds, which the host works out for each sweep point


@dataclass
class _Body:
    """The statements of one function."""

    places: Mapping[str, str]  # of the names that differ between units or events
    given: dict[Node, int]
    lines: list[str] = field(default_factory=list)
    known: dict[Node, str] = field(default_factory=dict)

    def _is_given(self, node: Node) -> bool:
        return bool(node.names) and node.names.isdisjoint(self.places) and node.is_arithmetic

    def _expression(self, node: Node) -> str:
        if self._is_given(node):
            return f"g[{self.given.setdefault(node, len(self.given))}]"
        if node.name:
            return self.places[node.name]
        return OPERATIONS[node.op].cpp.format(*(self.known[each] for each in node.args))

    def value(self, root: Node) -> str:
        for node in walk([root], is_leaf=lambda each: each in self.known or self._is_given(each)):
            if node.op == "number":
                self.known[node] = f"Number({node.value.hex()})"
            elif node not in self.known:
                self.lines.append(f"const Number n{len(self.known)} = {self._expression(node)};")
                self.known[node] = f"n{len(self.known)}"
        return self.known[root]

    def function(self, result: str, name: str, parameters: str = "", types: str = "") -> str:
        return _FUNCTION.format(types, result, name, parameters, "".join(f"    {line}\n" for line in self.lines))


def _constants(**values: int) -> str:
    return "".join(
        f"  static constexpr {'bool' if isinstance(value, bool) else 'int'} {name} = {str(value).lower()};\n"
        for name, value in values.items()
    )


def _visitor(name: str, calls: Iterable[Sequence[int]]) -> str:
    body = " ".join(f"visit({', '.join(map(str, each))});" for each in calls)
    return f"  template <class Visit>\n  INLINE static void {name}(Visit visit) {{ {body} }}\n"


class _Printer:
    def __init__(self, equations: Equations, has_tangents: bool) -> None:
        self.equations, self.has_tangents, self.given = equations, has_tangents, dict[Node, int]()
        names = (*equations.slots, "t", *map(tangent_of, equations.changing))
        self.slots = {name: k for k, name in enumerate(names)}

    def _body(self, rule: Rule | None = None) -> _Body:
        places = {name: f"v[{k}]" for name, k in self.slots.items()}
        places |= {_PACE: "pace", _PACE_OF_X: "pace_of_x"}
        if rule:
            inputs = (*_INPUTS, *(f"draw {k}" for k in range(len(rule.draws))))
            places |= {name: f"input[{k}]" for k, name in enumerate(inputs)}
        body = _Body(places, self.given)
        if rule and self.equations.moves_x and self.equations.is_on_curve:  # The unit keeps its level in place of x.
            places["x"] = "curve::x_of(c, v[0])"
            body.known[apply("phase_of", X, DRIVE)] = "curve::phase_at(c, v[0], v[1])"
        return body

    def _relaxation(self, system: System) -> str:
        rates = list(dict.fromkeys(form.rate for form in system.relaxing.values()))
        decays, relax, growth = self._body(), self._body(), self._body()
        for k, rate in enumerate(rates):
            decays.lines.append(f"decay[{k}] = formula::decay({decays.value(rate)}, {decays.value(1 / rate)}, time);")
        for name, (gain, rate) in system.relaxing.items():
            arguments = [relax.value(named(name)), *([] if gain is ZERO else [relax.value(gain)])]
            relax.lines.append(f"later[{self.slots[name]}] = decay[{rates.index(rate)}].after({', '.join(arguments)});")
        fastest = ZERO
        for rate in rates:
            fastest = apply("max", fastest, -rate)
        growth.lines.append(f"return {growth.value(fastest)};")
        shares = all(rate.names.isdisjoint(self.slots) for rate in rates)
        return (
            _constants(RATES=len(rates), SHARES_RATES=shares)
            + decays.function("void", "decays", ", Number time, formula::Decay<Number>* decay")
            + relax.function("void", "relax", ", const formula::Decay<Number>* decay, Number* later")
            + growth.function("Number", "growth")
        )

    def _expansion(self, series: Recurrences) -> str:
        body, convolutions = self._body(), series.convolutions

        def readiness(term: int | Convolution) -> int:
            """Closed forms wait for nothing, and convolutions only for the last order."""
            return 1 if isinstance(term, Convolution) else 2 * (series.rows[term].name not in series.system.relaxing)

        def total(terms: Sum) -> str:
            """The terms are summed in the order in which they are ready."""
            text = ""
            for term, factor in sorted(terms, key=lambda each: readiness(each[0])):
                value = f"c{convolutions.index(term)}" if isinstance(term, Convolution) else f"s[{term}][k]"
                if factor is ONE:
                    text = f"({text} + {value})" if text else value
                else:
                    text = (
                        f"fused({body.value(factor)}, {value}, {text})" if text else f"{body.value(factor)} * {value}"
                    )
            return text or "Number(0)"

        each_order, next_order = [], []
        for k, (kind, first, second) in enumerate(convolutions):
            call = (
                f"square(s[{first}], k)"
                if (kind, first) == ("product", second)
                else f"{kind}(s[{first}], s[{second}], k)"
            )
            each_order.append(f"const Number c{k} = series::{call};")
        for k, (row, sums) in enumerate(zip(series.rows, series.sums, strict=True)):
            body.lines.append(f"s[{k}][0] = {body.value(row.start or ZERO)};")
            if row.name:
                pace = _PACE_OF_X if row.name in ("x", tangent_of("x")) else _PACE
                body.lines.append(
                    f"s[{k}][1] = {body.value(times(series.system.flows.get(row.name, ONE), named(pace)))};"
                )
                paced = [(term, times(factor, named(pace))) for term, factor in sums[0]]
                next_order.append(f"s[{k}][k + 1] = ({total(paced)}) * (1.0 / (k + 1));")
            elif row.condition:
                each_order.append(
                    f"s[{k}][k] = where({body.value(row.condition)} != 0, {', '.join(map(total, sums))});"
                )
            else:
                each_order.append(f"s[{k}][k] = {total(sums[0])};")
        is_unrolled = str(len(convolutions) <= MOST_UNROLLED).lower()
        body.lines += [
            f"series::for_orders<{is_unrolled} && series::IS_HOT<Number>>([&](auto k) {{",
            *each_order,
            *next_order,
            "});",
        ]
        return body.function("void", "expand", ", Number pace, Number pace_of_x, Coefficients<Number>* s")

    def system(self, name: str, system: System, threshold: Node | None) -> str:
        series = Recurrences(system, threshold)
        flowing = [k for k, row in enumerate(series.rows) if row.name]
        constants = _constants(
            SERIES=len(system.in_series),
            ROWS=len(series.rows),
            THRESHOLD_ROW=-1 if series.threshold_row is None else series.threshold_row,
            CAN_REST=all(row.name != "t" for row in series.rows),
        )
        visitors = (
            _visitor("for_series", ((k, self.slots[each]) for k, each in enumerate(system.in_series)))
            + _visitor("for_flowing", zip(flowing))
            + _visitor("for_watched", zip(series.watched))
        )
        return f"struct {name} {{\n{constants}{visitors}{self._relaxation(system)}{self._expansion(series)}}};\n"

    def _gradient(self, body: _Body, node: Node, target: str) -> None:
        """By each entry of a tangent vector, by time, and by the size of a single pulse."""
        slopes = [derivative(node, name) for name in (*self.equations.changing, "t")]
        slopes.append(change_of(node, {"w": ONE, "w_plus": apply("<", 0, W), "w_minus": apply("<", W, 0)}))
        for k, slope in enumerate(slopes):
            body.lines.append(f"{target}[{k}] = {body.value(slope)};")

    def rule(self, name: str, rule: Rule) -> str:
        body, is_on_curve = self._body(rule), self.equations.is_on_curve
        values = {}
        for target, node in rule.results.items():
            if target == "x" and is_on_curve and node.op == "state_at":
                values[target] = f"curve::level_at(c, {body.value(node.args[0])}, v[1])"
            else:
                values[target] = (
                    f"curve::level_of(c, {body.value(node)})" if target == "x" and is_on_curve else body.value(node)
                )
        strength = values.pop("strength", "Number(1)")
        body.lines += [f"const Number r{k} = {value};" for k, value in enumerate(values.values())]
        body.lines += [f"set({self.slots[target]}, r{k});" for k, target in enumerate(values)]
        body.lines.append(f"return {strength};")
        kinds = ((k, DRAWS.index(kind)) for k, kind in enumerate(rule.draws))
        text = _constants(DRAWS=len(rule.draws), RUNS=self.slots.get(f"{name}.runs", 0))
        text += _constants(IS_ON_FIRING=name == "on_firing") + _visitor("for_draws", kinds)
        parameters = ", const Context& c, const Number* input"
        text += body.function("Number", "apply", f"{parameters}, Set set", ", class Context, class Set")
        if self.has_tangents:
            body = self._body(rule)
            for k, target in enumerate((*self.equations.changing, "strength")):
                self._gradient(body, rule.after(target), f"slopes[{k}]")
            text += body.function("void", "linearize", f"{parameters}, Slopes* slopes", ", class Context, class Slopes")
        return f"struct {name.title().replace('_', '')} {{\n{text}}};\n"

    def _for_tangents(self) -> str:
        equations, velocity, threshold = self.equations, self._body(), self._body()
        for k, name in enumerate(equations.changing):
            velocity.lines.append(f"velocity[{k}] = {velocity.value(equations.system.flows.get(name, ZERO))};")
        self._gradient(threshold, equations.threshold, "slopes")
        return (
            _visitor("for_tangents", enumerate(self.slots[name] for name in equations.changing))
            + velocity.function("void", "velocities", ", Number* velocity")
            + threshold.function("void", "linearize_threshold", ", Number* slopes")
        )

    def unit(self) -> str:
        equations, threshold = self.equations, self._body()
        threshold.lines.append(f"return {threshold.value(equations.threshold)};")
        parts: list[Node | Rule] = [equations.threshold, *equations.system.flows.values(), *equations.rules.values()]
        text = _constants(
            SLOTS=len(equations.slots),
            FIRST_VARIABLE=len(equations.slots) - len(equations.started),
            VARIABLES=len(equations.variables),
            OWN_VARIABLES=len(equations.model.variables),
            TANGENTS=len(equations.changing),
            UNIT=self.slots.get(UNIT, -1),
            OWN_THRESHOLD=self.slots.get(OWN_THRESHOLD, -1),
            IS_ON_CURVE=equations.is_on_curve,
            WAITS_FOR_RELEASE=equations.waits_for_release,
            READS_TIME=any("t" in each.names for each in parts),
        )
        text += threshold.function("Number", "threshold") + (self._for_tangents() if self.has_tangents else "")
        return f"struct UnitOfFormulas {{\n{text}}};\n"


@lru_cache(maxsize=64)
def code_for(equations: Equations, has_tangents: bool) -> Code:
    printer = _Printer(equations, has_tangents)
    threshold = None if equations.is_on_curve else equations.threshold
    structs = [printer.unit(), printer.system("Flows", equations.system, threshold)]
    if has_tangents:
        structs.append(printer.system("Variations", equations.variations, None))
    structs += [printer.rule(name, rule) for name, rule in equations.rules.items()]
    return Code("".join(structs), tuple(printer.given))


@lru_cache(maxsize=64)
def code_for_observables(observed: Observables, variables: tuple[str, ...], parameters: tuple[str, ...]) -> Code:
    """kernels/observers/observed_formulas.cuh says what `units` offers. The parameters differ between units."""
    places = {name: f"units.{name}(unit)" for name in ("x", "drive", "phase")} | {"t": "units.time"}
    places |= {name: f"units.variable({k}, unit)" for k, name in enumerate(variables)}
    places |= {name: f"units.parameter({k}, unit)" for k, name in enumerate(parameters)}
    places |= {f"reduction {k}": f"r{k}" for k in range(len(observed.reductions))}
    whole = _Body(places, {}, ["using Number = double;"])
    for k, (kind, term) in enumerate(observed.reductions):
        value = (each := _Body(places, whole.given)).value(term)
        whole.lines += [f"const Number r{k} = units.{kind}([&](int unit) {{", *each.lines, f"return {value};", "});"]
    for k, node in enumerate(observed.formulas.values()):
        whole.lines.append(f"put({len(observed.formulas) - k}, {whole.value(node)});")
    head = "template <class Units, class Put>\nINLINE void write_formulas(Units units, const double* g, Put put) {"
    return Code("\n".join([head, *whole.lines, "}"]), tuple(whole.given))
