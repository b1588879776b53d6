"""The operations that a trace is made of, and what each gives on floats.

Each follows C: outside its domain it gives NaN or an infinity, and raises nothing.
"""

import math
import operator
from collections.abc import Callable


def _or_nan(function: Callable[..., float]) -> Callable[..., float]:
    def guarded(*arguments: float) -> float:
        try:
            return function(*arguments)
        except ValueError:
            return math.nan

    return guarded


def _divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _exp(x: float) -> float:
    try:
        return math.exp(x)
    except OverflowError:
        return math.inf


def _log(x: float) -> float:
    if x > 0:
        return math.log(x)
    return -math.inf if x == 0 else math.nan


def _pow(x: float, y: float) -> float:
    try:
        return math.pow(x, y)
    except (OverflowError, ValueError):
        if x < 0 and y != math.floor(y):
            return math.nan
        return math.copysign(math.inf, x) if y % 2 == 1 else math.inf


def _floor(x: float) -> float:
    return float(math.floor(x)) if math.isfinite(x) else x


#: The operations that are functions of the C library, by their names there.
FUNCTIONS: dict[str, Callable[..., float]] = {
    "sin": _or_nan(math.sin),
    "cos": _or_nan(math.cos),
    "tan": _or_nan(math.tan),
    "asin": _or_nan(math.asin),
    "acos": _or_nan(math.acos),
    "atan": math.atan,
    "atan2": math.atan2,
    "tanh": math.tanh,
    "sqrt": _or_nan(math.sqrt),
    "exp": _exp,
    "log": _log,
    "pow": _pow,
    "floor": _floor,
    "fmod": _or_nan(math.fmod),
    "fabs": math.fabs,
    "copysign": math.copysign,
}

#: The operations that give a truth value.
CONDITIONS: dict[str, Callable[..., float]] = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
    "&&": lambda a, b: bool(a and b),
    "||": lambda a, b: bool(a or b),
    "!": operator.not_,
}

OPERATIONS: dict[str, Callable[..., float]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": _divide,
    "neg": operator.neg,
    "?": lambda condition, a, b: a if condition else b,
    **FUNCTIONS,
    **CONDITIONS,
}
