"""Runs a block's `step` on symbols from its syntax tree, and so each function that it calls."""

import ast
import importlib
import inspect
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, NoReturn, Protocol

from pycosim.trace import twins  # noqa: F401  # which registers them
from pycosim.trace.attributes import is_array, joined, narrow_type_cause, parts
from pycosim.trace.branching import RETURNED, Choice, Retry
from pycosim.trace.encoding import Encoding, Queued, shaped, zeros_like
from pycosim.trace.expressions import LocalFunction, Scope
from pycosim.trace.graph import Graph, is_library
from pycosim.trace.heap import UNBOUND, is_container, root_of
from pycosim.trace.queue import Queue
from pycosim.trace.side_effects import SideEffectGuard
from pycosim.trace.source import Definition, definition_of
from pycosim.trace.statements import FLAGS, Statements
from pycosim.trace.symbol import ComplexSymbol, Symbol

_MAX_DEPTH = 40  # calls
_SUSPENDS = inspect.CO_GENERATOR | inspect.CO_COROUTINE | inspect.CO_ASYNC_GENERATOR
_PLAIN = frozenset({float, int, bool, str, Symbol, ComplexSymbol, type(None)})


class Observer(Protocol):
    """Is told how the step on symbols goes, to learn more about the nodes of its graph."""

    def start(self, graph: Graph) -> None:
        """Forget any earlier step."""

    def enter(self, function: str, arguments: Mapping[str, Any]) -> None:
        """A function is called."""

    def see(self, variables: Mapping[str, Any]) -> None:
        """These are its variables now."""

    def leave(self) -> None:
        """It returns."""


@dataclass
class Findings:
    """What earlier passes have shown about the block's attributes and its code."""

    #: The numbers that a step can change.
    states: set[str] = field(default_factory=set)
    #: Parameters whose value Python needed, and so get no symbol.
    static: set[str] = field(default_factory=set)
    #: Paths that share an object with another at the start, and not after a step.
    unaliased: set[str] = field(default_factory=set)
    #: Attributes that start as a bool, and become a number.
    numbers: set[str] = field(default_factory=set)
    encodings: dict[str, Encoding] = field(default_factory=dict)
    #: The expressions whose arrays of numbers have symbols stored in them.
    symbolic_arrays: set[object] = field(default_factory=set)
    #: The lines that load an object by a signal, which is then changed in place.
    references: set[str] = field(default_factory=set)


