"""Numbers as they are written in tables: with either decimal mark, and with gaps."""

import math
import re
from collections.abc import Sequence

import numpy as np

GAPS = frozenset(
    ("", "-", "--", "---", "–", "—", "nan", "na", "n/a", "#n/a", "#nv", "null", "none")
)

_GROUPED = {mark: re.compile(rf"[1-9]\d{{0,2}}[{mark}]\d{{3}}") for mark in ",."}
_GROUPING = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}
_NUMBER = {
    mark: re.compile(
        rf"[-+−]?(?=[{mark}]?\d)(?:\d*|[1-9]\d{{0,2}}(?:{grouping.pattern}\d{{3}})+)"
        rf"(?:[{mark}]\d*)?(?:[eE][-+−]?\d+)?"
    )
    for mark, grouping in _GROUPING.items()
}
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}\0]*") for mark in ",."}


def is_number(text: str) -> bool:
    """Whether the text is a number with one of the decimal marks."""
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def number(text: str, mark: str) -> float:
    """The value of a cell: NaN for a gap, and infinite for what is not a number."""
    if _NUMBER[mark].fullmatch(text):
        return float(_GROUPING[mark].sub("", text).replace(mark, ".").replace("−", "-"))
    return math.nan if text.lower() in GAPS else math.inf


def numbers(texts: Sequence[str], mark: str) -> np.ndarray:
    """The same for many cells."""
    joined = "\0".join(texts)
    if _PLAIN[mark].fullmatch(joined):
        try:
            return np.array([float(x or "nan") for x in joined.replace(",", ".").split("\0")])
        except ValueError:
            pass
    return np.array([number(text, mark) for text in texts])


def decimal_mark(text: str, typical: float | None) -> str | None:
    """The decimal mark that a cell proves, "" if it has none, or None if it is ambiguous.

    1,234 is ambiguous, unless one reading is near the `typical` value of its column. The other is
    then a thousand times off.
    """
    marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]
    if len(marks) == 1:
        return marks[0]
    if not (marks and any(pattern.match(text.lstrip("+-−")) for pattern in _GROUPED.values())):
        return ""
    near = (mark for mark in marks if typical and 0.5 < number(text, mark) / typical < 2)
    return next(near, None)


def without_mark(value: float, shift: int = 0) -> str:
    """Write value·10^shift so that it reads the same with either decimal mark, as in 499e-1."""
    digits, _, exponent = repr(value).partition("e")
    whole, _, decimals = digits.partition(".")
    power = int(exponent or 0) - len(decimals) + shift
    return f"{whole}{decimals}e{power}" if power else whole + decimals
