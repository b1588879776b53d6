"""Nodes of a graph as C expressions, with the operations in the order that Python did them."""

import math
import struct
from collections.abc import Mapping

from pycosim.trace.graph import Graph
from pycosim.trace.operations import CONDITIONS, FUNCTIONS

_CHOICE, _LOGIC, _COMPARISON, _SUM, _PRODUCT, _UNARY, _ATOM = range(7)
_PRECEDENCE = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}


def literal(value: float, single: bool = False) -> str:
    """Write a number as a C constant that reads back to the nearest double, or float."""
    if math.isnan(value):
        return "NAN"
    if single:
        value = _rounded(value)
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    if not single:
        return repr(float(value))
    candidates = (float(f"{value:.{digits}g}") for digits in range(1, 10))
    return f"{next(short for short in candidates if _rounded(short) == value)!r}f"


def _rounded(value: float) -> float:
    try:
        return float(struct.unpack("f", struct.pack("f", value))[0])
    except OverflowError:
        return math.copysign(math.inf, value)


class Printer:
    """Writes expressions. A node in `names` is written by its name, and any other in full."""

    def __init__(self, graph: Graph, leaves: Mapping[str, str], single: bool = False) -> None:
        """Take the C for each leaf, and whether to work in single precision."""
        self.graph = graph
        self.leaves = leaves
        self.single = single
        self.names: dict[int, str] = {}

    def declaration(self, index: int, name: str) -> str:
        """Define a constant that holds a node, by whose name it is written from then on."""
        kind = "int" if self.graph.is_condition(index) else "float" if self.single else "double"
        text = f"const {kind} {name} = {self._written(index)[0]};"
        self.names[index] = name
        return text

    def assignments(self, targets: Mapping[str, int]) -> list[str]:
        """Give statements that evaluate every node first, and then store them in the targets."""
        nodes, results = self.graph.nodes, set(targets.values())
        lines = []
        for index in self.graph.needed(results):
            if nodes[index].arguments or index in results:
                lines.append(self.declaration(index, f"t{len(self.names)}"))
        return lines + [f"{target} = {self.number(node)};" for target, node in targets.items()]

    def number(self, index: int, precedence: int = _CHOICE) -> str:
        """Write a node where a real number is wanted."""
        if self.graph.is_condition(index):
            return f"({'float' if self.single else 'double'}){self._operand(index, _ATOM)}"
        return self._operand(index, precedence)

    def condition(self, index: int, precedence: int = _COMPARISON) -> str:
        """Write a node where a truth value is wanted."""
        if self.graph.is_condition(index):
            return self._operand(index, precedence)
        return f"({self._operand(index, _SUM)} != {literal(0.0, self.single)})"

    def _operand(self, index: int, precedence: int) -> str:
        text, own = self._written(index)
        return text if own >= precedence else f"({text})"

    def _written(self, index: int) -> tuple[str, int]:
        """Give a node's text, and its operator precedence."""
        if index in self.names:
            return self.names[index], _ATOM
        operation, arguments, label = self.graph.nodes[index]
        if operation == "leaf":
            return self.leaves[label], _ATOM
        if operation == "number":
            text = literal(float(label), self.single)
            return text, _UNARY if text.startswith("-") else _ATOM
        if operation in FUNCTIONS:
            suffix = "f" if self.single else ""
            return f"{operation}{suffix}({', '.join(map(self.number, arguments))})", _ATOM
        first, last = arguments[0], arguments[-1]
        if operation == "neg":
            return f"-{self.number(first, _ATOM)}", _UNARY
        if operation == "!":
            return f"!{self.condition(first, _ATOM)}", _UNARY
        if operation == "?":
            a, b = self.number(arguments[1], _SUM), self.number(last, _SUM)
            return f"{self.condition(first)} ? {a} : {b}", _CHOICE
        if operation in ("&&", "||"):
            return f"{self.condition(first)} {operation} {self.condition(last)}", _LOGIC
        if operation in CONDITIONS:
            return f"{self.number(first, _SUM)} {operation} {self.number(last, _SUM)}", _COMPARISON
        precedence = _PRECEDENCE[operation]
        return (
            f"{self.number(first, precedence)} {operation} {self.number(last, precedence + 1)}",
            precedence,
        )
