"""Flat expressions with their types."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.errors import InputError, did_you_mean

CONSTANT, PARAMETER, DISCRETE, CONTINUOUS = range(4)
VARIABILITIES = ("constant", "parameter", "discrete", "continuous")
NUMBERS = ("Real", "Integer")
NOTHING = "no value"
"""The type of a call of a function with no output."""

Shape = tuple[int | None, ...]
"""None is a size that is known only when a function runs."""


class SizeError(InputError):
    """A size, subscript or divisor that does not fit. A branch that is never taken may have one."""


class NotKnown(InputError):
    """A value is needed at build time, and is not known then."""


@dataclass(frozen=True)
class Enumeration:
    """An enumeration type. Its values are the numbers from 1."""

    name: str = field(compare=False)
    literals: tuple[str, ...]

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class ExternalObject:
    """The type of an external object."""

    name: str

    def __str__(self) -> str:
        return self.name


@dataclass(eq=False)
class Record:
    """A record type, and the class where its operators are found."""

    name: str
    cls: Any
    find_fields: Callable[[], dict[str, tuple[Base, Shape]]]

    @cached_property
    def fields(self) -> dict[str, tuple[Base, Shape]]:
        """The type of each field."""
        return self.find_fields()

    def __str__(self) -> str:
        return self.name


Base = str | Enumeration | ExternalObject | Record


@dataclass(slots=True)
class Typed:
    """An expression and its type.

    Attributes:
        part: Gives an element or a field by itself, where that is simpler than a part of the whole.
        outputs: All the outputs of a call.
    """

    code: flat.Expression
    base: Base
    shape: Shape = ()
    variability: int = CONSTANT
    part: Callable[[Any], Typed] | None = None
    outputs: Sequence[Typed] = ()

    def __str__(self) -> str:
        return spelled(self.base, self.shape)


def spelled(base: Base, shape: Shape) -> str:
    """Return a type as it is declared."""
    sizes = ", ".join(":" if size is None else str(size) for size in shape)
    return f"{base}[{sizes}]" if shape else str(base)


def mismatch(place: str, cause: str, of_size: bool = False) -> InputError:
    """Return a type error."""
    return (SizeError if of_size else InputError)(f"{place}: type mismatch: {cause}.")


def highest(values: Iterable[Typed]) -> int:
    """Return the variability of something that is made of these."""
    return max([value.variability for value in values], default=CONSTANT)


def fits(given: Base, wanted: Base) -> bool:
    """Say whether a value of one type can stand for another."""
    if given is wanted or given == wanted or (given == "Integer" and wanted == "Real"):
        return True
    if isinstance(given, Record) and isinstance(wanted, Record):
        have = given.fields
        return all(
            name in have and fits(have[name][0], base) and len(have[name][1]) == len(shape)
            for name, (base, shape) in wanted.fields.items()
        )
    is_open = isinstance(wanted, Enumeration) and not wanted.literals
    return is_open and isinstance(given, Enumeration)


def same_shape(a: Shape, b: Shape) -> bool:
    """Say whether two shapes can be equal."""
    if a == b:
        return True
    return len(a) == len(b) and all(x == y or None in (x, y) for x, y in zip(a, b, strict=True))


def require(value: Typed, base: Base, shape: Shape, what: str, place: str) -> Typed:
    """Return the value, if it has this type."""
    is_kind = fits(value.base, base)
    if not (is_kind and same_shape(value.shape, shape)):
        cause = f"{what} must be {spelled(base, shape)}, and is {value}"
        raise mismatch(place, cause, is_kind)
    return value


def common_base(values: Sequence[Typed], what: str, place: str) -> Base:
    """Return the type that all the values fit."""
    base = values[0].base
    for value in values:
        if not fits(value.base, base):
            if not fits(base, value.base):
                raise mismatch(place, f"{what} are {values[0]} and {value}")
            base = value.base
    if base == NOTHING:
        raise mismatch(place, "the function has no output")
    return base


def common_shape(values: Sequence[Typed], what: str, place: str) -> Shape:
    """Return the shape that all the values have."""
    shape = values[0].shape
    for value in values:
        if value.shape != shape:
            if not same_shape(value.shape, shape):
                raise mismatch(place, f"{what} differ in size: {values[0]} and {value}", True)
            shape = tuple(b if a is None else a for a, b in zip(shape, value.shape, strict=True))
    return shape


def array(elements: Sequence[Typed], place: str) -> Typed:
    """Return `{elements}`, of which there is at least one."""
    what = "the elements of the array"
    base, shape = common_base(elements, what, place), common_shape(elements, what, place)
    code = flat.Builtin("{}", tuple([each.code for each in elements]), place)
    return Typed(code, base, (len(elements), *shape), highest(elements), lambda k: elements[k - 1])


def empty(base: Base, shape: Shape, place: str) -> Typed:
    """Return an array with no elements."""
    return Typed(flat.Builtin("fill", (0, *(size or 0 for size in shape)), place), base, shape)


def sizes_of(value: Typed, what: str, place: str) -> tuple[int, ...]:
    """Return a shape that has to be known."""
    sizes = tuple(size for size in value.shape if size is not None)
    if sizes != value.shape:
        raise NotKnown(*flat.unsupported(place, f"{what} whose size is not known").args)
    return sizes


def positions(shape: Sequence[int]) -> Iterable[tuple[int, ...]]:
    """Return the subscripts of an array's elements, with the last running fastest."""
    return itertools.product(*[range(1, size + 1) for size in shape])


