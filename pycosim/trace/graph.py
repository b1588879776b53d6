"""A computation graph: a list of operations, each on earlier ones."""

import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import NamedTuple

from pycosim.errors import InputError
from pycosim.trace.operations import CONDITIONS, OPERATIONS

_LIBRARIES = {*sys.stdlib_module_names, "numpy", "scipy", "pydantic", "pydantic_core"}
_STAND_INS = {"pycosim.trace.queue"}  # which are traced as a user's code is


class TraceError(InputError):
    """Python code that cannot be turned into C. The message names the line that is the cause."""


def is_library(module: object) -> bool:
    """Whether a module's name is that of Python's own library, a numerical one, or the tracer."""
    name = str(module)
    if name in _STAND_INS:
        return False
    return name.partition(".")[0] in _LIBRARIES or name.startswith("pycosim.trace.")


def place_of(frame: FrameType | None, interpreted: Callable[[], str] | None = None) -> str:
    """Give `file:line` of the innermost frame that runs the traced code itself."""
    while frame and frame.f_back and is_library(frame.f_globals.get("__name__")):
        if interpreted and frame.f_globals.get("__name__") == "pycosim.trace.interpreter":
            return interpreted()
        frame = frame.f_back
    return place(frame.f_code.co_filename, frame.f_lineno) if frame else "?"


def place(filename: str, line: int) -> str:
    """Give `file:line`, from the working directory if the file is under it."""
    file = Path(filename)
    return f"{file.relative_to(Path.cwd()) if file.is_relative_to(Path.cwd()) else file}:{line}"


def without_folder(message: str) -> str:
    """Shorten a message that begins with a place, for what leaves this machine."""
    where, _, text = message.partition(": ")
    return f"{Path(where).name}: {text}"


class Node(NamedTuple):
    """One operation. A `number` has its `repr` as its label, and a `leaf` its name."""

    operation: str
    arguments: tuple[int, ...] = ()
    label: str = ""


@dataclass(frozen=True)
class Concretisation:
    """A point at which Python needed the concrete value of a node, and not a symbol for it."""

    node: int
    place: str
    #: Which way a branch went, or None if the number itself was taken.
    outcome: bool | None


class Graph:
    """Nodes in the order of their creation. A repeated operation is one node."""

    def __init__(self) -> None:
        self.nodes: list[Node] = []
        self.concretisations: list[Concretisation] = []
        #: Gives `file:line` of the code being interpreted, while there is any.
        self.place: Callable[[], str] | None = None
        self._known: dict[Node, int] = {}

    def add(self, node: Node) -> int:
        """Give the index of the node, which is added if it is new."""
        index = self._known.setdefault(node, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return index

    def number(self, value: float) -> int:
        """Give the node of a constant."""
        return self.add(Node("number", (), repr(float(value))))

    def is_condition(self, index: int) -> bool:
        """Whether a node is a truth value."""
        return self.nodes[index].operation in CONDITIONS

    def needed(self, results: Iterable[int]) -> list[int]:
        """List, in order, the nodes that the results depend on, themselves included."""
        found = set(results)
        waiting = list(found)
        while waiting:
            for argument in self.nodes[waiting.pop()].arguments:
                if argument not in found:
                    found.add(argument)
                    waiting.append(argument)
        return sorted(found)

    def leaves(self, results: Iterable[int]) -> list[str]:
        """Name the leaves that the results depend on."""
        nodes = (self.nodes[index] for index in self.needed(results))
        return [node.label for node in nodes if node.operation == "leaf"]

    def evaluate(self, leaves: Mapping[str, float], results: list[int]) -> list[float]:
        """Evaluate the results on floats."""
        values: dict[int, float] = {}
        for index in self.needed(results):
            operation, arguments, label = self.nodes[index]
            if arguments:
                values[index] = OPERATIONS[operation](*[values[a] for a in arguments])
            else:
                values[index] = leaves[label] if operation == "leaf" else float(label)
        return [float(values[index]) for index in results]
