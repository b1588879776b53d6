"""The types of the built-in functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pycosim.compiler.front import flat
from pycosim.compiler.front.flattening import components, constants, operators
from pycosim.compiler.front.flattening import types as t
from pycosim.compiler.front.flattening.classes import Context
from pycosim.compiler.front.flattening.syntax import mistake
from pycosim.compiler.front.flattening.types import NUMBERS, Typed
from pycosim.errors import InputError

_REAL = "sin cos tan asin acos atan sinh cosh tanh exp log log10 sqrt floor ceil"
_NOT_IN_FUNCTIONS = ("der", "pre", "edge", "change", "initial", "terminal", "sample", "delay")


@dataclass
class Use:
    """One call of a built-in function."""

    name: str
    arguments: Sequence[Typed]
    context: Context
    place: str

    def result(self, base: t.Base, shape: t.Shape, variability: int | None = None) -> Typed:
        """Return the call, with this type."""
        code = flat.Builtin(self.name, tuple([each.code for each in self.arguments]), self.place)
        return Typed(
            code, base, shape, t.highest(self.arguments) if variability is None else variability
        )

    def check(self, holds: object, of_size: bool = False) -> None:
        """Refuse the arguments unless something holds of them."""
        if not holds:
            raise self.refusal(of_size)

    def refusal(self, of_size: bool = False) -> InputError:
        """Return the error for arguments of the wrong types."""
        given = ", ".join(map(str, self.arguments))
        return t.mismatch(self.place, f"{self.name}() does not take ({given})", of_size)

    def numbers(self, *ranks: int) -> t.Base:
        """Check that the arguments are numbers, of these ranks if any, and return their type."""
        self.check(all(each.base in NUMBERS for each in self.arguments))
        self.check(not ranks or ranks == tuple(len(each.shape) for each in self.arguments))
        return t.common_base(self.arguments, "the arguments", self.place)

    def size(self, value: Typed) -> int | None:
        """Return an argument that is a size, if it is known."""
        t.require(value, "Integer", (), f"a size in {self.name}()", self.place)
        size = components.if_known(value, self.context.scope.tree, self.place)
        if size is not None and not 0 <= size <= components.MOST_ELEMENTS:
            raise t.SizeError(f"{self.place}: {self.name}() cannot make a size of {size}.")
        return size


def call(use: Use) -> Typed:
    """Return the call of a function that is in `RULES`."""
    least, most, rule = RULES[use.name]
    use.check(least <= len(use.arguments) <= (most if most is not None else len(use.arguments)))
    use.check(all(each.base != t.NOTHING for each in use.arguments))
    if use.name in _NOT_IN_FUNCTIONS and use.context.in_function:
        raise mistake(use.place, f"{use.name}() cannot be used in a function")
    return rule(use)


def _elementwise(base: str | None) -> Callable[[Use], Typed]:
    def rule(use: Use) -> Typed:
        common = use.numbers()
        arrays = [each for each in use.arguments if each.shape]
        shape = t.common_shape(arrays, "the arguments", use.place) if arrays else ()
        return use.result(base or common, shape)

    return rule


def _der(use: Use) -> Typed:
    [x] = use.arguments
    use.check(x.base == "Real" or (x.base == "Integer" and type(x.code) is int))
    return use.result("Real", x.shape)


def _pre(use: Use) -> Typed:
    [x] = use.arguments
    use.check(use.name != "edge" or x.base == "Boolean")
    base = x.base if use.name == "pre" else "Boolean"
    return use.result(base, x.shape, min(x.variability, t.DISCRETE))


def _sample(use: Use) -> Typed:
    use.numbers(0, 0)
    if t.highest(use.arguments) > t.PARAMETER:
        raise mistake(use.place, "the start and the interval of sample() must be parameters")
    return use.result("Boolean", (), t.DISCRETE)


def _delay(use: Use) -> Typed:
    use.numbers()
    use.check(not any(each.shape for each in use.arguments[1:]))
    if use.arguments[-1].variability > t.PARAMETER:
        raise mistake(use.place, "the time of delay(), or else its longest, must be a parameter")
    return use.result("Real", use.arguments[0].shape, t.CONTINUOUS)


def _smooth(use: Use) -> Typed:
    order, x = use.arguments
    use.check(order.base == "Integer" and not order.shape and order.variability <= t.PARAMETER)
    use.check(x.base in NUMBERS or isinstance(x.base, t.Record))
    return use.result(x.base, x.shape)


def _size(use: Use) -> Typed:
    array, place = use.arguments[0], use.place
    if len(use.arguments) == 1:
        if None in array.shape:
            return use.result("Integer", (len(array.shape),))
        return constants.literal(list(array.shape), "Integer", (None,), place)
    k = use.size(use.arguments[1])
    use.check(k is None or 1 <= k <= len(array.shape))
    if k is None or (size := array.shape[k - 1]) is None:
        return use.result("Integer", ())
    return Typed(size, "Integer")


def _fill(use: Use) -> Typed:
    first = 1 if use.name == "fill" else 0
    value = use.arguments[0] if first else Typed(int(use.name == "ones"), "Integer")
    sizes = tuple(map(use.size, use.arguments[first:]))
    result = use.result(
        value.base, sizes + value.shape, None if None in sizes else value.variability
    )
    if len(sizes) == 1:
        result.part = lambda _: value
    return result


def _linspace(use: Use) -> Typed:
    use.numbers(0, 0, 0)
    count = use.size(use.arguments[2])
    use.check(count is None or count >= 2, True)
    return use.result("Real", (count,))


def _reshaped(use: Use) -> Typed:
    [x] = use.arguments
    if use.name == "vector":
        long = [size for size in x.shape if size != 1]
        use.check(len([size for size in long if size]) <= 1, True)
        return use.result(x.base, (0 if 0 in long else None if None in long else [*long, 1][0],))
    kept = 2 if use.name == "matrix" else 0
    use.check(all(size in (1, None) for size in x.shape[kept:]), True)
    if len(x.shape) > kept > 0:
        rows = (t.elements(row, use.place) for row in t.elements(x, use.place))
        cells = ([t.scalars(cell, use.place)[0] for cell in row] for row in rows)
        return t.array([t.array(row, use.place) for row in cells], use.place)
    return use.result(x.base, (*x.shape, 1, 1)[:kept])


def _extreme(use: Use) -> Typed:
    base = t.common_base(use.arguments, "the arguments", use.place)
    use.check(base != "String" and not isinstance(base, t.Record))
    ranks = [len(each.shape) for each in use.arguments]
    use.check(ranks == [0, 0] or (len(ranks) == 1 and ranks[0]))
    if 0 in use.arguments[0].shape:
        return Typed(extreme_of_nothing(use.name, base), base)
    return use.result(base, ())


def extreme_of_nothing(name: str, base: t.Base) -> bool | int | float:
    """Return `min` or `max` of an empty array: the other end of the type's range."""
    if isinstance(base, t.Enumeration):
        return len(base.literals) if name == "min" else 1
    if base == "Boolean":
        return name == "min"
    largest = 2**31 - 1 if base == "Integer" else 1.7976931348623157e308
    return largest if name == "min" else -largest