def check_subscript(k: int, size: int | None, place: str) -> None:
    """Refuse a subscript that is out of range."""
    if size is not None and not 1 <= k <= size:
        raise SizeError(f"{place}: the subscript is {k}, and must be from 1 to {size}.")


def element(value: Typed, k: int, place: str) -> Typed:
    """Return `value[k]`."""
    check_subscript(k, value.shape[0], place)
    if value.part:
        return value.part(k)
    code = value.code
    if isinstance(code, flat.Index) and all(type(at) is int for at in code.subscripts):
        code = flat.Index(code.base, (*code.subscripts, k), place)
    else:
        code = flat.Index(code, (k,), place)
    return Typed(code, value.base, value.shape[1:], value.variability)


def elements(value: Typed, place: str) -> list[Typed]:
    """Return the parts of an array along its first dimension."""
    return [element(value, k + 1, place) for k in range(sizes_of(value, "an array", place)[0])]


def scalars(value: Typed, place: str) -> list[Typed]:
    """Return all the elements of an array."""
    if not value.shape:
        return [value]
    return [each for part in elements(value, place) for each in scalars(part, place)]


def member(value: Typed, name: str, place: str) -> Typed:
    """Return `value.name`, for each element if it is an array of records."""
    if not isinstance(value.base, Record):
        raise mismatch(place, f"{value} is no record, so it has no {name}")
    fields = value.base.fields
    if name not in fields:
        raise mistake(place, f"{value.base} has no {name}", did_you_mean(name, fields))
    if value.part and not value.shape:
        return value.part(name)
    if value.part and value.shape[0] and None not in value.shape:
        return array([member(each, name, place) for each in elements(value, place)], place)
    base, shape = fields[name]
    return Typed(flat.Field(value.code, name, place), base, value.shape + shape, value.variability)


def record(
    base: Record, fields: dict[str, Typed], functions: dict[str, flat.Function], place: str
) -> Typed:
    """Return the record with these fields, and add the function that puts it together."""
    name = f"record({', '.join(f'{key}[{len(each.shape)}]' for key, each in fields.items())})"
    if name not in functions:
        inputs = (flat.Local(key, (None,) * len(each.shape), None) for key, each in fields.items())
        functions[name] = flat.Function(tuple(inputs), (), (), (), True)

    def part(key: str) -> Typed:
        if key not in fields:
            raise mistake(place, f"this {base} has no {key}")
        return fields[key]

    code = flat.Call(name, (), {key: each.code for key, each in fields.items()}, place)
    return Typed(code, base, (), highest(fields.values()), part)
