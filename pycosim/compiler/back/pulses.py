"""Give events to the jumps and corners that Modelica leaves without, so that no pulse is missed.

These are the relations, `floor` and the like in functions and under `noEvent`, and `abs`, `sign`,
`min`, `max` and a table's rows anywhere. One whose argument is linear in time is held between time
events, as in an equation. Any other stays literal, since holding it could take a branch out of its
domain or make it chatter. A passive relation then ends the substep where it changes.

A damped sine gets an event too, where it has died out: its period limits the substeps until then.
"""

from dataclasses import replace

from casadi import SX

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Node
from pycosim.compiler.back.lookups import data_of, expressions
from pycosim.compiler.back.operations import LIMITED_DOMAIN
from pycosim.compiler.ode import Relation

_JUMPS = {"lt", "le", "sign", "floor", "ceil", "steps"}
_CORNERS = {"fabs", "fmin", "fmax", "search"}
_UNDERFLOW = -746.0  # the exponential of anything less is exactly 0
_CHANGED = ("derivatives", "residuals", "indicators", "update", "values", "delay_inputs")


def with_pulses_seen(equations: Equations) -> Equations:
    """Return the equations with the relations and held values that this adds."""
    graph, moving = equations.graph, equations.moving
    roots = [*equations.derivatives, *equations.residuals, *equations.indicators]
    nodes = graph.below([*roots, *equations.delay_inputs], lambda x: not graph.support[x] & moving)
    nodes = [node for node in nodes if graph.support[node] & moving and graph.operands[node]]
    if {"exp", *_JUMPS, *_CORNERS}.isdisjoint(graph.ops[node] for node in nodes):
        return equations
    return _Rewriter(equations).run(nodes)