def _total(use: Use) -> Typed:
    [x] = use.arguments
    use.check(x.shape)
    if isinstance(x.base, t.Record) and use.name == "sum":
        return operators.total(t.scalars(x, use.place), x.base, use.place)
    return use.result(use.numbers(), ())


def _transpose(use: Use) -> Typed:
    [x] = use.arguments
    use.check(len(x.shape) >= 2)
    shape = (x.shape[1], x.shape[0], *x.shape[2:])
    return t.empty(x.base, shape, use.place) if 0 in shape else use.result(x.base, shape)


def _symmetric(use: Use) -> Typed:
    base, shape = use.numbers(2), use.arguments[0].shape
    use.check(t.same_shape(shape[:1], shape[1:]), True)
    return use.result(base, shape)


def _in_space(use: Use) -> Typed:
    use.check(all(t.same_shape(each.shape, (3,)) for each in use.arguments), True)
    return use.result(use.numbers(), (3,) if use.name == "cross" else (3, 3))


def _cat(use: Use) -> Typed:
    k = use.size(use.arguments[0])
    if k is None:
        raise mistake(use.place, "the dimension in cat() must be known at build time")
    shapes = [each.shape for each in use.arguments[1:]]
    base = t.common_base(use.arguments[1:], "the arrays", use.place)
    return use.result(base, joined(shapes, k, use.place))


