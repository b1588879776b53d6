"""Find the sinusoidal sources: those of constant frequency obey a linear equation."""

from collections.abc import Iterable
from dataclasses import dataclass

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.back.operations import SMOOTH, tangents

_LIMITED_DOMAIN = ("asin", "acos", "sqrt", "pow")


@dataclass(frozen=True)
class Sinusoid:
    """An angle with a constant acceleration, and symbols for its cosine and sine.

    Attributes:
        rate: In rad/s. It stays as it is for as long as `steady` holds.
        steady: Whether the acceleration is 0, in the parameters and the mode.
    """

    angle: Node
    rate: Node
    steady: Node
    cos: Node
    sin: Node


def find_sinusoids(
    equations: Equations, roots: Iterable[Node], fixed: int
) -> tuple[list[Sinusoid], dict[Node, Node]]:
    """Return the sinusoids under `roots`, and each sine and cosine written in terms of them.

    Angles that differ by a constant, as in three phases, share one sinusoid. `fixed` is the mask of
    the symbols that count as constant.
    """
    graph, make = equations.graph, equations.graph.make
    sinusoids: dict[Node, Sinusoid | None] = {}
    rewritten = {}
    for node in graph.below(roots, lambda node: not graph.support[node] & equations.moving):
        if graph.ops[node] not in ("sin", "cos") or not graph.support[node] & equations.moving:
            continue
        angle, phase = _split(graph, graph.operands[node][0], fixed)
        if angle not in sinusoids:
            sinusoids[angle] = _sinusoid(equations, angle, fixed)
        if sinusoid := sinusoids[angle]:
            shifted = phase != graph.zero
            cos = make("cos", phase) if shifted else graph.one
            sin = make("sin", phase) if shifted else graph.zero
            if graph.ops[node] == "cos":
                parts = ("sub", make("mul", cos, sinusoid.cos), make("mul", sin, sinusoid.sin))
            else:
                parts = ("add", make("mul", cos, sinusoid.sin), make("mul", sin, sinusoid.cos))
            rewritten[node] = make(*parts)
    return [sinusoid for sinusoid in sinusoids.values() if sinusoid], rewritten | _bounded(
        equations, rewritten
    )


def _bounded(equations: Equations, rewritten: dict[Node, Node]) -> dict[Node, Node]:
    """Rewrite the functions of a limited domain, with each sine under them held within ±1.

    A sinusoid can pass 1 by rounding, which would make `asin(sin(w*time))` NaN at its peaks.
    """
    graph, make = equations.graph, equations.graph.make
    low = graph.constant(-1.0)
    held = {x: make("fmax", low, make("fmin", graph.one, new)) for x, new in rewritten.items()}
    roots = [*equations.values, *equations.derivatives, *equations.residuals, *equations.indicators]
    roots += [*equations.update, *equations.restart, *equations.conditions]
    nodes = graph.below(roots, lambda node: not graph.support[node] & equations.moving)
    limited = [node for node in nodes if graph.ops[node] in _LIMITED_DOMAIN]
    pairs = zip(limited, graph.replace(limited, held), strict=True)
    return {node: new for node, new in pairs if new != node}


def _split(graph: Graph, node: Node, fixed: int, depth: int = 8) -> tuple[Node, Node]:
    """Return a varying part and a constant part that add up to the node."""
    op, operands = graph.ops[node], graph.operands[node]
    if not graph.support[node] & ~fixed:
        return graph.zero, node
    if depth and op in ("add", "sub"):
        (a, p), (b, q) = (_split(graph, x, fixed, depth - 1) for x in operands)
        return graph.make(op, a, b), graph.make(op, p, q)
    if depth and op == "mul":
        for factor, other in (operands, reversed(operands)):
            if not graph.support[factor] & ~fixed:
                varying, constant = _split(graph, other, fixed, depth - 1)
                return graph.make(op, factor, varying), graph.make(op, factor, constant)
    return node, graph.zero


def _sinusoid(equations: Equations, angle: Node, fixed: int) -> Sinusoid | None:
    graph = equations.graph
    motion = dict(zip(equations.states, equations.derivatives, strict=True))
    motion[equations.time[0]] = graph.one
    known = fixed | graph.mask(motion)
    orders = [angle]
    for _ in range(2):
        if graph.support[orders[-1]] & ~known:
            return None
        if not graph.uses_only(orders[-1], SMOOTH, ~fixed):
            return None
        orders += tangents(graph, orders[-1:], motion)
    if graph.support[orders[2]] & ~fixed:
        return None
    steady = graph.make("eq", orders[2], graph.zero)
    return Sinusoid(angle, orders[1], steady, graph.symbol(), graph.symbol())
