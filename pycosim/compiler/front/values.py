"""The values of Modelica expressions, and arithmetic on them.

A scalar is a Python number, bool or string when it is known at build time, and a CasADi SX when it
is not. An array is a nested list, a record a dict, and several results of a function are a tuple.
Operations raise `ValueError` when sizes do not fit.
"""

import itertools
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, reduce
from typing import Any, cast

import casadi as ca
from casadi import SX

Value = Any

_MOST_NOTED = 16


class Unsettled(str):
    """A string that changes during the run. Its text is good for a message only."""


def is_false(value: Value) -> bool:
    """Say whether a condition is known not to hold."""
    return not isinstance(value, SX) and not value


def plain(value: Value) -> Value:
    """Return a constant SX as a float, and anything else as it is."""
    return float(value) if isinstance(value, SX) and value.is_constant() else value


def symbolic(value: Value) -> SX:
    """Return a scalar as an SX."""
    return value if isinstance(value, SX) else _constant(float(value))


@lru_cache(maxsize=64)
def _constant(number: float) -> SX:
    return SX(number)


def column(values: Iterable[Value]) -> SX:
    """Return scalars as a dense column, which may have no rows."""
    elements = list(map(symbolic, values))
    if len(elements) == 1:
        return elements[0]
    return _dense(ca.vcat(elements)) if elements else SX(0, 1)


def rows(vector: SX) -> list[SX]:
    """Return the elements of a column."""
    return cast(list[SX], _dense(vector).nonzeros())


def _dense(vector: SX) -> SX:
    return vector if vector.is_dense() else ca.densify(vector)


def symbol(name: str) -> SX:
    """Return a new symbol, which carries the note that `_binary` passes on."""
    new = SX.sym(name)
    new.__dict__["symbols"] = ((name, new),)
    return new


def _binary(operation: int, a: Value, b: Value) -> Value:
    """Apply an operation, and note the result's symbols on it where they are few and sure to stay.

    To ask CasADi for them takes as long as to make a small equation.
    """
    result = SX.binary(operation, symbolic(a), symbolic(b))
    first, second = _note(operation, a), _note(operation, b)
    if first is None or second is None:
        return plain(result)
    if len(dict(noted := first + second)) == len(noted) <= _MOST_NOTED:
        result.__dict__["symbols"] = noted
        return result
    return plain(result)


def _note(operation: int, operand: Value) -> Any:
    """Return an operand's note. A number has an empty one if the other operand is sure to stay."""
    if isinstance(operand, SX):
        return operand.__dict__.get("symbols")
    is_scaled = operation in (ca.OP_MUL, ca.OP_DIV) and operand != 0
    return () if is_scaled or operation in (ca.OP_ADD, ca.OP_SUB) else None


def symbols_in(value: Value) -> dict[str, SX]:
    """Return the symbols that a scalar or a column depends on, by name."""
    if not isinstance(value, SX):
        return {}
    if (noted := value.__dict__.get("symbols")) is not None:
        return dict(noted)
    if value.numel() == 1 and value.is_symbolic():
        return {value.name(): value}
    return {each.name(): each for each in ca.symvar(value)}


def replace(expression: Value, replacements: Mapping[str, Value]) -> SX:
    """Return the expression with the named symbols replaced, all at once."""
    found = {name: each for name, each in symbols_in(expression).items() if name in replacements}
    if not found:
        return symbolic(expression)
    new = column(replacements[name] for name in found)
    return ca.substitute(expression, column(found.values()), new)


def replace_each(values: Iterable[Value], replacements: Mapping[str, Value]) -> list[SX]:
    """Do as `replace` does for many scalars. Those that are plain symbols are only looked up."""
    results, compound = list(map(symbolic, values)), []
    for k, value in enumerate(results):
        noted = value.__dict__.get("symbols")
        if noted and noted[0][1] is value:
            results[k] = symbolic(replacements.get(noted[0][0], value))
        else:
            compound.append(k)
    new = rows(replace(column(results[k] for k in compound), replacements))
    for k, value in zip(compound, new, strict=True):
        results[k] = value
    return results


def shape(value: Value) -> tuple[int, ...]:
    """Return an array's size in each dimension."""
    if not isinstance(value, list):
        return ()
    return (len(value), *shape(value[0])) if value else (0,)


def scalars(value: Value) -> Iterator[Value]:
    """Yield the scalars of an array or a record, with the last index running fastest."""
    if isinstance(value, list | dict):
        for element in value.values() if isinstance(value, dict) else value:
            yield from scalars(element)
    else:
        yield value


def build(sizes: Sequence[int], element: Callable[[tuple[int, ...]], Value]) -> Value:
    """Return an array from a function of the subscripts, which count from 1."""
    return _part(sizes, element, ())


