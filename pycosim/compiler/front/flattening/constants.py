"""Work out flat expressions at build time."""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pycosim.compiler.front import flat, lowering
from pycosim.compiler.front.flattening import types as t

Value = Any
"""A number, bool or string, a list for an array, or a dict for a record."""

OPERATORS: dict[str, Callable[..., Value]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "negate": operator.neg,
    "not": operator.not_,
    "and": lambda a, b: a and b,
    "or": lambda a, b: a or b,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "<>": operator.ne,
}
_VARYING = {"der", "pre", "edge", "change", "initial", "terminal", "sample", "delay"}


def evaluate(
    code: flat.Expression,
    value_of: Callable[[flat.Name], Value],
    functions: dict[str, flat.Function],
) -> Value:
    """Return an expression's value, asking for as few variables as will do.

    The usual sizes and conditions are worked out here, and all else as it will be in the run.
    """

    def value(code: flat.Expression) -> Value:
        match code:
            case bool() | int() | float() | str():
                return code
            case flat.Name():
                return value_of(code)
            case flat.Choice(branches, otherwise):
                return value(next((then for test, then in branches if value(test)), otherwise))
            case flat.Builtin("{}", elements):
                return [value(each) for each in elements]
            case flat.Builtin("and" | "or" as name, [first, _]) if value(first) is (name == "or"):
                return name == "or"
            case flat.Builtin(name, [_] | [_, _] as operands, place) if name in OPERATORS:
                values = [value(each) for each in operands]
                if not any(isinstance(each, list | dict) for each in values):
                    return OPERATORS[name](*values)
            case flat.Index(base, subscripts, place) if all(type(k) is int for k in subscripts):
                found = value(base)
                for k in map(value, subscripts):  # type: ignore[arg-type]
                    t.check_subscript(k, len(found), place)
                    found = found[k - 1]
                return found
        closed = substituted(code, lambda name: code_of(value_of(name), name.place))
        return lowering.constant(closed, functions, code.place)

    return value(code)


def code_of(value: Value, place: str) -> flat.Expression:
    """Return the literal of a scalar or an array."""
    if isinstance(value, list):
        return flat.Builtin("{}", tuple(code_of(each, place) for each in value), place)
    return value


def substituted(code: Any, new: Callable[[flat.Name], flat.Expression]) -> Any:
    """Return an expression with its names replaced, but for the indices of its own loops."""

    def inside(code: Any, bound: frozenset[str]) -> Any:
        match code:
            case flat.Name(name):
                return code if name in bound else new(code)
            case tuple():
                return tuple(inside(each, bound) for each in code)
            case flat.Builtin(name, arguments, place):
                if name in _VARYING:
                    raise t.NotKnown(f"{place}: {name}() is not known at build time.")
                return flat.Builtin(name, inside(arguments, bound), place)
            case flat.Index(base, subscripts, place):
                return flat.Index(inside(base, bound), inside(subscripts, bound), place)
            case flat.Field(base):
                return replace(code, base=inside(base, bound))
            case flat.Call(named=named):
                return replace(code, named={key: inside(x, bound) for key, x in named.items()})
            case flat.Choice(branches, otherwise):
                return flat.Choice(inside(branches, bound), inside(otherwise, bound))
            case flat.Comprehension(body, index, values):
                return replace(
                    code, body=inside(body, bound | {index}), values=inside(values, bound)
                )
        return code

    return inside(code, frozenset())


def as_type(value: Value, base: t.Base) -> Value:
    """Return a value as Python's type for a Modelica type."""
    if isinstance(value, list):
        return [as_type(each, base) for each in value]
    if base == "Boolean":
        return bool(value)
    if base == "Integer" or isinstance(base, t.Enumeration):
        return round(value)
    return float(value) if base == "Real" else value


def literal(value: Value, base: t.Base, shape: t.Shape, place: str) -> t.Typed:
    """Return a value that holds no record as an expression."""
    if not isinstance(value, list):
        return t.Typed(value, base)
    if not value:
        return t.empty(base, (0, *shape[1:]), place)
    return t.array([literal(each, base, shape[1:], place) for each in value], place)
