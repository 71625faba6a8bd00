"""A formula as a graph of elementary operations. Equal subexpressions are one node."""

import math
import operator
import threading
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from weakref import WeakValueDictionary

_EXACT: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "neg": operator.neg,
}


@dataclass(frozen=True, eq=False, repr=False)
class Node:
    """Made only by `number`, `named` and `apply`, so that two nodes are equal only if they are the same object."""

    op: str  # "number", "name", or a key of OPERATIONS
    args: tuple["Node", ...]
    value: float
    name: str
    names: frozenset[str]  # all that it depends on
    is_arithmetic: bool  # It has only operations that every processor rounds alike.

    def __add__(self, other: "Node | float") -> "Node":
        return apply("+", self, other)

    def __radd__(self, other: float) -> "Node":
        return apply("+", other, self)

    def __sub__(self, other: "Node | float") -> "Node":
        return apply("-", self, other)

    def __rsub__(self, other: float) -> "Node":
        return apply("-", other, self)

    def __mul__(self, other: "Node | float") -> "Node":
        return apply("*", self, other)

    def __rmul__(self, other: float) -> "Node":
        return apply("*", other, self)

    def __truediv__(self, other: "Node | float") -> "Node":
        return apply("/", self, other)

    def __rtruediv__(self, other: float) -> "Node":
        return apply("/", other, self)

    def __neg__(self) -> "Node":
        return apply("neg", self)


_known: WeakValueDictionary[tuple, Node] = WeakValueDictionary()
_lock = threading.Lock()


def _node(op: str, args: tuple[Node, ...] = (), value: float = 0.0, name: str = "") -> Node:
    names = frozenset([name] if name else ()).union(*(each.names for each in args))
    is_arithmetic = not args or (op in _EXACT and all(each.is_arithmetic for each in args))
    with _lock:
        return _known.setdefault((op, *map(id, args), value, name), Node(op, args, value, name, names, is_arithmetic))


def number(value: float) -> Node:
    return _node("number", value=value + 0.0)


def named(name: str) -> Node:
    return _node("name", name=name)


def apply(op: str, *operands: Node | float) -> Node:
    args = tuple(each if isinstance(each, Node) else number(each) for each in operands)
    if op in _EXACT and all(each.op == "number" for each in args) and not (op == "/" and args[1] is ZERO):
        value = _EXACT[op](*(each.value for each in args))
        if math.isfinite(value):
            return number(value)
    return _node(op, args)


ZERO, ONE = number(0), number(1)


def walk(roots: Iterable[Node], is_leaf: Callable[[Node], bool] = lambda node: False) -> list[Node]:
    """All nodes that the roots depend on, each after its arguments. A rule may be too deep for recursion."""
    done: dict[Node, None] = {}
    stack = list(roots)[::-1]
    while stack:
        if waiting := [each for each in stack[-1].args if each not in done and not is_leaf(stack[-1])]:
            stack += waiting[::-1]
        else:
            done[stack.pop()] = None
    return list(done)


def substituted(root: Node, values: Mapping[str, Node]) -> Node:
    """The node with other nodes in place of some names."""
    new: dict[Node, Node] = {}
    for node in walk([root]):
        new[node] = apply(node.op, *(new[each] for each in node.args)) if node.args else values.get(node.name, node)
    return new[root]
