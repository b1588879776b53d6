"""What the many runs of one study share, so that each is spared the look into the build cache.

The cache reads every source again to find its key. While a shelf is in use, the sources are taken
to stay as they are. Its files are also all that another machine needs in place of a compiler.
"""

import contextlib
from collections.abc import Callable, Hashable, Iterator
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pycosim.errors import PycosimError, noted_warnings, warn
from pycosim.native import cache

T = TypeVar("T")


class NotBuiltError(Exception):
    """A file is not on a shelf that may not build."""


class Built(NamedTuple):
    """A compiler's output, and what it warned of."""

    path: Path
    warnings: tuple[str, ...]


@dataclass
class BuildMemo:
    """Built files by the digests of their keys, and objects that took time to make."""

    may_build: bool = True
    files: dict[str, Built] = field(default_factory=dict)
    failures: dict[str, PycosimError] = field(default_factory=dict)
    objects: dict[Hashable, Any] = field(default_factory=dict)


_in_use: ContextVar[BuildMemo | None] = ContextVar("shelf", default=None)


@contextlib.contextmanager
def using(shelf: BuildMemo) -> Iterator[None]:
    """Make `built` and `kept` use this shelf meanwhile."""
    token = _in_use.set(shelf)
    try:
        yield
    finally:
        _in_use.reset(token)


def built(key: cache.Key, build: Callable[[], Path]) -> Path:
    """Return the file that `build` gives. With a shelf in use, it is called once for each key."""
    shelf = _in_use.get()
    if shelf is None:
        return build()
    name = cache.digest(key)
    if name in shelf.failures:
        raise shelf.failures[name].with_traceback(None)
    if name not in shelf.files:
        if not shelf.may_build:
            raise NotBuiltError(name)
        try:
            with noted_warnings() as noted:
                shelf.files[name] = Built(build(), tuple(noted))
        except PycosimError as error:
            shelf.failures[name] = error
            raise
    for message in shelf.files[name].warnings:
        warn(message)
    return shelf.files[name].path


def kept(key: Hashable, make: Callable[[], T]) -> T:
    """Return what `make` gives. With a shelf in use, it is called once for each key."""
    shelf = _in_use.get()
    if shelf is None:
        return make()
    if key not in shelf.objects:
        shelf.objects[key] = make()
    return shelf.objects[key]
