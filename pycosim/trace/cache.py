"""The latest traces, which serve again while nothing that their steps can reach has changed."""

import dis
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from pycosim.trace.attributes import is_array, is_frozen, walk
from pycosim.trace.graph import is_library
from pycosim.trace.inventory import is_plain
from pycosim.trace.side_effects import Snapshot, may_read_outside
from pycosim.trace.traced import Hints, Traced
from pycosim.trace.tracer import Block, guarded_trace, refit

Paths = list[tuple[str, Any, bool]]

_PACKAGE = str(Path(__file__).parents[1])


@dataclass(frozen=True)
class _Entry:
    traced: Traced
    structure: list[object]
    #: The globals, classes and closures that the step can reach.
    outside: Snapshot
    #: What the snapshot leaves out of those, and a notebook's autoreload changes in place.
    definitions: list[object]

    def is_current(self) -> bool:
        now = _definitions(self.outside)
        return (
            len(now) == len(self.definitions)
            and all(a is b for a, b in zip(now, self.definitions, strict=True))
            and not self.outside.changes()
        )


_latest: deque[_Entry] = deque(maxlen=16)


def cached_trace(block: Block, n_inputs: int, hints: Hints) -> Traced:
    """Do as `trace` does, with no step if a block that differs only in its values was traced."""
    paths = walk(block)
    if hints.states or hints.encodings or not all(map(_is_transparent, paths)):
        return guarded_trace(block, n_inputs, None, hints)[0]
    structure = [n_inputs, hints.rings, *_structure(paths)]
    for entry in list(_latest):
        if entry.structure == structure and not _is_held(paths, entry.outside):  # noqa: SIM102
            if (traced := refit(block, entry.traced)) and entry.is_current():
                return traced
    traced, guard = guarded_trace(block, n_inputs, None, hints)
    guard.enter_all()
    entry = _Entry(traced, structure, guard.outside, _definitions(guard.outside))
    is_watched = guard.outside.is_complete and not _has_unwatched(paths, entry)
    if is_watched and not _is_held(paths, guard.outside):
        _latest.appendleft(entry)
    return traced


def _has_unwatched(paths: Paths, entry: _Entry) -> bool:
    """The snapshot shows no file, no function's cache, and no module but a global of the code."""
    values = [value for _, value, _ in paths]
    for holder, saved, _ in entry.outside.held.values():
        if hasattr(type(holder), "cache_clear"):
            return True
        if isinstance(saved, dict) and "__name__" not in saved:
            values += saved.values()
    return any(isinstance(x, ModuleType) and not is_library(x.__name__) for x in values) or any(
        isinstance(code, CodeType)
        and not code.co_filename.startswith(_PACKAGE)
        and (dis.opmap["IMPORT_NAME"] in code.co_code[::2] or may_read_outside(code))
        for code in entry.definitions
    )


def _is_transparent(path: tuple[str, Any, bool]) -> bool:
    """Whether its type and its parts tell all about a value. A view shares unseen memory."""
    _, value, is_end = path
    if is_end:
        return is_plain(value) or isinstance(value, FunctionType)
    return not is_array(value) or value.base is None


def _structure(paths: Paths) -> list[object]:
    """Give each path's type, and the first path that leads to the same mutable object."""
    first: dict[int, str] = {}
    return [
        (path, type(value))
        if is_end or is_frozen(value)
        else (path, type(value), first.setdefault(id(value), path), getattr(value, "maxlen", 0))
        for path, value, is_end in paths
    ]


def _is_held(paths: Paths, outside: Snapshot) -> bool:
    """Whether a mutable part of the block is a global or a class attribute too."""
    return any(id(x) in outside.held and not (end or is_frozen(x)) for _, x, end in paths)


def _definitions(outside: Snapshot) -> list[object]:
    found: list[object] = []
    for holder, _, _ in outside.held.values():
        for each in vars(holder).values() if isinstance(holder, type) else (holder,):
            function = getattr(each, "fget" if isinstance(each, property) else "__func__", each)
            if isinstance(function, FunctionType):
                found += [function.__code__, function.__defaults__, function.__kwdefaults__]
    return found
