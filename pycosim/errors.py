"""The errors and warnings that are meant for a person, and are shown with no traceback."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from difflib import get_close_matches

_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


class PycosimError(Exception):
    """Something went wrong, and the message says where and why."""

    exit_status = 1


class InputError(PycosimError):
    """The input is refused. Nothing was run, and nothing was replaced."""

    exit_status = 2


class RunError(PycosimError):
    """The input was accepted, but the run or the build failed."""


class PycosimWarning(UserWarning):
    """The work goes on, but its result may not be what was meant."""


def warn(message: str) -> None:
    """Issue a `PycosimWarning`. The command line prints it to stderr."""
    notes = _notes.get()
    if notes is not None and message not in notes:
        notes.append(message)
    warnings.warn(message, PycosimWarning, stacklevel=2)


@contextlib.contextmanager
def noted_warnings(notes: list[str] | None = None) -> Iterator[list[str]]:
    """Yield a list, new or given, that collects what `warn` says meanwhile, and still issues."""
    notes = [] if notes is None else notes
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return " Did you mean X?" for the known word that is nearest, or "" if none is near."""
    by_lower_case = {name.lower(): name for name in known}
    nearest = get_close_matches(word.lower(), by_lower_case, n=1)
    return f" Did you mean {by_lower_case[nearest[0]]}?" if nearest else ""


def exit_cause(error: SystemExit) -> str:
    """Say that a controller tried to end the program."""
    argument = "" if error.code is None else repr(error.code)
    return f"the controller called sys.exit({argument})."
