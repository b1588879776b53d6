"""What the built-in functions, `math` and `cmath` do with signals.

A twin gives `NotImplemented` to leave the call to Python. Each raises what its original would.
"""

import math
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial, reduce
from typing import Any

from pycosim.trace import maths
from pycosim.trace.attributes import is_array
from pycosim.trace.branching import Choice, is_numeric
from pycosim.trace.calls import TWINS, Calls, own_method, twin
from pycosim.trace.heap import UNBOUND
from pycosim.trace.indexing import Count, Filtered, has_symbols, symbols_in
from pycosim.trace.operations import FUNCTIONS
from pycosim.trace.queue import Queue
from pycosim.trace.selection import Condition, both, either, negation, pick, select
from pycosim.trace.symbol import ComplexSymbol, Symbol, apply, is_complex, is_truth, make_complex

_builtin = partial(twin, "builtins")


def _scalar(x: Any) -> Any:
    return x.item() if is_array(x) and x.size == 1 else x


def is_finite(x: Any) -> Condition:
    """Whether a real or complex number is finite."""
    return both(abs(x.real) < math.inf, abs(x.imag) < math.inf)


def is_infinite(x: Any) -> Condition:
    """Whether a real or complex number is infinite."""
    return either(abs(x.real) == math.inf, abs(x.imag) == math.inf)


def is_nan(x: Any) -> Condition:
    """Whether a real or complex number is NaN."""
    return either(x.real != x.real, x.imag != x.imag)


def _whole(run: Calls, operation: Callable[[Any], Any], x: Any) -> Any:
    if not is_truth(x) and run.is_checked():
        run.check(negation(is_finite(x)), ValueError("cannot convert NaN or infinity to integer"))
    return operation(x)


@_builtin("float")
def _float(run: Calls, x: Any = 0.0) -> Any:
    if type(x := _scalar(x)) is not Symbol:
        return NotImplemented
    return apply("*", x, 1.0) if is_truth(x) or run.is_numpy(x) else x


@_builtin("int")
def _int(run: Calls, x: Any = 0, *base: Any) -> Any:
    return (
        _whole(run, partial(apply, "trunc"), x) if run.varies(x := _scalar(x)) else NotImplemented
    )


@_builtin("round")
def _round(run: Calls, number: Any, ndigits: Any = None) -> Any:
    if not run.varies(number):
        return NotImplemented
    if ndigits is None:
        return _whole(run, partial(apply, "rint"), number)
    return rounded(number, ndigits)


def rounded(x: Any, digits: Any = 0) -> Any:
    """Round to decimal places, and a half to the even neighbour."""
    if digits < 0:
        return apply("rint", x / 10.0**-digits) * 10.0**-digits
    return apply("rint", x * 10.0**digits) / 10.0**digits


@_builtin("bool")
def _bool(run: Calls, x: Any = False) -> Any:
    return run.truth(x)


@_builtin("complex")
def _complex(run: Calls, real: Any = 0.0, imag: Any = 0.0) -> Any:
    if not has_symbols(parts := (_scalar(real), _scalar(imag))):
        return NotImplemented
    return make_complex(parts[0].real - parts[1].imag, parts[0].imag + parts[1].real)


@_builtin("abs")
def _abs(run: Calls, x: Any) -> Any:
    return run.unary("abs", x)


@_builtin("pow")
def _power(run: Calls, a: Any, b: Any, *modulus: Any) -> Any:
    return NotImplemented if modulus else run.binary("pow", a, b)


@_builtin("divmod")
def _divmod(run: Calls, a: Any, b: Any) -> Any:
    return run.binary("floordiv", a, b), run.binary("mod", a, b)


@_builtin("isinstance")
def _isinstance(run: Calls, x: Any, kinds: Any) -> Any:
    if isinstance(x, Queue):
        return isinstance(deque(), kinds)
    if not isinstance(x, Symbol | ComplexSymbol):
        return NotImplemented
    samples = [1j] if is_complex(x) else [True] if is_truth(x) else [1.0, 1]
    if len(found := {isinstance(each, kinds) for each in samples}) > 1:
        if run.varies(x):
            run.refuse("this tests the type of a signal. Test for `int | float` instead")
        return isinstance(float(x), kinds)
    return found.pop()


@_builtin("type", "str", "repr", "format", "hash", "id")
def _inspecting(run: Calls, *given: Any) -> Any:
    if len(given) < 3 and isinstance(given[0] if given else None, Symbol | ComplexSymbol):
        if run.is_raising:
            return "a signal"
        if any(map(run.varies, symbols_in(given[0]))):
            run.refuse("this takes the text or the type of a signal. Compare its value instead")
        return str(complex(given[0]))  # which has it compiled in, in the next pass
    return NotImplemented


