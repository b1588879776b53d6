"""Find the variables that a function outside its domain could make NaN, and have them checked."""

from dataclasses import replace

from casadi import SX

from pycosim.compiler.back.equations import Equations
from pycosim.compiler.back.graph import Graph, Node
from pycosim.compiler.back.operations import LIMITED_DOMAIN
from pycosim.compiler.ode import Assertion


def with_nan_checks(equations: Equations) -> Equations:
    """Add an assertion for each variable in whose own equation a NaN can arise.

    A variable that is read from the FMU is checked then, whatever made it NaN.
    """
    graph, ode = equations.graph, equations.ode
    if LIMITED_DOMAIN.isdisjoint(graph.ops):
        return equations
    named: dict[Node, str] = {}
    for variable, node in zip(ode.variables, equations.values, strict=True):
        if variable.role == "computed":
            named.setdefault(node, variable.name)
    varying = ~graph.mask(equations.parameters)
    signed: set[Node] = set()
    risky: set[Node] = set()
    for node in graph.below(named, lambda _: False):
        operands = graph.operands[node]
        if _can_be_negative(graph, node, [x in signed for x in operands]):
            signed.add(node)
        if graph.support[node] & varying and (
            _can_leave_domain(graph, node, signed)
            or any(x in risky and x not in named for x in operands)
        ):
            risky.add(node)
    checked = [node for node in sorted(risky) if node in named]
    added = (Assertion(SX(), f"{named[node]} is not a number (NaN).", "") for node in checked)
    return replace(
        equations,
        ode=replace(ode, assertions=(*added, *ode.assertions)),
        conditions=[*(graph.make("eq", node, node) for node in checked), *equations.conditions],
    )


def _can_be_negative(graph: Graph, node: Node, of_operands: list[bool]) -> bool:
    operands = graph.operands[node]
    match graph.ops[node]:
        case "constant":
            return graph.constants[node] < 0
        case "fabs" | "sqrt" | "exp" | "cosh":
            return False
        case "mul" if operands[0] == operands[1]:
            return False
        case "add" | "mul" | "div" | "fmin":
            return any(of_operands)
        case "fmax":
            return all(of_operands)
        case "select":
            return any(of_operands[1:])
        case "pow":
            return of_operands[0] and graph.constants.get(operands[1], 1) % 2 != 0
    return True


def _can_leave_domain(graph: Graph, node: Node, signed: set[Node]) -> bool:
    op, operands = graph.ops[node], graph.operands[node]
    if op == "pow" and graph.constants.get(operands[1], 0.5) % 1 == 0:
        return False
    return op in LIMITED_DOMAIN and (op in ("asin", "acos") or operands[0] in signed)
