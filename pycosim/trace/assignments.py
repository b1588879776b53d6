"""What the `step` of a block can assign, read from its source. It serves where there is no trace.

The code is followed from `step` through each call, on the block's real objects. An expression
stands for the set of things that it may be. Both arms of an `if` count, unless its condition is a
constant, as in the tracer. What this cannot follow is still noticed once it changes.
"""

import ast
import contextlib
import inspect
import linecache
import operator
from collections import ChainMap, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache, partial
from itertools import islice, product
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

from pycosim.trace.attributes import is_array, joined
from pycosim.trace.inventory import (
    Inventory,
    contents,
    is_numeric_array,
    is_own_code,
    is_plain,
)
from pycosim.trace.states import States

_MOST_VALUES = 1000
_DEEPEST = 30  # calls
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
_Definition = ast.FunctionDef | ast.Lambda
_MISSING = object()


@dataclass(frozen=True, eq=False)
class _Thing:
    """A real value, with its path if the block holds it. Or else one of the stand-ins below."""

    value: Any
    path: str | None = None

    @cached_property
    def key(self) -> object:
        """What two things that are the same have in common."""
        if isinstance(self.value, MethodType):
            return id(self.value.__self__), id(self.value.__func__)
        return self.path, self.value if type(self.value) in (int, str) else id(self.value)


_Things = list[_Thing]
_UNKNOWN = _Thing(object())
_VIEW = object()  # of an array


@dataclass(eq=False)
class _Sequence:
    """One that `step` builds. If it is not `exact`, any item may stand anywhere."""

    items: list[_Things]
    exact: bool = True


@dataclass(eq=False)
class _Updated:
    """The result of `dataclasses.replace` or `_replace`."""

    of: _Things
    keys: list[str]


@dataclass(eq=False)
class _Scope:
    function: _Thing
    names: ChainMap[str, _Things]
    returned: _Things = field(default_factory=list)


@dataclass(eq=False)
class _Nested:
    """A function that is defined while `step` runs."""

    node: _Definition
    scope: _Scope


def _distinct(things: Iterable[_Thing]) -> _Things:
    return list({thing.key: thing for thing in things}.values())


@lru_cache(maxsize=64)
def _definitions_in(source: str) -> list[_Definition]:
    with contextlib.suppress(SyntaxError, ValueError):
        return [node for node in ast.walk(ast.parse(source)) if isinstance(node, _Definition)]
    return []


def _definitions_of(code: CodeType) -> list[_Definition]:
    linecache.checkcache(code.co_filename)
    return [
        node
        for node in _definitions_in("".join(linecache.getlines(code.co_filename)))
        if getattr(node, "name", "<lambda>") == code.co_name
        and min(n.lineno for n in [node, *getattr(node, "decorator_list", ())])
        == code.co_firstlineno
    ]


