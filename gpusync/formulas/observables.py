"""Observables that are written as formulas. Reductions over the units turn their values into one number."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

from gpusync.formulas.language import Reduction, read_observable
from gpusync.formulas.model import MOST_OPERATIONS
from gpusync.formulas.nodes import Node, named, walk
from gpusync.formulas.syntax import FormulaError

MOST_OBSERVABLES = 64
RESOURCES = "release.resources"
PRESETS = {"total_stress": Reduction("sum", named("x")), "resources": Reduction("mean", named(RESOURCES))}


@dataclass(frozen=True)
class Observables:
    texts: tuple[tuple[str, str], ...] = ()  # the name and the formula of each
    presets: tuple[str, ...] = ()
    shared: tuple[str, ...] = ()  # the names that have one value for all units
    by_unit: tuple[str, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.texts or self.presets)

    @property
    def formulas(self) -> Mapping[str, Node]:
        """Raises FormulaError at the first fault. A reduction has the name "reduction 0", "reduction 1" and so on."""
        return _read(self)[0]

    @property
    def reductions(self) -> list[Reduction]:
        """Each may use those before it."""
        return _read(self)[1]

    @cached_property
    def names(self) -> frozenset[str]:
        nodes = [*self.formulas.values(), *(each.term for each in self.reductions)]
        return frozenset().union(*(node.names for node in nodes))


@lru_cache(maxsize=256)
def _read(observables: Observables) -> tuple[dict[str, Node], list[Reduction]]:
    reductions = [PRESETS[name] for name in observables.presets]
    formulas = {name: named(f"reduction {k}") for k, name in enumerate(observables.presets)}
    for name, text in observables.texts:
        key = f"observables.{name}"
        formulas[name] = read_observable(key, text, observables.shared, observables.by_unit, reductions)
    roots = [*formulas.values(), *(each.term for each in reductions)]
    if (count := sum(len(walk([root])) for root in roots)) > MOST_OPERATIONS:
        raise FormulaError(f"observables: have {count:,} terms and operations, and may have {MOST_OPERATIONS:,}")
    return formulas, reductions
