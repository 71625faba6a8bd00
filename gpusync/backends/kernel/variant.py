"""All that a kernel is compiled from. Only the components' own names reach a compiler, never a config's text."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal
from weakref import WeakKeyDictionary

import numpy as np

from gpusync.backends.kernel.components import all_components
from gpusync.backends.kernel.generate import headers_for
from gpusync.backends.kernel.source import assemble
from gpusync.backends.kernel.structs import as_dtype, members_in
from gpusync.plan import Part
from gpusync.plan.components import HOOKS, Declarations, Field, On

Mapping = Literal["cpu", "thread", "warp", "block"]
_TUNING = ("shared_state", "interleave", "block_threads", "blocks_per_sm", "vector", "registers")


@dataclass(frozen=True)
class Variant:
    mapping: Mapping
    on: frozenset[str]  # the components, and `needs_` before each hook that one of them has
    fields: tuple[Field, ...]
    shared_state: bool = False
    interleave: int = 1
    block_threads: int = 1
    blocks_per_sm: int = 1
    vector: int = 2  # doubles in a register of the CPU
    registers: int = 2  # in one vector

    @cached_property
    def queues(self) -> int:
        return next(each.fixed for each in self.fields if each.name == "QUEUES")

    @cache  # noqa: B019  (there are few variants, and they are small)
    def struct(self, place: str) -> np.dtype:
        return as_dtype(members_in(self.fields, place))

    @property
    def slot_state(self) -> np.dtype:
        return np.dtype([(place, self.struct(place)) for place in ("stored", "scalars")], align=True)

    @cache  # noqa: B019
    def source(self) -> str:
        components = all_components()
        constants = {name: name in self.on for name in (*components, *(f"needs_{hook}" for hook in HOOKS))}
        constants |= {name: getattr(self, name) for name in _TUNING}
        return assemble(headers_for(constants, [components[n] for n in components if n in self.on], self.fields))


def declarations_of(part: Part, mapping: Mapping, names: frozenset[str]) -> Declarations:
    declared, on = Declarations(part), On(mapping, names.__contains__)
    for name, component in all_components().items():
        if component.declare and name in names:
            declared.owner = name if component.has_struct else ""
            component.declare(declared, part, on)
    return declared


_known: WeakKeyDictionary[Part, dict[Mapping, Variant]] = WeakKeyDictionary()
_shared = cache(lambda variant: variant)  # The many parts of a sweep then share one object.


def declared_variant(part: Part, mapping: Mapping) -> tuple[Variant, Declarations]:
    components = all_components()
    needs = {f"needs_{hook}": False for hook in HOOKS}
    needs |= {f"needs_{hook}": True for name in part.features for hook in components[name].hooks}
    on: On = On(mapping, lambda name: needs[name] if name in needs else components[name].is_on(part, on))
    names = frozenset(name for name in (*components, *needs) if getattr(on, name))
    declared = declarations_of(part, mapping, names)
    return _shared(Variant(mapping, names, tuple(declared.fields.values()))), declared


def variant_of(part: Part, mapping: Mapping) -> Variant:
    if mapping not in (known := _known.setdefault(part, {})):
        known[mapping] = declared_variant(part, mapping)[0]
    return known[mapping]