@_builtin("getattr")
def _getattr(run: Calls, holder: Any, name: Any, default: Any = UNBOUND) -> Any:
    if isinstance(name, Choice):
        return run.dispatch(name, lambda each: _getattr(run, holder, each, default))
    if isinstance(holder, Choice):
        return run.dispatch(holder, lambda each: _getattr(run, each, name, default))
    if default is UNBOUND or hasattr(type(holder), name) or hasattr(holder, name):
        return run.attribute(holder, name)
    return default


@_builtin("hasattr")
def _hasattr(run: Calls, holder: Any, name: str) -> Any:
    if isinstance(holder, Choice):
        return run.holds_for(holder, lambda each: hasattr(each, name))
    return NotImplemented


@_builtin("range")
def _range(run: Calls, *ends: Any) -> Any:
    if not any(map(run.varies, ends[:2])):
        return NotImplemented
    start, stop, step = (0, *ends, 1) if len(ends) == 1 else (*ends, 1)[:3]
    return Count(start, stop, step.__index__())


# Iterables


@_builtin("len")
def length(run: Calls, values: Any) -> Any:
    """Give `len(values)`."""
    if isinstance(values, Filtered):
        return sum(there for there, _ in values.pairs)
    return run.call(method, []) if (method := own_method(values, "__len__")) else len(values)


def _sequence(kind: Any, run: Calls, values: Any = ()) -> Any:
    if not isinstance(values, Queue | Filtered | Iterator):
        return NotImplemented
    pairs = list(run.pairs_of(values))
    if any(type(there) is Symbol for there, _ in pairs):
        return Filtered(pairs)
    return kind(item for there, item in pairs if there)


TWINS["builtins", "list"] = partial(_sequence, list)
TWINS["builtins", "tuple"] = partial(_sequence, tuple)


@_builtin("reversed")
def _reversed(run: Calls, values: Any) -> Any:
    if not isinstance(values, Queue | Filtered):
        return NotImplemented
    return _sequence(list, run, Filtered(list(run.pairs_of(values))[::-1]))


@_builtin("enumerate")
def _enumerate(run: Calls, values: Any, start: Any = 0) -> Any:
    if not isinstance(values, Queue | Filtered):
        return NotImplemented
    pairs = []
    for there, item in run.pairs_of(values):
        pairs.append((there, (start, item)))
        start = start + there
    return _sequence(list, run, Filtered(pairs))


@_builtin("map")
def _map(run: Calls, function: Any, *columns: Any) -> Any:
    return iter([run.call(function, row) for row in zip(*map(run.items_of, columns), strict=False)])


@_builtin("filter")
def _filter(run: Calls, function: Any, values: Any) -> Any:
    items = run.items_of(values)
    tests = [run.decided(run.truth(run.call(function, [x]) if function else x)) for x in items]
    return _sequence(iter, run, Filtered(list(zip(tests, items, strict=True))))


@twin("functools", "reduce")
def _reduce(run: Calls, function: Any, values: Any, *start: Any) -> Any:
    return reduce(lambda a, b: run.call(function, [a, b]), run.items_of(values), *start)


@_builtin("next")
def _next(run: Calls, values: Any, default: Any = UNBOUND) -> Any:
    if not isinstance(values, Filtered):
        if run.heap.birth(values) == 0 or run.heap.is_older_than_arm(values):
            run.refuse("next reaches outside what C can keep. Index a list by a counter instead")
        return NotImplemented
    if default is UNBOUND:
        run.check(length(run, values) == 0, StopIteration())
        default = values.pairs[-1][1]
    for there, item in reversed(values.pairs):
        default = run.merge(there, item, default)
    return default


@_builtin("sum")
def total(run: Calls, values: Any, start: Any = 0) -> Any:
    """Give `sum(values, start)`."""
    for there, item in run.pairs_of(values):
        start = run.merge(there, run.binary("add", start, item), start, by_value=True)
    return run.as_numpy(start) if is_array(values) else start


TWINS["math", "fsum"] = total


@twin("statistics", "mean", "fmean")
def mean(run: Calls, values: Any) -> Any:
    """Give the mean of some items."""
    values = Filtered(list(run.pairs_of(values)))
    return run.binary("truediv", total(run, values), length(run, values))


@_builtin("any")
def any_of(run: Calls, values: Any) -> Condition:
    """Give `any(values)`."""
    return reduce(either, (both(there, run.truth(x)) for there, x in run.pairs_of(values)), False)


@_builtin("all")
def all_of(run: Calls, values: Any) -> Condition:
    """Give `all(values)`."""
    misses = [(there, negation(run.truth(x))) for there, x in run.pairs_of(values)]
    return negation(any_of(run, Filtered(misses)))