class _Rewriter:
    def __init__(self, equations: Equations) -> None:
        self._old, self._graph, self._moving = equations, equations.graph, equations.moving
        self._lists = {name: list(nodes) for name, nodes in expressions(equations).items()}
        self._degrees = {equations.time[0]: 1}
        self._relations: dict[tuple[Node, bool, bool], Node] = {}
        self._counters: dict[tuple[Node, bool], tuple[Node, Node]] = {}
        self._factors: dict[Node, frozenset[Node]] = {}
        self._data = data_of(equations.ode).numbers

    def run(self, nodes: list[Node]) -> Equations:
        graph, old = self._graph, self._old
        fragile = self._fragile(nodes)
        watched = set(graph.below(old.indicators, self._is_held))
        unknown = graph.mask([*old.states, *old.algebraics])
        new: dict[Node, Node] = {}
        smooth: dict[Node, Node] = {}  # with all its jumps held, for the passive indicators
        for node in nodes:
            op, operands = graph.ops[node], graph.operands[node]
            literal = [new.get(x, x) for x in operands]
            held = [smooth.get(x, x) for x in operands]
            if op in ("mul", "neg", "exp", "sin", "cos") and (ended := self._damped(node)):
                literal, held = (graph.replace(each, ended) for each in (literal, held))
            is_rough = op in _JUMPS or op in _CORNERS
            if is_rough and not all(map(self._is_held, literal)):
                if node not in fragile and max(map(self._degree, literal)) == 1:
                    new[node] = smooth[node] = self._held(op, literal, passive=False)
                    continue
                # Error control sees a corner in the states, unless a relation hides it.
                matters = op in _JUMPS or (node in watched and op != "search")
                matters |= not graph.support[node] & unknown
                if matters and not all(map(self._is_held, held)):
                    smooth[node] = self._held(op, held, passive=True)
            new[node] = graph.make(op, *literal)
            smooth.setdefault(node, graph.make(op, *held))
        return self._equations({node: x for node, x in new.items() if x != node})

    def _is_held(self, node: Node) -> bool:
        return not self._graph.support[node] & self._moving

    def _damped(self, node: Node) -> dict[Node, Node]:
        """Return the sines that this product damps, each stopped once the product is exactly 0."""
        graph, time = self._graph, self._old.time[0]
        op, operands = graph.ops[node], graph.operands[node]
        if op not in ("mul", "neg"):
            others = graph.support[node] & ~graph.mask([time, *self._old.parameters[:1]])
            if not others and self._degree(operands[0]) == 1:
                self._factors[node] = frozenset([node])
            return {}
        factors = frozenset(x for each in operands for x in self._factors.get(each, ()))
        envelopes = {x for x in factors if graph.ops[x] == "exp"}
        if not envelopes or envelopes == factors:
            self._factors[node] = factors
            return {}
        exponent = graph.operands[min(envelopes)][0]
        gone = self._exceeds(graph.constant(_UNDERFLOW), exponent, True, False)
        sines = sorted(factors - envelopes)
        stopped = graph.replace(sines, {time: graph.make("select", gone, graph.zero, time)})
        return dict(zip(sines, stopped, strict=True))

    def _fragile(self, nodes: list[Node]) -> set[Node]:
        """Return what keeps a function within its domain: it must be right to the last bit."""
        graph = self._graph
        roots: list[Node] = []
        limited: set[Node] = set()
        for node in nodes:
            op, operands = graph.ops[node], graph.operands[node]
            if op in LIMITED_DOMAIN or (op == "div" and not self._is_held(operands[1])):
                limited.add(node)
                roots += operands[op == "div" :]
            elif not limited.isdisjoint(operands):
                limited.add(node)
                if op == "select" and not limited.isdisjoint(operands[1:]):
                    roots.append(operands[0])
        return set(graph.below(roots, self._is_held))

    def _degree(self, root: Node) -> int:
        """Return 0 for what is held, 1 for what is linear in time, and 2 for anything else."""
        graph, degrees = self._graph, self._degrees
        for node in graph.below([root], lambda x: x in degrees or self._is_held(x)):
            if node in degrees or self._is_held(node):
                degrees.setdefault(node, 0)
                continue
            op, of = graph.ops[node], [degrees[x] for x in graph.operands[node]]
            if op in ("add", "sub", "neg") or (op == "select" and not of[0]):
                degrees[node] = max(of)
            elif op == "mul" or (op == "div" and not of[1]):
                degrees[node] = min(2, sum(of))
            else:
                degrees[node] = 2
        return degrees[root]

    def _held(self, op: str, operands: list[Node], passive: bool) -> Node:
        make, zero, a, b = self._graph.make, self._graph.zero, operands[0], operands[-1]

        def exceeds(a: Node, b: Node, strict: bool = True) -> Node:
            return self._exceeds(a, b, strict, passive)

        match op:
            case "lt" | "le":
                return exceeds(b, a, op == "lt")
            case "sign":
                return make("sub", exceeds(a, zero), exceeds(zero, a))
            case "fabs":
                return make("select", exceeds(a, zero), a, make("neg", a))
            case "fmin":
                return make("select", exceeds(a, b), b, a)
            case "fmax":
                return make("select", exceeds(a, b), a, b)
            case "ceil":
                return make("neg", self._counter("floor", [make("neg", a)], passive))
        return self._counter(op, operands, passive)

    def _exceeds(self, a: Node, b: Node, strict: bool, passive: bool) -> Node:
        key = self._graph.make("sub", a, b), strict, passive
        if key not in self._relations:
            self._relations[key] = self._graph.symbol()
        return self._relations[key]

    def _counter(self, op: str, operands: list[Node], passive: bool) -> Node:
        """Return a held whole number that follows `floor`, or the search in a table."""
        graph, make, one, x = self._graph, self._graph.make, self._graph.one, operands[-1]
        literal = make(op, *operands)
        if (literal, passive) not in self._counters:
            k = graph.symbol()
            above, below = make("add", k, one), make("sub", k, one)
            if op == "floor":
                low, high, can_rise, can_fall = k, above, one, one
            else:
                count = graph.constant(self._data[int(graph.constants[operands[0]])])
                low, high = (make("entry", operands[0], at) for at in (below, k))
                can_rise, can_fall = make("lt", k, count), make("lt", graph.zero, k)
            up = make("and", can_rise, self._exceeds(x, high, False, passive))
            down = make("and", can_fall, self._exceeds(low, x, True, passive))
            # At the event itself, rounding may leave x on the old side.
            fallen = make("select", down, make("fmin", literal, below), k)
            update = make("select", up, make("fmax", literal, above), fallen)
            self._counters[literal, passive] = k, update
        return self._counters[literal, passive][0]

    def _equations(self, new: dict[Node, Node]) -> Equations:
        graph, old, lists = self._graph, self._old, self._lists
        for name in _CHANGED:
            lists[name] = graph.replace(lists[name], new)
        lists["indicators"] += [indicator for indicator, _, _ in self._relations]
        added = [
            Relation(SX(), strict, f"a function, abs, min or max in {old.ode.name}", passive)
            for _, strict, passive in self._relations
        ]
        counters, count = [k for k, _ in self._counters.values()], len(old.discrete)
        lists["update"] += [update for _, update in self._counters.values()]
        lists["discrete_guess"] += [graph.zero] * len(counters)
        lists["remembered"][count:count] = counters
        lists["initial_pre"][count:count] = [graph.zero] * len(counters)
        lists["discrete"] = [*old.discrete, *counters]
        lists["pre"] = [*old.pre[:count], *(graph.symbol() for _ in counters), *old.pre[count:]]
        lists["relations"] = [*old.relations, *self._relations.values()]
        ode = replace(old.ode, relations=(*old.ode.relations, *added))
        return replace(old, ode=ode, graph=graph, **lists)
