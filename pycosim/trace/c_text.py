"""Nodes of a graph as C expressions, with the operations in the order that Python did them."""

import math
import re
import struct
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from pycosim.trace.graph import Graph
from pycosim.trace.operations import CONDITIONS, FUNCTIONS

_CHOICE, _LOGIC, _COMPARISON, _SUM, _PRODUCT, _UNARY, _ATOM = range(7)
_PRECEDENCE = {"+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
#: GCC 12 takes minutes over a long chain of `&&`, as from a `while`. A volatile link cuts it.
_LONGEST_LOGIC = 8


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


#: A store of a value to an index, or under a condition (1) or its opposite (0), by their nodes.
_Layer = tuple[int, int, int | None]


class Stores(NamedTuple):
    """What a step does to some neighbouring elements of an array that a signal indexes."""

    #: The targets of the elements.
    targets: list[str]
    #: The index of the first.
    first: int
    #: In the order in which they are done.
    layers: tuple[_Layer, ...]

    @property
    def nodes(self) -> list[int]:
        """The nodes that must be evaluated first."""
        return [node for layer in self.layers for node in layer[:2]]


def _element(texts: Sequence[str], index: str) -> str | None:
    """Give the C for `texts[index]`, if those are evenly spaced elements of one array."""
    matches = [re.fullmatch(r"(.*)\[(\d+)\]", text) for text in texts]
    found = [(match[1], int(match[2])) for match in matches if match]
    steps = {b[1] - a[1] for a, b in pairwise(found)} or {1}
    if len(found) < len(texts) or len(steps) > 1 or len({name for name, _ in found}) > 1:
        return None
    (name, first), step = found[0], steps.pop()
    return f"{name}[{f'{first} + ' if first else ''}{f'{step} * ' if step != 1 else ''}{index}]"


class Printer:
    """Writes expressions. A node in `names` is written by its name, and any other in full."""

    def __init__(self, graph: Graph, leaves: Mapping[str, str], single: bool = False) -> None:
        """Take the C for each leaf, and whether to work in single precision."""
        self.graph = graph
        self.leaves = leaves
        self.single = single
        self.names: dict[int, str] = {}
        self._real = "float" if single else "double"
        self._tables: dict[tuple[int, ...], str] = {}
        self._depths: dict[int, int] = {}

    def declaration(self, index: int, name: str) -> str:
        """Define a constant that holds a node, by whose name it is written from then on."""
        kind = "int" if self.graph.is_condition(index) else self._real
        if self.graph.nodes[index].operation == "pick":
            table, value = self._load(index, f"{name}_table")
        else:
            table, value = "", self._written(index)[0]
        self.names[index] = name
        if self._logic_depth(index) > _LONGEST_LOGIC:
            kind, self._depths[index] = f"volatile {kind}", 0
        return f"{table}const {kind} {name} = {value};"

    def _logic_depth(self, index: int) -> int:
        """Give the length of the longest chain of `&&` and `||` that ends at a node."""
        if index not in self._depths:
            operation, arguments, _ = self.graph.nodes[index]
            inner = arguments if operation in ("&&", "||", "!") else ()
            longest = max(map(self._logic_depth, inner), default=0)
            self._depths[index] = longest + (operation in ("&&", "||"))
        return self._depths[index]

    def _load(self, index: int, name: str) -> tuple[str, str]:
        """Give the declaration of a table if one is needed, and the access, which stays inside."""
        position, *items = self.graph.nodes[index].arguments
        at = self.number(position, _ATOM)
        at = f"({at} >= 0 && {at} < {len(items)} ? (int){at} : 0)"
        nodes = [self.graph.nodes[item] for item in items]
        texts = [self.leaves[node.label] if node.operation == "leaf" else "" for node in nodes]
        if element := _element(texts, at):
            return "", element
        if (key := tuple(items)) in self._tables:
            return "", f"{self._tables[key]}[{at}]"
        self._tables[key] = name
        static = "static " * all(node.operation == "number" for node in nodes)
        values = ", ".join(map(self.number, items))
        return f"{static}const {self._real} {name}[] = {{{values}}}; ", f"{name}[{at}]"

    def assignments(self, targets: Mapping[str, int]) -> list[str]:
        """Give statements that evaluate every node first, and then store them in the targets."""
        plain, arrays = self.split(targets)
        results = {*plain.values(), *(node for stores in arrays for node in stores.nodes)}
        nodes, lines = self.graph.nodes, []
        for index in self.graph.needed(results):
            if nodes[index].arguments or index in results:
                lines.append(self.declaration(index, f"t{len(self.names)}"))
        lines += [f"{target} = {self.number(node)};" for target, node in plain.items()]
        return lines + [line for stores in arrays for line in self.stores(stores)]

    def split(self, targets: Mapping[str, int]) -> tuple[dict[str, int], list[Stores]]:
        """Tell the targets that are assigned from the arrays in which only some element is."""
        plain: dict[str, int] = {}
        arrays: list[Stores] = []
        latest: dict[tuple[_Layer, ...], Stores] = {}
        for target, node in targets.items():
            position, layers = self._layers(target, node)
            if position is None or not _element([target], ""):
                plain[target] = node
                continue
            last = latest.get(layers)
            is_next = last and last.first + len(last.targets) == position
            if last and is_next and _element([*last.targets[-2:], target], ""):
                last.targets.append(target)
            else:
                latest[layers] = Stores([target], position, layers)
                arrays.append(latest[layers])
        return plain, arrays

    def _layers(self, target: str, node: int) -> tuple[int | None, tuple[_Layer, ...]]:
        """Give an element's index and its stores, if those are all that changes it."""
        nodes, positions = self.graph.nodes, set()
        layers: list[_Layer] = []
        while nodes[node].operation in ("put", "?"):
            arguments = nodes[node].arguments
            if nodes[node].operation == "put":
                positions.add(nodes[arguments[1]].label)
                layers.append((arguments[0], arguments[2], None))
                node = arguments[3]
            else:
                is_first = nodes[arguments[1]].operation == "number"
                layers.append((arguments[0], arguments[2 - is_first], int(is_first)))
                node = arguments[1 + is_first]
        is_own = nodes[node].operation == "leaf" and self.leaves[nodes[node].label] == target
        if not is_own or len(positions) != 1:
            return None, ()
        try:
            return int(float(positions.pop())), tuple(reversed(layers))
        except ValueError:  # a parameter, in a graph that serves several blocks
            return None, ()

    def stores(self, stores: Stores) -> list[str]:
        """Give the statements for one array."""
        lines, first, count = [], stores.first, len(stores.targets)
        for where, node, when in stores.layers:
            value = self.number(node)
            if when is None:
                at = self.number(where, _ATOM)
                element = _element(
                    stores.targets, f"((int){at} - {first})" if first else f"(int){at}"
                )
                lines.append(f"if ({at} >= {first} && {at} < {first + count}) {element} = {value};")
            else:
                test = self.condition(where) if when else f"!{self.condition(where, _ATOM)}"
                element = _element(stores.targets, "k_")
                lines.append(
                    f"if ({test}) for (int k_ = 0; k_ < {count}; k_++) {element} = {value};"
                )
        return lines

    def number(self, index: int, precedence: int = _CHOICE) -> str:
        """Write a node where a real number is wanted."""
        if self.graph.is_condition(index):
            return f"({self._real}){self._operand(index, _ATOM)}"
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
        if operation == "put":
            at, position, value, old = (self.number(each, _SUM) for each in arguments)
            return f"{at} == {position} ? {value} : {old}", _CHOICE
        if operation in ("&&", "||"):
            return f"{self.condition(first)} {operation} {self.condition(last)}", _LOGIC
        if operation in CONDITIONS:
            return f"{self.number(first, _SUM)} {operation} {self.number(last, _SUM)}", _COMPARISON
        precedence = _PRECEDENCE[operation]
        return (
            f"{self.number(first, precedence)} {operation} {self.number(last, precedence + 1)}",
            precedence,
        )
