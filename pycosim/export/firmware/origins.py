"""Where each node of a traced step comes from, and what the Python called it."""

from collections.abc import Mapping
from typing import Any

from pycosim.trace.graph import Graph
from pycosim.trace.symbol import ComplexSymbol, Symbol

_LONGEST_NAMED = 8  # items of a list


class Origins:
    """An observer for `trace`."""

    def __init__(self) -> None:
        self.start(Graph())

    def name(self, node: int) -> str | None:
        """Give the name that a node had in the outermost function that named it."""
        return self._names[node][1] if node in self._names else None

    def function(self, node: int) -> str | None:
        """Give the function that made a node."""
        return self._functions[node] if node < len(self._functions) else None

    def start(self, graph: Graph) -> None:
        """Forget any earlier step."""
        self._graph = graph
        self._names: dict[int, tuple[int, str]] = {}
        self._functions: list[str] = []
        self._stack: list[tuple[str, Mapping[str, Any]]] = [("", {})]

    def enter(self, function: str, arguments: Mapping[str, Any]) -> None:
        """Note that a function is called."""
        self._catch_up()
        self._stack.append((function.removesuffix(".__call__") or self._stack[-1][0], arguments))

    def see(self, variables: Mapping[str, Any]) -> None:
        """Note its variables."""
        arguments = self._stack[-1][1]
        for name, value in variables.items():
            # The names of arguments say what a function takes, and not what these values are.
            self._note(value, name, len(self._stack) + 1000 * (arguments.get(name) is value))

    def leave(self) -> None:
        """Note that it returns."""
        self._catch_up()
        self._stack.pop()

    def _catch_up(self) -> None:
        self._functions += [self._stack[-1][0]] * (len(self._graph.nodes) - len(self._functions))

    def _note(self, value: object, name: str, rank: int) -> None:
        if isinstance(value, Symbol):
            if value.node not in self._names or rank < self._names[value.node][0]:
                self._names[value.node] = rank, name
        elif isinstance(value, ComplexSymbol):
            self._note(value.real, f"{name}_re", rank)
            self._note(value.imag, f"{name}_im", rank)
        elif isinstance(value, tuple | list) and len(value) <= _LONGEST_NAMED:
            keys = getattr(value, "_fields", range(len(value)))
            for key, item in zip(keys, value, strict=True):
                self._note(item, f"{name}_{key}" if len(value) > 1 else name, rank + 1)
