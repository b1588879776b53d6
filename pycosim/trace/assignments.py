"""What the `step` of a block can assign, read from its source. It serves where there is no trace.

This is abstract interpretation, from `step` through each call, on the block's real objects. An
expression stands for the set of its possible values. Both branches of an `if` count, unless its
condition is a constant, as in the tracer. What this cannot follow is still noticed once it changes.
"""

import ast
import contextlib
import inspect
import linecache
import operator
from collections import ChainMap
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, lru_cache, partial
from itertools import product
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from pycosim.trace.attributes import joined
from pycosim.trace.inventory import (
    Inventory,
    contents,
    is_own_code,
    is_plain,
)
from pycosim.trace.memory import (
    MISSING,
    UNKNOWN,
    VIEW,
    AbstractMemory,
    AbstractValue,
    Definition,
    LocalFunction,
    LocalSequence,
    ReplacedCopy,
    Scope,
    ValueSet,
    distinct,
)
from pycosim.trace.states import States

_MAX_CALL_DEPTH = 30  # calls
_MUTATORS = {
    *("append", "appendleft", "extend", "extendleft", "insert", "pop", "popleft", "popitem"),
    *("remove", "clear", "rotate", "reverse", "sort", "update", "setdefault", "add", "discard"),
    *("fill", "put"),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.USub: operator.neg,
    ast.Not: operator.not_,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
    ast.Is: operator.is_,
    ast.IsNot: operator.is_not,
    ast.In: lambda a, b: a in b,
    ast.NotIn: lambda a, b: a not in b,
}


@lru_cache(maxsize=64)
def _definitions_in(source: str) -> list[Definition]:
    with contextlib.suppress(SyntaxError, ValueError):
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, Definition)]
    return []


def _definitions_of(code: CodeType) -> list[Definition]:
    linecache.checkcache(code.co_filename)
    return [
        node
        for node in _definitions_in("".join(linecache.getlines(code.co_filename)))
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in [node, *getattr(node, "decorator_list", ())])
        == code.co_firstlineno
    ]


