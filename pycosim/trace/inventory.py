"""All that a newly constructed block holds: its attributes, and its functions' closures."""

import ctypes
import io
import pickle
import sys
from collections import deque
from enum import Enum
from functools import partial
from types import (
    BuiltinMethodType,
    FunctionType,
    GeneratorType,
    MappingProxyType,
    MethodType,
    ModuleType,
)
from typing import Any, NamedTuple

from pycosim.trace.attributes import (
    COMMON_ENDS,
    by_class,
    extra_parts,
    is_array,
    is_frozen,
    is_native,
    is_number_type,
    joined,
    parts,
    put,
)
from pycosim.trace.graph import is_library

_PLAIN = (str, bytes, type(None), Enum, type, ModuleType)
_WRAPPERS = (MethodType, BuiltinMethodType, partial, MappingProxyType)
_RESOURCE_MODULES = {"_thread", "threading", "queue", "_queue", "socket", "logging", "_csv", "csv"}


def is_plain(value: Any) -> bool:
    """Whether a value is a number, a text or the like, which has no parts and cannot change."""
    return _is_plain_type(type(value))


@by_class
def _is_plain_type(kind: type) -> bool:
    return is_number_type(kind) or issubclass(kind, _PLAIN)


def is_numeric_array(value: Any) -> bool:
    """Whether a value is a numpy array that holds no objects."""
    return is_array(value) and value.dtype != object


def is_resource(value: Any) -> bool:
    """Whether a value is a link to the outside, such as a file or a lock, and holds no setpoint."""
    return _is_resource_type(type(value))


@by_class
def _is_resource_type(kind: type) -> bool:
    module = str(kind.__module__).partition(".")[0]
    return issubclass(kind, io.IOBase | ctypes.CDLL) or module in _RESOURCE_MODULES


def is_immutable(value: Any) -> bool:
    """Whether a value with parts is replaced, and never changed."""
    return is_frozen(value) or isinstance(value, _WRAPPERS)


def contents(value: Any) -> dict[Any, Any] | None:
    """Give what a container, an object or a function holds. Give None if that cannot be seen."""
    if _is_ordinary(type(value)):
        return parts(value)
    if isinstance(value, FunctionType):
        return _captured(value)
    if isinstance(value, (MethodType, BuiltinMethodType)):
        return {"__self__": value.__self__, "__func__": getattr(value, "__func__", value.__name__)}
    if isinstance(value, partial):
        return {"func": value.func, "args": value.args, "keywords": value.keywords}
    if isinstance(value, MappingProxyType):
        return dict(value)
    if is_array(value):
        return None if is_numeric_array(value) else parts(value)
    inside = None if is_resource(value) or is_native(value) else parts(value)
    return None if inside is None else inside | extra_parts(value)


@by_class
def _is_ordinary(kind: type) -> bool:
    """Whether it is a bare container, or a class that builds on none that is written in C."""
    is_python = kind.__new__ is object.__new__ and not hasattr(kind, "__pydantic_private__")
    return kind in (list, tuple, dict) or (is_python and not _is_resource_type(kind))


def _captured(function: FunctionType) -> dict[str, Any]:
    found = {"__defaults__": function.__defaults__, "__kwdefaults__": function.__kwdefaults__}
    found |= vars(function)
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        try:
            found[name] = cell.cell_contents
        except ValueError:  # it is not yet assigned
            continue
    return found


def store(holder: Any, key: Any, value: Any) -> None:
    """Change one of the `contents` of what is not immutable, or an attribute of a class."""
    if isinstance(holder, FunctionType) and key in (names := holder.__code__.co_freevars):
        (holder.__closure__ or ())[names.index(key)].cell_contents = value
    elif isinstance(holder, type):
        setattr(holder, key, value)
    else:
        put(holder, key, value)


def fingerprint(value: Any) -> bytes | None:
    """Give bytes that differ if a value with no `contents` does, where there are such bytes."""
    if isinstance(value, GeneratorType):
        frame = value.gi_frame
        value = frame and (frame.f_lasti, dict(frame.f_locals))
    elif isinstance(value, set | frozenset):
        value = sorted(map(repr, value))
    file = io.BytesIO()
    pickler = pickle.Pickler(file)
    pickler.fast = True  # or else the bytes depend on which equal parts are one object
    try:
        pickler.dump(value)
    except Exception:  # Any class may be asked, and may raise anything.
        return None
    return file.getvalue()


def same(a: Any, b: Any) -> bool:
    """Whether two values are one, or are plain and equal."""
    return a is b or (is_plain(a) and is_plain(b) and bool(a == b or (a != a and b != b)))


def differing(a: Any, b: Any) -> Any:
    """Give the mask of the elements in which two arrays of one shape differ."""
    return (a != b) & ((a == a) | (b == b))


def is_own_code(module: object) -> bool:
    """Whether a module's name is that of a user's file, and not of an installed package."""
    name = str(module)
    if name.partition(".")[0] == "pycosim" or is_library(name):
        return False
    file = str(getattr(sys.modules.get(name), "__file__", ""))
    return not ("site-packages" in file or "dist-packages" in file)


def display_path(path: str) -> str:
    """Give a path in an inverter's block as the controller's own code would write it."""
    return path.replace("controller.", "self.", 1)


class Entry(NamedTuple):
    """What stood at one path."""

    value: Any
    inside: dict[Any, Any] | None = None
    #: A copy of an array, or the fingerprint of another value with no `contents`.
    saved: Any = None


class Inventory:
    """A block by path. An object that several paths lead to has its parts under the shortest."""

    def __init__(self, block: Any) -> None:
        self.block = block
        self.entries: dict[str, Entry] = {}
        self._homes: dict[int, str] = {}
        waiting = deque([("", block)])
        while waiting:
            path, value = waiting.popleft()
            if type(value) in COMMON_ENDS or is_plain(value) or id(value) in self._homes:
                self.entries[path] = Entry(value)
                continue
            if not (path and is_immutable(value)):
                self._homes[id(value)] = path
            inside = contents(value)
            if inside is None:
                saved = value.copy() if is_array(value) else fingerprint(value)
                self.entries[path] = Entry(value, saved=saved)
            else:
                self.entries[path] = Entry(value, inside)
                waiting += [(joined(path, key), part) for key, part in inside.items()]

    def home(self, value: Any) -> str | None:
        """Give the path of an object that can change, if the block was made with it."""
        return self._homes.get(id(value))

    def counterpart(self, path: str) -> Entry | None:
        """Give the entry that has the parts of what is at a path."""
        entry = self.entries.get(path)
        home = None if entry is None else self.home(entry.value)
        return entry if home is None else self.entries[home]

    def differences(self, other: "Inventory") -> list[str]:
        """List the paths at which another block was made differently."""
        found = list(other.entries.keys() - self.entries.keys())
        for path, entry in self.entries.items():
            if not (theirs := other.entries.get(path)) or not _alike(entry, theirs):
                found.append(path)
        return found


def _alike(a: Entry, b: Entry) -> bool:
    if type(a.value) is float is type(b.value) and a.value == b.value:
        return True
    if is_plain(a.value) or is_plain(b.value):
        return same(a.value, b.value)
    if is_array(a.saved) and is_array(b.saved):
        return bool(a.saved.shape == b.saved.shape and not differing(a.saved, b.saved).any())
    return is_same_kind(a.value, b.value) and bool(a.saved == b.saved)


def is_same_kind(a: Any, b: Any) -> bool:
    """Whether two values have one class, and if they are functions one code."""
    return type(a) is type(b) and (not isinstance(a, FunctionType) or a.__code__ is b.__code__)
