"""The types of the operators, built in or overloaded. Those on literals are worked out."""

from collections.abc import Sequence
from functools import reduce

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import constants, functions
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.expression_parser import RELATIONS
from pycosim.compiler.front.flattening.types import NUMBERS, Typed
from pycosim.errors import InputError

_FLAT = {".+": "+", ".-": "-", "./": "/"}
_LITERALS = (bool, int, float, str)


def _made(name: str, operands: Sequence[Typed], base: t.Base, shape: t.Shape, place: str) -> Typed:
    name = _FLAT.get(name, name)
    codes = tuple([each.code for each in operands])
    if name == "/" and isinstance(codes[1], _LITERALS) and not codes[1]:
        raise t.SizeError(f"{place}: this divides by zero.")
    if name in constants.OPERATORS and all(isinstance(code, _LITERALS) for code in codes):
        return Typed(constants.OPERATORS[name](*codes), base)
    return Typed(flat.Builtin(name, codes, place), base, shape, t.highest(operands))


def _refusal(name: str, operands: Sequence[Typed], place: str, of_size: bool = False) -> InputError:
    sign = {"negate": "-", "plus": "+"}.get(name, name)
    return t.mismatch(place, f"`{sign}` does not take {' and '.join(map(str, operands))}", of_size)


def unary(name: str, a: Typed, place: str) -> Typed:
    """Return `-a` (negate), `+a` (plus) or `not a`."""
    if isinstance(a.base, t.Record) and name != "plus":
        if a.shape:
            return t.array([unary(name, each, place) for each in t.elements(a, place)], place)
        candidates = functions.overloads(a.base, "-" if name == "negate" else name)
        if found := functions.choose(candidates, [a], {}, place):
            return found
    if a.base not in (("Boolean",) if name == "not" else NUMBERS):
        raise _refusal(name, [a], place)
    return a if name == "plus" else _made(name, [a], a.base, a.shape, place)


def binary(name: str, a: Typed, b: Typed, place: str) -> Typed:
    """Return `a name b`."""
    operands = (a, b)
    if isinstance(a.base, t.Record) or isinstance(b.base, t.Record):
        return _overloaded(name, a, b, place)
    base: t.Base
    if name in RELATIONS:
        is_alike = t.fits(a.base, b.base) or t.fits(b.base, a.base)
        if a.shape or b.shape or not is_alike or a.base == t.NOTHING:
            raise _refusal(name, operands, place)
        return _made(name, operands, "Boolean", (), place)
    if name in ("and", "or"):
        base, is_valid = "Boolean", a.base == b.base == "Boolean"
    elif a.base == b.base == "String":
        base, is_valid = "String", name in ("+", ".+")
    else:
        is_whole = a.base == b.base == "Integer" and name[-1] in "+-*"
        base, is_valid = "Integer" if is_whole else "Real", a.base in NUMBERS and b.base in NUMBERS
    if not is_valid:
        raise _refusal(name, operands, place)
    if not a.shape and not b.shape:
        return _made(name, operands, base, (), place)
    shape, is_elementwise = _shape(name, a, b, place)
    result = _made(name, operands, base, shape, place)
    if is_elementwise:
        result.part = lambda k: binary(name, _at(a, k, place), _at(b, k, place), place)
    return result


def _at(value: Typed, k: int, place: str) -> Typed:
    return t.element(value, k, place) if value.shape else value


def _shape(name: str, a: Typed, b: Typed, place: str) -> tuple[t.Shape, bool]:
    """Return the shape of an operation on arrays, and whether it goes element by element."""
    x, y = a.shape, b.shape
    if name == "*" and x and y:
        if len(x) <= 2 and len(y) <= 2 and t.same_shape(x[-1:], y[:1]):
            return x[:-1] + y[1:], False
    elif name == "^":
        if len(x) == 2 and t.same_shape(x[:1], x[1:]) and not y and b.base == "Integer":
            return x, False
    elif not (x and y):
        if name[0] in ".*" or (name == "/" and x):
            return x or y, True
    elif name != "/" and t.same_shape(x, y):
        return t.common_shape((a, b), "the operands", place), True
    raise _refusal(name, (a, b), place, True)


def _overloaded(name: str, a: Typed, b: Typed, place: str) -> Typed:
    candidates = functions.overloads(a.base, name) + functions.overloads(b.base, name)
    if found := functions.choose(candidates, [a, b], {}, place):
        return found
    if a.shape or b.shape:
        shape, is_elementwise = _shape(name, a, b, place)
        if 0 in shape:
            return t.empty(a.base if isinstance(a.base, t.Record) else b.base, shape, place)
        if is_elementwise:
            count = t.sizes_of(a if a.shape else b, "an array of records", place)[0]
            pairs = ((_at(a, k + 1, place), _at(b, k + 1, place)) for k in range(count))
            return t.array([binary(name, x, y, place) for x, y in pairs], place)
        if name == "*":
            return _product(a, b, place)
    elif name[0] == ".":
        return binary(name[1:], a, b, place)
    else:
        for operands in ([converted(a, b.base, place), b], [a, converted(b, a.base, place)]):
            if found := functions.choose(candidates, operands, {}, place):
                return found
    raise _refusal(name, (a, b), place)


def converted(value: Typed, base: t.Base, place: str) -> Typed:
    """Return a value as an operator record, if one of its constructors takes it."""
    if t.fits(value.base, base):
        return value
    return functions.choose(functions.overloads(base, "constructor"), [value], {}, place) or value


def _product(a: Typed, b: Typed, place: str) -> Typed:
    if len(a.shape) == 2:
        return t.array([_product(row, b, place) for row in t.elements(a, place)], place)
    pairs = zip(t.elements(a, place), t.elements(b, place), strict=True)
    terms = [binary("*", x, y, place) for x, y in pairs]
    return total(terms, a.base if isinstance(a.base, t.Record) else b.base, place)


def total(terms: Sequence[Typed], base: t.Base, place: str) -> Typed:
    """Return the sum of operator records."""
    if terms:
        return reduce(lambda a, b: binary("+", a, b, place), terms)
    if zero := functions.choose(functions.overloads(base, "0"), [], {}, place):
        return zero
    raise t.mismatch(place, f"{base} has no operator '0' for an empty sum")
