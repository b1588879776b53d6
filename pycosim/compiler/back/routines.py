"""Write a graph's expressions as C functions on one array of slots."""

from collections import ChainMap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.back.operations import C_FORMS
from pycosim.compiler.back.programs import Programs
from pycosim.fmi.write.ctext import c_number

# A C compiler's time grows faster than the length of a function, so long ones are cut up.
_LONGEST_FUNCTION = 500
# In a large model, a routine with more operations than this is a table, by whether it runs often.
_LONGEST_COMPILED = {True: 1200, False: 100}


@dataclass(frozen=True)
class Span:
    """A run of slots."""

    at: int
    count: int

    def __str__(self) -> str:
        return f"{{{self.at}, {self.count}}}"


Assignments = Sequence[tuple[Span, Sequence[Node]]]


class Routines:
    """Hands out slots, and collects the functions of the files that are generated.

    Attributes:
        slots: Where each symbol is kept.
        names: The routines so far. Each is `model_NAME` in C.
    """

    def __init__(self, graph: Graph, fixed: int, states: int, *, large: bool) -> None:
        """`fixed` and `states` are masks: of what `prepare` may read, and of the states."""
        self._programs = Programs(graph) if large else None
        self.slots: dict[Node, int] = {}
        self.size = 0
        self.names: list[str] = []
        self._graph, self._varying, self._states = graph, ~fixed, states
        self._prepared: dict[Node, int] = {}
        self._functions: dict[bool, list[str]] = {True: [], False: []}

    def reserve(self, count: int) -> Span:
        """Return new slots."""
        self.size += count
        return Span(self.size - count, count)

    def place(self, symbols: Iterable[Node]) -> Span:
        """Give each symbol a slot."""
        first = self.size
        for symbol in symbols:
            self.slots[symbol] = self.reserve(1).at
        return Span(first, self.size - first)

    def add(self, name: str, assignments: Assignments, *, often: bool = True) -> None:
        """Add a routine. One that runs often leaves its constant parts to `prepare`."""
        graph = self._graph
        targets = [slot for span, _ in assignments for slot in range(span.at, span.at + span.count)]
        nodes = [node for _, nodes in assignments for node in nodes]
        known: dict[Node, int] = {}
        if often:
            nodes = self._without_division(nodes)
            for node in graph.frontier(nodes, self._varying):
                if graph.operands[node] and node not in self._prepared:
                    self._prepared[node] = self.reserve(1).at
            known = self._prepared
        self._write(name, list(zip(targets, nodes, strict=True)), known, often)

    def finish(self) -> tuple[str, str]:
        """Add `prepare`, and return the C of the routines that run often, and of the rest."""
        stores = [(slot, node) for node, slot in self._prepared.items()]
        self._write("prepare", stores, {}, often=len(stores) < _LONGEST_FUNCTION)
        if self._programs:
            interpreter, tables = self._programs.c_text(self.reserve(self._programs.scratch).at)
            self._functions[True] += interpreter
            self._functions[False] += tables
        return "\n\n".join(self._functions[True]), "\n\n".join(self._functions[False])

    def _without_division(self, roots: list[Node]) -> list[Node]:
        """Multiply by prepared inverses. Held values stay exact, as some must be whole."""
        graph = self._graph
        new: dict[Node, Node] = {}
        for node in graph.below(roots, lambda node: not graph.support[node] & self._states):
            if not graph.support[node] & self._states or not graph.operands[node]:
                new[node] = node
                continue
            op, operands = graph.ops[node], [new[x] for x in graph.operands[node]]
            if op == "div" and not graph.support[operands[1]] & self._varying:
                op, operands[1] = "mul", graph.make("div", graph.one, operands[1])
            new[node] = graph.make(op, *operands)
        return [new[root] for root in roots]

    def _write(
        self, name: str, stores: list[tuple[int, Node]], known: dict[Node, int], often: bool
    ) -> None:
        graph = self._graph
        targets: dict[Node, list[int]] = {}
        for slot, node in stores:
            targets.setdefault(node, []).append(slot)
        order = [
            node
            for node in graph.below(targets, known.__contains__)
            if node in targets or (graph.operands[node] and node not in known)
        ]
        computed = {node for node in order if graph.operands[node] and node not in known}
        self.names.append(name)
        mostly_copies = 10 * len(computed) < len(order)  # which are no faster when compiled
        if self._programs and len(order) > _LONGEST_COMPILED[often and not mostly_copies]:
            operations = [node for node in order if node in computed]
            self._programs.add(name, operations, stores, ChainMap(known, self.slots), often)
            return
        part_of = {node: k // _LONGEST_FUNCTION for k, node in enumerate(order)}
        for node in order:  # what a later part needs goes through a slot
            for x in graph.operands[node] if node in computed else ():
                if x in computed and part_of[x] != part_of[node] and x not in targets:
                    targets[x] = [self.reserve(1).at]

        def text(node: Node, part: int) -> str:
            if node in computed:
                return f"t{node}" if part_of[node] == part else f"v[{targets[node][0]}]"
            if node in graph.constants:
                number = c_number(graph.constants[node])
                return f"({number})" if number[0] == "-" else number
            return f"v[{known[node] if node in known else self.slots[node]}]"

        parts: list[list[str]] = [[] for _ in range(len(order) // _LONGEST_FUNCTION + 1)]
        for node, part in part_of.items():
            if node in computed:
                value = C_FORMS[graph.ops[node]].format(
                    *(text(x, part) for x in graph.operands[node])
                )
                parts[part].append(f"const double t{node} = {value};")
            parts[part] += [f"v[{slot}] = {text(node, part)};" for slot in targets.get(node, ())]
        if len(parts) > 1:
            names = [f"model_{name}_{k}" for k in range(len(parts))]
            self._functions[often] += map(_function, names, parts)
            parts = [[f"{part}(v);" for part in names]]
        self._functions[often].append(_function(f"model_{name}", parts[0]))


def _function(name: str, statements: list[str]) -> str:
    body = "".join(f"    {statement}\n" for statement in statements or ["(void)v;"])
    return f"void {name}(double *restrict v) {{\n{body}}}"
