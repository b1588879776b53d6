"""Turn the `Lookup`s of an `Ode`, which CasADi carries in disguise, into operations."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields, replace

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.ode import Ode

_PIECES, _FEWEST_PIECES = 2**17, 2**13  # of all delayed signals together, and of each


def history_size(ode: Ode) -> int:
    """Return the number of slots of each `History` of c/plant_delay.c."""
    return 8 + 6 * max(_PIECES // len(ode.delays), _FEWEST_PIECES) if ode.delays else 0


@dataclass(frozen=True)
class Data:
    """C's `model_data`, and where each table in it begins."""

    numbers: list[float]
    offsets: dict[tuple[float, ...], int]


def data_of(ode: Ode) -> Data:
    """Return the tables in one array. Each has its length first, and equal ones are shared."""
    data = Data([], {})
    for lookup in ode.lookups:
        if lookup.kind in ("entry", "search", "steps") and lookup.data not in data.offsets:
            data.offsets[lookup.data] = len(data.numbers)
            data.numbers.extend((len(lookup.data), *lookup.data))
    return data


def expressions(equations: Equations) -> dict[str, list[Node]]:
    """Return the lists that hold expressions, and not symbols, by their fields' names."""
    names = [field.name for field in fields(Equations)]
    return {name: getattr(equations, name) for name in names[names.index("values") :]}


def rewritten(
    graph: Graph, roots: Iterable[Node], mask: int, rewrite: Callable[[str, list[Node]], Node]
) -> dict[Node, Node]:
    """Return a new node for each that depends on `mask`, from its operation and new operands."""
    new: dict[Node, Node] = {}
    for node in graph.below(roots, lambda node: not graph.support[node] & mask):
        if graph.support[node] & mask and graph.operands[node]:
            new[node] = rewrite(graph.ops[node], [new.get(x, x) for x in graph.operands[node]])
    return new


def with_lookups(equations: Equations) -> Equations:
    """Return the equations with no symbol of a lookup left in them."""
    graph, ode = equations.graph, equations.ode
    if not ode.lookups:
        return equations
    lookups, data = dict(zip(equations.lookups, ode.lookups, strict=True)), data_of(ode)

    def rewrite(op: str, operands: list[Node]) -> Node:
        if op == "sub" and operands[0] == operands[1]:
            return graph.zero
        inner = graph.operands[operands[0]]
        if op != "ceil" or graph.ops[operands[0]] != "fmod" or inner[0] not in lookups:
            return graph.make(op, *operands)
        lookup, x = lookups[inner[0]], inner[1]
        if lookup.kind == "same":
            return x
        if lookup.kind == "delayed":
            number, order = lookup.data
            before = graph.constant((number + 1) * history_size(ode))
            return graph.make("delayed", before, graph.constant(order), x)
        return graph.make(lookup.kind, graph.constant(data.offsets[lookup.data]), x)

    lists = expressions(equations)
    roots = [node for nodes in lists.values() for node in nodes]
    new = rewritten(graph, roots, graph.mask(lookups), rewrite)
    lists = {name: [new.get(node, node) for node in nodes] for name, nodes in lists.items()}
    lists["derivatives"] = _without_rows_in_the_mode(equations, lists)
    return replace(equations, ode=ode, graph=graph, **lists)


def _without_rows_in_the_mode(equations: Equations, lists: dict[str, list[Node]]) -> list[Node]:
    """Make a channel of each product of a table's slope and the time.

    As a coefficient, the slope would call for a new matrix exponential at every row.
    """
    graph, time = equations.graph, equations.graph.mask(equations.time)
    tabulated = {node for node, op in enumerate(graph.ops) if op == "entry"}
    for node in range(min(tabulated, default=len(graph.ops)), len(graph.ops)):
        if not tabulated.isdisjoint(graph.operands[node]):
            tabulated.add(node)
    pairs = zip(equations.discrete, lists["update"], strict=True)
    held = graph.mask(symbol for symbol, update in pairs if update in tabulated)

    def rewrite(op: str, operands: list[Node]) -> Node:
        node = graph.make(op, *operands)
        moving = sorted(graph.support[x] & equations.moving for x in operands)
        if op == "mul" and moving == [0, time]:
            factor = next(x for x in operands if not graph.support[x] & time)
            if factor in tabulated or graph.support[factor] & held:
                return graph.make("channel", node)
        return node

    new = rewritten(graph, lists["derivatives"], time, rewrite)
    return [new.get(node, node) for node in lists["derivatives"]]
