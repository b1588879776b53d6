"""Operators, attributes and calls on a mix of symbols and ordinary objects."""

import operator
from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType
from typing import Any

from pycosim.trace.attributes import is_array, is_frozen, is_number, parts, walk
from pycosim.trace.branching import Choice, Raised, is_numeric
from pycosim.trace.graph import TraceError, is_library
from pycosim.trace.heap import UNBOUND, is_container
from pycosim.trace.indexing import Filtered, Indexing, has_symbols, symbols_in
from pycosim.trace.queue import Queue
from pycosim.trace.selection import Condition, both, either, negation, nonzero
from pycosim.trace.side_effects import outside_cause, reaches_outside
from pycosim.trace.symbol import ComplexSymbol, Symbol, is_complex, is_truth

#: By module and name, what is called in place of a library's function. It takes the `Calls` first.
TWINS: dict[tuple[str, str], Callable[..., Any]] = {}

_SCALARS = frozenset({float, int, bool, complex, Symbol, ComplexSymbol})
_DIVISIONS = {"truediv", "floordiv", "mod"}
_ORDERINGS = {"lt": "gt", "le": "ge", "gt": "lt", "ge": "le", "eq": "eq", "ne": "ne"}
_READERS = {"copy", "count", "index", "keys", "values", "items", "get"}
_ARRAY_WRITERS = {"fill", "put", "sort", "partition", "resize", "itemset", "__setitem__"}
_WRITERS = {"copyto", "put", "place", "putmask", "fill_diagonal", "setitem", "delitem"}
_WRITING_MODULES = {"_heapq", "heapq", "_bisect", "bisect"}


def twin(module: str, *names: str) -> Callable[[Any], Any]:
    """Register a function as the twin of some of a module's."""

    def register(function: Any) -> Any:
        TWINS.update({(module, name): function for name in names})
        return function

    return register


def member_of(value: Any, name: str) -> Any:
    """Give what a value's class has under a name, without running a descriptor."""
    for base in type(value).__mro__:
        if name in base.__dict__:
            return base.__dict__[name]
    return UNBOUND


def own_method(value: Any, name: str) -> Any:
    """Give a method of a value that is written in Python, outside the libraries. Or give None."""
    member = member_of(value, name)
    if isinstance(member, FunctionType) and not is_library(member.__module__):
        return None if member.__code__.co_filename == "<string>" else MethodType(member, value)
    return None


