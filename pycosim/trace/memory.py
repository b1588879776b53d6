"""Reading and writing a block with no step run: what an expression may be, and what is stored."""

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

_MOST_VALUES = 1000
Definition = ast.FunctionDef | ast.Lambda
MISSING = object()


@dataclass(frozen=True, eq=False)
class Thing:
    """A real value, with its path if the block holds it. Or else one of the stand-ins below."""

    value: Any
    path: str | None = None

    @cached_property
    def key(self) -> object:
        """What two things that are the same have in common."""
        if isinstance(self.value, MethodType):
            return id(self.value.__self__), id(self.value.__func__)
        return self.path, self.value if type(self.value) in (int, str) else id(self.value)


Things = list[Thing]
UNKNOWN = Thing(object())
VIEW = object()  # of an array


@dataclass(eq=False)
class Built:
    """A sequence that `step` builds. If it is not `exact`, any item may stand anywhere."""

    items: list[Things]
    exact: bool = True


@dataclass(eq=False)
class Updated:
    """The result of `dataclasses.replace` or `_replace`."""

    of: Things
    keys: list[str]


@dataclass(eq=False)
class Scope:
    """The local variables of one call."""

    function: Thing
    names: ChainMap[str, Things]
    returned: Things = field(default_factory=list)


@dataclass(eq=False)
class Nested:
    """A function that is defined while `step` runs."""

    node: Definition
    scope: Scope


def distinct(things: Iterable[Thing]) -> Things:
    """Drop the repeats."""
    return list({thing.key: thing for thing in things}.values())


class Memory:
    """The block as it is made, and the stores into it that have been found."""

    def __init__(self, inventory: Inventory) -> None:
        self.states = States()
        #: The globals and the attributes of classes that are assigned, likewise.
        self.shared: set[str] = set()
        #: The ids of the objects outside the block that are changed.
        self.changed: set[int] = set()
        self._inventory = inventory
        self._stored: dict[str, Things] = {}
        #: The paths whose values were used.
        self._consulted: set[str | None] = set()
        #: What is taken to vary, when a value is read.
        self._variables, self._shared_variables = self.states, self.shared

    def _thing(self, value: Any, path: str | None = None) -> Thing:
        home = self._inventory.home(value)
        return Thing(value, path if home is None else home)

    def _part(self, holder: Thing, key: Any, value: Any) -> Things:
        path = None if holder.path is None else joined(holder.path, key)
        found = [] if value is MISSING else [self._thing(value, path)]
        if path is None:
            varies = isinstance(key, str) and key in self._shared_variables
            return [*found, UNKNOWN] if varies or not found else found
        varies = self._variables.covers(path) or path in self._variables.references
        return [*found, *self._stored.get(path, ()), *[UNKNOWN] * (varies or not found)]

    def _keys(self, holder: Thing, keys: list[Any] | None) -> list[Any]:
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

    def _items(self, holders: Things, keys: list[Any] | None = None) -> Things:
        """Give the items under these keys, or under any."""
        found: Things = []
        for holder in holders:
            value = holder.value
            if isinstance(value, Built):
                found += [thing for item in value.items for thing in item]
            elif isinstance(value, range) and keys is None and len(value) < _MOST_VALUES:
                found += map(Thing, value)
            elif isinstance(value, list | tuple | deque | dict):
                inside = contents(value) or {}
                for key in self._keys(holder, keys):
                    found += self._part(holder, key, inside.get(key, MISSING))
            elif is_array(value) and (value.ndim > 1 or slice in map(type, keys or ())):
                found += [Thing(VIEW, holder.path), UNKNOWN]
            else:
                found.append(UNKNOWN)
        return distinct(found)

    def _elements(self, holders: Things) -> Things:
        """Give what a loop over these takes."""
        keys = [Thing(key) for h in holders if isinstance(h.value, dict) for key in h.value]
        return keys + self._items([h for h in holders if not isinstance(h.value, dict)])

    def _store(self, holder: Thing, key: Any, things: Things) -> None:
        if holder.path is None:
            self.shared.add(str(key))
            self.changed.add(id(holder.value))
            return
        path = joined(holder.path, key)
        for thing in things:
            value = thing.value
            if isinstance(value, Updated) and any(each.path == path for each in value.of):
                self.states.add(joined(path, name) for name in value.keys)
            elif self._is_object(thing) or (
                thing.path and contents(value) and not self._variables.covers(thing.path)
            ):
                self.states.references.add(path)
                self._stored[path] = distinct([*self._stored.get(path, ()), thing])
            elif not (thing is UNKNOWN and any(map(self._is_object, things))):
                self.states.add([path])

    def _is_object(self, thing: Thing) -> bool:
        """Whether a thing is a method or an object of the block, which keeps its own parameters."""
        value = thing.value
        is_data = isinstance(value, list | deque | dict) or is_array(value)
        is_held = self._inventory.home(value) is not None
        return isinstance(value, MethodType) or (is_held and not is_data)

    def _store_items(self, holder: Thing, keys: list[Any] | None, things: Things) -> None:
        value = holder.value
        if holder.path is None:
            self.shared.update(key for key in keys or () if isinstance(key, str))
            self.changed.add(id(value))
        elif is_numeric_array(value) and keys is not None:
            self.states.add(_elements_of(holder.path, value, keys))
        elif isinstance(value, list | deque | dict) and keys is not None:
            for key in self._keys(holder, keys):
                self._store(holder, key, [UNKNOWN] if slice in map(type, keys) else things)
        else:
            self._mutate([holder])

    def _mutate(self, holders: Things) -> None:
        """Mark containers that are changed as a whole. Objects inside keep their own parameters."""
        for holder in holders:
            value = holder.value
            changes = isinstance(value, list | deque | dict | set | bytearray) or is_array(value)
            if holder.path and (changes or value is VIEW):
                self.states.add([holder.path])
            elif changes:
                self.changed.add(id(value))

    def _constants(self, things: Things) -> list[Any] | None:
        """Give the values that an expression may have, if all are known and cannot change."""
        for thing in things:
            value, path = thing.value, thing.path
            if thing is UNKNOWN or value is VIEW:
                return None
            if isinstance(value, Built | Updated | Nested):
                return None
            if path and not is_plain(value) and self._variables.covers(path):
                return None
        self._consulted.update(thing.path for thing in things)
        return [thing.value for thing in things] or None

    def _computed(self, function: Callable[..., Any], arguments: Sequence[Things]) -> Things:
        """Work out a pure function of constants."""
        choices = [self._constants(argument) for argument in arguments]
        known = [values for values in choices if values is not None]
        cases = list(islice(product(*known), _MOST_VALUES))
        is_safe = function in (operator.is_, operator.is_not, operator.not_, len) or all(
            is_plain(x) or type(x) in (tuple, slice) for case in cases for x in case
        )
        if len(known) == len(choices) and is_safe and len(cases) < _MOST_VALUES:
            with contextlib.suppress(Exception):  # which `step` would raise too
                return distinct(Thing(function(*case)) for case in cases)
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
