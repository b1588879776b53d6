"""Nodes of a trace as Modelica expressions."""

import math
from collections.abc import Iterable, Mapping

from pycosim.trace.graph import Graph

_CHOICE, _OR, _AND, _NOT, _RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(9)
_ARITHMETIC = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LOGIC = {"&&": ("and", _AND), "||": ("or", _OR)}
_BUILT_IN = {
    "fabs": "abs",
    "fmod": "rem",
    **{name: name for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "tanh")},
    **{name: name for name in ("sqrt", "exp", "log", "floor")},
}
_INFINITY = "1e60"  # as in the Modelica Standard Library

#: A trace evaluates both sides of a choice, and a Modelica tool stops where C gives NaN or an
#: infinity. So an operation whose result may be discarded is written as one of these functions.
_TOTAL = {
    "/": ("divide", "ab", f"if b == 0 then sign(a)*{_INFINITY} else a/b"),
    "sqrt": ("root", "a", "sqrt(max(a, 0))"),
    "log": ("logarithm", "a", f"if a > 0 then log(a) else -{_INFINITY}"),
    "asin": ("arcsine", "a", "asin(min(1, max(-1, a)))"),
    "acos": ("arccosine", "a", "acos(min(1, max(-1, a)))"),
    "fmod": ("remainder", "ab", "if b == 0 then 0 else rem(a, b)"),
    "pow": (
        "power",
        "ab",
        f"if a == 0 and b < 0 then {_INFINITY} elseif a < 0 and b <> floor(b) then 0 else a^b",
    ),
}
RESERVED = frozenset(
    """algorithm and annotation block break class connect connector constant constrainedby der
    discrete each else elseif elsewhen encapsulated end enumeration equation expandable extends
    external false final flow for function if import impure in initial inner input loop model not
    operator or outer output package parameter partial protected public pure record redeclare
    replaceable return stream then true type when while within Real Integer Boolean String Clock
    time pre sample mod min max sign integer fill zeros size""".split()  # noqa: SIM905
) | {*_BUILT_IN.values(), *(name for name, _, _ in _TOTAL.values())}


class UnwritableError(Exception):
    """The message names what Modelica has no form for."""


def literal(value: float) -> str:
    """Write a number with every digit."""
    if math.isnan(value):
        raise UnwritableError("NaN")
    if math.isinf(value):
        return _INFINITY if value > 0 else f"-{_INFINITY}"
    # An Integer has 32 bits, so larger whole numbers, whose products overflow, keep their point.
    return repr(float(value)).removesuffix(".0") if abs(value) < 100 else repr(float(value))


class Printer:
    """Writes expressions. A node in `names` is written by its name, and any other in full."""

    def __init__(self, graph: Graph, leaves: Mapping[str, str], results: Iterable[int]) -> None:
        self.names: dict[int, str] = {}
        self._graph, self._leaves = graph, leaves
        self._always_used = _always_used(graph, results)
        self._called: dict[str, None] = {}

    def functions(self) -> list[str]:
        """Give the lines that define the functions which have been called."""
        lines = []
        for operation in self._called:
            name, arguments, value = _TOTAL[operation]
            lines += [
                f'function {name} "Has a value for all arguments, as its result may go unused"',
                f"  input Real {', '.join(arguments)};",
                "  output Real y;",
                "algorithm",
                f"  y := {value};",
                f"end {name};",
            ]
        return lines

    def assignment(self, index: int, name: str) -> str:
        """Assign a node to a variable, by whose name it is written from then on."""
        text = f"{name} := {self._written(index)[0]};"
        self.names[index] = name
        return text

    def number(self, index: int, precedence: int = _CHOICE) -> str:
        """Write a node where a Real is wanted."""
        if self._graph.is_condition(index):
            return _bracketed(f"if {self._condition(index)} then 1 else 0", _CHOICE, precedence)
        return _bracketed(*self._written(index), precedence)

    def _condition(self, index: int, precedence: int = _OR) -> str:
        if self._graph.is_condition(index):
            return _bracketed(*self._written(index), precedence)
        return _bracketed(f"abs({self.number(index)}) > 0", _RELATION, precedence)

    def _written(self, index: int) -> tuple[str, int]:
        """Give a node's text, and its operator precedence."""
        if index in self.names:
            return self.names[index], _ATOM
        operation, arguments, label = self._graph.nodes[index]
        if operation == "leaf":
            return self._leaves[label], _ATOM
        if operation == "number":
            text = literal(float(label))
            return text, _SUM if text.startswith("-") else _ATOM
        if self._graph.is_condition(index):
            return self._truth(operation, arguments)
        if operation in _TOTAL and not (index in self._always_used or self._is_safe(index)):
            self._called[operation] = None
            return f"{_TOTAL[operation][0]}({', '.join(map(self.number, arguments))})", _ATOM
        if operation in _BUILT_IN:
            return f"{_BUILT_IN[operation]}({', '.join(map(self.number, arguments))})", _ATOM
        return self._operator(operation, arguments)

    def _operator(self, operation: str, arguments: tuple[int, ...]) -> tuple[str, int]:
        first, last, number = arguments[0], arguments[-1], self.number
        if operation == "neg":
            return f"-{number(first, _PRODUCT)}", _SUM
        if operation == "?":
            chosen = number(arguments[1], _OR)
            return f"if {self._condition(first)} then {chosen} else {number(last)}", _CHOICE
        if operation == "pow":
            return f"{number(first, _ATOM)}^{number(last, _ATOM)}", _POWER
        if operation == "copysign":
            return f"(if {number(last, _SUM)} < 0 then -1 else 1)*abs({number(first)})", _PRODUCT
        if operation not in _ARITHMETIC:
            raise UnwritableError(f"the operation {operation}")
        precedence = _ARITHMETIC[operation]
        sign = f" {operation} " if precedence == _SUM else operation
        return f"{number(first, precedence)}{sign}{number(last, precedence + 1)}", precedence

    def _truth(self, operation: str, arguments: tuple[int, ...]) -> tuple[str, int]:
        first, last = arguments[0], arguments[-1]
        if operation == "!":
            return f"not {self._condition(first, _RELATION)}", _NOT
        if operation in _LOGIC:
            word, own = _LOGIC[operation]
            return f"{self._condition(first, own)} {word} {self._condition(last, own)}", own
        a = self.number(first, _SUM)
        if operation in ("==", "!="):  # which Modelica allows on Reals only in functions
            b = self.number(last, _PRODUCT)
            difference = a if b == "0" else f"{a} - {b}"
            return f"abs({difference}) {'<=' if operation == '==' else '>'} 0", _RELATION
        return f"{a} {operation} {self.number(last, _SUM)}", _RELATION

    def _is_safe(self, index: int) -> bool:
        """Whether a constant second argument keeps an operation inside its domain."""
        operation, arguments, _ = self._graph.nodes[index]
        last = self._graph.nodes[arguments[-1]]
        if len(arguments) == 1 or last.operation != "number":
            return False
        value = float(last.label)
        return value > 0 and value.is_integer() if operation == "pow" else value != 0


def _bracketed(text: str, own: int, precedence: int) -> str:
    return text if own >= precedence else f"({text})"


def _always_used(graph: Graph, results: Iterable[int]) -> set[int]:
    """Give the nodes from which NaN or an infinity would be sure to reach a result."""
    found, waiting = set(), list(results)
    while waiting:
        if (index := waiting.pop()) not in found:
            found.add(index)
            operation, arguments, _ = graph.nodes[index]
            if operation in ("+", "-", "*", "neg", "sin", "cos", "sqrt", "fabs"):
                waiting += arguments
    return found
