"""Values and derivatives of formulas."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from gpusync.formulas.nodes import ONE, ZERO, Node, apply, walk
from gpusync.formulas.operations import OPERATIONS


def values_of(
    roots: Iterable[Node], given: Mapping[str, Any], of_the_rise: Mapping[str, Callable] | None = None
) -> dict[Node, Any]:
    """Works out all nodes with NumPy. What has no value is NaN."""
    found: dict[Node, Any] = {}
    with np.errstate(all="ignore"):
        for node in walk(roots):
            if node.args:
                function = OPERATIONS[node.op].numpy or (of_the_rise or {})[node.op]
                found[node] = function(*(found[each] for each in node.args))
            else:
                found[node] = given[node.name] if node.name else np.float64(node.value)
    return found


def value_of(root: Node, given: Mapping[str, Any]) -> Any:
    return values_of([root], given)[root]


def plus(first: Node, second: Node) -> Node:
    return second if first is ZERO else first if second is ZERO else first + second


def times(first: Node, second: Node) -> Node:
    if first is ZERO or second is ZERO:
        return ZERO
    return second if first is ONE else first if second is ONE else first * second


def chosen(condition: Node, if_so: Node, if_not: Node) -> Node:
    return if_so if if_so is if_not else apply("where", condition, if_so, if_not)


def change_of(root: Node, changes: Mapping[str, Node]) -> Node:
    """The derivative along a direction, which gives the rate of change of some names."""
    found: dict[Node, Node] = {}
    for node in walk([root]):
        of_args = [found[each] for each in node.args]
        if all(each is ZERO for each in of_args):
            found[node] = changes.get(node.name, ZERO)
        elif node.op == "where":  # The branch that is not taken may have no value, so it cannot be multiplied by 0.
            found[node] = chosen(node.args[0], *of_args[1:])
        else:
            found[node] = ZERO
            for partial, change in zip(OPERATIONS[node.op].partials(node, *node.args), of_args, strict=True):
                found[node] = plus(found[node], times(partial, change))
    return found[root]


def derivative(root: Node, name: str) -> Node:
    return change_of(root, {name: ONE})


def is_linear_in(root: Node, name: str) -> bool:
    """Whether the node is a + b * name, as far as its operations show."""
    for node in walk([root]):
        depends = [name in each.names for each in node.args]
        is_linear = {"*": not all(depends), "/": not any(depends[1:]), "where": not any(depends[:1])}
        if any(depends) and not is_linear.get(node.op, node.op in ("+", "-", "neg")):
            return False
    return True


def at_zero(root: Node, name: str) -> Node:
    """The term a of a node that is a + b * name."""
    found: dict[Node, Node] = {}
    for node in walk([root]):
        args = [found[each] for each in node.args]
        if name not in node.names or not args:
            found[node] = ZERO if node.name == name else node
        elif node.op in ("+", "*"):
            found[node] = (plus if node.op == "+" else times)(*args)
        elif (node.op, args[-1]) == ("-", ZERO) or (node.op, args[0]) == ("/", ZERO):
            found[node] = args[0]
        else:
            found[node] = apply(node.op, *args)
    return found[root]
