"""Logic, selection and indexing on symbols, simplified wherever the outcome is known.

An array that a signal indexes stays a list of scalar nodes. A load is one `pick` of them all, and a
store wraps each in a `put`. So whatever evaluates or differentiates a graph needs no notion of
memory, and `c_text` turns both back into single accesses.
"""

from collections.abc import Sequence
from typing import Any

from pycosim.trace.graph import Graph, Node
from pycosim.trace.symbol import Symbol, apply, is_complex, is_truth, make_complex, node_of

#: A bool, or a symbol for one.
Condition = Any


def _node(x: Any) -> Node:
    return x.graph.nodes[x.node] if type(x) is Symbol else Node("number")


def _inner(graph: Graph, index: int) -> Symbol:
    """Its value in the step being traced is never asked for, as a signal selects it."""
    return Symbol(graph, index, 0.0)


def is_same(a: Any, b: Any) -> bool:
    """Whether two real numbers are one node, or equal constants."""
    if type(a) is Symbol or type(b) is Symbol:
        graph = (a if type(a) is Symbol else b).graph
        return node_of(graph, a) == node_of(graph, b)
    return bool(a == b or (a != a and b != b))


def nonzero(x: Any) -> Condition:
    """Give the truth of a real or complex number."""
    return x if type(x) is Symbol and is_truth(x) else x != 0


def negation(a: Condition) -> Condition:
    """Give `not a`."""
    if type(a) is not Symbol:
        return not a
    operation, arguments, _ = _node(a)
    if operation == "!" and a.graph.is_condition(arguments[0]):
        return Symbol(a.graph, arguments[0], not a.value)
    return apply("!", a)


def _joined(operation: str, decisive: bool, a: Condition, b: Condition) -> Condition:
    for one, other in (a, b), (b, a):
        if type(one) is not Symbol:
            return decisive if bool(one) == decisive else other
    if _node(a)[:2] == ("!", (b.node,)) or _node(b)[:2] == ("!", (a.node,)):
        return decisive
    return a if a.node == b.node else apply(operation, a, b)


def both(a: Condition, b: Condition) -> Condition:
    """Give `a and b`."""
    return _joined("&&", False, a, b)


def either(a: Condition, b: Condition) -> Condition:
    """Give `a or b`."""
    return _joined("||", True, a, b)


def select(condition: Condition, a: Any, b: Any) -> Any:
    """Give `a if condition else b`, of real or complex numbers."""
    if type(condition) is not Symbol:
        return a if condition else b
    if is_complex(a) or is_complex(b):
        return make_complex(select(condition, a.real, b.real), select(condition, a.imag, b.imag))
    if is_same(a, b):
        return b if type(a) is Symbol and type(b) is not Symbol else a
    if _node(condition).operation == "!" and is_truth(opposite := negation(condition)):
        condition, a, b = (opposite, b, a) if opposite.node < condition.node else (condition, a, b)
    if is_truth(a) and is_truth(b):
        if type(a) is not Symbol:
            return either(condition, b) if a else both(negation(condition), b)
        if type(b) is not Symbol and b:
            return either(negation(condition), a)
        return either(both(condition, a), both(negation(condition), b))
    merged = _merged_stores(condition, a, b)
    return apply("?", condition, a, b) if merged is None else merged


def _merged_stores(condition: Symbol, a: Any, b: Any) -> Any:
    """Move a condition into the last store to an element, which all elements of its array share."""
    graph = condition.graph
    ages = [-1 if _node(x).operation == "number" else x.node for x in (a, b)]
    is_first = ages[0] > ages[1]
    last, other = (a, b) if is_first else (b, a)
    operation, arguments, _ = _node(last)
    inner = [_inner(graph, k) for k in arguments]

    def chosen(ours: Any, theirs: Any) -> Any:
        return select(condition, *((ours, theirs) if is_first else (theirs, ours)))

    if operation == "put":
        return apply("put", chosen(inner[0], -1), inner[1], inner[2], chosen(inner[3], other))
    if operation == "?" and type(other) is Symbol:
        for k in 1, 2:  # a reset of the whole array
            value, under = inner[k], inner[3 - k]
            is_array = under.node == other.node or "put" in (_node(under)[0], _node(other)[0])
            if is_array and _node(value).operation == "number":
                holds = nonzero(inner[0]) if k == 1 else negation(inner[0])
                return apply("?", chosen(holds, False), value, chosen(under, other))
    return None


def overlay(condition: Symbol, new: Any, old: Any, present: Any) -> Any:
    """Give `select(condition, new, present)`, where `present` is `old` if the condition holds."""
    if any(map(is_complex, (new, old, present))):
        real = overlay(condition, new.real, old.real, present.real)
        return make_complex(real, overlay(condition, new.imag, old.imag, present.imag))
    if is_same(new, old):
        return present
    if _node(new).operation != "put":
        return select(condition, new, present)
    index, position, value, under = (_inner(new.graph, k) for k in _node(new).arguments)
    under = overlay(condition, under, old, present)
    return apply("put", select(condition, index, -1), position, value, under)


def pick(index: Any, items: Sequence[Any]) -> Any:
    """Give `items[index]`, of real or complex numbers. An index out of range gives any of them."""
    if type(index) is not Symbol:
        return items[int(index)]
    if any(map(is_complex, items)):
        real, imag = [x.real for x in items], [x.imag for x in items]
        return make_complex(pick(index, real), pick(index, imag))
    if all(is_same(x, items[0]) for x in items):
        return items[0]
    found = _picked(index, [node_of(index.graph, x) for x in items])
    return found != 0 if all(map(is_truth, items)) else found


def _picked(index: Symbol, items: list[int]) -> Any:
    """A load looks through the stores of this step, down to the array as the step found it."""
    graph = index.graph
    nodes = [graph.nodes[item] for item in items]
    operations = {node.operation for node in nodes}
    if operations in ({"put"}, {"?"}):
        columns = [list(column) for column in zip(*(n.arguments for n in nodes), strict=True)]
        shared = [_inner(graph, each[0]) if len(set(each)) == 1 else None for each in columns]
        if operations == {"put"}:
            in_place = columns[1] == [graph.number(k) for k in range(len(items))]
            if in_place and shared[0] is not None and shared[2] is not None:
                return apply("?", index == shared[0], shared[2], _picked(index, columns[3]))
        elif shared[0] is not None and (shared[1] is not None or shared[2] is not None):
            arms = [_picked(index, columns[k]) if shared[k] is None else shared[k] for k in (1, 2)]
            return apply("?", shared[0], *arms)
    return _inner(graph, graph.add(Node("pick", (index.node, *items))))


def put(index: Symbol, position: int, value: Any, old: Any) -> Any:
    """Give the element at `position` of an array, after `array[index] = value`."""
    if is_complex(value) or is_complex(old):
        real = put(index, position, value.real, old.real)
        return make_complex(real, put(index, position, value.imag, old.imag))
    return apply("put", index, position, value, old)
