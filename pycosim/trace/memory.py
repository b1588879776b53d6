"""The abstract memory of a block: the possible values of an expression, and what is stored."""

import ast
import contextlib
import operator
from collections import ChainMap, deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, product
from types import MethodType
from typing import Any

from pycosim.trace.attributes import is_array, joined
from pycosim.trace.inventory import (
    Inventory,
    contents,
    is_numeric_array,
    is_plain,
)
from pycosim.trace.states import States

_MAX_VALUES = 1000
Definition = ast.FunctionDef | ast.Lambda
MISSING = object()


@dataclass(frozen=True, eq=False)
class AbstractValue:
    """A real value, with its path if the block holds it. Or else one of the placeholders below."""

    value: Any
    path: str | None = None

    @cached_property
    def key(self) -> object:
        """The identity by which duplicates are recognised."""
        if isinstance(self.value, MethodType):
            return id(self.value.__self__), id(self.value.__func__)
        return self.path, self.value if type(self.value) in (int, str) else id(self.value)


ValueSet = list[AbstractValue]
UNKNOWN = AbstractValue(object())
VIEW = object()  # of an array


@dataclass(eq=False)
class LocalSequence:
    """A sequence that `step` builds. If it is not `exact`, any item may stand anywhere."""

    items: list[ValueSet]
    exact: bool = True


@dataclass(eq=False)
class ReplacedCopy:
    """The result of `dataclasses.replace` or `_replace`."""

    of: ValueSet
    keys: list[str]


@dataclass(eq=False)
class Scope:
    """The local variables of one call."""

    function: AbstractValue
    names: ChainMap[str, ValueSet]
    returned: ValueSet = field(default_factory=list)


@dataclass(eq=False)
class LocalFunction:
    """A function that is defined while `step` runs."""

    node: Definition
    scope: Scope


def distinct(candidates: Iterable[AbstractValue]) -> ValueSet:
    """Drop the duplicates."""
    return list({candidate.key: candidate for candidate in candidates}.values())


