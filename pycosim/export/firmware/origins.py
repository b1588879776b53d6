"""Where each node of a traced step comes from, and what the Python called it."""

import contextlib
import dis
import sys
from collections.abc import Iterator
from functools import cache
from types import CodeType, FrameType
from typing import Any

from pycosim.trace.graph import Graph, is_library
from pycosim.trace.symbol import ComplexSymbol, Symbol


class Origins:
    """An observer for `trace`, which follows the step line by line as a debugger would."""

    def __init__(self) -> None:
        self._graph = Graph()
        self._names: dict[int, tuple[int, str]] = {}
        self._functions: list[str] = []
        self._stack: list[str] = []

    def name(self, node: int) -> str | None:
        """Give the name that a node had in the outermost function that named it."""
        return self._names[node][1] if node in self._names else None

    def function(self, node: int) -> str | None:
        """Give the function that made a node."""
        return self._functions[node] if node < len(self._functions) else None

    @contextlib.contextmanager
    def __call__(self, graph: Graph) -> Iterator[None]:
        self._graph, self._names = graph, {}
        self._functions, self._stack = [], [""]
        debugger = sys.gettrace()
        sys.settrace(self._follow)
        try:
            yield
        finally:
            sys.settrace(debugger)

    def _follow(self, frame: FrameType, event: str, _: object) -> Any:
        code = frame.f_code
        if is_library(frame.f_globals.get("__name__")) or code.co_name.startswith("<"):
            return None
        self._functions += [self._stack[-1]] * (len(self._graph.nodes) - len(self._functions))
        if event == "call":
            self._stack.append(self._stack[-1])
            return self._follow
        for name, value in frame.f_locals.items():
            # The names of arguments say what a function takes, and not what these values are.
            rank = len(self._stack) + (0 if name in _assigned(code) else 1000)
            self._note(value, name, rank)
        if event == "return":
            self._stack.pop()
        else:
            self._stack[-1] = code.co_qualname.removesuffix(".__call__")
        return self._follow

    def _note(self, value: object, name: str, rank: int) -> None:
        if isinstance(value, Symbol):
            if value.node not in self._names or rank < self._names[value.node][0]:
                self._names[value.node] = rank, name
        elif isinstance(value, ComplexSymbol):
            self._note(value.real, f"{name}_re", rank)
            self._note(value.imag, f"{name}_im", rank)
        elif isinstance(value, tuple | list):
            keys = getattr(value, "_fields", range(len(value)))
            for key, item in zip(keys, value, strict=True):
                self._note(item, f"{name}_{key}" if len(value) > 1 else name, rank + 1)


@cache
def _assigned(code: CodeType) -> set[str]:
    """Name the local variables that a function assigns to."""
    names: set[str] = set()
    for instruction in dis.get_instructions(code):
        if instruction.opname.startswith(("STORE_FAST", "STORE_DEREF")):
            stored = instruction.argval
            names.update([stored] if isinstance(stored, str) else stored)
    return names
