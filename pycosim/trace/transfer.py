"""Moves the states of a running block into one that is made anew."""

import copy
import random
from collections import deque
from collections.abc import Iterator
from functools import cached_property, partial
from types import BuiltinMethodType, MappingProxyType, MethodType
from typing import Any

from pycosim.trace.attributes import is_array, joined
from pycosim.trace.inventory import (
    Entry,
    Inventory,
    contents,
    differing,
    display_path,
    fingerprint,
    is_immutable,
    is_numeric_array,
    is_plain,
    is_resource,
    is_same_kind,
    same,
    store,
)
from pycosim.trace.states import States

_NOTHING = Entry(object())


class TransferError(Exception):
    """A state has no place in the new block. The message says which, and what to do."""


def check_transfer(old: Inventory, new: Inventory, states: States, is_traced: bool) -> None:
    """Raise `TransferError` for what can be foreseen. Trial steps of the new block add to that."""
    for path, before in old.entries.items():
        after = new.counterpart(path) or _NOTHING
        if after is _NOTHING or after.value is before.value or is_plain(before.value):
            continue
        holds_state = path in states.paths or path in states.above
        sizes = {_size(before.value), _size(after.value)} - {None}
        if holds_state and len(sizes) > 1:
            raise TransferError(
                f"it changes the size of {display_path(path)}, which holds state. "
                "Make it large enough for the whole run."
            )
        is_opaque = before.inside is None and not is_array(before.value)
        if is_traced or not is_opaque or old.home(before.value) != path:
            continue
        if is_resource(before.value) or _is_random(before.value) or path in states.paths:
            continue
        if before.saved is None or after.saved is None:
            if not callable(before.value):
                raise _inseparable(path, before.value)
        elif before.saved != after.saved and (
            isinstance(before.value, Iterator) or fingerprint(after.value) != after.saved
        ):
            raise _inseparable(path, before.value)


def transfer(old: Inventory, new: Inventory, states: States, is_traced: bool) -> None:
    """Give the new block the old one's states, and all else that has changed since it was made.

    What is found changed is added to `states`, so that it stays a state.
    """
    _Transfer(old, new, states, is_traced).merged(old.block, new.block, "")