class AbstractMemory:
    """The block as it is made, and the stores into it that have been found."""

    def __init__(self, inventory: Inventory) -> None:
        self.states = States()
        #: The globals and the attributes of classes that are assigned, likewise.
        self.shared: set[str] = set()
        #: The ids of the objects outside the block that are changed.
        self.changed: set[int] = set()
        self._inventory = inventory
        self._stored: dict[str, ValueSet] = {}
        #: The paths whose values were used.
        self._consulted: set[str | None] = set()
        #: What is taken to vary, when a value is read.
        self._variables, self._shared_variables = self.states, self.shared

    def _abstract(self, value: Any, path: str | None = None) -> AbstractValue:
        home = self._inventory.home(value)
        return AbstractValue(value, path if home is None else home)

    def _part(self, holder: AbstractValue, key: Any, value: Any) -> ValueSet:
        path = None if holder.path is None else joined(holder.path, key)
        found = [] if value is MISSING else [self._abstract(value, path)]
        if path is None:
            varies = isinstance(key, str) and key in self._shared_variables
            return [*found, UNKNOWN] if varies or not found else found
        varies = self._variables.covers(path) or path in self._variables.references
        return [*found, *self._stored.get(path, ()), *[UNKNOWN] * (varies or not found)]

    def _keys(self, holder: AbstractValue, keys: list[Any] | None) -> list[Any]:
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

    def _items(self, holders: ValueSet, keys: list[Any] | None = None) -> ValueSet:
        """Give the items under these keys, or under any."""
        found: ValueSet = []
        for holder in holders:
            value = holder.value
            if isinstance(value, LocalSequence):
                found += [candidate for item in value.items for candidate in item]
            elif isinstance(value, range) and keys is None and len(value) < _MAX_VALUES:
                found += map(AbstractValue, value)
            elif isinstance(value, list | tuple | deque | dict):
                inside = contents(value) or {}
                for key in self._keys(holder, keys):
                    found += self._part(holder, key, inside.get(key, MISSING))
            elif is_array(value) and (value.ndim > 1 or slice in map(type, keys or ())):
                found += [AbstractValue(VIEW, holder.path), UNKNOWN]
            else:
                found.append(UNKNOWN)
        return distinct(found)

    def _elements(self, holders: ValueSet) -> ValueSet:
        """Give what a loop over these takes."""
        keys = [AbstractValue(key) for h in holders if isinstance(h.value, dict) for key in h.value]
        return keys + self._items([h for h in holders if not isinstance(h.value, dict)])

    def _store(self, holder: AbstractValue, key: Any, candidates: ValueSet) -> None:
        if holder.path is None:
            self.shared.add(str(key))
            self.changed.add(id(holder.value))
            return
        path = joined(holder.path, key)
        for candidate in candidates:
            value = candidate.value
            if isinstance(value, ReplacedCopy) and any(each.path == path for each in value.of):
                self.states.add(joined(path, name) for name in value.keys)
            elif self._is_object(candidate) or (
                candidate.path and contents(value) and not self._variables.covers(candidate.path)
            ):
                self.states.references.add(path)
                self._stored[path] = distinct([*self._stored.get(path, ()), candidate])
            elif not (candidate is UNKNOWN and any(map(self._is_object, candidates))):
                self.states.add([path])

    def _is_object(self, candidate: AbstractValue) -> bool:
        """Whether a value is a method or an object of the block, which keeps its parameters."""
        value = candidate.value
        is_data = isinstance(value, list | deque | dict) or is_array(value)
        is_held = self._inventory.home(value) is not None
        return isinstance(value, MethodType) or (is_held and not is_data)

    def _store_items(
        self, holder: AbstractValue, keys: list[Any] | None, candidates: ValueSet
    ) -> None:
        value = holder.value
        if holder.path is None:
            self.shared.update(key for key in keys or () if isinstance(key, str))
            self.changed.add(id(value))
        elif is_numeric_array(value) and keys is not None:
            self.states.add(_elements_of(holder.path, value, keys))
        elif isinstance(value, list | deque | dict) and keys is not None:
            for key in self._keys(holder, keys):
                self._store(holder, key, [UNKNOWN] if slice in map(type, keys) else candidates)
        else:
            self._mutate([holder])

    def _mutate(self, holders: ValueSet) -> None:
        """Mark containers that are changed as a whole. Objects inside keep their own parameters."""
        for holder in holders:
            value = holder.value
            changes = isinstance(value, list | deque | dict | set | bytearray) or is_array(value)
            if holder.path and (changes or value is VIEW):
                self.states.add([holder.path])
            elif changes:
                self.changed.add(id(value))

    def _constants(self, candidates: ValueSet) -> list[Any] | None:
        """Give the values that an expression may have, if all are known and cannot change."""
        for candidate in candidates:
            value, path = candidate.value, candidate.path
            if candidate is UNKNOWN or value is VIEW:
                return None
            if isinstance(value, LocalSequence | ReplacedCopy | LocalFunction):
                return None
            if path and not is_plain(value) and self._variables.covers(path):
                return None
        self._consulted.update(candidate.path for candidate in candidates)
        return [candidate.value for candidate in candidates] or None

    def _computed(self, function: Callable[..., Any], arguments: Sequence[ValueSet]) -> ValueSet:
        """Evaluate a pure function of constants."""
        choices = [self._constants(argument) for argument in arguments]
        known = [values for values in choices if values is not None]
        cases = list(islice(product(*known), _MAX_VALUES))
        is_safe = function in (operator.is_, operator.is_not, operator.not_, len) or all(
            is_plain(x) or type(x) in (tuple, slice) for case in cases for x in case
        )
        if len(known) == len(choices) and is_safe and len(cases) < _MAX_VALUES:
            with contextlib.suppress(Exception):  # which `step` would raise too
                return distinct(AbstractValue(function(*case)) for case in cases)
        return [UNKNOWN]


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
