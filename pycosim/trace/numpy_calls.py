"""What numpy's functions do when they are handed a symbol."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from pycosim.trace import maths
from pycosim.trace.symbol import ComplexSymbol, Symbol, apply

UFUNCS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "floor_divide": operator.floordiv,
    "remainder": operator.mod,
    "power": operator.pow,
    "negative": operator.neg,
    "positive": operator.pos,
    "absolute": abs,
    "fabs": abs,
    "square": lambda x: x * x,
    "conjugate": lambda x: x.conjugate(),
    "deg2rad": lambda x: x * (math.pi / 180),
    "rad2deg": lambda x: x * (180 / math.pi),
    "radians": lambda x: x * (math.pi / 180),
    "degrees": lambda x: x * (180 / math.pi),
    "fmod": lambda a, b: apply("fmod", a, b),
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
    "arcsin": maths.asin,
    "arccos": maths.acos,
    "arctan": maths.atan,
    "arctan2": maths.atan2,
    **{
        name: getattr(maths, name)
        for name in maths.__all__
        if isinstance(getattr(np, name, None), np.ufunc)
    },
}

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "where": maths.where,
    "clip": maths.clip,
    "real": lambda z: z.real,
    "imag": lambda z: z.imag,
    "angle": lambda z: maths.atan2(z.imag, z.real),
}


def call_ufunc(ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], out: Any) -> Any:
    """Apply a ufunc to symbols, numbers and arrays of them."""
    if method != "__call__" or ufunc.__name__ not in UFUNCS:
        raise TypeError(f"numpy.{ufunc.__name__} cannot take a signal")
    result = _for_each(UFUNCS[ufunc.__name__], inputs)
    if out is None:
        return result
    out[0][...] = result
    return out[0]


def call_function(function: Any, arguments: tuple[Any, ...], named: dict[str, Any]) -> Any:
    """Apply one of numpy's other functions."""
    if named or function.__name__ not in _FUNCTIONS:
        raise TypeError(f"numpy.{function.__name__} cannot take a signal in this way")
    return _for_each(_FUNCTIONS[function.__name__], arguments)


def _for_each(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    return np.frompyfunc(function, len(arguments), 1)(*map(_as_objects, arguments))


def _as_objects(argument: Any) -> Any:
    if not isinstance(argument, Symbol | ComplexSymbol):
        return np.asarray(argument).astype(object)
    box = np.empty((), dtype=object)
    box[()] = argument
    return box
