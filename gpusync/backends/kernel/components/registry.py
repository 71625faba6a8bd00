"""The list of components."""

from collections.abc import Callable
from typing import Any

from gpusync.plan import Part
from gpusync.plan.components import Component, Declare, On
from gpusync.plan.features import FEATURES
from gpusync.plan.part import TRAITS

Rule = Callable[[Part, On], object]
_COMPONENTS = {name: Component(name, lambda part, on, name=name: name in part.traits) for name in TRAITS}  # type: ignore[misc]


def component(is_on: Rule = lambda part, on: True, header: str = "", **more: Any) -> Callable[[Declare], None]:
    """Adds a component, under the name of the function that declares its state."""

    def add(declare: Declare) -> None:
        _COMPONENTS[declare.__name__] = Component(declare.__name__, is_on, declare, header, **more)

    return add


def stateless(header: str = "", /, **rules: Rule) -> None:
    _COMPONENTS.update({name: Component(name, is_on, header=header) for name, is_on in rules.items()})


def all_components() -> dict[str, Component]:
    return _COMPONENTS | {name: each.component(name) for name, each in FEATURES.items() if each.is_compiled}
