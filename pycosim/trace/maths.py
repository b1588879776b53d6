"""Mathematics for control laws: each function works on floats, and can be traced to C.

A step may use `math`, `min`, `max` and `if` as well. These also work on the symbols that a
constructor is given when an FMU's parameters are worked out, and in code that has no source.
As in C, an argument outside a function's domain gives NaN and not an exception. Angles are in rad.
"""

from math import inf, pi, tau
from typing import Any, TypeVar

from pycosim.trace.numpy_calls import FUNCTIONS as _NUMPY_FUNCTIONS
from pycosim.trace.numpy_calls import UFUNCS as _UFUNCS
from pycosim.trace.symbol import Symbol, apply, is_complex, is_truth, make_complex

__all__ = [
    "acos",
    "asin",
    "atan",
    "atan2",
    "ceil",
    "clip",
    "copysign",
    "cos",
    "exp",
    "floor",
    "hypot",
    "inf",
    "log",
    "logical_and",
    "logical_not",
    "logical_or",
    "maximum",
    "minimum",
    "pi",
    "sign",
    "sin",
    "sqrt",
    "tan",
    "tanh",
    "tau",
    "where",
    "wrap",
]

_Number = TypeVar("_Number", float, complex)
_Choice = TypeVar("_Choice")


def _real(operation: str, *arguments: float) -> float:
    result: float = apply(operation, *arguments)
    return result


def sin(x: float) -> float:
    """Give the sine."""
    return _real("sin", x)


def cos(x: float) -> float:
    """Give the cosine."""
    return _real("cos", x)


def tan(x: float) -> float:
    """Give the tangent."""
    return _real("tan", x)


def asin(x: float) -> float:
    """Give the angle whose sine is x."""
    return _real("asin", x)


def acos(x: float) -> float:
    """Give the angle whose cosine is x."""
    return _real("acos", x)


def atan(x: float) -> float:
    """Give the angle whose tangent is x."""
    return _real("atan", x)


def atan2(y: float, x: float) -> float:
    """Give the angle of the point (x, y), in [-pi, pi]."""
    return _real("atan2", y, x)


def tanh(x: float) -> float:
    """Give the hyperbolic tangent."""
    return _real("tanh", x)


def sqrt(x: float) -> float:
    """Give the square root."""
    return _real("sqrt", x)


def hypot(x: float, y: float) -> float:
    """Give the length of the vector (x, y)."""
    return sqrt(x * x + y * y)


def exp(x: _Number) -> _Number:
    """Give e to the power of a real or complex x."""
    if not is_complex(x):
        return _real("exp", x.real)
    length = _real("exp", x.real)
    result: _Number = make_complex(length * cos(x.imag), length * sin(x.imag))
    return result


def log(x: float) -> float:
    """Give the natural logarithm."""
    return _real("log", x)


def floor(x: float) -> float:
    """Give the largest integer that is not above x, as a float."""
    return _real("floor", x)


def ceil(x: float) -> float:
    """Give the smallest integer that is not below x, as a float."""
    return -floor(-x)


def copysign(size: float, x: float) -> float:
    """Give `size` the sign of x."""
    return _real("copysign", size, x)


def sign(x: float) -> float:
    """Give -1, 0 or 1."""
    return where(x > 0, 1.0, where(x < 0, -1.0, x))


def wrap(angle: float) -> float:
    """Bring an angle into [-pi, pi). One that is there already is left exactly as it is."""
    return angle - tau * floor(angle * (1 / tau) + 0.5)


def where(condition: float, a: _Choice, b: _Choice) -> _Choice:
    """Give `a` if the condition is true or not zero, else `b`. Both are always evaluated.

    `a` and `b` are real or complex numbers, truth values, or tuples of these.
    """
    if type(condition) is not Symbol:
        return a if condition else b
    chosen: _Choice = _select(condition, a, b)
    return chosen


def _select(condition: Any, a: Any, b: Any) -> Any:
    if isinstance(a, tuple):
        items = [_select(condition, x, y) for x, y in zip(a, b, strict=True)]
        return getattr(a, "_make", tuple)(items)
    if is_complex(a) or is_complex(b):
        return make_complex(_select(condition, a.real, b.real), _select(condition, a.imag, b.imag))
    if is_truth(a) and is_truth(b):
        return logical_or(logical_and(condition, a), logical_and(logical_not(condition), b))
    return apply("?", condition, a, b)


def minimum(a: float, b: float) -> float:
    """Give the smaller. A NaN in `a` is passed on."""
    return where(b < a, b, a)


def maximum(a: float, b: float) -> float:
    """Give the larger. A NaN in `a` is passed on."""
    return where(b > a, b, a)


def clip(x: float, lowest: float, highest: float) -> float:
    """Limit x to a range. A NaN is passed on, so that a limiter hides no divergence."""
    return minimum(maximum(x, lowest), highest)


def logical_and(a: float, b: float) -> bool:
    """Whether both are true or not zero."""
    result: bool = apply("&&", a, b)
    return result


def logical_or(a: float, b: float) -> bool:
    """Whether either is true or not zero."""
    result: bool = apply("||", a, b)
    return result


def logical_not(a: float) -> bool:
    """Whether `a` is false or zero."""
    result: bool = apply("!", a)
    return result


# numpy's functions call these when they are handed a symbol.
_UFUNCS.update(
    {f.__name__: f for f in (sin, cos, tan, asin, acos, atan, atan2, tanh, sqrt, hypot, exp, log)}
    | {f.__name__: f for f in (floor, ceil, copysign, sign, minimum, maximum)}
    | {f.__name__: f for f in (logical_and, logical_or, logical_not)},
    arcsin=asin,
    arccos=acos,
    arctan=atan,
    arctan2=atan2,
    fmod=lambda a, b: apply("fmod", a, b),
)
_NUMPY_FUNCTIONS.update(where=where, clip=clip, angle=lambda z: atan2(z.imag, z.real))
