"""Symbolic real and complex numbers, which record the operations on them in a graph."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable
from numbers import Complex, Real
from typing import Any

from pycosim.trace.graph import Concretisation, Graph, Node, TraceError, place_of
from pycosim.trace.numpy_calls import UFUNCS, call_function, call_ufunc
from pycosim.trace.operations import OPERATIONS

_LARGEST_UNROLLED_POWER = 4
_BITS = 53  # of the whole numbers that a double holds


def apply(operation: str, *arguments: Any) -> Any:
    """Do an operation: on floats if all arguments are floats, and else on the graph."""
    for argument in arguments:
        if type(argument) is Symbol:
            graph = argument.graph
            break
    else:
        return OPERATIONS[operation](*arguments)
    nodes = tuple([node_of(graph, argument) for argument in arguments])
    values = [a.value if type(a) is Symbol else float(a) for a in arguments]
    return Symbol(graph, graph.add(Node(operation, nodes)), OPERATIONS[operation](*values))


def node_of(graph: Graph, number: Any) -> int:
    """Give the node of a symbol or a plain number."""
    if type(number) is not Symbol:
        return graph.number(number)
    if number.graph is not graph:
        raise _refusal("this uses a value that an earlier step left outside the block")
    return number.node


def leaf(graph: Graph, name: str, value: float) -> Symbol:
    """Make a symbol for an input, a state or a parameter whose value is now `value`."""
    return Symbol(graph, graph.add(Node("leaf", (), name)), float(value))


def is_truth(x: Any) -> bool:
    """Whether x is a bool, or a symbol for one."""
    if type(x) is Symbol:
        return x.graph.is_condition(x.node)
    return type(x).__name__ in ("bool", "bool_")


def is_complex(x: Any) -> bool:
    """Whether x is a complex number, or a symbol for one."""
    return isinstance(x, complex | ComplexSymbol)


def _refusal(cause: str, *operands: Any) -> TraceError:
    graphs = [x.graph for z in operands for x in (z.real, z.imag) if type(x) is Symbol]
    return TraceError(f"{place_of(sys._getframe(), graphs[0].place if graphs else None)}: {cause}.")


def _is_real(x: Any) -> bool:
    return type(x) in (float, Symbol) or isinstance(x, Real) or is_truth(x)


def _equals(x: Any, number: float) -> bool:
    return type(x) is not Symbol and x == number


def _negate(x: Any) -> Any:
    if type(x) is Symbol and (node := x.graph.nodes[x.node]).operation == "neg":
        (inner,) = node.arguments
        if not x.graph.is_condition(inner):
            return Symbol(x.graph, inner, -x.value)
    return apply("neg", x)


def _is_negation(x: Any) -> bool:
    return type(x) is Symbol and x.graph.nodes[x.node].operation == "neg"


def _add(a: Any, b: Any) -> Any:
    """Like the two below, this simplifies only where no bit changes but the sign of a zero."""
    if _equals(a, 0) and not is_truth(b):
        return b
    if _equals(b, 0) and not is_truth(a):
        return a
    return apply("-", a, _negate(b)) if _is_negation(b) else apply("+", a, b)


def _subtract(a: Any, b: Any) -> Any:
    if _equals(a, 0) or _equals(b, 0) or _is_negation(b):
        return _add(a, -b if type(b) is Symbol else -float(b))
    return apply("-", a, b)


def _multiply(a: Any, b: Any) -> Any:
    for factor, other in (a, b), (b, a):
        if _equals(factor, 1) and not is_truth(other):
            return other
        if _equals(factor, -1):
            return _negate(other)
    return apply("*", a, b)


def _modulo(a: Any, b: Any) -> Any:
    """Python's remainder has the sign of the divisor, and C's that of the dividend."""
    remainder = apply("fmod", a, b)
    return apply("?", remainder * apply("copysign", 1.0, b) < 0, remainder + b, remainder)


def _floor_divide(a: Any, b: Any) -> Any:
    return apply("floor", (a - _modulo(a, b)) / b + 0.5)


def _power(base: Any, exponent: Any) -> Any:
    if not isinstance(exponent, _Arithmetic) and exponent in range(1, _LARGEST_UNROLLED_POWER + 1):
        return math.prod([base] * int(exponent))
    if is_complex(base) or is_complex(exponent):
        size, angle = abs(base), apply("atan2", base.imag, base.real)
        length, phase = apply("pow", size, exponent.real), angle * exponent.real
        if not _equals(exponent.imag, 0):
            length = length / apply("exp", angle * exponent.imag)
            phase = phase + exponent.imag * apply("log", size)
        return make_complex(length * apply("cos", phase), length * apply("sin", phase))
    return apply("sqrt", base) if _equals(exponent, 0.5) else apply("pow", base, exponent)


def _logical(operation: str) -> Callable[[Any, Any], Any]:
    def combine(a: Any, b: Any) -> Any:
        if is_truth(a) and is_truth(b):
            return apply(operation, a, b)
        common = _common_bits(a, b)
        return common if operation == "&&" else a + b - (1 if operation == "||" else 2) * common

    return combine


def _common_bits(a: Any, b: Any) -> Any:
    """Give `a & b` of whole numbers."""
    a, b = (a, b) if type(a) is Symbol else (b, a)
    if type(b) is Symbol:
        signs = -(2.0**_BITS) * ((a < 0) & (b < 0))
        return sum((2.0**k * _bit(a, k) * _bit(b, k) for k in range(_BITS)), signs)
    if b < 0:
        return a - _common_bits(a, ~b)
    if b & (b + 1) == 0:
        return a - (b + 1) * _shifted_right(a, int(b).bit_length())
    return sum(2.0**k * _bit(a, k) for k in range(int(b).bit_length()) if b >> k & 1)


def _bit(a: Any, k: int) -> Any:
    return _shifted_right(a, k) - 2 * _shifted_right(a, k + 1)


def _shifted_right(a: Any, places: Any) -> Any:
    return apply("floor", a * 0.5**places)


def _plain(operation: str) -> Callable[[Any, Any], Any]:
    return lambda a, b: apply(operation, a, b)


def _operators(
    real: Callable[[Any, Any], Any], complex_: Callable[[Any, Any], Any] | None = None
) -> tuple[Any, Any]:
    """Make a binary operator's method, and its reflection."""

    def forward(a: Any, b: Any) -> Any:
        if _is_real(a) and _is_real(b):
            return real(a, b)
        if complex_ and all(_is_real(x) or isinstance(x, Complex | ComplexSymbol) for x in (a, b)):
            return complex_(a, b)
        return NotImplemented

    return forward, lambda b, a: forward(a, b)