def extreme(order: str, run: Calls, *given: Any, key: Any = None, default: Any = UNBOUND) -> Any:
    """Give the first item that no other comes before, where `order` is "lt" or "gt"."""
    best, least, seen = default, UNBOUND, False
    for there, item in run.pairs_of(given[0] if len(given) == 1 else given):
        rank = item
        if key:
            rank = run.fork(there, partial(run.call, key, [item]), lambda: UNBOUND)
            rank = rank.without(run.code_of(UNBOUND)) if isinstance(rank, Choice) else rank
        if least is UNBOUND:
            best, least = item if best is UNBOUND else run.merge(there, item, best), rank
        else:
            wins = both(there, either(negation(seen), run.truth(run.binary(order, rank, least))))
            best, least = run.merge(wins, item, best), run.merge(wins, rank, least)
        seen = either(seen, there)
    if default is UNBOUND:
        run.check(negation(seen), ValueError("min() or max() of an empty sequence"))
    return best


TWINS["builtins", "min"] = partial(extreme, "lt")
TWINS["builtins", "max"] = partial(extreme, "gt")


@_builtin("sorted")
def in_order(run: Calls, values: Any, key: Any = None, reverse: bool = False) -> list[Any]:
    """Give `sorted(values)`, by exchanges of neighbours, which keep equal items in their order."""
    pairs = [(run.call(key, [x]) if key else x, x) for x in run.items_of(values)]
    if not has_symbols([rank for rank, _ in pairs]):
        return [x for _, x in sorted(pairs, key=lambda pair: pair[0], reverse=reverse)]
    for sweep in range(len(pairs)):
        for k in range(sweep % 2, len(pairs) - 1, 2):
            a, b = pairs[k : k + 2]
            swap = run.truth(run.binary("gt" if reverse else "lt", b[0], a[0]))
            pairs[k : k + 2] = run.merge(swap, b, a), run.merge(swap, a, b)
    return [x for _, x in pairs]


@twin("statistics", "median")
def median(run: Calls, values: Any) -> Any:
    """Give the median of some items."""
    items = in_order(run, values)
    middle = len(items) // 2
    return items[middle] if len(items) % 2 else (items[middle - 1] + items[middle]) / 2


@twin("operator", "indexOf")
def _index(run: Calls, values: Any, item: Any) -> Any:
    matches = Filtered([(run.equal(item, x), k) for k, x in enumerate(run.items_of(values))])
    run.check(
        negation(reduce(either, (x for x, _ in matches.pairs), False)), ValueError("no such item")
    )
    return _next(run, matches, 0)


def insertion_point(side: str, run: Calls, values: Any, x: Any) -> Any:
    """Give where x belongs in a sorted table, by bisection."""
    items, found = run.items_of(values), 0
    for power in reversed(range(len(items).bit_length())):
        trial = found + 2**power
        inside = trial <= len(items)
        if inside is not False:
            item = pick(trial - 1, items)
            found = select(both(inside, item <= x if side == "right" else item < x), trial, found)
    return found


TWINS["bisect", "bisect_right"] = partial(insertion_point, "right")
TWINS["bisect", "bisect_left"] = partial(insertion_point, "left")


# math and cmath


def _on_signals(module: str, name: str, function: Callable[..., Any]) -> None:
    """On parameters alone the original runs, once, and its result is compiled in."""

    def found(run: Calls, *given: Any, **named: Any) -> Any:
        if not any(map(run.varies, symbols_in(given))):
            return NotImplemented
        return function(run, *map(_scalar, given), **named)

    TWINS[module, name] = found


_DOMAINS: dict[str, Callable[..., Condition]] = {
    "sqrt": lambda x: x < 0,
    "acosh": lambda x: x < 1,
    "atanh": lambda x: abs(x) >= 1,
    "log1p": lambda x: x <= -1,
    "pow": lambda x, y: either(both(x < 0, apply("floor", y) != y), both(x == 0, y < 0)),
    **dict.fromkeys(["log", "log2", "log10"], lambda x: x <= 0),
    **dict.fromkeys(["asin", "acos"], lambda x: abs(x) > 1),
    **dict.fromkeys(["sin", "cos", "tan"], lambda x: abs(x) == math.inf),
    **dict.fromkeys(["fmod", "remainder"], lambda x, y: either(y == 0, abs(x) == math.inf)),
}
"""Where each function raises ValueError."""


def _real_function(name: str, run: Calls, *given: Any) -> Any:
    if name == "log" and len(given) == 2:
        return run.binary("truediv", *(_real_function(name, run, x) for x in given))
    if not all(is_numeric(x) and not is_complex(x) for x in given):
        run.throw(TypeError("must be a real number"))
    result = apply(name, *given)
    if name in _DOMAINS and run.is_checked():
        run.check(_DOMAINS[name](*given), ValueError("math domain error"))
    if name in ("exp", "expm1", "sinh", "cosh", "pow") and run.is_checked():
        run.check(both(is_infinite(result), is_finite(given[0])), OverflowError("math range error"))
    return result