class Calls(Indexing):
    """What the expressions of the traced code do."""

    #: The nodes that stand for NumPy's scalars, which may be divided by zero.
    numpy_nodes: set[int]
    #: Whether the expression being evaluated is the message of an exception.
    is_raising = False

    @abstractmethod
    def interpret(self, function: Any, given: Sequence[Any], named: Mapping[str, Any]) -> Any:
        """Call a function through its syntax tree. Give `UNBOUND` if it has none."""

    @abstractmethod
    def is_checked(self) -> bool:
        """Whether the code being traced is a user's. The shipped code cannot divide by zero."""

    @abstractmethod
    def about_to_call(self, owner: Any, name: str, given: Sequence[Any]) -> None:
        """Be told that a method of a deque, or of its stand-in, is called."""

    def as_numpy(self, value: Any) -> Any:
        """Note that a scalar is one of NumPy's."""
        if is_numeric(value):
            self.numpy_nodes.update(x.node for x in symbols_in(value))
        return value

    def is_numpy(self, value: Any) -> bool:
        """Whether a scalar is one of NumPy's."""
        if type(value) is ComplexSymbol:
            return self.is_numpy(value.real) or self.is_numpy(value.imag)
        if type(value) is Symbol:
            return value.node in self.numpy_nodes
        return type(value).__module__ == "numpy"

    def truth(self, value: Any) -> Condition:
        """Give `bool(value)`."""
        if type(value) is bool:
            return value
        if isinstance(value, Symbol | ComplexSymbol):
            return nonzero(value)
        if isinstance(value, Choice):
            return self.holds_for(value, self.truth)
        if isinstance(value, Filtered):
            return self.call(len, [value]) != 0
        if is_array(value) and value.size == 1:
            return self.truth(value.item())
        if method := own_method(value, "__bool__") or own_method(value, "__len__"):
            return self.truth(self.call(method, []))
        return self.natively(bool, [value])

    # Operators

    def unary(self, name: str, x: Any) -> Any:
        """Apply `operator.<name>`."""
        if isinstance(x := self.by_value(x), Choice):
            return self.dispatch(x, partial(self.unary, name))
        if method := own_method(x, f"__{name}__"):
            return self.call(method, [])
        if name == "invert" and is_array(x) and x.dtype == object:
            return self.numpy().elementwise(lambda y: negation(y) if is_truth(y) else ~y, x)
        if name == "invert" and is_truth(x) and self.is_numpy(x):
            return self.as_numpy(negation(x))
        result = self.natively(getattr(operator, name), [x])
        return self.as_numpy(result) if self.is_numpy(x) else result

    def binary(self, name: str, a: Any, b: Any) -> Any:
        """Apply `operator.<name>`, which may be a comparison."""
        function = getattr(operator, f"__{name}__")
        if (type(a) in _SCALARS or is_numeric(a)) and (type(b) in _SCALARS or is_numeric(b)):
            return self._arithmetic(name, function, a, b)
        if isinstance(a, Filtered) and a.is_array and is_numeric(b):
            return a.mapped(lambda x: self.binary(name, x, b))
        if isinstance(b, Filtered) and b.is_array and is_numeric(a):
            return b.mapped(partial(self.binary, name, a))
        if isinstance(a, Filtered) or isinstance(b, Filtered):
            a, b = (self._whole(x) if isinstance(x, Filtered) else x for x in (a, b))
        a, b = self.by_value(a), self.by_value(b)
        if name in ("eq", "ne") and not (is_array(a) or is_array(b) or own_method(a, "__eq__")):
            found = self.equal(a, b)
            return found if name == "eq" else negation(found)
        if isinstance(a, Choice):
            return self.dispatch(a, lambda x: self.binary(name, x, b))
        if isinstance(b, Choice):
            return self.dispatch(b, lambda x: self.binary(name, a, x))
        for one, other, dunder in (a, b, name), (b, a, _ORDERINGS.get(name, f"r{name}")):
            method = own_method(one, f"__{dunder}__")
            if method and (result := self.call(method, [other])) is not NotImplemented:
                return result
        if name in _ORDERINGS and isinstance(a, tuple | list) and type(a) is type(b):
            return self._ordered(name, a, b)
        if is_array(a) or is_array(b):
            return self.as_numpy(self.numpy().binary(self, name, function, a, b))
        return self.natively(function, [a, b])

    def _whole(self, values: Filtered) -> Any:
        items = self.items_of(values)
        return self.numpy().boxed(items) if values.is_array else items

    def _arithmetic(self, name: str, function: Any, a: Any, b: Any) -> Any:
        is_numpy = self.is_numpy(a) or self.is_numpy(b)
        if not (isinstance(a, Symbol | ComplexSymbol) or isinstance(b, Symbol | ComplexSymbol)):
            return self.natively(function, [a, b])
        if name in _DIVISIONS and not is_numpy and self.is_checked():
            self.check(self.equal(b, 0), ZeroDivisionError("division by zero"))
        if name == "pow" and not is_numpy and self.is_checked() and not is_complex(b):
            error = ZeroDivisionError("0.0 cannot be raised to a negative power")
            self.check(both(b < 0, self.equal(a, 0)), error)
        if is_numpy:
            a, b = (x.item() if type(x).__module__ == "numpy" else x for x in (a, b))
            if is_truth(a) and is_truth(b) and name in ("add", "mul"):
                function = either if name == "add" else both
            return self.as_numpy(function(a, b))
        return function(a, b)

    def _ordered(self, name: str, a: Sequence[Any], b: Sequence[Any]) -> Condition:
        if not (a and b):
            return getattr(operator, name)(len(a), len(b))
        return self.fork(
            self.equal(a[0], b[0]),
            lambda: self._ordered(name, a[1:], b[1:]),
            lambda: self.binary(name, a[0], b[0]),
        )

    def in_place(self, name: str, a: Any, b: Any) -> Any:
        """Apply an augmented assignment's operator."""
        if isinstance(a, Choice):
            return self.dispatch(a, lambda x: self.in_place(name, x, b))
        if type(a) in _SCALARS:
            return self.binary(name, a, b)
        if method := own_method(a, f"__i{name}__"):
            return self.call(method, [b])
        if is_array(a):
            self.store(a, ..., self.binary(name, a, b))
            return a
        if is_container(a):
            self.about_to_change(a)
            return self.natively(getattr(operator, f"__i{name}__"), [a, self.by_value(b)])
        return self.binary(name, a, b)

    def identical(self, a: Any, b: Any) -> Condition:
        """Give `a is b`."""
        for one, other in (a, b), (b, a):
            if isinstance(one, Choice):
                return self.holds_for(one, partial(self.identical, other))
            if type(one) is Symbol and type(other) is bool and is_truth(one):
                return one if other else negation(one)
        return a is b

    def contains(self, container: Any, item: Any) -> Condition:
        """Give `item in container`."""
        if isinstance(container, Choice):
            return self.dispatch(container, lambda x: self.contains(x, item))
        if method := own_method(container, "__contains__"):
            return self.truth(self.call(method, [item]))
        if isinstance(container, str) and isinstance(item, Choice):
            return self.dispatch(item, partial(self.contains, container))
        if not (has_symbols(item) or has_symbols(container)):
            return self.natively(operator.contains, [container, item])
        found: Condition = False
        for there, each in self.pairs_of(container.flat if is_array(container) else container):
            found = either(found, both(there, self.equal(item, each)))
        return found

    # Attributes and items

    def attribute(self, holder: Any, name: str) -> Any:
        """Give `holder.name`."""
        if isinstance(holder, Choice):
            return self.dispatch(holder, lambda x: self.attribute(x, name))
        member = member_of(holder, name)
        if isinstance(holder, super):
            bases = holder.__self_class__.__mro__  # type: ignore[attr-defined]
            bases = bases[bases.index(holder.__thisclass__) + 1 :]  # type: ignore[attr-defined]
            member = next((vars(base)[name] for base in bases if name in vars(base)), None)
            if isinstance(member, property):
                return self.call(member.fget, [holder.__self__])  # type: ignore[attr-defined]
        if type(member) is property and not is_library(getattr(member.fget, "__module__", "abc")):
            return self.call(member.fget, [holder])
        if type(member) is cached_property and name not in vars(holder):
            self.heap.touch(holder, name)
        if name in ("real", "imag") and is_array(holder) and holder.dtype == object:
            return self.numpy().elementwise(operator.attrgetter(name), holder)
        try:
            return getattr(holder, name)
        except AttributeError as error:
            if isinstance(holder, Symbol | ComplexSymbol):
                return self.numpy().scalar_attribute(self, holder, name)
            if isinstance(holder, Queue | Filtered):
                if name in ("sum", "mean", "min", "max", "any", "all"):
                    return partial(getattr(self.numpy().np, name), holder)
                self.refuse(f"{name} cannot be compiled for this sequence. Use a loop over it")
            self.throw(error)

    def set_attribute(self, holder: Any, name: str, value: Any) -> None:
        """Do `holder.name = value`."""
        member = member_of(holder, name)
        if isinstance(holder, Choice):
            self.dispatch(holder, lambda x: self.set_attribute(x, name, value))
        elif isinstance(member, property) and member.fset:
            self.call(member.fset, [holder, value])
        elif is_array(holder) or isinstance(holder, ModuleType):
            self.refuse(f"step changes {name} of an array or a module. Assign to self instead")
        elif own_method(holder, "__setattr__") or own_method(member, "__set__"):
            self._touch_all(holder)
            self.natively(setattr, [holder, name, value])
        else:
            self.heap.touch(holder, name)
            self.natively(setattr, [holder, name, value])

    def item(self, holder: Any, index: Any) -> Any:
        """Give `holder[index]`."""
        if isinstance(holder, Choice):
            return self.dispatch(holder, lambda x: self.item(x, index))
        if isinstance(index := self.by_value(index), Choice):
            return self.dispatch(index, partial(self.item, holder))
        if type(holder) not in (tuple, list) and (method := own_method(holder, "__getitem__")):
            return self.call(method, [index])
        if holder is None:
            self.throw(TypeError("'NoneType' object is not subscriptable"))
        if isinstance(holder, Filtered):
            holder = self.items_of(holder)
        if type(holder).__module__.startswith("numpy") and not is_array(holder):  # as numpy.r_
            return holder[self.numpy().boxed_each(index)]
        if isinstance(holder, dict) and hasattr(holder, "__missing__"):
            self.about_to_change(holder)
        found = self.load(holder, index)
        return self.as_numpy(found) if is_array(holder) else found

    def set_item(self, holder: Any, index: Any, value: Any) -> None:
        """Do `holder[index] = value`."""
        if isinstance(holder, Choice):
            self.dispatch(holder, lambda x: self.set_item(x, index, value))
        elif isinstance(index := self.by_value(index), Choice):
            self.dispatch(index, lambda x: self.set_item(holder, x, value))
        elif method := own_method(holder, "__setitem__"):
            self.call(method, [index, value])
        elif isinstance(holder, dict) and (owner := self.owner_of(holder)) is not None:
            self.set_attribute(owner, index, value)
        else:
            self.store(holder, index, value)

    @abstractmethod
    def owner_of(self, names: dict[str, Any]) -> Any:
        """Give the object of the block whose `__dict__` this is, or None."""

    # Calls

    def call(
        self, function: Any, given: Sequence[Any], named: Mapping[str, Any] | None = None
    ) -> Any:
        """Give `function(*given, **named)`."""
        named = named or {}
        if isinstance(function, Choice):
            return self.dispatch(function, lambda x: self.call(x, given, named))
        if isinstance(function, MethodType) and not is_library(function.__module__):
            if isinstance(function.__self__, Queue):
                self.about_to_call(function.__self__, function.__name__, given)
            return self.call(function.__func__, [function.__self__, *given], named)
        if isinstance(function, partial):
            return self.call(function.func, [*function.args, *given], function.keywords | {**named})
        if (result := self.interpret(function, given, named)) is not UNBOUND:
            return result
        if method := own_method(function, "__call__"):
            return self.call(method, given, named)
        if isinstance(function, type) and not is_library(function.__module__):
            return self._construct(function, given, named)
        return self._call_library(function, given, named)

    def _construct(self, kind: Any, given: Sequence[Any], named: Mapping[str, Any]) -> Any:
        if type(kind).__name__ in ("EnumType", "EnumMeta") and has_symbols(given):
            members = {each.value: each for each in kind}
            self.check(negation(self.contains(members, given[0])), ValueError("not a valid member"))
            return self.item(members, given[0])
        if kind.__new__ is not object.__new__ or type(kind).__call__ is not type.__call__:
            return self.natively(kind, given, named)
        made = object.__new__(kind)
        self.heap.note(made)
        if method := own_method(made, "__init__"):
            self.call(method, given, named)
        else:
            self.natively(made.__init__, given, named)
            self.heap.note(tuple((parts(made) or {}).values()))
        return made

    def _call_library(self, function: Any, given: Sequence[Any], named: Mapping[str, Any]) -> Any:
        name = str(getattr(function, "__name__", ""))
        owner = getattr(function, "__self__", None)
        module = str(getattr(function, "__module__", None) or type(function).__module__)
        package = module.partition(".")[0]
        is_method = isinstance(function, BuiltinMethodType) and not isinstance(owner, ModuleType)
        if module != "pycosim.trace.maths" and reaches_outside(function):
            self.refuse(outside_cause(function.__qualname__))
        if name in ("__setattr__", "setattr") and len(given) + (owner is not None) > 2:
            holder, key, value = given if len(given) == 3 else (owner, *given)
            if name == "setattr":
                return self.set_attribute(holder, str(key), value)
            return self.heap.write(holder, key, value)
        if is_method and is_container(owner) and not is_array(owner):
            return self._call_method(function, owner, given, named)
        if not is_library(module):  # It has no source, and may change whatever it is given.
            self._touch_all([function, given, dict(named)])
            return self.natively(function, given, named)
        if name in ("replace", "_replace"):
            return self.natively(function, given, named)
        given = [self.by_value(x) for x in given]
        named = {key: self.by_value(x) for key, x in named.items()}
        for k, each in enumerate(given):
            if isinstance(each, Choice) and name not in ("getattr", "hasattr"):
                return self.dispatch(
                    each,
                    lambda x, k=k: self.call(function, [*given[:k], x, *given[k + 1 :]], named),  # type: ignore[misc]
                )
        writes = name in _WRITERS or module in _WRITING_MODULES
        if is_array(owner) and name in _ARRAY_WRITERS:
            self.about_to_change(owner, given)
        elif writes and given and is_container(given[0]):
            self.about_to_change(given[0], given[1:])
        if package in ("numpy", "scipy") or is_array(owner):
            return self.as_numpy(self.numpy().call(self, function, given, named))
        if found := None if is_method else TWINS.get((package.lstrip("_"), name)):
            result = found(self, *given, **named)
            if result is not NotImplemented:
                return result
        given = [self.items_of(x) if isinstance(x, Queue | Filtered) else x for x in given]
        return self.natively(function, given, named)

    def _call_method(self, method: Any, owner: Any, given: Sequence[Any], named: Any) -> Any:
        name = method.__name__
        if isinstance(owner, dict) and name == "get" and has_symbols(given[0]):
            key, default = (*given, None)[:2]
            if isinstance(key, Choice):
                return self.dispatch(key, lambda x: self.call(method, [x, default]))
            return self.fork(
                self.contains(owner, key), lambda: self.load(owner, key), lambda: default
            )
        if isinstance(owner, list | deque) and name == "index" and len(given) == 1:
            return TWINS["operator", "indexOf"](self, owner, given[0])
        if isinstance(owner, deque):
            self.about_to_call(owner, name, given)
        if name not in _READERS:
            self.about_to_change(owner)
        if name == "sort" and has_symbols(owner):
            owner[:] = TWINS["builtins", "sorted"](self, owner, **named)
            return None
        if name in ("extend", "extendleft"):
            given = [self.items_of(x) for x in given]
        return self.natively(method, given, named)

    def _touch_all(self, value: Any) -> None:
        for _, each, _ in walk(value):
            if isinstance(each, MethodType):
                self._touch_all(each.__self__)
            elif is_container(each):
                if not is_array(each) or each.dtype == object:
                    self.heap.touch(each)
            elif not (is_number(each) or is_frozen(each)):
                for key in parts(each) or ():
                    self.heap.touch(each, key)

    def natively(
        self, function: Any, given: Sequence[Any], named: Mapping[str, Any] | None = None
    ) -> Any:
        """Let Python make a call. An error is the code's own, unless a symbol may cause it."""
        try:
            return function(*given, **(named or {}))
        except (TraceError, Raised):
            raise
        except (Exception, SystemExit) as error:
            is_own = isinstance(error, LookupError | SystemExit) or any(x is None for x in given)
            reached = [function, getattr(function, "__self__", None), given, dict(named or {})]
            if is_own or not any(has_symbols(x) for _, x, end in walk(reached) if end):
                self.throw(error)
            raise

    @abstractmethod
    def numpy(self) -> Any:
        """Give the twins of NumPy's functions, which import it."""