def _part(
    sizes: Sequence[int], element: Callable[[tuple[int, ...]], Value], at: tuple[int, ...]
) -> Value:
    if len(at) == len(sizes):
        return element(at)
    return [_part(sizes, element, (*at, k + 1)) for k in range(sizes[len(at)])]


def subscripts(sizes: Sequence[int]) -> Iterator[tuple[int, ...]]:
    """Yield the subscripts of an array's elements, in the order of `scalars`."""
    return itertools.product(*(range(1, size + 1) for size in sizes))


def each(function: Callable[..., Value], *values: Value) -> Value:
    """Apply a function of scalars element by element. A scalar goes with every element."""
    for whole in values:
        if isinstance(whole, (list, dict)):
            break
    else:
        return function(*values)
    if isinstance(whole, dict):
        return {
            key: each(function, *(v[key] if isinstance(v, dict) else v for v in values))
            for key in whole
        }
    if any(isinstance(value, list) and len(value) != len(whole) for value in values):
        raise ValueError("the arrays differ in size")
    return [
        each(function, *(value[k] if isinstance(value, list) else value for value in values))
        for k in range(len(whole))
    ]


def numeric(function: Callable[..., Value]) -> Callable[..., Value]:
    """Make a CasADi operation take any scalars. As in C, a bad argument gives NaN."""
    return lambda *arguments: plain(function(*map(symbolic, arguments)))


def _exact(operation: int, function: Callable[..., Value]) -> Callable[[Value, Value], Value]:
    """Keep whole numbers whole. `SX.binary` is seven times as fast as CasADi's operators."""

    def apply(a: Value, b: Value) -> Value:
        if isinstance(a, SX) or isinstance(b, SX):
            return _binary(operation, a, b)
        return function(a, b)

    return apply


def _plus(a: Value, b: Value) -> Value:
    return Unsettled(a + b) if Unsettled in (type(a), type(b)) else a + b


def _over(a: Value, b: Value) -> Value:
    return a / b if b else plain(SX(float(a)) / SX(0))


add, subtract = _exact(ca.OP_ADD, _plus), _exact(ca.OP_SUB, operator.sub)
times, equal = _exact(ca.OP_MUL, operator.mul), _exact(ca.OP_EQ, operator.eq)
less, at_most = _exact(ca.OP_LT, operator.lt), _exact(ca.OP_LE, operator.le)
divide, power = _exact(ca.OP_DIV, _over), numeric(operator.pow)
absolute, larger = numeric(ca.fabs), numeric(ca.fmax)


def negation(a: Value) -> Value:
    """Return `not a`."""
    return ca.logic_not(a) if isinstance(a, SX) else not a


def both(a: Value, b: Value) -> Value:
    """Return `a and b`."""
    if not isinstance(a, SX):
        return b if a else False
    return ca.logic_and(a, b) if isinstance(b, SX) else both(b, a)


def either(a: Value, b: Value) -> Value:
    """Return `a or b`."""
    if not isinstance(a, SX):
        return True if a else b
    return ca.logic_or(a, b) if isinstance(b, SX) else either(b, a)


def where(condition: Value, a: Value, b: Value) -> Value:
    """Return `if condition then a else b`. A NaN in the branch not taken does no harm."""
    if not isinstance(condition, SX):
        return a if condition else b

    def choose(a: Value, b: Value) -> Value:
        if isinstance(a, str) or isinstance(b, str):
            return a if a == b else Unsettled(f"{a} / {b}")
        if a is b or (not isinstance(a, SX) and not isinstance(b, SX) and a == b):
            return a
        a, b = symbolic(a), symbolic(b)
        return plain(a if ca.is_equal(a, b) else ca.if_else(condition, a, b))

    return each(choose, a, b)


def total(values: Iterable[Value]) -> Value:
    """Return the sum."""
    return reduce(add, values, 0)


def transpose(matrix: Value) -> Value:
    """Swap the first two dimensions."""
    return [list(row) for row in zip(*matrix, strict=True)]


def product(a: Value, b: Value) -> Value:
    """Return Modelica's `a * b`: by a scalar, or between vectors and matrices."""
    if not (isinstance(a, list) and isinstance(b, list)):
        return each(times, a, b)
    if len(shape(a)) == 2:
        return [product(row, b) for row in a]
    if len(shape(b)) == 2:
        return [product(a, line) for line in transpose(b)]
    return total(each(times, a, b))


def concatenate(dimension: int, arrays: Sequence[Value]) -> Value:
    """Join arrays along a dimension, counted from 1."""
    if dimension == 1:
        return [element for array in arrays for element in array]
    return [concatenate(dimension - 1, parts) for parts in zip(*arrays, strict=True)]


def as_matrix(value: Value) -> Value:
    """Return a scalar as a matrix of one element, and a vector as one of one column."""
    if not isinstance(value, list):
        return [[value]]
    return value if len(shape(value)) > 1 else [[element] for element in value]