class Assignments:
    """The states of a block, and the names that its `step` reads."""

    def __init__(self, inventory: Inventory) -> None:
        self.states = States()
        #: Every variable and attribute that is read, by its name alone.
        self.read: set[str] = set()
        #: The globals and the attributes of classes that are assigned, likewise.
        self.shared: set[str] = set()
        #: The ids of the objects outside the block that are changed.
        self.changed: set[int] = set()
        #: The paths of what is handed to code that is not followed.
        self._handed = States()
        self._inventory = inventory
        self._stored: dict[str, _Things] = {}
        self._depth = 0
        # First every arm counts. Then those are dropped that a constant rules out, so that a
        # state never hides its own assignment by the value that it starts from.
        self._variables, self._shared_variables, self._decides = self.states, self.shared, False
        while self._size() != self._follow():
            continue
        self._decides = True
        while True:
            size, self._variables, self._shared_variables = self._size(), self.states, self.shared
            self.states, self.shared, self.read = States(), set(), set()
            if self._follow() >= size:
                break

    def _follow(self) -> int:
        self._results: dict[object, tuple[object, _Things]] = {}
        self._call(self._attribute([_Thing(self._inventory.block, "")], "step"), [], {})
        return self._size()

    def may_read(self, path: str) -> bool:
        """Whether `step` may depend on what is at a path."""
        name = path.rpartition(".")[2]
        return name in self.read or not name.isidentifier() or self._handed.covers(path)

    def _size(self) -> int:
        stored = sum(map(len, self._stored.values()))
        return len(self.states.paths) + len(self.states.references) + len(self.shared) + stored

    # Reading and writing the block

    def _thing(self, value: Any, path: str | None = None) -> _Thing:
        home = self._inventory.home(value)
        return _Thing(value, path if home is None else home)

    def _part(self, holder: _Thing, key: Any, value: Any) -> _Things:
        path = None if holder.path is None else joined(holder.path, key)
        found = [] if value is _MISSING else [self._thing(value, path)]
        if path is None:
            varies = isinstance(key, str) and key in self._shared_variables
            return [*found, _UNKNOWN] if varies or not found else found
        varies = self._variables.covers(path) or path in self._variables.references
        return [*found, *self._stored.get(path, ()), *[_UNKNOWN] * (varies or not found)]

    def _attribute(self, holders: _Things, name: str, after: type | None = None) -> _Things:
        """`after` is the class that `super()` starts from."""
        self.read.add(name)
        found: _Things = []
        for holder in holders:
            value = holder.value
            if holder is _UNKNOWN or isinstance(value, _Sequence | _Updated | _Nested):
                found.append(_UNKNOWN)
                continue
            bases = (value if isinstance(value, type) else type(value)).__mro__
            bases = bases[bases.index(after) + 1 :] if after in bases else bases
            member = next((vars(b)[name] for b in bases if name in vars(b)), _MISSING)
            own = vars(value) if isinstance(value, ModuleType) else contents(value) or {}
            if name in own and not (after or isinstance(value, dict)):
                found += self._part(holder, name, own[name])
            elif isinstance(member, property | cached_property):
                getter = member.fget if isinstance(member, property) else member.func
                found += self._call([_Thing(getter)], [[holder]], {})
            elif isinstance(member, FunctionType) and not isinstance(value, type):
                found.append(_Thing(MethodType(member, value), holder.path))
            elif isinstance(member, staticmethod | classmethod):
                owner = value if isinstance(value, type) else type(value)
                found.append(_Thing(member.__get__(None, owner)))
            else:
                found += self._part(_Thing(None), name, member)
                if holder.path is not None and self._variables.covers(joined(holder.path, name)):
                    found.append(_UNKNOWN)
        return _distinct(found)

    def _keys(self, holder: _Thing, keys: list[Any] | None) -> list[Any]:
        """Give those keys of a container that a subscript may mean."""
        value, known = holder.value, list(contents(holder.value) or ())
        if keys is None or isinstance(value, dict):
            return known if keys is None else keys
        try:
            return [
                k for key in keys for k in (known[key] if isinstance(key, slice) else [known[key]])
            ]
        except (IndexError, TypeError):
            return known

    def _items(self, holders: _Things, keys: list[Any] | None = None) -> _Things:
        """Give the items under these keys, or under any."""
        found: _Things = []
        for holder in holders:
            value = holder.value
            if isinstance(value, _Sequence):
                found += [thing for item in value.items for thing in item]
            elif isinstance(value, range) and keys is None and len(value) < _MOST_VALUES:
                found += map(_Thing, value)
            elif isinstance(value, list | tuple | deque | dict):
                inside = contents(value) or {}
                for key in self._keys(holder, keys):
                    found += self._part(holder, key, inside.get(key, _MISSING))
            elif is_array(value) and (value.ndim > 1 or slice in map(type, keys or ())):
                found += [_Thing(_VIEW, holder.path), _UNKNOWN]
            else:
                found.append(_UNKNOWN)
        return _distinct(found)

    def _elements(self, holders: _Things) -> _Things:
        """Give what a loop over these takes."""
        keys = [_Thing(key) for h in holders if isinstance(h.value, dict) for key in h.value]
        return keys + self._items([h for h in holders if not isinstance(h.value, dict)])

    def _store(self, holder: _Thing, key: Any, things: _Things) -> None:
        if holder.path is None:
            self.shared.add(str(key))
            self.changed.add(id(holder.value))
            return
        path = joined(holder.path, key)
        for thing in things:
            value = thing.value
            if isinstance(value, _Updated) and any(each.path == path for each in value.of):
                self.states.add(joined(path, name) for name in value.keys)
            elif self._is_object(thing) or (
                thing.path and contents(value) and not self._variables.covers(thing.path)
            ):
                self.states.references.add(path)
                self._stored[path] = _distinct([*self._stored.get(path, ()), thing])
            elif not (thing is _UNKNOWN and any(map(self._is_object, things))):
                self.states.add([path])

    def _is_object(self, thing: _Thing) -> bool:
        """Whether a thing is a method or an object of the block, which keeps its own parameters."""
        value = thing.value
        is_data = isinstance(value, list | deque | dict) or is_array(value)
        is_held = self._inventory.home(value) is not None
        return isinstance(value, MethodType) or (is_held and not is_data)

    def _store_items(self, holder: _Thing, keys: list[Any] | None, things: _Things) -> None:
        value = holder.value
        if holder.path is None:
            self.shared.update(key for key in keys or () if isinstance(key, str))
            self.changed.add(id(value))
        elif is_numeric_array(value) and keys is not None:
            self.states.add(_elements_of(holder.path, value, keys))
        elif isinstance(value, list | deque | dict) and keys is not None:
            for key in self._keys(holder, keys):
                self._store(holder, key, [_UNKNOWN] if slice in map(type, keys) else things)
        else:
            self._mutate([holder])

    def _mutate(self, holders: _Things) -> None:
        """Mark containers that are changed as a whole. Objects inside keep their own parameters."""
        for holder in holders:
            value = holder.value
            changes = isinstance(value, list | deque | dict | set | bytearray) or is_array(value)
            if holder.path and (changes or value is _VIEW):
                self.states.add([holder.path])
            elif changes:
                self.changed.add(id(value))

    def _constants(self, things: _Things) -> list[Any] | None:
        """Give the values that an expression may have, if all are known and cannot change."""
        for thing in things:
            value, path = thing.value, thing.path
            if thing is _UNKNOWN or value is _VIEW:
                return None
            if isinstance(value, _Sequence | _Updated | _Nested):
                return None
            if path and not is_plain(value) and self._variables.covers(path):
                return None
        return [thing.value for thing in things] or None

    def _computed(self, function: Callable[..., Any], arguments: Sequence[_Things]) -> _Things:
        """Work out a pure function of constants."""
        choices = [self._constants(argument) for argument in arguments]
        known = [values for values in choices if values is not None]
        cases = list(islice(product(*known), _MOST_VALUES))
        is_safe = function in (operator.is_, operator.is_not, operator.not_, len) or all(
            is_plain(x) or type(x) in (tuple, slice) for case in cases for x in case
        )
        if len(known) == len(choices) and is_safe and len(cases) < _MOST_VALUES:
            with contextlib.suppress(Exception):  # which `step` would raise too
                return _distinct(_Thing(function(*case)) for case in cases)
        return [_UNKNOWN]

    def _outcomes(self, test: ast.expr, scope: _Scope) -> set[bool]:
        if isinstance(test, ast.BoolOp):
            decisive, found = isinstance(test.op, ast.Or), set()
            for operand in test.values:
                outcomes = self._outcomes(operand, scope)
                found |= outcomes & {decisive}
                if outcomes == {decisive}:
                    return found
            return found | {not decisive}
        negated = self._constants(self._computed(operator.not_, [self._value(test, scope)]))
        return {not value for value in negated} if negated and self._decides else {True, False}

    # Calls

    def _call(self, functions: _Things, given: list[_Things], named: dict[str, _Things]) -> _Things:
        found: _Things = []
        for thing in functions:
            value = thing.value
            if isinstance(value, MethodType):
                owner = self._thing(value.__self__, thing.path)
                found += self._call([self._thing(value.__func__)], [[owner], *given], named)
            elif isinstance(value, partial):
                self._handed.add([thing.path] if thing.path else [])
                first = [[self._thing(x)] for x in value.args]
                more = {key: [self._thing(x)] for key, x in value.keywords.items()}
                found += self._call([self._thing(value.func)], first + given, more | named)
            elif isinstance(value, _Nested) or (
                isinstance(value, FunctionType) and _follows(value)
            ):
                found += self._enter(thing, given, named)
            elif _follows(method := inspect.getattr_static(type(value), "__call__", None)):
                found += self._call([_Thing(method)], [[thing], *given], named)
            else:
                found += self._call_library(value, given, named)
        return _distinct(found)

    def _enter(self, function: _Thing, given: list[_Things], named: dict[str, _Things]) -> _Things:
        arguments = [*given, *named.values()]
        key = function.key, *named, *(frozenset(x.key for x in each) for each in arguments)
        if key in self._results or self._depth > _DEEPEST:
            return self._results.get(key, (None, [_UNKNOWN]))[1]
        self._results[key] = (function, arguments), [_UNKNOWN]  # which keeps their ids in use
        self._depth += 1
        value, found = function.value, []
        is_nested = isinstance(value, _Nested)
        for node in [value.node] if is_nested else _definitions_of(value.__code__):
            names = _bound(node.args, given, named)
            if is_nested:
                scope = _Scope(value.scope.function, value.scope.names.new_child(names))
            else:
                scope = _Scope(function, ChainMap(names))
                self._bind_defaults(function, names)
            if isinstance(node, ast.Lambda):
                found += self._value(node.body, scope)
            else:
                self._run(node.body, scope)
                found += scope.returned
        self._depth -= 1
        self._results[key] = (function, arguments), found or [_UNKNOWN]
        return self._results[key][1]

    def _bind_defaults(self, function: _Thing, names: dict[str, _Things]) -> None:
        """A default that is an object may be state. A number may have been given after all."""
        for name, parameter in inspect.signature(function.value).parameters.items():
            if names.get(name) == [_UNKNOWN] and not is_plain(parameter.default):
                names[name] = [self._thing(parameter.default), _UNKNOWN]

    def _call_library(self, value: Any, given: list[_Things], named: dict[str, _Things]) -> _Things:
        name = getattr(value, "__name__", None) if callable(value) else None
        self._handed.add(x.path for each in [*given, *named.values()] for x in each if x.path)
        if value is len or value is range:
            return self._computed(value, given)
        if value is zip or value is enumerate:
            columns = [[_UNKNOWN]] * (value is enumerate) + [self._elements(x) for x in given]
            return [_Thing(_Sequence([[_Thing(_Sequence(columns))]], exact=False))]
        if any(value is f for f in (list, tuple, reversed, sorted, iter)) and given:
            return [_Thing(_Sequence([self._elements(given[0])], exact=False))]
        if name == "replace" and getattr(value, "__module__", "") in ("dataclasses", "copy"):
            return [_Thing(_Updated(given[0], list(named)))]
        if (value is getattr or value is setattr) and len(given) > 1:
            keys = [key for key in self._constants(given[1]) or () if isinstance(key, str)]
            if value is getattr:
                return [x for key in keys for x in self._attribute(given[0], key)] or [_UNKNOWN]
            for holder, key in product(given[0], keys):
                self._store(holder, key, given[-1])
        self._mutate(named.get("out", []) + (given[0] if name == "copyto" and given else []))
        for thing in (thing for argument in [*given, *named.values()] for thing in argument):
            if isinstance(thing.value, FunctionType | MethodType | partial | _Nested):
                self._call([thing], [], {})
        return [_UNKNOWN]

    def _call_method(
        self, holders: _Things, name: str, given: list[_Things], named: dict[str, _Things]
    ) -> _Things:
        found: _Things = []
        for holder in holders:
            value = holder.value
            if isinstance(value, _Sequence):
                value.items += given
                value.exact = False
            if isinstance(value, dict) and name in ("values", "items", "get"):
                keys = self._constants(given[0]) if given else None
                items = self._items([holder], keys)
                pairs = [_Thing(_Sequence([self._elements([holder]), items]))]
                each = _Thing(_Sequence([pairs if name == "items" else items], exact=False))
                found += items if name == "get" else [each]
            elif isinstance(value, dict) and name == "update" and not given:
                for key, things in named.items():
                    self._store(holder, key, things)
            elif isinstance(value, tuple) and name == "_replace":
                found.append(_Thing(_Updated([holder], list(named))))
            else:
                self._mutate([holder] * (name in _MUTATORS))
                found += self._call(self._attribute([holder], name), given, named)
        return found or [_UNKNOWN]

    # Expressions and statements

    def _variable(self, name: str, scope: _Scope) -> _Things:
        self.read.add(name)
        function = scope.function.value
        found = scope.names.get(name, [])
        if name in function.__code__.co_freevars:
            captured = (contents(function) or {}).get(name, _MISSING)
            return found + self._part(scope.function, name, captured)
        outside = function.__globals__.get(name, function.__builtins__.get(name, _MISSING))
        return found or self._part(_Thing(None), name, outside)

    def _value(self, node: ast.AST | None, scope: _Scope) -> _Things:
        def of(child: ast.AST | None) -> _Things:
            return self._value(child, scope)

        match node:
            case None:
                return [_Thing(None)]
            case ast.Constant(value):
                return [_Thing(value)]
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
                is_slice = isinstance(index, ast.Slice) and all(x.value is not _VIEW for x in items)
                return [_Thing(_Sequence([items], exact=False))] if is_slice else items
            case ast.Slice(lower, upper, step):
                return self._computed(slice, [of(lower), of(upper), of(step)])
            case ast.Tuple(items) | ast.List(items):
                exact = not any(isinstance(item, ast.Starred) for item in items)
                return [_Thing(_Sequence([of(item) for item in items], exact))]
            case ast.Starred(holder):
                return self._elements(of(holder))
            case ast.IfExp(test, yes, no):
                return [x for way in self._outcomes(test, scope) for x in of(yes if way else no)]
            case ast.BoolOp(_, operands):
                return [thing for operand in operands for thing in of(operand)]
            case ast.UnaryOp(op, a) if type(op) in _OPERATORS:
                return self._computed(_OPERATORS[type(op)], [of(a)])
            case ast.BinOp(a, op, b) | ast.Compare(a, [op], [b]) if type(op) in _OPERATORS:
                return self._computed(_OPERATORS[type(op)], [of(a), of(b)])
            case ast.NamedExpr(target, source):
                self._assign(target, things := of(source), scope)
                return things
            case ast.Lambda():
                return [_Thing(_Nested(node, scope))]
            case ast.ListComp(item, loops) | ast.GeneratorExp(item, loops):
                for loop in loops:
                    self._assign(loop.target, self._elements(of(loop.iter)), scope)
                    for test in loop.ifs:
                        of(test)
                return [_Thing(_Sequence([of(item)], exact=False))]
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
        return [_UNKNOWN]

    def _subscripts(self, index: ast.expr, scope: _Scope) -> list[Any] | None:
        if isinstance(index, ast.Tuple):
            axes = [self._value(item, scope) for item in index.elts]
            return self._constants(self._computed(lambda *key: key, axes))
        keys = self._constants(self._value(index, scope))
        return keys if all(is_plain(key) or type(key) is slice for key in keys or ()) else None

    def _assign(self, target: ast.AST, things: _Things, scope: _Scope) -> None:
        match target:
            case ast.Name(name):
                code = scope.function.value.__code__
                names = next((m for m in scope.names.maps if name in m), scope.names.maps[0])
                names[name] = _distinct([*names.get(name, ()), *things])
                if name in code.co_freevars:
                    self._store(scope.function, name, things)
                elif name in code.co_names and name not in (*code.co_varnames, *code.co_cellvars):
                    self.shared.add(name)
            case ast.Attribute(holder, name):
                for each in self._value(holder, scope):
                    member = inspect.getattr_static(type(each.value), name, None)
                    if isinstance(member, property):
                        self._call([_Thing(member.fset)], [[each], things], {})
                    elif each is not _UNKNOWN:
                        self._store(each, name, things)
            case ast.Subscript(holder, index):
                for each in self._value(holder, scope):
                    self._store_items(each, self._subscripts(index, scope), things)
            case ast.Tuple(targets) | ast.List(targets):
                for k, item in enumerate(targets):
                    for thing in things:
                        value = thing.value
                        fits = isinstance(value, _Sequence) and len(value.items) == len(targets)
                        part = value.items[k] if fits and value.exact else self._elements([thing])
                        self._assign(item, part or [_UNKNOWN], scope)
            case ast.Starred(inner):
                self._assign(inner, [_Thing(_Sequence([things], exact=False))], scope)

    def _run(self, statements: Iterable[ast.AST], scope: _Scope) -> bool:
        """Follow statements, and say whether the one after them can be reached."""
        for node in statements:
            match node:
                case ast.Assign(targets, source):
                    things = self._value(source, scope)
                    for target in targets:
                        self._assign(target, things, scope)
                case ast.AnnAssign(target, _, source) if source:
                    self._assign(target, self._value(source, scope), scope)
                case ast.AugAssign(target, _, source):
                    self._value(source, scope)
                    changed = self._value(target, scope)
                    if not isinstance(target, ast.Subscript):
                        self._mutate(changed)
                    self._assign(target, [_UNKNOWN], scope)
                case ast.Return(source):
                    scope.returned += self._value(source, scope)
                    return False
                case ast.If(test, yes, no):
                    ways = self._outcomes(test, scope)
                    if not sum(self._run(yes if way else no, scope) for way in ways):
                        return False
                case ast.For(target, source, body, rest):
                    self._assign(target, self._elements(self._value(source, scope)), scope)
                    for block in body, body, rest:
                        self._run(block, scope)
                case ast.While(test, body, rest):
                    self._value(test, scope)
                    for block in body, body, rest:
                        self._run(block, scope)
                case ast.FunctionDef(name):
                    scope.names[name] = [_Thing(_Nested(node, scope))]
                case ast.expr():
                    self._value(node, scope)
                case _:
                    for child in ast.iter_child_nodes(node):
                        self._run([child], scope)
        return True


