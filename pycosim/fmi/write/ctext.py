"""Python values as C literals."""

import math
import re
from collections.abc import Iterable

_SPECIAL = re.compile(rb'[^ -~]|["\\?]')
_LINE = re.compile(r"(\S.{0,94}|\S+)(?: |$)")


def c_string(text: str) -> str:
    """Return a string literal that holds `text` in UTF-8, whatever its characters."""
    escaped = _SPECIAL.sub(lambda byte: b"\\%03o" % ord(byte[0]), text.encode(errors="replace"))
    return f'"{escaped.decode()}"'


def c_number(value: float) -> str:
    """Return a literal of type double that has exactly this value. It may need math.h."""
    if math.isnan(value):
        return "NAN"
    if math.isinf(value):
        return "INFINITY" if value > 0 else "-INFINITY"
    return repr(float(value))


def c_numbers(values: Iterable[object]) -> str:
    """Return what goes between an array's braces. C has no empty arrays, so none gives one 0."""
    text = ", ".join(map(str, values)) or "0"
    return "\n    ".join(_LINE.findall(text))


def c_lines(items: Iterable[str], empty: str = "0") -> str:
    """Return what goes between an array's braces, one item a line."""
    return ",\n    ".join(items) or empty
