"""An `Ode`'s expressions, read from CasADi into one `Graph`."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import casadi

from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.back.operations import C_FORMS
from pycosim.compiler.ode import Ode, Symbols
from pycosim.errors import RunError

_NAMES = {getattr(casadi, name): name[3:].lower() for name in dir(casadi) if name[:3] == "OP_"}


@dataclass(frozen=True)
class Equations:
    """Each list has the meaning of its namesake in `Ode`, `Symbols` or `Initial`.

    The parameters share one bit of a mask, and so do the states.
    """

    ode: Ode
    graph: Graph

    time: list[Node]
    parameters: list[Node]
    inputs: list[Node]
    states: list[Node]
    algebraics: list[Node]
    discrete: list[Node]
    pre: list[Node]
    relations: list[Node]
    ticks: list[Node]
    initial: list[Node]
    unknowns: list[Node]
    lookups: list[Node]

    values: list[Node]
    derivatives: list[Node]
    residuals: list[Node]
    update: list[Node]
    remembered: list[Node]
    restart: list[Node]
    indicators: list[Node]
    clock_starts: list[Node]
    clock_intervals: list[Node]
    conditions: list[Node]
    guess: list[Node]
    discrete_guess: list[Node]
    initial_residuals: list[Node]
    initial_states: list[Node]
    initial_algebraics: list[Node]
    initial_pre: list[Node]
    delay_inputs: list[Node]
    delay_times: list[Node]
    delay_maxima: list[Node]

    @cached_property
    def moving(self) -> int:
        """The mask of the symbols that change between events while the inputs are held."""
        return self.graph.mask([*self.time, *self.states, *self.algebraics])

    @property
    def held(self) -> list[Node]:
        """The symbols that change at events only."""
        return [*self.discrete, *self.pre, *self.relations, *self.ticks, *self.initial]


def read(ode: Ode) -> Equations:
    """Return the equations of `ode` as nodes of a new graph."""
    symbols = {field.name: getattr(ode.symbols, field.name) for field in fields(Symbols)}
    symbols["unknowns"] = ode.initial.unknowns
    symbols["lookups"] = _column([lookup.symbol for lookup in ode.lookups])
    expressions = {
        "values": ode.values,
        "derivatives": ode.derivatives,
        "residuals": ode.residuals,
        "update": ode.update,
        "remembered": ode.remembered,
        "restart": ode.restart,
        "indicators": _column([relation.indicator for relation in ode.relations]),
        "clock_starts": _column([clock.start for clock in ode.clocks]),
        "clock_intervals": _column([clock.interval for clock in ode.clocks]),
        "conditions": _column([assertion.condition for assertion in ode.assertions]),
        "guess": ode.initial.guess,
        "discrete_guess": ode.initial.discrete_guess,
        "initial_residuals": ode.initial.residuals,
        "initial_states": ode.initial.states,
        "initial_algebraics": ode.initial.algebraics,
        "initial_pre": ode.initial.pre,
        "delay_inputs": _column([delay.signal for delay in ode.delays]),
        "delay_times": _column([delay.time for delay in ode.delays]),
        "delay_maxima": _column([delay.maximum for delay in ode.delays]),
    }
    results = [casadi.densify(casadi.SX(column)) for column in expressions.values()]
    function = casadi.Function("model", list(symbols.values()), results)
    graph = Graph()
    given = {
        name: graph.group(x.numel())
        if name in ("parameters", "states")
        else [graph.symbol() for _ in range(x.numel())]
        for name, x in symbols.items()
    }
    found = _replay(function, graph, list(given.values()))
    return Equations(ode, graph, **given, **dict(zip(expressions, found, strict=True)))


def _column(entries: Sequence[casadi.SX]) -> casadi.SX:
    return casadi.vertcat(casadi.SX(0, 1), *entries)


def _replay(function: casadi.Function, graph: Graph, symbols: list[list[Node]]) -> list[list[Node]]:
    """Run the function's instructions on nodes, and return its results."""
    results = [[graph.zero] * function.nnz_out(k) for k in range(function.n_out())]
    registers: dict[int, Node] = {}
    for k in range(function.n_instructions()):
        name = _NAMES[function.instruction_id(k)]
        sources, targets = function.instruction_input(k), function.instruction_output(k)
        if name == "output":
            results[targets[0]][targets[1]] = registers[sources[0]]
        elif name == "input":
            registers[targets[0]] = symbols[sources[0]][sources[1]]
        elif name == "const":
            registers[targets[0]] = graph.constant(function.instruction_constant(k))
        else:
            registers[targets[0]] = _operation(graph, name, [registers[x] for x in sources])
    return results


def _operation(graph: Graph, name: str, operands: list[Node]) -> Node:
    match name, operands:
        case "assign", [x]:
            return x
        case "sq", [x]:
            return graph.make("mul", x, x)
        case "twice", [x]:
            return graph.make("add", x, x)
        case "inv", [x]:
            return graph.make("div", graph.one, x)
        case "constpow", _:
            return graph.make("pow", *operands)
        case "if_else_zero", _:
            return graph.make("select", *operands, graph.zero)
    if name not in C_FORMS:
        raise RunError(f"The model needs the operation {name}, which has no form in C.")
    return graph.make(name, *operands)