def _complex_add(a: Any, b: Any) -> ComplexSymbol:
    return ComplexSymbol(a.real + b.real, a.imag + b.imag)


def _complex_subtract(a: Any, b: Any) -> ComplexSymbol:
    return ComplexSymbol(a.real - b.real, a.imag - b.imag)


def _complex_multiply(a: Any, b: Any) -> ComplexSymbol:
    def times(x: Any, y: Any) -> Any:
        return 0.0 if _equals(x, 0) or _equals(y, 0) else x * y

    return ComplexSymbol(
        times(a.real, b.real) - times(a.imag, b.imag), times(a.real, b.imag) + times(a.imag, b.real)
    )


def _complex_divide(a: Any, b: Any) -> ComplexSymbol:
    if is_complex(b):
        a, b = _complex_multiply(a, b.conjugate()), b.real * b.real + b.imag * b.imag
    return ComplexSymbol(apply("/", a.real, b), apply("/", a.imag, b))


class _Arithmetic:
    """What real and complex symbols share."""

    __slots__ = ()
    __add__, __radd__ = _operators(_add, _complex_add)
    __sub__, __rsub__ = _operators(_subtract, _complex_subtract)
    __mul__, __rmul__ = _operators(_multiply, _complex_multiply)
    __truediv__, __rtruediv__ = _operators(_plain("/"), _complex_divide)
    __pow__, __rpow__ = _operators(_power, _power)

    def __pos__(self) -> Any:
        return self

    def __deepcopy__(self, memo: object) -> Any:
        return self

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, out: Any = None) -> Any:
        return call_ufunc(ufunc, method, inputs, out, _Arithmetic)

    def __array_function__(self, function: Any, types: Any, arguments: Any, named: Any) -> Any:
        return call_function(function, arguments, named, _Arithmetic)

    def __getattr__(self, name: str) -> Any:
        """Offer `x.sin()` and the like, which numpy calls on the items of an array of objects."""
        if not name.startswith("_") and name in UFUNCS:
            return lambda *others: UFUNCS[name](self, *others)
        raise AttributeError(f"a signal has no attribute {name!r}")


