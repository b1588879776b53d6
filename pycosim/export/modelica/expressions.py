"""Nodes of a trace as Modelica expressions."""

import math
from collections.abc import Iterable, Mapping, Sequence

from pycosim.export.modelica.functions import BUILT_IN, DEFINED, INFINITY, definition
from pycosim.trace.graph import Graph

_CHOICE, _OR, _AND, _NOT, _RELATION, _SUM, _PRODUCT, _POWER, _ATOM = range(9)
_ARITHMETIC = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LOGIC = {"&&": ("and", _AND), "||": ("or", _OR)}


class UnwritableError(Exception):
    """The message names what Modelica has no form for."""


def literal(value: float) -> str:
    """Write a number with every digit."""
    if math.isnan(value):
        raise UnwritableError("NaN")
    if math.isinf(value):
        return INFINITY if value > 0 else f"-{INFINITY}"
    # An Integer has 32 bits, so larger whole numbers, whose products overflow, keep their point.
    return repr(float(value)).removesuffix(".0") if abs(value) < 100 else repr(float(value))


class Printer:
    """Writes expressions. A node in `names` is written by its name, and any other in full."""

    def __init__(
        self,
        graph: Graph,
        leaves: Mapping[str, str],
        arrays: Mapping[tuple[str, ...], str],
        results: Iterable[int],
    ) -> None:
        """Take the Modelica for each leaf, and for the leaves that make up each whole array."""
        self.names: dict[int, str] = {}
        self._graph, self._leaves, self._arrays = graph, leaves, arrays
        self._always_used = _always_used(graph, results)
        self._called: dict[str, None] = {}

    def functions(self) -> list[str]:
        """Give the lines that define the functions which have been called."""
        return [line for operation in self._called for line in definition(operation)]

    def array(self, items: Sequence[int]) -> str:
        """Write several nodes as one array."""
        nodes = [self._graph.nodes[index] for index in items]
        if whole := self._arrays.get(tuple(node.label for node in nodes)):
            return whole
        if len(set(items)) == 1:
            return f"fill({self.number(items[0])}, {len(items)})"
        if not (parts := self._parts(items)):
            return "{" + ", ".join(map(self.number, items)) + "}"
        if nodes[0].operation == "?":
            chosen, other = map(self.array, parts)
            return f"(if {self._condition(nodes[0].arguments[0])} then {chosen} else {other})"
        self._called["put"] = None
        index, position, value, _ = nodes[0].arguments
        first = self.number(position, _PRODUCT)
        at = self.number(index) if first == "0" else f"{self.number(index, _SUM)} - {first}"
        return f"put({at}, {self.number(value)}, {self.array(parts[0])})"

    def elements(self, items: Sequence[int]) -> set[int]:
        """Give the nodes that `array` writes all at once, and that so need no names."""
        parts = self._parts(items) if len(set(items)) > 1 else []
        return set(items).union(*map(self.elements, parts)) if parts else set()

    def _parts(self, items: Sequence[int]) -> list[Sequence[int]]:
        """Give the arrays that one choice or one store makes these of, if there are such."""
        nodes = [self._graph.nodes[index] for index in items]
        if len({(node.operation, node.arguments[:1]) for node in nodes}) > 1:
            return []
        columns = list(zip(*(node.arguments for node in nodes), strict=False))
        if nodes[0].operation == "?":
            return [columns[1], columns[2]]
        if nodes[0].operation == "put" and len(set(columns[2])) == 1:
            positions = [self._graph.nodes[index] for index in columns[1]]
            if all(each.operation == "number" for each in positions):
                offsets = {float(each.label) - k for k, each in enumerate(positions)}
                return [columns[3]] if len(offsets) == 1 else []
        return []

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
        if operation == "pick":
            self._called[operation] = None
            return f"pick({self.number(arguments[0])}, {self.array(arguments[1:])})", _ATOM
        is_native = operation in (*BUILT_IN, "/", "pow")
        is_safe = index in self._always_used or self._is_safe(index)
        if operation in DEFINED and not (is_native and is_safe):
            self._called[operation] = None
            return f"{DEFINED[operation].name}({', '.join(map(self.number, arguments))})", _ATOM
        if operation in BUILT_IN:
            return f"{BUILT_IN[operation]}({', '.join(map(self.number, arguments))})", _ATOM
        return self._operator(operation, arguments)

    def _operator(self, operation: str, arguments: tuple[int, ...]) -> tuple[str, int]:
        first, last, number = arguments[0], arguments[-1], self.number
        if operation == "neg":
            return f"-{number(first, _PRODUCT)}", _SUM
        if operation == "?":
            chosen = number(arguments[1], _OR)
            return f"if {self._condition(first)} then {chosen} else {number(last)}", _CHOICE
        if operation == "put":
            stores = self._truth("==", arguments[:2])[0]
            return f"if {stores} then {number(arguments[2], _OR)} else {number(last)}", _CHOICE
        if operation == "pow":
            return f"{number(first, _ATOM)}^{number(last, _ATOM)}", _POWER
        if operation == "copysign":
            return f"(if {number(last, _SUM)} < 0 then -1 else 1)*abs({number(first)})", _PRODUCT
        if operation not in _ARITHMETIC:
            raise UnwritableError(f"the function {operation}")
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
