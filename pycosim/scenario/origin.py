"""Where a scenario came from, down to the line of each key."""

import re
import tomllib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from pycosim.components.table import BadKeyError, Key, dotted
from pycosim.errors import InputError

_TOKEN = re.compile(
    r'''"""(?:\\.|[^\\])*?"{3,5}|'{3}.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*'|\#[^\n]*'''
    r"""|[][{}=,.\n]|[^][{}=,.\s"'\#]+""",
    re.DOTALL,
)


@dataclass(frozen=True)
class Origin:
    """A scenario's file, and the keys that were changed after it was read."""

    name: str
    label: str
    """What messages call the file."""
    folder: Path
    """Where relative paths start."""
    toml: str = ""
    changed: frozenset[Key] = frozenset()
    controller: str | None = None
    """The one that every inverter was given after the file was read."""

    def with_changes(self, keys: Iterable[Key]) -> "Origin":
        """The same origin, with more keys that no longer come from the file."""
        return replace(self, changed=self.changed.union(keys))

    def place(self, key: Key) -> str:
        """Give "file:line" for a key, or for the nearest table around it that is in the file."""
        for length in range(len(key), 0, -1):
            part = key[:length]
            if any(part[: len(changed)] == changed for changed in self.changed):
                return f"{self.label} (--set)"
            if part in self._lines:
                return f"{self.label}:{self._lines[part]}"
            if any(changed[:length] == part for changed in self.changed):
                return f"{self.label} (--set)"
        return f"{self.label}:1" if self.toml else self.label

    def sentence(self, key: Key, cause: str) -> str:
        """Give "file:line: key cause"."""
        return f"{self.place(key)}: {dotted(key) or 'the scenario'} {cause}"

    def refusal(self, errors: Iterable[BadKeyError]) -> InputError:
        """One error for the user, with a line for each bad key."""
        return InputError("\n".join(self.sentence(error.key, error.cause) for error in errors))

    @cached_property
    def _lines(self) -> dict[Key, int]:
        return _LineFinder(self.toml).lines


class _LineFinder:
    """Finds the line of each key in valid TOML, which no TOML library reports."""

    def __init__(self, text: str) -> None:
        self.lines: dict[Key, int] = {}
        self._tokens = (match[0] for match in _TOKEN.finditer(text) if match[0][0] != "#")
        self._token, self._line = "", 1
        self._array_lengths: dict[Key, int] = {}
        self._advance()
        table: Key = ()
        while self._token:
            if self._token == "\n":
                self._advance()
            elif self._token == "[":
                table = self._header()
            else:
                self._pair(table)

    def _advance(self) -> None:
        self._line += self._token.count("\n")
        self._token = next(self._tokens, "")

    def _header(self) -> Key:
        self._advance()
        is_array = self._token == "["
        if is_array:
            self._advance()
        *outer, last = self._names("]")
        key: Key = ()
        for name in outer:
            key = self._note((*key, name))
            if key in self._array_lengths:
                key = (*key, self._array_lengths[key] - 1)
        key = self._note((*key, last))
        if is_array:
            index = self._array_lengths.get(key, 0)
            self._array_lengths[key] = index + 1
            key = self._note((*key, index))
        while self._token == "]":
            self._advance()
        return key

    def _pair(self, table: Key) -> None:
        key = table
        for name in self._names("="):
            key = self._note((*key, name))
        self._advance()
        self._value(key)

    def _names(self, end: str) -> list[str]:
        names: list[str] = []
        while self._token not in (end, ""):
            if self._token != ".":
                names += tomllib.loads(f"{self._token} = 0")
            self._advance()
        return names

    def _value(self, key: Key) -> None:
        closer = {"[": "]", "{": "}"}.get(self._token)
        if closer is None:
            while self._token not in ("", "\n", ",", "]", "}"):
                self._advance()
            return
        self._advance()
        index = 0
        while self._token not in (closer, ""):
            if self._token in (",", "\n"):
                self._advance()
            elif closer == "}":
                self._pair(key)
            else:
                self._value(self._note((*key, index)))
                index += 1
        self._advance()

    def _note(self, key: Key) -> Key:
        self.lines.setdefault(key, self._line)
        if key[0] == "events" and key[2:3] == ("set",) and len(key) > 4:
            self.lines.setdefault((*key[:3], ".".join(map(str, key[3:]))), self._line)
        return key
