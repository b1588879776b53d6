"""What numpy's functions do when they are handed a symbol.

`maths` adds its own functions to the two tables. numpy is imported only once it is in use.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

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
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "equal": operator.eq,
    "not_equal": operator.ne,
    "bitwise_and": operator.and_,
    "bitwise_or": operator.or_,
}

FUNCTIONS: dict[str, Callable[..., Any]] = {"real": lambda z: z.real, "imag": lambda z: z.imag}


def call_ufunc(ufunc: Any, method: str, inputs: tuple[Any, ...], out: Any, symbol: type) -> Any:
    """Apply a ufunc to symbols, numbers and arrays of them. `symbol` is the symbols' base class."""
    if method != "__call__" or ufunc.__name__ not in UFUNCS:
        raise TypeError(f"numpy.{ufunc.__name__} cannot take a signal")
    result = _for_each(UFUNCS[ufunc.__name__], inputs, symbol)
    if out is None:
        return result
    out[0][...] = result
    return out[0]


def call_function(
    function: Any, arguments: tuple[Any, ...], named: dict[str, Any], symbol: type
) -> Any:
    """Apply one of numpy's other functions."""
    if named or function.__name__ not in FUNCTIONS:
        raise TypeError(f"numpy.{function.__name__} cannot take a signal in this way")
    return _for_each(FUNCTIONS[function.__name__], arguments, symbol)


def _for_each(function: Callable[..., Any], arguments: tuple[Any, ...], symbol: type) -> Any:
    import numpy as np

    def as_objects(argument: Any) -> Any:
        if not isinstance(argument, symbol):
            return np.asarray(argument).astype(object)
        box = np.empty((), dtype=object)
        box[()] = argument
        return box

    return np.frompyfunc(function, len(arguments), 1)(*map(as_objects, arguments))