def joined(shapes: Sequence[t.Shape], k: int, place: str) -> t.Shape:
    """Return the shape of arrays that are joined along a dimension."""
    rest = [shape[: k - 1] + shape[k:] for shape in shapes]
    if not all(1 <= k <= len(each) for each in shapes) or not all(
        t.same_shape(each, rest[0]) for each in rest
    ):
        sizes = ", ".join(t.spelled("", shape) or "a scalar" for shape in shapes)
        raise t.mismatch(place, f"arrays of the sizes {sizes} cannot be joined", True)
    along = [shape[k - 1] for shape in shapes]
    size = None if None in along else sum(filter(None, along))
    return (*rest[0][: k - 1], size, *rest[0][k - 1 :])


def _ordinal(use: Use) -> Typed:
    [x] = use.arguments
    use.check(isinstance(x.base, t.Enumeration))
    return Typed(x.code, "Integer", x.shape, x.variability)


def _same(use: Use) -> Typed:
    return use.result(use.arguments[0].base, use.arguments[0].shape)


def _event(use: Use) -> Typed:
    return use.result("Boolean", (), t.DISCRETE)


RULES: dict[str, tuple[int, int | None, Callable[[Use], Typed]]] = {
    **dict.fromkeys(_REAL.split(), (1, 1, _elementwise("Real"))),
    **dict.fromkeys(("sign", "integer"), (1, 1, _elementwise("Integer"))),
    **dict.fromkeys(("div", "mod", "rem"), (2, 2, _elementwise(None))),
    **dict.fromkeys(("atan2", "homotopy"), (2, 2, _elementwise("Real"))),
    **dict.fromkeys(("pre", "edge", "change"), (1, 1, _pre)),
    **dict.fromkeys(("initial", "terminal"), (0, 0, _event)),
    **dict.fromkeys(("zeros", "ones"), (1, None, _fill)),
    **dict.fromkeys(("scalar", "vector", "matrix"), (1, 1, _reshaped)),
    **dict.fromkeys(("min", "max"), (1, 2, _extreme)),
    **dict.fromkeys(("sum", "product"), (1, 1, _total)),
    "abs": (1, 1, _elementwise(None)),
    "semiLinear": (3, 3, _elementwise("Real")),
    "der": (1, 1, _der),
    "sample": (2, 2, _sample),
    "delay": (2, 3, _delay),
    "noEvent": (1, 1, _same),
    "pure": (1, 1, lambda use: use.arguments[0]),
    "smooth": (2, 2, _smooth),
    "Integer": (1, 1, _ordinal),
    "ndims": (1, 1, lambda use: Typed(len(use.arguments[0].shape), "Integer")),
    "size": (1, 2, _size),
    "fill": (2, None, _fill),
    "identity": (1, 1, lambda use: use.result("Integer", (use.size(use.arguments[0]),) * 2)),
    "diagonal": (1, 1, lambda use: use.result(use.numbers(1), use.arguments[0].shape * 2)),
    "linspace": (3, 3, _linspace),
    "transpose": (1, 1, _transpose),
    "outerProduct": (
        2,
        2,
        lambda use: use.result(use.numbers(1, 1), use.arguments[0].shape + use.arguments[1].shape),
    ),
    "symmetric": (1, 1, _symmetric),
    "cross": (2, 2, _in_space),
    "skew": (1, 1, _in_space),
    "cat": (2, None, _cat),
}
"""For each function, the least and the most arguments, and what gives the call its type."""
