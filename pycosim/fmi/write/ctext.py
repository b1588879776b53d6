"""Python values as C literals."""

import math
import textwrap
from collections.abc import Iterable


def c_string(text: str) -> str:
    """Return a string literal that holds `text` in UTF-8, whatever its characters."""
    escaped = (
        chr(byte) if 32 <= byte < 127 and chr(byte) not in '"\\?' else f"\\{byte:03o}"
        for byte in text.encode(errors="replace")
    )
    return f'"{"".join(escaped)}"'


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
    return "\n    ".join(textwrap.wrap(text, 95, break_on_hyphens=False))


def c_lines(items: Iterable[str], empty: str = "0") -> str:
    """Return what goes between an array's braces, one item a line."""
    return ",\n    ".join(items) or empty