def is_close(a: Any, b: Any, *, rel_tol: Any = 1e-9, abs_tol: Any = 0.0) -> Condition:
    """Give `math.isclose`."""
    allowed = maths.maximum(rel_tol * maths.maximum(abs(a), abs(b)), abs_tol)
    return either(a == b, both(abs(a - b) <= allowed, is_finite(a - b)))


def _norm(*sides: Any) -> Any:
    return apply("sqrt", sum(x * x for x in sides))


def phase(z: Any) -> Any:
    """Give the angle of a complex number."""
    return apply("atan2", z.imag, z.real)


def _complex_sqrt(z: Any) -> Any:
    larger = apply("sqrt", (abs(z) + abs(z.real)) / 2)
    smaller = select(larger == 0, 0.0, apply("/", abs(z.imag), 2 * larger))
    real, imag = select(z.real >= 0, larger, smaller), select(z.real >= 0, smaller, larger)
    return make_complex(real, apply("copysign", imag, z.imag))


def _complex_log(z: Any) -> Any:
    return make_complex(apply("log", abs(z)), phase(z))


def _complex_sinh(z: Any) -> Any:
    x, y = z.real, z.imag
    return make_complex(apply("sinh", x) * maths.cos(y), apply("cosh", x) * maths.sin(y))


def _complex_cosh(z: Any) -> Any:
    x, y = z.real, z.imag
    return make_complex(apply("cosh", x) * maths.cos(y), apply("sinh", x) * maths.sin(y))


def _complex_asinh(z: Any) -> Any:
    sign = apply("copysign", 1.0, z.real)
    return sign * _complex_log(sign * z + _complex_sqrt(z * z + 1))


def _complex_atanh(z: Any) -> Any:
    return (_complex_log(1 + z) - _complex_log(1 - z)) / 2


COMPLEX_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "exp": lambda z: maths.exp(make_complex(z.real, z.imag)),
    "sqrt": _complex_sqrt,
    "log": _complex_log,
    "log10": lambda z: _complex_log(z) / math.log(10),
    "sinh": _complex_sinh,
    "cosh": _complex_cosh,
    "tanh": lambda z: _complex_sinh(z) / _complex_cosh(z),
    "sin": lambda z: -1j * _complex_sinh(1j * z),
    "cos": lambda z: _complex_cosh(1j * z),
    "tan": lambda z: -1j * _complex_sinh(1j * z) / _complex_cosh(1j * z),
    "asinh": _complex_asinh,
    "acosh": lambda z: _complex_log(z + _complex_sqrt(z + 1) * _complex_sqrt(z - 1)),
    "atanh": _complex_atanh,
    "asin": lambda z: -1j * _complex_asinh(1j * z),
    "acos": lambda z: math.pi / 2 + 1j * _complex_asinh(1j * z),
    "atan": lambda z: -1j * _complex_atanh(1j * z),
}


def _complex_function(name: str, run: Calls, z: Any, *base: Any) -> Any:
    if name.startswith("log"):
        run.check(run.equal(z, 0), ValueError("math domain error"))
    result = COMPLEX_FUNCTIONS[name](z)
    return result / _complex_function(name, run, *base) if base else result


_TESTS: dict[str, Any] = {
    "isfinite": is_finite,
    "isinf": is_infinite,
    "isnan": is_nan,
    "isclose": is_close,
}
_UNCHECKED: dict[str, dict[str, Any]] = {
    "math": _TESTS
    | {
        "hypot": _norm,
        "dist": lambda p, q: _norm(*(a - b for a, b in zip(p, q, strict=True))),
        "degrees": lambda x: x * (180 / math.pi),
        "radians": lambda x: x * (math.pi / 180),
        "exp2": lambda x: apply("pow", 2.0, x),
        "ldexp": lambda x, k: x * 2.0**k,
        "modf": lambda x: (x - apply("trunc", x), apply("trunc", x)),
    },
    "cmath": _TESTS
    | {
        "phase": phase,
        "polar": lambda z: (abs(z), phase(z)),
        "rect": lambda r, angle: make_complex(r * maths.cos(angle), r * maths.sin(angle)),
    },
}


def _register() -> None:
    for name in FUNCTIONS:
        _on_signals("math", name, partial(_real_function, name))
    for name in COMPLEX_FUNCTIONS:
        _on_signals("cmath", name, partial(_complex_function, name))
    roundings = {"floor": maths.floor, "ceil": maths.ceil, "trunc": partial(apply, "trunc")}
    for name, rounding in roundings.items():
        _on_signals("math", name, lambda run, x, f=rounding: _whole(run, f, x))
    for module, functions in _UNCHECKED.items():
        for name, function in functions.items():
            _on_signals(module, name, lambda run, *xs, f=function, **named: f(*xs, **named))


_register()
