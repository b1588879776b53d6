"""Split Modelica text into tokens, and step through them."""

import re

from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.errors import InputError

KEYWORDS = frozenset(
    re.findall(
        r"\w+",
        """algorithm and annotation block break class connect connector constant constrainedby der
        discrete each else elseif elsewhen encapsulated end enumeration equation expandable extends
        external false final flow for function if import impure in initial inner input loop model
        not operator or outer output package parameter partial protected public pure record
        redeclare replaceable return stream then true type when while within""",
    )
)

_STRING = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_QUOTED = r"'(?:[^'\\\n]|\\.)+'"
_COMMENT = r"//[^\n]*|/\*.*?\*/"
_TOKEN = re.compile(
    rf"(?:\s+|{_COMMENT})*+([A-Za-z_][A-Za-z_0-9]*|(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
    rf"|{_STRING}|{_QUOTED}|\.[-+*/^]|:=|==|<=|>=|<>|/\*|.|\Z)",
    re.DOTALL,
)
_TO_PARENTHESIS = re.compile(rf"""(?:[^()"'/]+|{_STRING}|{_QUOTED}|{_COMMENT}|/)*+([()])""", re.S)
_NOT_CODE = re.compile(f"{_STRING}|{_COMMENT}", re.DOTALL)
_ESCAPES = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))


class Tokens:
    """A position in the text. `word` is the next token, which is empty at the end."""

    def __init__(self, text: str, file: str) -> None:
        self._text, self._file = text, file
        self._start = self._end = self._counted = 0
        self._line, self._place = 1, f"{file}:1"
        self.word = ""
        self.take()

    def take(self) -> str:
        """Return the next token, and move past it."""
        word, found = self.word, _TOKEN.match(self._text, self._end)
        assert found
        self.word = found[1]
        self._start, self._end = found.span(1)
        return word

    def following(self) -> str:
        """Return the token after the next."""
        found = _TOKEN.match(self._text, self._end)
        return found[1] if found else ""

    def place(self) -> str:
        """Return the `file:line` of the next token."""
        if lines := self._text.count("\n", self._counted, self._start):
            self._line += lines
            self._place = f"{self._file}:{self._line}"
        self._counted = self._start
        return self._place

    def accept(self, word: str) -> bool:
        """Move past the next token if it is this one."""
        if self.word != word:
            return False
        self.take()
        return True

    def expect(self, word: str) -> None:
        """Move past a token that has to come."""
        if self.word != word:
            raise self.unexpected(f"`{word}`")
        self.take()

    def at_name(self) -> bool:
        """Say whether an identifier comes next."""
        word = self.word
        if word.isidentifier():
            return word not in KEYWORDS and word.isascii()
        return len(word) > 1 and word[0] == "'"

    def name(self) -> str:
        """Read an identifier."""
        if not self.at_name():
            raise self.unexpected("a name")
        return self.take()

    def at_string(self) -> bool:
        """Say whether a string comes next."""
        return len(self.word) > 1 and self.word[0] == '"'

    def string(self) -> str:
        """Read a string."""
        if not self.at_string():
            raise self.unexpected("a string")
        text = self.take()[1:-1]
        return re.sub(r"\\(.)", lambda m: _ESCAPES.get(m[1], m[1]), text) if "\\" in text else text

    def annotation(self) -> str:
        """Pass over an annotation, if one comes, and return it less its strings.

        Graphics and documentation are most of a library's text, so they are not parsed.
        """
        if not self.accept("annotation"):
            return ""
        if self.word != "(":
            raise self.unexpected("`(`")
        start, depth = self._end, 1
        while depth:
            found = _TO_PARENTHESIS.match(self._text, self._end)
            if not found:
                raise mistake(self.place(), "syntax error: this annotation is never closed")
            depth += 1 if found[1] == "(" else -1
            self._end = found.end()
        text = self._text[start : self._end]
        self.take()
        return _NOT_CODE.sub("", text) if "Evaluate" in text or "experiment" in text else ""

    def unexpected(self, wanted: str) -> InputError:
        """Return the error for a token that cannot stand here."""
        found = f"`{self.word.splitlines()[0][:40]}`" if self.word else "the end of the file"
        return mistake(self.place(), f"syntax error: expected {wanted}, and found {found}")