class Symbol(_Arithmetic):
    """A real number in a trace. It carries the value that it has in the step being traced."""

    __slots__ = ("graph", "node", "value")

    def __init__(self, graph: Graph, node: int, value: float) -> None:
        self.graph = graph
        self.node = node
        self.value = value

    __mod__, __rmod__ = _operators(_modulo)
    __floordiv__, __rfloordiv__ = _operators(_floor_divide)
    __and__, __rand__ = _operators(_logical("&&"))
    __or__, __ror__ = _operators(_logical("||"))
    __xor__, __rxor__ = _operators(_logical("!="))
    __lshift__, __rlshift__ = _operators(lambda a, places: a * 2.0**places)
    __rshift__, __rrshift__ = _operators(_shifted_right)
    __lt__ = _operators(_plain("<"))[0]
    __le__ = _operators(_plain("<="))[0]
    __gt__ = _operators(_plain(">"))[0]
    __ge__ = _operators(_plain(">="))[0]
    __eq__ = _operators(_plain("=="))[0]
    __ne__ = _operators(_plain("!="))[0]
    imag = 0.0

    @property
    def real(self) -> Symbol:
        """The number itself."""
        return self

    def conjugate(self) -> Symbol:
        """Give the number itself."""
        return self

    def __neg__(self) -> Any:
        return _negate(self)

    def __abs__(self) -> Any:
        return apply("fabs", self)

    def __invert__(self) -> Any:
        if is_truth(self):
            raise _refusal("~ does not negate a Python bool; use `not`", self)
        return -1 - self

    def __floor__(self) -> Any:
        return apply("floor", self)

    def __ceil__(self) -> Any:
        return -apply("floor", -self)

    def _concretised(self, outcome: bool | None = None) -> float:
        self.graph.concretisations.append(
            Concretisation(self.node, place_of(sys._getframe(), self.graph.place), outcome)
        )
        return self.value

    def __bool__(self) -> bool:
        return bool(self._concretised(bool(self.value)))

    def __float__(self) -> float:
        return float(self._concretised())

    def __int__(self) -> int:
        return int(self._concretised())

    def __index__(self) -> int:
        value = self._concretised()
        return operator.index(int(value) if value == int(value) else value)  # type: ignore[arg-type]

    def __round__(self, digits: int | None = None) -> float:
        return round(self._concretised(), digits)

    def __format__(self, specification: str) -> str:
        return format(self.value, specification)

    def __repr__(self) -> str:
        return repr(self.value)


class ComplexSymbol(_Arithmetic):
    """A complex number in a trace: a pair of real symbols or floats."""

    __slots__ = ("imag", "real")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real = real
        self.imag = imag

    def conjugate(self) -> ComplexSymbol:
        """Give the complex conjugate."""
        return ComplexSymbol(self.real, -self.imag)

    def __neg__(self) -> ComplexSymbol:
        return ComplexSymbol(-self.real, -self.imag)

    def __abs__(self) -> Any:
        return apply("sqrt", self.real * self.real + self.imag * self.imag)

    def __eq__(self, other: Any) -> Any:
        return (self.real == other.real) & (self.imag == other.imag)

    def __ne__(self, other: Any) -> Any:
        return apply("!", self == other)

    def __bool__(self) -> bool:
        return bool(self != 0)

    def __complex__(self) -> complex:
        return complex(float(self.real), float(self.imag))


def make_complex(real: Any, imag: Any) -> Any:
    """Join two parts into a complex number, or into a symbol for one."""
    if type(real) is Symbol or type(imag) is Symbol:
        return ComplexSymbol(real, imag)
    return complex(real, imag)
