"""Finds attributes that share their contents, where a trace would give each its own."""

import sys
from collections import defaultdict
from collections.abc import Collection, Iterator
from itertools import product
from typing import Any

from pycosim.trace.attributes import is_frozen, walk
from pycosim.trace.branching import Choice
from pycosim.trace.heap import root_of

Held = list[tuple[str, Any]]


def mutable_objects(value: Any, path: str = "") -> Held:
    """List what can change in place, by path. A choice gives all its options at one path."""
    found: Held = []
    for inner, each, end in walk(value):
        inner = path + inner if not (path and inner) or inner[0] == "[" else f"{path}.{inner}"
        if isinstance(each, Choice):
            found += [x for option in each.options.values() for x in mutable_objects(option, inner)]
        elif not (end or is_frozen(each)):
            found.append((inner, each))
    return found


def overlaps(held: Held, paths: Collection[str]) -> Iterator[tuple[str, str, bool]]:
    """Give each of `paths` with another that shares its contents, and whether both are one."""
    by_root: defaultdict[int, Held] = defaultdict(list)
    for path, value in held:
        by_root[id(root_of(value))].append((path, value))
    for group in by_root.values():
        for (path, a), (other, b) in product([x for x in group if x[0] in paths], group):
            if path != other and (a is b or sys.modules["numpy"].shares_memory(a, b)):
                yield path, other, a is b