def _follows(function: Any) -> bool:
    """Whether a function is a user's or one of ours, and not a library's."""
    module = function.__globals__.get("__name__") if isinstance(function, FunctionType) else "sys"
    return is_own_code(module) or str(module).startswith(("pycosim.control", "pycosim.master"))


def _is_super(node: ast.expr) -> bool:
    return isinstance(node, ast.Call) and getattr(node.func, "id", None) == "super"


def _bound(
    parameters: ast.arguments, given: list[_Things], named: dict[str, _Things]
) -> dict[str, _Things]:
    ordered = [each.arg for each in (*parameters.posonlyargs, *parameters.args)]
    others = [each.arg for each in (*parameters.kwonlyargs, parameters.kwarg) if each]
    names = {name: named.get(name, [_UNKNOWN]) for name in (*ordered, *others)}
    names |= dict(zip(ordered, given, strict=False))
    if parameters.vararg:
        rest = [*given[len(ordered) :], [_UNKNOWN]]
        names[parameters.vararg.arg] = [_Thing(_Sequence(rest, exact=False))]
    return names


def _elements_of(path: str, array: Any, keys: list[Any]) -> list[str]:
    """Give the paths of an array's elements under these subscripts."""
    import numpy as np

    chosen = np.zeros(array.shape, bool)
    try:
        for key in keys:
            chosen[key] = True
    except (IndexError, TypeError):
        return [path]
    if chosen.all():
        return [path]
    return [joined(path, tuple(index)) for index in np.argwhere(chosen).tolist()]
