"""What a user's constructor keeps outside its object: in globals, and in attributes of classes."""

import contextlib
import sys
from collections.abc import Collection, Iterable, Iterator
from types import FunctionType, ModuleType
from typing import Any, NamedTuple

from pycosim.trace.inventory import (
    contents,
    differing,
    is_immutable,
    is_numeric_array,
    is_own_code,
    is_plain,
    same,
    store,
)

_ABSENT = object()
_ALL = slice(None)
_CODE = (ModuleType, type, FunctionType)


class Write(NamedTuple):
    """A value for one global, attribute or item. `name` is the variable that leads to it."""

    name: str
    holder: Any
    key: Any
    value: Any

    def apply(self) -> "Write":
        """Store the value, and give the write that undoes that."""
        name, holder, key, value = self
        before = _values(holder).get(key, _ABSENT) if key != _ALL else holder.copy()
        if value is not _ABSENT:
            store(holder, key, value)
        elif before is not _ABSENT:
            (dict.pop if isinstance(holder, dict) else delattr)(holder, key)
        return Write(name, holder, key, before)


@contextlib.contextmanager
def undoing() -> Iterator[list[Write]]:
    """Yield a list for the results of `Write.apply`, which are applied on the way out."""
    undo: list[Write] = []
    try:
        yield undo
    finally:
        for write in reversed(undo):
            write.apply()


class SharedValues:
    """The globals and class attributes that a controller's code can reach, as they are now."""

    def __init__(self, kind: type, names: Collection[str] | None = None) -> None:
        """Take the controller's class, and the names of the variables to look into, or all."""
        self._names = names
        self._held: dict[int, tuple[str | None, Any, Any]] = {}
        self._reach(None, kind)

    @property
    def is_current(self) -> bool:
        """Whether nothing has since been stored."""
        return not any(_changes(holder, saved) for _, holder, saved in self._held.values())

    def revert(self, names: Collection[str] | None = None) -> list[tuple[Write, Any]]:
        """Undo what has since been stored, in these variables or all. Give each old value too."""
        found = []
        for name, holder, saved in self._held.values():
            for key, value in _changes(holder, saved):
                if names is None or (name or key) in names:
                    old = saved if key == _ALL else saved.get(key, _ABSENT)
                    Write(name or key, holder, key, old).apply()
                    found.append((Write(name or key, holder, key, value), old))
        return found

    def _reach(self, name: str | None, value: Any) -> None:
        """Note all that a value leads to. A module or a class has no `name`: its variables do."""
        if isinstance(value, _CODE):
            module = value.__name__ if isinstance(value, ModuleType) else value.__module__
            if not is_own_code(module):
                return
            others: Iterable[Any] = [sys.modules.get(module), *getattr(value, "__bases__", ())]
            holder = value if isinstance(value, type) else vars(value)
            if id(holder) not in self._held:
                self._hold(None, holder)
                for other in others:
                    self._reach(None, other)
        elif name and not is_plain(value) and id(value) not in self._held:
            self._hold(name, value)

    def _hold(self, name: str | None, holder: Any) -> None:
        inside = _values(holder)
        is_whole = is_numeric_array(holder) or isinstance(holder, list)
        saved = holder.copy() if is_whole else {} if is_immutable(holder) else inside
        self._held[id(holder)] = name, holder, saved
        for key, part in inside.items():
            wanted = (self._names is None or key in self._names) and not str(key).startswith("__")
            if name or wanted or isinstance(part, _CODE):
                self._reach(name or (key if wanted else None), part)


def _values(holder: Any) -> dict[Any, Any]:
    return dict(vars(holder)) if isinstance(holder, type) else contents(holder) or {}


def _changes(holder: Any, saved: Any) -> list[tuple[Any, Any]]:
    if is_numeric_array(holder):
        return [(_ALL, holder.copy())] if holder.ndim and differing(holder, saved).any() else []
    if isinstance(holder, list):
        alike = len(holder) == len(saved) and all(map(same, holder, saved))
        return [] if alike else [(_ALL, holder.copy())]
    if is_immutable(holder):
        return []
    now = _values(holder).items()
    return [(k, x) for k, x in now if x is not (old := saved.get(k, _ABSENT)) and not same(x, old)]