class _Transfer:
    def __init__(self, old: Inventory, new: Inventory, states: States, is_traced: bool) -> None:
        self.old, self.new, self.states, self.is_traced = old, new, states, is_traced
        #: By the id of a running object: that object, and what takes its place.
        self.done: dict[int, tuple[Any, Any]] = {}

    def merged(self, now: Any, fresh: Any, path: str) -> Any:
        """Give what the new block is to have at a path, from what both have there."""
        made = self.old.entries.get(path, _NOTHING).value
        if is_plain(now) or is_plain(made):
            # With no trace, a new float of the old value shows a state that is at rest.
            by_identity = not (self.is_traced or path.endswith((".real", ".imag")))
            unchanged = now is made if by_identity and type(now) is float else same(now, made)
            is_state = path in self.states.paths or path in self.states.references
            return self._kept(now, path) if is_state or not unchanged else fresh
        home = self.old.home(now)
        if now is made and home is not None:
            if home == path or path in self.states.references:
                return self._successor(now, home)
            if self.is_traced and path in self.states.above:
                return self._merged_by_trace(now, fresh, path)
            is_shared_alike = self.new.entries.get(home, _NOTHING).value is fresh
            return self._successor(now, home) if is_shared_alike else fresh
        by_parts = now is made or self.is_traced or path in self.states.above
        is_state = path in self.states.paths or path in self.states.references
        if home is None and by_parts and not is_state and is_same_kind(now, made):
            return self._merged_parts(now, fresh, path, in_place=False)
        return self._kept(now, path)

    def _merged_by_trace(self, now: Any, fresh: Any, path: str) -> Any:
        """The tracer may know an object by a longer path than the inventory does."""
        home = self.old.home(now) or ""
        starts = f"{path}.", f"{path}["
        self.states.add([home + p[len(path) :] for p in self.states.paths if p.startswith(starts)])
        if id(now) in self.done:
            successor = self.done.pop(id(now))[1]
            return self._merged_parts(now, successor, home, in_place=True)
        return self._successor(now, home)

    def _successor(self, now: Any, home: str) -> Any:
        """Give what takes the place of an object that the old block was made with."""
        if id(now) not in self.done:
            fresh = self.new.entries.get(home, _NOTHING).value
            if fresh is now or fresh is _NOTHING.value:
                return now
            if home in self.states.paths and not is_numeric_array(now):
                return self._with_successors(now)
            result = self._merged_parts(now, fresh, home, in_place=True)
            self.done[id(now)] = now, result
        return self.done[id(now)][1]

    def _kept(self, now: Any, path: str) -> Any:
        if self.old.home(now) is None and not isinstance(now, MethodType):
            self.states.add([path])
        else:
            self.states.references.add(path)
        return self._adopted(now)

    def _adopted(self, value: Any) -> Any:
        """Give a state as the new block is to have it: with no reference to the old one."""
        if is_plain(value):
            return value
        home = self.old.home(value)
        return self._with_successors(value) if home is None else self._successor(value, home)

    def _with_successors(self, value: Any) -> Any:
        if id(value) not in self.done:
            self.done[id(value)] = value, value
            inside = contents(value) or {}
            changes = {k: x for k, part in inside.items() if (x := self._adopted(part)) is not part}
            self.done[id(value)] = value, _with(value, changes, not is_immutable(value))
        return self.done[id(value)][1]

    def _merged_parts(self, now: Any, fresh: Any, path: str, in_place: bool) -> Any:
        made = self.old.counterpart(path) or _NOTHING
        if is_numeric_array(now):
            return self._merged_array(now, fresh, made.saved, path, in_place)
        inside = contents(now)
        if inside is None or made.inside is None:
            return self._merged_opaque(now, fresh, made, path)
        if not is_same_kind(now, fresh):
            return fresh
        if isinstance(now, list | tuple | deque) and len(inside) != len(made.inside):
            self.states.add([path])
            return self._with_successors(now)
        if in_place:
            self.done[id(now)] = now, fresh
        ahead, changes = contents(fresh) or {}, {}
        for key, part in inside.items():
            below = joined(path, key)
            if key in made.inside and key in ahead:
                result = self.merged(part, ahead[key], self._known_as(below, path, key))
                if result is not ahead[key]:
                    changes[key] = result
            elif isinstance(now, list | tuple | deque) or _is_cached(now, key):
                continue
            elif key not in made.inside or below in self.states.paths:
                changes[key] = self._kept(part, below)
        result = _with(fresh, changes, in_place)
        if in_place:
            for key in (made.inside.keys() - inside.keys()) & ahead.keys():
                (dict.pop if isinstance(result, dict) else delattr)(result, key)
        return result

    def _known_as(self, below: str, path: str, key: Any) -> str:
        """Give the path under which the inventory has a part, though `step` replaced its holder."""
        if below not in self.old.entries:
            made = self.old.counterpart(path) or _NOTHING
            home = self.old.home(made.value) or path
            self.old.entries[below] = self.old.entries.get(joined(home, key), _NOTHING)
        return below

    def _merged_array(self, now: Any, fresh: Any, made: Any, path: str, in_place: bool) -> Any:
        import numpy as np

        if not is_array(made) or now.shape != made.shape:
            self.states.add([path])
            return now
        is_state = np.array(differing(now, made) | (path in self.states.paths))
        if path in self.states.above:
            for index in np.ndindex(now.shape):
                is_state[index] |= joined(path, index) in self.states.paths
        if not is_state.any():
            return fresh
        if not is_array(fresh) or fresh.shape != now.shape:
            raise TransferError(f"it changes the size of {display_path(path)}, which holds state.")
        if is_state.all():
            self.states.add([path])
        else:
            self.states.add(joined(path, tuple(k)) for k in np.argwhere(is_state).tolist())
        if in_place and fresh.flags.writeable and fresh.dtype == now.dtype:
            np.copyto(fresh, now, where=is_state)  # so that views of it stay views
            return fresh
        return np.where(is_state, now, fresh)

    def _merged_opaque(self, now: Any, fresh: Any, made: Entry, path: str) -> Any:
        if is_resource(now) or _is_random(now):
            return now if type(now) is type(fresh) else fresh
        if made.saved is None or fingerprint(now) == made.saved:
            return fresh
        if made.saved != (self.new.counterpart(path) or _NOTHING).saved:
            raise _inseparable(path, now)
        return now


def _with(value: Any, changes: dict[Any, Any], in_place: bool) -> Any:
    """Give a value with some of its `contents` replaced."""
    if not changes:
        return value
    new = (contents(value) or {}) | changes
    if isinstance(value, complex):
        return complex(new["real"], new["imag"])
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(new.values())
    if isinstance(value, MethodType):
        return MethodType(new["__func__"], new["__self__"])
    if isinstance(value, BuiltinMethodType):
        return getattr(new["__self__"], new["__func__"])
    if isinstance(value, partial):
        return partial(new["func"], *new["args"], **new["keywords"])
    if isinstance(value, MappingProxyType):
        return MappingProxyType(new)
    value = value if in_place else copy.copy(value)
    for key, part in changes.items():
        store(value, key, part)
    return value


def _size(value: Any) -> object:
    if isinstance(value, list | tuple | deque):
        return len(value), getattr(value, "maxlen", None)
    return value.shape if is_array(value) else None


def _is_random(value: Any) -> bool:
    return isinstance(value, random.Random) or type(value).__module__.startswith("numpy.random")


def _is_cached(holder: Any, key: Any) -> bool:
    """Whether an attribute is computed from the others when it is first read."""
    return isinstance(getattr(type(holder), str(key), None), cached_property)


def _inseparable(path: str, value: Any) -> TransferError:
    return TransferError(
        f"{display_path(path)} is a {type(value).__name__}, whose state cannot be told from its "
        "parameters. Keep the state in attributes."
    )
