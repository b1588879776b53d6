"""The state of Python objects at one time, which can be put back into the same objects."""

import array
import ctypes
import dis
import logging
import random
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from enum import EnumType
from functools import partial
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from pycosim.external.model import Running
from pycosim.trace.attributes import is_native, joined
from pycosim.trace.inventory import (
    contents,
    is_immutable,
    is_own_code,
    is_plain,
    is_resource,
    store,
)

_C_DATA = (ctypes.Structure, ctypes.Union, ctypes.Array, ctypes._SimpleCData)
_SAVED_APART = (Running,)  # by the engine, as an FMU is
_STATELESS = (logging.Logger, ctypes.CDLL, np.dtype, np.generic, slice)
_MACHINERY = ("__", "_abc_", "model_config")  # what Python and pydantic keep in a class
_ABSENT = object()


class UnsavableError(Exception):
    """An object keeps its state where it cannot be read, as a file or a generator does."""

    def __init__(self, path: str, value: object) -> None:
        super().__init__(path)
        self.path, self.kind = path, type(value).__name__


class ObjectState:
    """All that some objects lead to, and the globals and class attributes that their code uses.

    `restore` works in place, so pointers from C, views and aliases stay valid. Read-only arrays
    are not copied.
    """

    def __init__(self, roots: Mapping[str, object], constant: tuple[type, ...] = ()) -> None:
        """Take the objects by the names that an error gives, and the types not to look into."""
        self._restorers: list[Callable[[], object]] = []
        seen: dict[int, object] = {}
        waiting = deque(roots.items())
        while waiting:
            path, value = waiting.popleft()
            if id(value) in seen or isinstance(value, constant + _STATELESS + _SAVED_APART):
                continue
            if isinstance(value, type | ModuleType) or not is_plain(value):
                seen[id(value)] = value
                waiting += self._save(path, value)

    def restore(self) -> None:
        """Give the objects the state that they had."""
        for restore in self._restorers:
            restore()

    def _save(self, path: str, value: Any) -> list[tuple[str, Any]]:
        """Save one object, and give what it leads to."""
        if isinstance(value, type | ModuleType):
            return self._save_namespace(value)
        if isinstance(value, np.ndarray) and value.dtype != object:
            if value.flags.writeable:
                self._keep(np.copyto, value, value.copy())
            return []
        if type(value) is dict and {*map(type, value), *map(type, value.values())} <= {str, float}:
            self._keep(_refill, value, dict(value))  # a run has one for each point and interval
            return []
        if self._save_native(value):
            return []
        inside = contents(value)
        if inside is None:
            inside = _attributes(path, value)
        found = [(joined(path, key), part) for key, part in inside.items()]
        if isinstance(value, FunctionType):
            for name in value.__code__.co_freevars:
                if name in inside:
                    self._keep(store, value, name, inside[name])
            return found + self._save_globals(value)
        if isinstance(value, list | deque | dict | set):
            self._keep(_refill, value, dict(value) if isinstance(value, dict) else list(value))
        elif isinstance(value, np.ndarray):
            self._keep(np.copyto, value, value.copy())
        elif inside and not is_immutable(value):
            self._keep(_reassign, value, inside)
        elif hasattr(value, "__dict__") and not inside:
            self._keep(_reassign, value, {})
        return [*found, (path, type(value))]

    def _save_native(self, value: Any) -> bool:
        if isinstance(value, _C_DATA):
            self._keep(ctypes.memmove, ctypes.byref(value), bytes(value), ctypes.sizeof(value))
        elif isinstance(value, bytearray | array.array):
            self._keep(value.__setitem__, slice(None), value[:])
        elif isinstance(value, random.Random) and not isinstance(value, random.SystemRandom):
            self._keep(value.setstate, value.getstate())
        elif isinstance(value, np.random.Generator):
            self._keep(setattr, value.bit_generator, "state", value.bit_generator.state)
        elif isinstance(value, np.random.RandomState):
            self._keep(value.set_state, value.get_state(legacy=False))
        else:
            return False
        return True

    def _save_namespace(self, owner: type | ModuleType) -> list[tuple[str, Any]]:
        """Save the variables of a user's class or module."""
        module = owner.__module__ if isinstance(owner, type) else owner.__name__
        if not is_own_code(module) or isinstance(owner, EnumType):
            return []
        found = []
        for name, member in vars(owner).items():
            value = getattr(member, "__func__", None) or getattr(member, "fget", None) or member
            if isinstance(value, FunctionType):
                found.append((name, value))
            elif not (name.startswith(_MACHINERY) or hasattr(member, "__get__")):
                self._keep(setattr, owner, name, value)
                found.append((f"{owner.__name__}.{name}", value))
        return found + [("", base) for base in getattr(owner, "__bases__", ())]

    def _save_globals(self, function: FunctionType) -> list[tuple[str, Any]]:
        if not is_own_code(function.__module__):
            return []
        space = function.__globals__
        used = [(name, space[name]) for name in _globals_of(function.__code__) if name in space]
        for name, value in used:
            self._keep(space.__setitem__, name, value)
        return used

    def _keep(self, restore: Callable[..., object], *arguments: object) -> None:
        self._restorers.append(partial(restore, *arguments))


def _attributes(path: str, value: Any) -> dict[Any, Any]:
    """Give the parts of a library's object. Raises `UnsavableError` if they could be hidden."""
    if isinstance(value, set | frozenset):
        return {}
    if not (is_resource(value) or isinstance(value, Iterator | random.SystemRandom)):
        if hasattr(value, "__dict__") and not is_native(value):
            return dict(vars(value))
        if callable(value) or type(value).__hash__ not in (None, object.__hash__):
            return {}  # a function of a library, or a value such as a path or a date
    raise UnsavableError(path, value)


def _globals_of(code: CodeType) -> set[str]:
    own = {each.argval for each in dis.get_instructions(code) if each.opname.endswith("_GLOBAL")}
    return own.union(*(_globals_of(each) for each in code.co_consts if isinstance(each, CodeType)))


def _refill(container: Any, items: Any) -> None:
    container.clear()
    (container.update if isinstance(container, dict | set) else container.extend)(items)


def _reassign(holder: Any, attributes: dict[str, Any]) -> None:
    own = getattr(holder, "__dict__", {})
    for name in own.keys() - attributes.keys():
        del own[name]
    for name, value in attributes.items():
        if own.get(name, _ABSENT) is not value:
            store(holder, name, value)
