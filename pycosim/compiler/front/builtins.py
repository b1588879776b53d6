"""Modelica's operators and built-in functions, as far as they are plain functions of values."""

from collections.abc import Callable
from functools import partial, reduce

import casadi as ca
from casadi import SX

from pycosim.compiler.front import values as v
from pycosim.compiler.front.values import Value

_MATHS = "sin cos tan asin acos atan atan2 sinh cosh tanh exp log log10 sqrt sign"


def _extreme(function: Callable[[SX, SX], SX]) -> Callable[..., Value]:
    return lambda *arguments: reduce(v.numeric(function), v.scalars(list(arguments)))


def _power(base: Value, exponent: Value) -> Value:
    if not isinstance(base, list):
        return v.power(base, exponent)
    if isinstance(exponent, SX) or exponent < 0:
        raise ValueError("the power of a matrix must be a whole number that is known")
    return reduce(v.product, [base] * int(exponent), _diagonal([1] * len(base)))


def _diagonal(vector: Value) -> Value:
    return v.build([len(vector)] * 2, lambda at: vector[at[0] - 1] if at[0] == at[1] else 0)


def _skew(a: Value) -> Value:
    x, y, z = a
    minus_x, minus_y, minus_z = v.each(v.subtract, 0, a)
    return [[0, minus_z, y], [z, 0, minus_x], [minus_y, x, 0]]


def _linspace(first: Value, last: Value, count: int) -> Value:
    span = v.subtract(last, first)
    return [v.add(first, v.times(span, k / (count - 1))) for k in range(count)]


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: partial(v.each, v.numeric(getattr(ca, name))) for name in _MATHS.split()},
    "abs": partial(v.each, v.numeric(ca.fabs)),
    "+": lambda *terms: reduce(partial(v.each, v.add), terms),
    "-": partial(v.each, v.subtract),
    "negate": partial(v.each, v.subtract, 0),
    "*": v.product,
    ".*": partial(v.each, v.times),
    "/": partial(v.each, v.divide),
    "^": _power,
    ".^": partial(v.each, v.power),
    "==": v.equal,
    "<>": lambda a, b: v.negation(v.equal(a, b)),
    "and": partial(v.each, v.both),
    "or": partial(v.each, v.either),
    "not": partial(v.each, v.negation),
    "{}": lambda *elements: list(elements),
    "[,]": lambda *parts: v.concatenate(2, [v.as_matrix(part) for part in parts]),
    "[;]": lambda *parts: v.concatenate(1, [v.as_matrix(part) for part in parts]),
    "()": lambda *elements: elements,
    "min": _extreme(ca.fmin),
    "max": _extreme(ca.fmax),
    "sum": lambda array: v.total(v.scalars(array)),
    "product": lambda array: reduce(v.times, v.scalars(array), 1),
    "semiLinear": partial(
        v.each, lambda x, above, below: v.times(x, v.where(v.at_most(0, x), above, below))
    ),
    "ndims": lambda array: len(v.shape(array)),
    "size": lambda array, k=None: v.shape(array)[k - 1] if k else list(v.shape(array)),
    "scalar": lambda array: next(v.scalars(array)),
    "vector": lambda array: list(v.scalars(array)),
    "matrix": v.as_matrix,
    "identity": lambda size: _diagonal([1] * size),
    "diagonal": _diagonal,
    "zeros": lambda *sizes: v.build(sizes, lambda _: 0),
    "ones": lambda *sizes: v.build(sizes, lambda _: 1),
    "fill": lambda value, *sizes: v.build(sizes, lambda _: value),
    "linspace": _linspace,
    "transpose": v.transpose,
    "outerProduct": lambda a, b: [v.product(element, b) for element in a],
    "symmetric": lambda a: v.build(v.shape(a), lambda at: a[min(at) - 1][max(at) - 1]),
    "cross": lambda a, b: v.product(_skew(a), b),
    "skew": _skew,
    "cat": lambda dimension, *arrays: v.concatenate(dimension, arrays),
}

SIZES = {
    "size": slice(1, None),
    "identity": slice(None),
    "zeros": slice(None),
    "ones": slice(None),
    "fill": slice(1, None),
    "linspace": slice(2, None),
    "cat": slice(1),
}
"""The arguments that shape an array, and so must be whole numbers known at build time."""
