"""The formulas of one config, read together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from gpusync.formulas.language import PULSE_NAMES, Rule, read_expression, read_rule
from gpusync.formulas.nodes import Node, walk
from gpusync.formulas.syntax import FormulaError

MOST_VARIABLES, MOST_PARAMETERS = 24, 100
MOST_OPERATIONS = 2000  # in all formulas together
RESERVED = ("x", "t", "drive", "pi", "phase", "strength", *PULSE_NAMES)


@dataclass(frozen=True)
class Texts:
    parameters: tuple[str, ...]
    variables: tuple[tuple[str, str | None], ...]  # the name and the flow of each
    flow: str | None  # None beside a built-in rise
    threshold: str | None
    on_firing: str | None
    on_pulse: str | None


@dataclass(frozen=True, eq=False)
class Model:
    variables: tuple[str, ...]
    flows: Mapping[str, Node]  # of x and the variables, where they have one
    threshold: Node | None
    on_firing: Rule
    on_pulse: Rule | None

    @property
    def rules(self) -> list[Rule]:
        return [self.on_firing, self.on_pulse or Rule()]

    def roots(self) -> Iterator[Node]:
        yield from self.flows.values()
        yield from [self.threshold] if self.threshold else []
        yield from (node for rule in self.rules for node in rule.results.values())

    @cached_property
    def names(self) -> frozenset[str]:
        """The names that its results depend on."""
        return frozenset().union(*(node.names for node in self.roots()))

    @property
    def changing(self) -> list[str]:
        """The variables that flow, or that a rule sets."""
        changed = {*self.flows, *(name for rule in self.rules for name in rule.results)}
        return [name for name in self.variables if name in changed]

    @cached_property
    def operations(self) -> list[str]:
        return [node.op for node in walk(self.roots()) if node.args]


@lru_cache(maxsize=256)
def read_model(texts: Texts) -> Model:
    """Raises FormulaError at the first fault."""
    variables = tuple(name for name, _ in texts.variables)
    given = {f"variables.{name}.flow": (name, flow) for name, flow in texts.variables if flow is not None}
    given |= {"unit.flow": ("x", texts.flow)} if texts.flow is not None else {}
    fixed, flowing = ("t", "drive", *texts.parameters), {"x", "t", *(name for name, _ in given.values())}
    settable = ("x", *["phase"] * (texts.flow is None), *variables)

    def expression(key: str, text: str) -> Node:
        return read_expression(key, text, ("x", *variables, *fixed), flowing)

    model = Model(
        variables,
        {name: expression(key, text) for key, (name, text) in given.items()},
        None if texts.threshold is None else expression("unit.threshold", texts.threshold),
        read_rule("unit.on_firing", texts.on_firing or "", (*settable, "strength"), fixed),
        None
        if texts.on_pulse is None
        else read_rule("coupling.on_pulse", texts.on_pulse, settable, fixed + PULSE_NAMES),
    )
    if len(model.operations) > MOST_OPERATIONS:
        raise FormulaError(f"the formulas have {len(model.operations):,} operations, and may have {MOST_OPERATIONS:,}")
    return model