class Interpreter(Statements):
    """One pass. It raises `Retry` once it has added to the findings what it needs to go on."""

    def __init__(
        self, graph: Graph, findings: Findings, guard: SideEffectGuard, observer: Observer | None
    ) -> None:
        super().__init__(graph, lambda leaf: leaf.startswith("<") or leaf in findings.states)
        self.scopes, self.numpy_nodes, self.element_kinds = [], set(), {}
        self.stored_by_value = []
        #: The path of each of the block's objects, by `id`.
        self.homes: dict[int, str] = {}
        #: The last assignment to each attribute, by the `id` of its holder and its name.
        self.assigned_at: dict[tuple[int, str], tuple[FunctionType, int]] = {}
        #: Functions that have run natively, as their source cannot be had.
        self.sourceless: list[FunctionType] = []
        self._findings, self._guard, self._observer = findings, guard, observer
        self._owners: dict[int, Any] = {}
        self._definitions: dict[Any, Definition | None] = {}
        self._copies: dict[int, tuple[str, int, list[Any]]] = {}
        graph.place = self.place

    def adopt(self, objects: Mapping[str, Any]) -> None:
        """Take the block's objects by path, as older than all that the step makes."""
        for path, value in reversed(list(objects.items())):
            self.homes[id(value)] = path
            if hasattr(value, "__dict__"):
                self._owners[id(vars(value))] = value
        self.heap.note(tuple(objects.values()))
        self.heap.clock += 1

    def step(self, block: Any, inputs: Sequence[Any]) -> list[Any]:
        """Give the outputs."""
        if self._observer:
            self._observer.start(self.graph)
        outputs = self.items_of(self.call(block.step, inputs))
        for where, time, objects in self._copies.values():
            if any(self.heap.changed.get(id(root_of(each)), 0) > time for each in objects):
                self._findings.references.add(where)
                raise Retry
        return [self.call(float, [x]) if isinstance(x, Choice) else x for x in outputs]

    def interpret(self, function: Any, given: Sequence[Any], named: Mapping[str, Any]) -> Any:
        if isinstance(function, LocalFunction):
            scope = Scope(function.scope.function, function.scope)
            node, defaults = function.node, (function.defaults, function.named_defaults)
            name = getattr(node, "name", "")
        elif isinstance(function, FunctionType) and (found := self._definition(function)):
            scope, node, name = Scope(function), found, function.__code__.co_qualname
            defaults = function.__defaults__ or (), function.__kwdefaults__ or {}
        else:
            return UNBOUND
        if len(self.scopes) > _MAX_DEPTH:
            self.refuse(f"calls nest more than {_MAX_DEPTH} deep. Write the recursion as a loop")
        scope.names = self._arguments(node.args, given, dict(named), *defaults)
        scope.names |= dict.fromkeys(FLAGS, True)
        self.heap.note(scope)
        self.scopes.append(scope)
        if self._observer:
            self._observer.enter(name, dict(scope.names))
        try:
            if isinstance(node, ast.Lambda):
                return self.value(node.body)
            self.run([*node.body, ast.Return(None, lineno=node.end_lineno or node.lineno)])
            return scope.names.get(RETURNED)
        except Exception as error:
            error.__dict__.setdefault("traced_at", self.place())
            raise
        finally:
            self.scopes.pop()
            if self._observer:
                self._observer.leave()

    def _definition(self, function: FunctionType) -> Definition | None:
        code, module = function.__code__, str(function.__globals__.get("__name__"))
        if is_library(module):
            return None
        if (key := (code, code.co_filename)) not in self._definitions:
            self._guard.enter(code, function.__globals__)
            found = definition_of(code, module.startswith("pycosim."))
            self.sourceless += [function] * (found is None)
            self._definitions[key] = None if code.co_flags & _SUSPENDS else found
        return self._definitions[key]

    def _arguments(
        self,
        wanted: ast.arguments,
        given: Sequence[Any],
        named: dict[str, Any],
        defaults: Sequence[Any],
        named_defaults: Mapping[str, Any],
    ) -> dict[str, Any]:
        positional = [each.arg for each in (*wanted.posonlyargs, *wanted.args)]
        names = dict(zip(positional, given, strict=False))
        fallbacks = dict(zip(reversed(positional), reversed(defaults), strict=False))
        for name in [*positional[len(given) :], *(each.arg for each in wanted.kwonlyargs)]:
            names[name] = named.pop(name, fallbacks.get(name, named_defaults.get(name, UNBOUND)))
            if names[name] is UNBOUND:
                self.throw(TypeError(f"the argument {name!r} is missing"))
        rest = tuple(given[len(positional) :])
        for collector, extra in (wanted.vararg, rest), (wanted.kwarg, named):
            if collector:
                names[collector.arg] = self.made(extra, collector)
            elif extra:
                self.throw(TypeError("this call has an argument too many"))
        return names

    def after_statement(self) -> None:
        if self._observer:
            names = self.scopes[-1].names
            self._observer.see({name: x for name, x in names.items() if name.isidentifier()})

    def set_attribute(self, holder: Any, name: str, value: Any) -> None:
        self.assigned_at[id(holder), name] = self.scopes[-1].function, self.scopes[-1].line
        super().set_attribute(holder, name, value)

    def made(self, value: Any, node: ast.AST) -> Any:
        if type(value) in _PLAIN:
            return value
        if node in self._findings.symbolic_arrays:
            value = self._symbolic(value)
        self.heap.note(value, node)
        return value

    def _symbolic(self, value: Any) -> Any:
        if isinstance(value, tuple):
            return self.rebuilt(value, {k: self._symbolic(x) for k, x in enumerate(value)})
        if not is_array(value) or value.dtype == object or self.heap.knows(value):
            return value
        if cause := narrow_type_cause(value.dtype):
            self.refuse(cause)
        made = value.astype(object)
        self.element_kinds[id(made)] = value.dtype.kind
        return made

    def make_symbolic(self, array: Any) -> NoReturn:
        findings, site = self._findings, self.heap.site(array)
        if id(array) in self.homes:
            paths = {joined(self.homes[id(array)], key) for key in parts(array) or ()}
            if not paths <= findings.states:
                findings.states |= paths
                raise Retry
        elif site and site not in findings.symbolic_arrays:
            findings.symbolic_arrays.add(site)
            raise Retry
        self.refuse("step changes an array outside the block. Keep it in an attribute of self")

    def may_copy(self) -> bool:
        return self.place() not in self._findings.references

    def stand_in(self, copy: Any, originals: list[Any]) -> Any:
        if is_container(copy):
            self._copies[id(copy)] = self.place(), self.heap.n_changes, [copy, *originals]
        return copy

    def used_up(self, node: ast.expr, value: Any) -> None:
        if isinstance(node, ast.Subscript):
            self._copies.pop(id(value), None)

    def unroll(self, queue: Queue) -> NoReturn:
        self._encoding(queue).is_ring = False
        raise Retry

    def _encoding(self, queue: Queue) -> Queued:
        found = self._findings.encodings[self.homes[id(queue)]]
        assert isinstance(found, Queued)
        return found

    def about_to_call(self, owner: Any, name: str, given: Sequence[Any]) -> None:
        if isinstance(owner, deque):
            path = self.homes.get(id(owner))
            zeros = zeros_like(owner[0]) if owner else None
            if path and owner.maxlen and zeros is not None and name in ("pop", "popleft", "clear"):
                self._findings.encodings[path] = Queued(False, zeros)
                raise Retry
        elif name in ("append", "appendleft"):
            encoding, value = self._encoding(owner), self.by_value(given[0])
            try:
                shaped(value, encoding.zeros)
            except ValueError:
                zeros = zeros_like(value)
                if zeros is None or repr(encoding.zeros) != "0.0":
                    self.refuse("a deque must hold numbers, or tuples or arrays of one size")
                encoding.zeros = zeros
                raise Retry from None

    def owner_of(self, names: dict[str, Any]) -> Any:
        return self._owners.get(id(names))

    def numpy(self) -> Any:
        return importlib.import_module("pycosim.trace.numpy_twins")
