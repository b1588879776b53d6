"""The data files that a user's controller reads as it is imported, such as a table of gains."""

import functools
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import CodeType

from pycosim.native import cache
from pycosim.trace.side_effects import may_read_outside

_CODE = (".py", ".pyc")
_SYSTEM = ("/proc/", "/sys/", "/dev/")

_opened: list[set[str]] = []
"""For each import that is under way, the paths as they were given."""


def expect(code: CodeType) -> None:
    """Take a module that is about to run. Listening slows Python down, so it starts only if due."""
    if may_read_outside(code):
        _listen()


@contextmanager
def noting(states: dict[str, str]) -> Iterator[None]:
    """Add the `state` of each file that is read meanwhile, or that is looked for in vain."""
    _opened.append(set())
    try:
        yield
    finally:
        states |= {path: state(path) for path in _opened.pop() if _is_data(path)}


def state(path: str) -> str:
    """Give a digest of a file. A relative path follows the working folder."""
    return cache.digest([Path(path)]) if Path(path).is_file() else ""


def is_installed(file: Path) -> bool:
    """Whether a file belongs to Python or to an installed package."""
    in_packages = not {"site-packages", "dist-packages"}.isdisjoint(file.parts)
    return in_packages or file.is_relative_to(Path(os.__file__).resolve().parent)


def _is_data(path: str) -> bool:
    return not (path.endswith(_CODE) or path.startswith(_SYSTEM) or is_installed(Path(path)))


@functools.cache
def _listen() -> None:
    def note(event: str, arguments: tuple[object, ...]) -> None:
        if _opened and event == "open":
            path, _, flags = arguments
            writes = isinstance(flags, int) and flags & (os.O_WRONLY | os.O_RDWR)
            if isinstance(path, str | bytes | os.PathLike) and not writes:
                _opened[-1].add(os.fsdecode(path))

    sys.addaudithook(note)
