"""An undo log of what the traced code changes, so that both arms of an `if` start alike."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from types import CellType
from typing import Any

from pycosim.trace.attributes import is_array, is_frozen, is_number, parts
from pycosim.trace.symbol import is_complex


class _Unbound:
    def __repr__(self) -> str:
        return "nothing"


#: The value of a variable or an attribute that has not been assigned.
UNBOUND: Any = _Unbound()


class Variables:
    """The local variables of one call."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {}


def is_container(value: Any) -> bool:
    """Whether a value is logged as a whole, and not attribute by attribute."""
    return isinstance(value, list | dict | deque | set) or is_array(value)


def root_of(value: Any) -> Any:
    """Give the array that owns the memory of a view, or else the value itself."""
    while is_array(value) and is_array(value.base):
        value = value.base
    return value


def read(holder: Any, key: str | None) -> Any:
    """Give a variable or an attribute. With no key, give a copy of a container's contents."""
    if isinstance(holder, Variables):
        return holder.names.get(key or "", UNBOUND)
    if key is None:
        if is_array(holder):
            return list(holder.flat)
        return dict(holder) if isinstance(holder, dict) else list(holder)
    if key in getattr(holder, "__dict__", ()):
        return vars(holder)[key]
    return getattr(holder, key, UNBOUND)


def _write(holder: Any, key: str | None, value: Any) -> None:
    if isinstance(holder, Variables):
        holder.names[key or ""] = value
    elif key is not None:
        kind = type if isinstance(holder, type) else object
        if value is not UNBOUND:
            kind.__setattr__(holder, key, value)
        elif isinstance(holder, CellType) or hasattr(holder, key):
            kind.__delattr__(holder, key)
    elif is_array(holder):
        for index, item in enumerate(value):
            holder.flat[index] = item
    else:
        holder.clear()
        (holder.update if isinstance(holder, dict | set) else holder.extend)(value)


@dataclass
class Change:
    """One variable, attribute or container, before and after an arm."""

    holder: Any
    key: str | None
    old: Any
    new: Any = UNBOUND


Changes = dict[tuple[int, str | None], Change]


@dataclass
class _Log:
    began: int
    changes: Changes = field(default_factory=dict)


class Heap:
    """Logs changes to the objects that are older than the innermost open arm."""

    def __init__(self) -> None:
        #: By `id`: the object, which keeps that in use, when it was made, and by which expression.
        self._births: dict[int, tuple[Any, int, object]] = {}
        self._logs: list[_Log] = []
        self.clock = 0
        #: By `id`, when each object was last changed in place, as a count of all changes.
        self.changed: dict[int, int] = {}
        self.n_changes = 0

    def note(self, value: Any, site: object = None) -> None:
        """Take an object and its parts for new, unless they have been seen before."""
        if is_number(value) or is_complex(value) or id(value := root_of(value)) in self._births:
            return
        inside = None if is_array(value) or isinstance(value, Variables) else parts(value)
        if inside is not None or isinstance(value, Variables | Iterator) or is_container(value):
            if not is_frozen(value):
                self._births[id(value)] = value, self.clock, site
            extras = getattr(value, "__dict__", {}) if isinstance(value, tuple) else {}
            for part in [*(inside or {}).values(), *extras.values()]:
                self.note(part, site)

    def knows(self, value: Any) -> bool:
        """Whether an object has been seen before."""
        return id(root_of(value)) in self._births

    def birth(self, value: Any) -> int:
        """Give the time of the clock at which an object was made. It is 0 for the block's."""
        return self._births.get(id(root_of(value)), (None, 0))[1]

    def site(self, value: Any) -> object:
        """Give the expression that made an object."""
        return self._births.get(id(root_of(value)), (None, 0, None))[2]

    def is_older_than_arm(self, value: Any) -> bool:
        """Whether a change to an object has to be undone for the other arm."""
        return bool(self._logs) and self.birth(value) < self._logs[-1].began

    def touch(self, holder: Any, key: str | None = None) -> None:
        """Be told of a change before it is made."""
        holder = root_of(holder)
        self.changed[id(holder)] = self.n_changes = self.n_changes + 1
        if self.is_older_than_arm(holder) and (id(holder), key) not in self._logs[-1].changes:
            self._logs[-1].changes[id(holder), key] = Change(holder, key, read(holder, key))

    def write(self, holder: Any, key: str | None, value: Any) -> None:
        """Make a change."""
        self.touch(holder, key)
        _write(holder, key, value)

    def open(self) -> None:
        """Begin an arm."""
        self.clock += 1
        self._logs.append(_Log(self.clock))

    def close(self) -> Changes:
        """End the innermost arm, undo it, and give what it changed."""
        changes = self._logs.pop().changes
        for change in changes.values():
            change.new = read(change.holder, change.key)
            _write(change.holder, change.key, change.old)
        return changes
