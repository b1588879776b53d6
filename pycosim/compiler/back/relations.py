"""Sort the relations by how their changes are found, and by what those changes can touch."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.back.operations import SMOOTH, tangents

_ROUNDING = 1e-15


@dataclass(frozen=True)
class Relations:
    """Positions in `Ode.relations`.

    Attributes:
        watched: Those that the integrator must look for.
        scheduled: Those that change at an instant known in closed form, or at events only.
    """

    watched: list[int]
    scheduled: list[int]


def sort_relations(equations: Equations) -> Relations:
    """Tell the watched relations from the scheduled ones."""
    relations = Relations([], [])
    for k, indicator in enumerate(equations.indicators):
        is_known = _slope(equations, indicator) is not None
        (relations.scheduled if is_known else relations.watched).append(k)
    return relations


def _slope(equations: Equations, indicator: Node) -> Node | None:
    """Return the indicator's rate of change, if that is held between events."""
    graph, time = equations.graph, equations.time[0]
    if graph.support[indicator] & equations.moving & ~graph.support[time]:
        return None
    if not graph.uses_only(indicator, SMOOTH, graph.support[time]):
        return None
    (slope,) = tangents(graph, [indicator], {time: graph.one})
    return None if graph.support[slope] & graph.support[time] else slope


def event_free_relations(equations: Equations, relations: Relations, fixed: int) -> list[int]:
    """Return the scheduled relations whose change needs no event iteration, such as PWM edges."""
    graph = equations.graph
    readers = [*equations.indicators, *equations.residuals, *equations.conditions]
    read = fixed | graph.mask([*readers, *_event_equations(equations)])
    return [k for k in relations.scheduled if not graph.support[equations.relations[k]] & read]


def event_mask(equations: Equations, event_free: list[int]) -> int:
    """Return the mask of the symbols whose change can start an event."""
    skipped = set(event_free)
    indicators = [node for k, node in enumerate(equations.indicators) if k not in skipped]
    return needed_by(equations, [*indicators, *_event_equations(equations)])


def needed_by(equations: Equations, nodes: list[Node]) -> int:
    """Return the mask of the symbols that these nodes read, also by way of an algebraic loop."""
    mask = equations.graph.mask(nodes)
    looped = mask & equations.graph.mask(equations.algebraics)
    return mask | equations.graph.mask(equations.residuals) if looped else mask


def _event_equations(equations: Equations) -> list[Node]:
    clocks = [*equations.clock_starts, *equations.clock_intervals]
    return [*equations.update, *equations.remembered, *equations.restart, *clocks]


def reading(equations: Equations, through: Iterable[int]) -> dict[Node, int]:
    """Return, for each held symbol, the mask of all that acts on it at an event.

    Of the relations, only those in `through` pass anything on.
    """
    graph = equations.graph
    definitions = dict(zip(equations.discrete, equations.update, strict=True))
    definitions |= zip(equations.pre, equations.remembered, strict=True)
    definitions |= {equations.relations[k]: equations.indicators[k] for k in through}
    masks = {symbol: graph.support[node] for symbol, node in definitions.items()}
    masks |= dict.fromkeys(equations.algebraics, graph.mask(equations.residuals))
    by_bit = {graph.support[symbol]: symbol for symbol in masks}
    defined = graph.mask(masks)
    for symbol, mask in masks.items():
        expanded = 0
        while waiting := mask & defined & ~expanded:
            bit = waiting & -waiting
            expanded |= bit
            mask |= masks[by_bit[bit]]
        masks[symbol] = mask
    return masks


def schedule(equations: Equations, k: int) -> tuple[Node, Node]:
    """Return a scheduled relation's instant (s), and the value that it has from then on."""
    graph, make, relation = equations.graph, equations.graph.make, equations.ode.relations[k]
    indicator, time = equations.indicators[k], equations.time[0]
    (slope,) = tangents(graph, [indicator], {time: graph.one})
    (offset,) = graph.replace([indicator], {time: graph.zero})
    standing = make("lt" if relation.strict else "le", graph.zero, offset)
    if graph.constants.get(slope) == -1:
        instant = offset
    else:
        instant = make("neg", make("div", offset, slope))
    sloping = make("ne", slope, graph.zero)
    return (
        make("select", sloping, instant, graph.constant(-math.inf)),
        make("select", sloping, make("lt", graph.zero, slope), standing),
    )


def armed(equations: Equations, relations: Relations) -> Node:
    """Return whether any watched indicator can move, given the values that are held."""
    graph, make, moving = equations.graph, equations.graph.make, equations.moving

    def either(nodes: Iterable[Node]) -> Node:
        result = graph.zero
        for node in dict.fromkeys(nodes):
            if node != graph.zero:
                result = node if result == graph.zero else make("or", result, node)
        return result

    indicators = [equations.indicators[k] for k in relations.watched]
    moves: dict[Node, Node] = {}
    for node in graph.below(indicators, lambda node: not graph.support[node] & moving):
        op, operands = graph.ops[node], graph.operands[node]
        held = [x for x in operands if not graph.support[x] & moving]
        if not graph.support[node] & moving:
            moves[node] = graph.zero
        elif op == "symbol":
            moves[node] = graph.one
        elif op == "select" and operands[0] in held:
            moves[node] = make(op, operands[0], moves[operands[1]], moves[operands[2]])
        else:
            moves[node] = either(moves[x] for x in operands)
            if op == "mul" and held:
                moves[node] = make("select", held[0], moves[node], graph.zero)
    return either(moves[node] for node in indicators)


def without_noise(graph: Graph, indicators: list[Node], moving: int) -> list[Node]:
    """Return the indicators, each 0 where it is no more than the rounding error of its terms.

    A current that is 0 by cancellation would otherwise cross zero all the time.
    """
    make = graph.make
    sizes: dict[Node, Node] = {}
    cancels: set[Node] = set()
    for node in graph.below(indicators, lambda node: not graph.support[node] & moving):
        op, operands = graph.ops[node], graph.operands[node]
        sizes[node] = make("fabs", node) if node != graph.zero else node
        if not graph.support[node] & moving:
            continue
        if op in ("add", "sub"):
            sizes[node] = make("add", *map(sizes.__getitem__, operands))
        elif cancels.isdisjoint(operands):
            continue
        elif op == "neg":
            sizes[node] = sizes[operands[0]]
        elif op == "mul":
            sizes[node] = make(op, *map(sizes.__getitem__, operands))
        elif op == "div":
            sizes[node] = make(op, sizes[operands[0]], make("fabs", operands[1]))
        elif op == "select":
            sizes[node] = make(op, operands[0], sizes[operands[1]], sizes[operands[2]])
        cancels.add(node)
    limits = {x: make("mul", graph.constant(_ROUNDING), sizes[x]) for x in indicators}
    return [
        make("select", make("lt", make("fabs", x), limits[x]), graph.zero, x) if x in cancels else x
        for x in indicators
    ]
