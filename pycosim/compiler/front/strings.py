"""Strings, which exist at build time only."""

import operator
import re
from collections.abc import Callable

from casadi import SX

from pycosim.compiler.front.flat import unsupported
from pycosim.compiler.front.values import Unsettled, Value

COMPARISONS: dict[str, Callable[[str, str], bool]] = {
    "==": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def settled(text: Value, place: str) -> str:
    """Return a string that is needed for more than a message."""
    if isinstance(text, Unsettled):
        raise unsupported(place, "a string that changes during the run, other than in a message")
    return str(text)


def string(
    value: Value, digits: float = 6, width: float = 0, left: bool = True, form: str = ""
) -> str:
    """Return `String(value, ...)`. What is not known at build time shows as its name."""
    if isinstance(value, SX):
        return Unsettled(value.name() if value.is_symbolic() else "...")
    if form:
        if not re.fullmatch(r"[-+ #0]*\d{0,3}(\.\d{0,3})?[diouxXeEfgG]", form):
            raise ValueError(f"{form} is no format for a number")
        return f"%{form}" % value
    if isinstance(value, float):
        text = f"{value:.{round(digits)}g}"
    else:
        text = value if isinstance(value, str) else str(value).lower()
    padding = " " * (round(width) - len(text))
    return text + padding if left else padding + text
