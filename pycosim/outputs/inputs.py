"""The files that the present command reads, and so must not remove."""

import contextlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from pathlib import Path

from pycosim.errors import InputError

_inputs: ContextVar[tuple[tuple[Path, bool], ...]] = ContextVar("inputs", default=())


@contextlib.contextmanager
def protecting(files: Iterable[Path], movable: Iterable[Path] = ()) -> Iterator[None]:
    """Refuse meanwhile to write over these inputs. One that is `movable` gets another name."""
    added = [*((file, False) for file in files), *((file, True) for file in movable)]
    token = _inputs.set((*_inputs.get(), *((file.absolute(), may) for file, may in added)))
    try:
        yield
    finally:
        _inputs.reset(token)


def is_input(path: Path) -> bool:
    """Whether the command reads this file, under any name."""
    return any(_holds(path, file) for file, _ in _inputs.get())


def refuse_to_replace(path: Path) -> None:
    """Raise `InputError` if an input has to stay at this path."""
    if any(_holds(path, file) for file, movable in _inputs.get() if not movable):
        raise InputError(
            f"{path}: this is an input of the command, and its output would replace it. "
            "Choose another place for the output."
        )


def _holds(path: Path, file: Path) -> bool:
    try:
        if path.is_dir():
            return file.resolve().is_relative_to(path.resolve())
        return path.samefile(file)
    except OSError:
        return False