class Assignments(AbstractMemory):
    """The states of a block, and the names that its `step` reads."""

    def __init__(self, inventory: Inventory) -> None:
        super().__init__(inventory)
        #: Every variable and attribute that any branch reads, by its name alone.
        self.read: set[str] = set()
        #: The paths of what escapes to code that is not followed.
        self._escaped = States()
        self._depth = 0
        # First every branch counts. Then those are dropped that a constant rules out, so that a
        # state never hides its own assignment by the value that it starts from.
        self._prunes_branches = False
        while self._size() != self._follow():
            continue
        self._prunes_branches = True
        while True:
            size, self._variables, self._shared_variables = self._size(), self.states, self.shared
            self.states, self.shared = States(), set()
            if self._follow() >= size:
                break

    def _follow(self) -> int:
        self._results: dict[object, tuple[object, ValueSet]] = {}
        self._call(self._attribute([AbstractValue(self._inventory.block, "")], "step"), [], {})
        return self._size()

    def holds_for(self, other: Inventory) -> bool:
        """Whether another block has the same states, as it differs in no number that matters."""
        entries = self._inventory.entries, other.entries
        return all(
            path not in self._consulted
            and all(path in each and type(each[path].value) in (float, complex) for each in entries)
            for path in self._inventory.differences(other)
        )

    def may_read(self, path: str) -> bool:
        """Whether `step` may depend on what is at a path."""
        name = path.rpartition(".")[2]
        return name in self.read or not name.isidentifier() or self._escaped.covers(path)

    def _size(self) -> int:
        stored = sum(map(len, self._stored.values()))
        return len(self.states.paths) + len(self.states.references) + len(self.shared) + stored

    def _attribute(self, holders: ValueSet, name: str, after: type | None = None) -> ValueSet:
        """`after` is the class that `super()` starts from."""
        self.read.add(name)
        found: ValueSet = []
        for holder in holders:
            value = holder.value
            if holder is UNKNOWN or isinstance(value, LocalSequence | ReplacedCopy | LocalFunction):
                found.append(UNKNOWN)
                continue
            bases = (value if isinstance(value, type) else type(value)).__mro__
            bases = bases[bases.index(after) + 1 :] if after in bases else bases
            member = next((vars(b)[name] for b in bases if name in vars(b)), MISSING)
            own = vars(value) if isinstance(value, ModuleType) else contents(value) or {}
            if name in own and not (after or isinstance(value, dict)):
                found += self._part(holder, name, own[name])
            elif isinstance(member, property | cached_property):
                getter = member.fget if isinstance(member, property) else member.func
                found += self._call([AbstractValue(getter)], [[holder]], {})
            elif isinstance(member, FunctionType) and not isinstance(value, type):
                found.append(AbstractValue(MethodType(member, value), holder.path))
            elif isinstance(member, staticmethod | classmethod):
                owner = value if isinstance(value, type) else type(value)
                found.append(AbstractValue(member.__get__(None, owner)))
            else:
                found += self._part(AbstractValue(None), name, member)
                if holder.path is not None and self._variables.covers(joined(holder.path, name)):
                    found.append(UNKNOWN)
        return distinct(found)

    def _outcomes(self, test: ast.expr, scope: Scope) -> set[bool]:
        if isinstance(test, ast.BoolOp):
            decisive, found = isinstance(test.op, ast.Or), set()
            for operand in test.values:
                outcomes = self._outcomes(operand, scope)
                found |= outcomes & {decisive}
                if outcomes == {decisive}:
                    return found
            return found | {not decisive}
        negated = self._constants(self._computed(operator.not_, [self._value(test, scope)]))
        return (
            {not value for value in negated} if negated and self._prunes_branches else {True, False}
        )

    # Calls

    def _call(
        self, functions: ValueSet, given: list[ValueSet], named: dict[str, ValueSet]
    ) -> ValueSet:
        found: ValueSet = []
        for candidate in functions:
            value = candidate.value
            if isinstance(value, MethodType):
                owner = self._abstract(value.__self__, candidate.path)
                found += self._call([self._abstract(value.__func__)], [[owner], *given], named)
            elif isinstance(value, partial):
                self._escaped.add([candidate.path] if candidate.path else [])
                first = [[self._abstract(x)] for x in value.args]
                more = {key: [self._abstract(x)] for key, x in value.keywords.items()}
                found += self._call([self._abstract(value.func)], first + given, more | named)
            elif isinstance(value, LocalFunction) or (
                isinstance(value, FunctionType) and _follows(value)
            ):
                found += self._enter(candidate, given, named)
            elif _follows(method := inspect.getattr_static(type(value), "__call__", None)):
                found += self._call([AbstractValue(method)], [[candidate], *given], named)
            else:
                found += self._call_library(value, given, named)
        return distinct(found)

    def _enter(
        self, function: AbstractValue, given: list[ValueSet], named: dict[str, ValueSet]
    ) -> ValueSet:
        arguments = [*given, *named.values()]
        key = function.key, *named, *(frozenset(x.key for x in each) for each in arguments)
        if key in self._results or self._depth > _MAX_CALL_DEPTH:
            return self._results.get(key, (None, [UNKNOWN]))[1]
        self._results[key] = (function, arguments), [UNKNOWN]  # which keeps their ids in use
        self._depth += 1
        value, found = function.value, []
        is_nested = isinstance(value, LocalFunction)
        for node in [value.node] if is_nested else _definitions_of(value.__code__):
            names = _bound(node.args, given, named)
            if is_nested:
                scope = Scope(value.scope.function, value.scope.names.new_child(names))
            else:
                scope = Scope(function, ChainMap(names))
                self._bind_defaults(function, names)
            if isinstance(node, ast.Lambda):
                found += self._value(node.body, scope)
            else:
                self._run(node.body, scope)
                found += scope.returned
        self._depth -= 1
        self._results[key] = (function, arguments), found or [UNKNOWN]
        return self._results[key][1]

    def _bind_defaults(self, function: AbstractValue, names: dict[str, ValueSet]) -> None:
        """A default that is an object may be state. A number may have been given after all."""
        for name, parameter in inspect.signature(function.value).parameters.items():
            if names.get(name) == [UNKNOWN] and not is_plain(parameter.default):
                names[name] = [self._abstract(parameter.default), UNKNOWN]

    def _call_library(
        self, value: Any, given: list[ValueSet], named: dict[str, ValueSet]
    ) -> ValueSet:
        name = getattr(value, "__name__", None) if callable(value) else None
        self._escaped.add(x.path for each in [*given, *named.values()] for x in each if x.path)
        if value is len or value is range:
            return self._computed(value, given)
        if value is zip or value is enumerate:
            columns = [[UNKNOWN]] * (value is enumerate) + [self._elements(x) for x in given]
            return [
                AbstractValue(LocalSequence([[AbstractValue(LocalSequence(columns))]], exact=False))
            ]
        if any(value is f for f in (list, tuple, reversed, sorted, iter)) and given:
            return [AbstractValue(LocalSequence([self._elements(given[0])], exact=False))]
        if name == "replace" and getattr(value, "__module__", "") in ("dataclasses", "copy"):
            return [AbstractValue(ReplacedCopy(given[0], list(named)))]
        if (value is getattr or value is setattr) and len(given) > 1:
            keys = [key for key in self._constants(given[1]) or () if isinstance(key, str)]
            if value is getattr:
                return [x for key in keys for x in self._attribute(given[0], key)] or [UNKNOWN]
            for holder, key in product(given[0], keys):
                self._store(holder, key, given[-1])
        self._mutate(named.get("out", []) + (given[0] if name == "copyto" and given else []))
        for candidate in (
            candidate for argument in [*given, *named.values()] for candidate in argument
        ):
            if isinstance(candidate.value, FunctionType | MethodType | partial | LocalFunction):
                self._call([candidate], [], {})
        return [UNKNOWN]

    def _call_method(
        self, holders: ValueSet, name: str, given: list[ValueSet], named: dict[str, ValueSet]
    ) -> ValueSet:
        found: ValueSet = []
        for holder in holders:
            value = holder.value
            if isinstance(value, LocalSequence):
                value.items += given
                value.exact = False
            if isinstance(value, dict) and name in ("values", "items", "get"):
                keys = self._constants(given[0]) if given else None
                items = self._items([holder], keys)
                pairs = [AbstractValue(LocalSequence([self._elements([holder]), items]))]
                each = AbstractValue(
                    LocalSequence([pairs if name == "items" else items], exact=False)
                )
                found += items if name == "get" else [each]
            elif isinstance(value, dict) and name == "update" and not given:
                for key, candidates in named.items():
                    self._store(holder, key, candidates)
            elif isinstance(value, tuple) and name == "_replace":
                found.append(AbstractValue(ReplacedCopy([holder], list(named))))
            else:
                self._mutate([holder] * (name in _MUTATORS))
                found += self._call(self._attribute([holder], name), given, named)
        return found or [UNKNOWN]

    # Expressions and statements

    def _variable(self, name: str, scope: Scope) -> ValueSet:
        self.read.add(name)
        function = scope.function.value
        found = scope.names.get(name, [])
        if name in function.__code__.co_freevars:
            captured = (contents(function) or {}).get(name, MISSING)
            return found + self._part(scope.function, name, captured)
        outside = function.__globals__.get(name, function.__builtins__.get(name, MISSING))
        return found or self._part(AbstractValue(None), name, outside)

    def _value(self, node: ast.AST | None, scope: Scope) -> ValueSet:
        def of(child: ast.AST | None) -> ValueSet:
            return self._value(child, scope)

        match node:
            case None:
                return [AbstractValue(None)]
            case ast.Constant(value):
                return [AbstractValue(value)]
            case ast.Name(name):
                return self._variable(name, scope)
            case ast.Attribute(ast.Call(ast.Name("super")), name):
                owner = next(iter(scope.names.maps[-1].values()), [])
                kinds = self._constants(self._variable("__class__", scope)) or [None]
                return self._attribute(owner, name, kinds[0])
            case ast.Attribute(holder, name):
                return self._attribute(of(holder), name)
            case ast.Subscript(holder, index):
                items = self._items(of(holder), self._subscripts(index, scope))
                is_slice = isinstance(index, ast.Slice) and all(x.value is not VIEW for x in items)
                return [AbstractValue(LocalSequence([items], exact=False))] if is_slice else items
            case ast.Slice(lower, upper, step):
                return self._computed(slice, [of(lower), of(upper), of(step)])
            case ast.Tuple(items) | ast.List(items):
                exact = not any(isinstance(item, ast.Starred) for item in items)
                return [AbstractValue(LocalSequence([of(item) for item in items], exact))]
            case ast.Starred(holder):
                return self._elements(of(holder))
            case ast.IfExp(test, yes, no):
                return [x for way in self._outcomes(test, scope) for x in of(yes if way else no)]
            case ast.BoolOp(_, operands):
                return [candidate for operand in operands for candidate in of(operand)]
            case ast.UnaryOp(op, a) if type(op) in _OPERATORS:
                return self._computed(_OPERATORS[type(op)], [of(a)])
            case ast.BinOp(a, op, b) | ast.Compare(a, [op], [b]) if type(op) in _OPERATORS:
                return self._computed(_OPERATORS[type(op)], [of(a), of(b)])
            case ast.NamedExpr(target, source):
                self._assign(target, candidates := of(source), scope)
                return candidates
            case ast.Lambda():
                return [AbstractValue(LocalFunction(node, scope))]
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops):
                own = (n for loop in loops for n in ast.walk(loop.target))
                names: dict[str, ValueSet] = {n.id: [] for n in own if isinstance(n, ast.Name)}
                scope = Scope(scope.function, scope.names.new_child(names))
                for loop in loops:
                    self._assign(loop.target, self._elements(of(loop.iter)), scope)
                    for test in loop.ifs:
                        of(test)
                return [AbstractValue(LocalSequence([of(item)], exact=False))]
            case ast.comprehension(target, source):
                self._assign(target, self._elements(of(source)), scope)
            case ast.Call(function, arguments, keywords):
                given = [of(argument) for argument in arguments]
                named = {keyword.arg or "": of(keyword.value) for keyword in keywords}
                if isinstance(function, ast.Attribute) and not _is_super(function.value):
                    return self._call_method(of(function.value), function.attr, given, named)
                return self._call(of(function), given, named)
        children = list(ast.iter_child_nodes(node))
        for child in sorted(children, key=lambda child: not isinstance(child, ast.comprehension)):
            of(child)
        return [UNKNOWN]

    def _subscripts(self, index: ast.expr, scope: Scope) -> list[Any] | None:
        if isinstance(index, ast.Tuple):
            axes = [self._value(item, scope) for item in index.elts]
            return self._constants(self._computed(lambda *key: key, axes))
        keys = self._constants(self._value(index, scope))
        return keys if all(is_plain(key) or type(key) is slice for key in keys or ()) else None

    def _assign(self, target: ast.AST, candidates: ValueSet, scope: Scope) -> None:
        match target:
            case ast.Name(name):
                code = scope.function.value.__code__
                names = next((m for m in scope.names.maps if name in m), scope.names.maps[0])
                is_local = names is scope.names.maps[0]
                names[name] = distinct(candidates if is_local else [*names[name], *candidates])
                if name in code.co_freevars:
                    self._store(scope.function, name, candidates)
                elif name in code.co_names and name not in (*code.co_varnames, *code.co_cellvars):
                    self.shared.add(name)
            case ast.Attribute(holder, name):
                for each in self._value(holder, scope):
                    member = inspect.getattr_static(type(each.value), name, None)
                    if isinstance(member, property):
                        self._call([AbstractValue(member.fset)], [[each], candidates], {})
                    elif each is not UNKNOWN:
                        self._store(each, name, candidates)
            case ast.Subscript(holder, index):
                for each in self._value(holder, scope):
                    self._store_items(each, self._subscripts(index, scope), candidates)
            case ast.Tuple(targets) | ast.List(targets):
                for k, item in enumerate(targets):
                    parts: ValueSet = []
                    for candidate in candidates:
                        value = candidate.value
                        fits = isinstance(value, LocalSequence) and len(value.items) == len(targets)
                        parts += (
                            value.items[k] if fits and value.exact else self._elements([candidate])
                        )
                    self._assign(item, parts or [UNKNOWN], scope)
            case ast.Starred(inner):
                self._assign(
                    inner, [AbstractValue(LocalSequence([candidates], exact=False))], scope
                )

    def _run(self, statements: Iterable[ast.AST], scope: Scope) -> bool:
        """Follow statements, and say whether the one after them can be reached."""
        for node in statements:
            match node:
                case ast.Assign(targets, source):
                    candidates = self._value(source, scope)
                    for target in targets:
                        self._assign(target, candidates, scope)
                case ast.AnnAssign(target, _, source) if source:
                    self._assign(target, self._value(source, scope), scope)
                case ast.AugAssign(target, _, source):
                    self._value(source, scope)
                    changed = self._value(target, scope)
                    if not isinstance(target, ast.Subscript):
                        self._mutate(changed)
                    self._assign(target, [UNKNOWN], scope)
                case ast.Return(source):
                    scope.returned += self._value(source, scope)
                    return False
                case ast.If(test, yes, no):
                    branches = [yes if way else no for way in self._outcomes(test, scope)]
                    if not self._run_any(branches, scope):
                        return False
                case ast.For(target, source, body, rest):
                    self._assign(target, self._elements(self._value(source, scope)), scope)
                    for block in body, body, rest:
                        self._run_any([block, []], scope)
                case ast.While(test, body, rest):
                    self._value(test, scope)
                    for block in body, body, rest:
                        self._run_any([block, []], scope)
                case ast.FunctionDef(name):
                    scope.names[name] = [AbstractValue(LocalFunction(node, scope))]
                case ast.expr():
                    self._value(node, scope)
                case _:
                    self._run_some(ast.iter_child_nodes(node), scope)
        return True

    def _run_any(self, branches: Iterable[Sequence[ast.AST]], scope: Scope) -> bool:
        """Follow each branch from the same local variables, and join what they leave."""
        names = scope.names.maps[0]
        before, after, reached = dict(names), dict[str, ValueSet](), False
        for branch in branches:
            if self._run(branch, scope):
                reached = True
                after |= {k: distinct([*after.get(k, ()), *x]) for k, x in names.items()}
            names.clear()
            names.update(before)
        names.update(after)
        return reached

    def _run_some(self, statements: Iterable[ast.AST], scope: Scope) -> None:
        """Follow statements of which any may be skipped, as in a `try`."""
        for statement in statements:
            self._run_any([[statement], []], scope)


def _follows(function: Any) -> bool:
    """Whether a function is a user's or one of ours, and not a library's."""
    module = function.__globals__.get("__name__") if isinstance(function, FunctionType) else "sys"
    return is_own_code(module) or str(module).startswith(("pycosim.control", "pycosim.master"))


def _is_super(node: ast.expr) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "super"


def _bound(
    parameters: ast.arguments, given: list[ValueSet], named: dict[str, ValueSet]
) -> dict[str, ValueSet]:
    ordered = [each.arg for each in (*parameters.posonlyargs, *parameters.args)]
    others = [each.arg for each in (*parameters.kwonlyargs, parameters.kwarg) if each]
    names = {name: named.get(name, [UNKNOWN]) for name in (*ordered, *others)}
    names |= dict(zip(ordered, given, strict=False))
    if parameters.vararg:
        rest = [*given[len(ordered) :], [UNKNOWN]]
        names[parameters.vararg.arg] = [AbstractValue(LocalSequence(rest, exact=False))]
    return names
