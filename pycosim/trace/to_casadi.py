"""A graph as a CasADi function, for exact derivatives."""

from typing import Any

import casadi

from pycosim.trace.graph import Graph
from pycosim.trace.operations import FUNCTIONS, OPERATIONS

_OPERATIONS = OPERATIONS | {
    **{name: getattr(casadi, name) for name in FUNCTIONS if name != "pow"},
    "pow": casadi.power,
    "/": casadi.rdivide,
    "?": casadi.if_else,
    "&&": casadi.logic_and,
    "||": casadi.logic_or,
    "!": casadi.logic_not,
}


def step_function(
    graph: Graph, arguments: dict[str, list[str]], results: dict[str, list[int]]
) -> Any:
    """Make the function from named vectors of leaves to named vectors of nodes."""
    vectors = [casadi.SX.sym(name, len(leaves)) for name, leaves in arguments.items()]
    symbols = {
        name: vector[index]
        for vector, leaves in zip(vectors, arguments.values(), strict=True)
        for index, name in enumerate(leaves)
    }
    values: dict[int, Any] = {}
    for index in graph.needed(node for nodes in results.values() for node in nodes):
        operation, operands, label = graph.nodes[index]
        if operands:
            values[index] = _OPERATIONS[operation](*(values[operand] for operand in operands))
        else:
            values[index] = symbols[label] if operation == "leaf" else casadi.SX(float(label))
    outputs = [
        casadi.vertcat(casadi.SX(0, 1), *(values[node] for node in nodes))
        for nodes in results.values()
    ]
    return casadi.Function("step", vectors, outputs, list(arguments), list(results))
