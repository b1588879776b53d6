"""The operations of a graph: their C, and their derivatives. The names are CasADi's."""

import math
from collections.abc import Iterable, Mapping

from pycosim.compiler.back.graph import Graph, Node

_UNARY = (
    "exp expm1 log log1p sqrt sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf "
    "fabs floor ceil"
)
_BINARY = "pow atan2 hypot fmod remainder copysign"

C_FORMS = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "eq": "{0} == {1}",
    "ne": "{0} != {1}",
    "not": "{0} == 0",
    "and": "({0} != 0) & ({1} != 0)",
    "or": "({0} != 0) | ({1} != 0)",
    "select": "{0} != 0 ? {1} : {2}",
    "fmin": "{0} < {1} ? {0} : {1}",
    "fmax": "{0} > {1} ? {0} : {1}",
    "sign": "({0} > 0) - ({0} < 0)",
    "entry": "table_entry(model_data + (int){0}, {1})",
    "search": "table_search(model_data + (int){0}, {1})",
    "steps": "table_search(model_data + (int){0}, {1})",
    "delayed": "history_value(v - (long){0}, {1}, {2})",
    "channel": "{0}",  # keeps its operand out of the linear part
    **{name: f"{name}({{0}})" for name in _UNARY.split()},
    **{name: f"{name}({{0}}, {{1}})" for name in _BINARY.split()},
}

SMOOTH = {"symbol", "add", "sub", "neg", "mul", "div", "select"}
"""An expression of these alone is what its derivatives say: it has no jumps and no corners."""

_STEPWISE = {"lt", "le", "eq", "ne", "not", "and", "or", "sign", "floor", "ceil"}
_STEPWISE |= {"entry", "search", "steps", "delayed"}

LIMITED_DOMAIN = {"sqrt", "log", "pow", "asin", "acos"}
"""These give NaN for some finite arguments."""


def tangents(graph: Graph, roots: Iterable[Node], seeds: Mapping[Node, Node]) -> list[Node]:
    """Return how the roots change when the symbols in `seeds` change as given there."""
    roots = list(roots)
    seeded = graph.mask(seeds)
    change = dict(seeds)
    for node in graph.below(roots, lambda node: not graph.support[node] & seeded):
        if not graph.support[node] & seeded or graph.ops[node] in _STEPWISE:
            change[node] = graph.zero
        elif node not in change:
            change[node] = _tangent(graph, node, [change[x] for x in graph.operands[node]])
    return [change[root] for root in roots]


def _tangent(graph: Graph, node: Node, changes: list[Node]) -> Node:
    op, operands, make = graph.ops[node], graph.operands[node], graph.make
    if op in ("add", "sub", "neg", "channel"):
        return make(op, *changes)
    if op == "select":
        return make(op, operands[0], *changes[1:])
    if op in ("fmin", "fmax"):
        first = make("lt", *(operands if op == "fmin" else reversed(operands)))
        return make("select", first, *changes)
    total = graph.zero
    for which, change in enumerate(changes):
        if change != graph.zero:
            slope = _binary_slope(graph, node, which) if len(changes) == 2 else _slope(graph, node)
            total = make("add", total, make("mul", slope, change))
    return total


def _slope(graph: Graph, y: Node) -> Node:
    (x,), make, one = graph.operands[y], graph.make, graph.one

    def square(node: Node) -> Node:
        return make("mul", node, node)

    def over(node: Node) -> Node:
        return make("div", one, node)

    slopes = {
        "exp": lambda: y,
        "expm1": lambda: make("exp", x),
        "log": lambda: over(x),
        "log1p": lambda: over(make("add", one, x)),
        "sqrt": lambda: over(make("add", y, y)),
        "sin": lambda: make("cos", x),
        "cos": lambda: make("neg", make("sin", x)),
        "tan": lambda: make("add", one, square(y)),
        "asin": lambda: over(make("cos", y)),
        "acos": lambda: make("neg", over(make("sin", y))),
        "atan": lambda: over(make("add", one, square(x))),
        "sinh": lambda: make("cosh", x),
        "cosh": lambda: make("sinh", x),
        "tanh": lambda: make("sub", one, square(y)),
        "asinh": lambda: over(make("cosh", y)),
        "acosh": lambda: over(make("sinh", y)),
        "atanh": lambda: over(make("sub", one, square(x))),
        "erf": lambda: make("div", graph.constant(2 / math.sqrt(math.pi)), make("exp", square(x))),
        "fabs": lambda: make("sign", x),
    }
    return slopes[graph.ops[y]]()


def _binary_slope(graph: Graph, y: Node, which: int) -> Node:
    (a, b), make, one = graph.operands[y], graph.make, graph.one

    def radius_squared() -> Node:
        return make("add", make("mul", a, a), make("mul", b, b))

    remainder = (lambda: one, lambda: make("div", make("sub", y, a), b))
    slopes = {
        "mul": (lambda: b, lambda: a),
        "div": (lambda: make("div", one, b), lambda: make("neg", make("div", y, b))),
        "pow": (
            lambda: make("mul", b, make("pow", a, make("sub", b, one))),
            lambda: make("mul", y, make("log", a)),
        ),
        "atan2": (
            lambda: make("div", b, radius_squared()),
            lambda: make("neg", make("div", a, radius_squared())),
        ),
        "hypot": (lambda: make("div", a, y), lambda: make("div", b, y)),
        "fmod": remainder,
        "remainder": remainder,
        "copysign": (lambda: make("mul", make("sign", a), make("sign", y)), lambda: graph.zero),
    }
    return slopes[graph.ops[y]][which]()
