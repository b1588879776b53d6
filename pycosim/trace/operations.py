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


def _or_infinity(function: Callable[[float], float]) -> Callable[[float], float]:
    def guarded(x: float) -> float:
        try:
            return function(x)
        except OverflowError:
            return math.copysign(math.inf, function(math.copysign(1.0, x)))

    return guarded


def _logarithm(function: Callable[[float], float], pole: float = 0.0) -> Callable[[float], float]:
    return lambda x: function(x) if x > pole else -math.inf if x == pole else math.nan


def _atanh(x: float) -> float:
    return x * math.inf if abs(x) == 1 else math.atanh(x)


def _pow(x: float, y: float) -> float:
    try:
        return math.pow(x, y)
    except (OverflowError, ValueError):
        if x < 0 and y != math.floor(y):
            return math.nan
        return math.copysign(math.inf, x) if y % 2 == 1 else math.inf


def _whole(function: Callable[[float], int]) -> Callable[[float], float]:
    return lambda x: float(function(x)) if math.isfinite(x) else x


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
    "sinh": _or_infinity(math.sinh),
    "cosh": _or_infinity(math.cosh),
    "asinh": math.asinh,
    "acosh": _or_nan(math.acosh),
    "atanh": _or_nan(_atanh),
    "erf": math.erf,
    "erfc": math.erfc,
    "cbrt": math.cbrt,
    "exp": _or_infinity(math.exp),
    "expm1": _or_infinity(math.expm1),
    "log": _logarithm(math.log),
    "log2": _logarithm(math.log2),
    "log10": _logarithm(math.log10),
    "log1p": _logarithm(math.log1p, -1.0),
    "pow": _pow,
    "floor": _whole(math.floor),
    "trunc": _whole(math.trunc),
    "rint": _whole(round),
    "remainder": _or_nan(math.remainder),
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
    "pick": lambda index, *items: items[int(index) if 0 <= index < len(items) else 0],
    "put": lambda index, position, value, old: value if index == position else old,
    **FUNCTIONS,
    **CONDITIONS,
}
