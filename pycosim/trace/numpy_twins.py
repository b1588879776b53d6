"""What NumPy and SciPy do with signals, which are held in arrays of objects.

Whatever only moves, adds or multiplies elements works on those as it is. The rest is here.
"""

import math
import operator
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from pycosim.trace import maths, twins
from pycosim.trace.attributes import is_array, narrow_type_cause
from pycosim.trace.branching import is_numeric
from pycosim.trace.calls import Calls
from pycosim.trace.indexing import Filtered, has_symbols, symbols_in
from pycosim.trace.numpy_calls import UFUNCS
from pycosim.trace.operations import FUNCTIONS
from pycosim.trace.queue import Queue
from pycosim.trace.selection import both, either, negation, nonzero, pick, select
from pycosim.trace.symbol import ComplexSymbol, Symbol, apply, is_complex, is_truth


def boxed(value: Any) -> Any:
    """Give a number, a sequence or an array as an array of objects."""
    if isinstance(value, Symbol | ComplexSymbol):
        box = np.empty((), object)
        box[()] = value
        return box
    return np.array(value, object)


def boxed_each(index: Any) -> Any:
    """Give the index of `numpy.r_` in a form that it takes."""
    items = index if isinstance(index, tuple) else (index,)
    return tuple(np.atleast_1d(boxed(x)) if has_symbols(x) else x for x in items)


def elementwise(function: Callable[..., Any], *arguments: Any) -> Any:
    """Apply a function of scalars, with broadcasting."""
    with np.errstate(all="ignore"):
        return np.frompyfunc(function, len(arguments), 1)(*map(boxed, arguments))


def _numeric(value: Any) -> Any:
    """Give plain numbers for parameters, which are then compiled in."""
    if isinstance(value, Symbol | ComplexSymbol):
        return (
            complex(value)
            if is_complex(value)
            else bool(value)
            if is_truth(value)
            else float(value)
        )
    if type(value) in (list, tuple):
        return type(value)(map(_numeric, value))
    if is_array(value) and value.dtype == object:
        return np.array([_numeric(x) for x in value.flat]).reshape(value.shape)
    return value


def _divide(a: Any, b: Any) -> Any:
    return a / b if is_complex(a) or is_complex(b) else apply("/", a, b)


def _real_or_complex(name: str, x: Any, *others: Any) -> Any:
    return twins.COMPLEX_FUNCTIONS[name](x) if is_complex(x) else apply(name, x, *others)


def _propagating(function: Callable[..., Any], a: Any, b: Any) -> Any:
    return select(b != b, b, function(a, b))


_ARCS = {f"arc{name[1:]}": name for name in ("asin", "acos", "atan", "asinh", "acosh", "atanh")}
_ELEMENTWISE: dict[str, Callable[..., Any]] = {
    **{name: partial(_real_or_complex, name) for name in FUNCTIONS},
    **{name: f for name, f in UFUNCS.items() if name not in twins.COMPLEX_FUNCTIONS},
    **{arc: partial(_real_or_complex, name) for arc, name in _ARCS.items()},
    "add": lambda a, b: either(a, b) if is_truth(a) and is_truth(b) else a + b,
    "divide": _divide,
    "power": lambda a, b: a**b if has_symbols((a, b)) else np.power(a + 0.0, b).item(),
    "reciprocal": partial(_divide, 1.0),
    "exp2": lambda x: apply("pow", 2.0, x),
    "minimum": partial(_propagating, maths.minimum),
    "maximum": partial(_propagating, maths.maximum),
    "fmin": lambda a, b: select(a != a, b, maths.minimum(a, b)),
    "fmax": lambda a, b: select(a != a, b, maths.maximum(a, b)),
    "sign": lambda x: select(x == 0, 0j, x / abs(x)) if is_complex(x) else maths.sign(x),
    "heaviside": lambda x, at_zero: select(x == 0, at_zero, maths.maximum(maths.sign(x), 0.0)),
    "signbit": lambda x: apply("copysign", 1.0, x) < 0,
    "isnan": twins.is_nan,
    "isinf": twins.is_infinite,
    "isfinite": twins.is_finite,
    "logical_xor": lambda a, b: nonzero(a) != nonzero(b),
    "bitwise_xor": operator.xor,
    "invert": lambda x: negation(x) if is_truth(x) else ~x,
    "left_shift": operator.lshift,
    "right_shift": operator.rshift,
    "expit": lambda x: 1 / (1 + maths.exp(-x)),
}
_OF_OPERATORS = {
    **{"add": "add", "truediv": "divide", "pow": "power", "lt": "less", "le": "less_equal"},
    **{"gt": "greater", "ge": "greater_equal", "eq": "equal", "ne": "not_equal"},
}


def binary(run: Calls, name: str, function: Any, a: Any, b: Any) -> Any:
    """Apply an operator, of which an operand is an array."""
    a, b = (run.items_of(x) if isinstance(x, Queue | Filtered) else x for x in (a, b))
    with np.errstate(all="ignore"):
        if not (has_symbols(a) or has_symbols(b)):
            return run.natively(function, [_numeric(a), _numeric(b)])
        if name == "matmul":
            return boxed(a) @ boxed(b)
    return elementwise(_ELEMENTWISE.get(_OF_OPERATORS.get(name, ""), function), a, b)


def scalar_attribute(run: Calls, x: Any, name: str) -> Any:
    """Give an attribute that NumPy's scalars have."""
    if name in ("shape", "ndim", "size"):
        return getattr(boxed(x), name)
    if name in ("item", "copy", "conj"):
        return (
            x.conjugate if name == "conj" else partial(float if not is_complex(x) else complex, x)
        )
    if name not in _TWINS:
        run.refuse(f"a signal has no attribute {name!r} in C. Use arithmetic or math")
    return partial(_TWINS[name], run, x)


def call(run: Calls, function: Any, given: Sequence[Any], named: Mapping[str, Any]) -> Any:
    """Call a function of NumPy or SciPy, or a method of an array."""
    name, owner = getattr(function, "__name__", ""), getattr(function, "__self__", None)
    if "random" in str(getattr(function, "__module__", "")) or "random" in type(owner).__module__:
        run.refuse("step draws from numpy.random. Draw into a table in __init__, and index that")
    is_partial = len(given) == 1 and not named and isinstance(given[0], Queue | Filtered)
    if is_partial and isinstance(found := run.call(list, given), Filtered):
        if name in ("mean", "sum", "min", "max", "any", "all"):
            return _OVER_ALL[name](run, found)
        if name in ("array", "asarray"):
            return found.mapped(run.as_numpy)
        if isinstance(function, np.ufunc):
            return found.mapped(lambda x: run.call(function, [x]))
    given = [run.items_of(x) if isinstance(x, Queue | Filtered) else x for x in given]
    named = dict(named)
    if (out := named.pop("out", None)) is not None:
        run.store(out, ..., call(run, function, given, named))
        return out
    operands = [owner, *given] if is_array(owner) else given
    symbols = list(symbols_in([operands, named]))
    twin = _TWINS.get(name) if not (is_array(owner) and name == "sort") else _sort_in_place
    if name == "polyval" and "polynomial" in function.__module__:
        twin = lambda run, x, c: _polyval(run, list(c)[::-1], x)  # noqa: E731
    elif isinstance(function, np.ufunc) and name in _ELEMENTWISE and not named:
        twin = lambda run, *xs: _ufunc(run, function, xs)  # noqa: E731
    elif isinstance(function, type) and issubclass(function, np.generic):
        twin = lambda run, x: _astype(run, x, function)  # noqa: E731
    with np.errstate(all="ignore"):
        if twin and (symbols or name in _SHARING or twin is _sort_in_place):
            if (result := twin(run, *operands, **named)) is not NotImplemented:
                return result
        elif twin:
            function = getattr(_numeric(owner), name) if is_array(owner) else function
            given = _numeric(given)
        if not symbols:
            return run.natively(function, given, named)
        try:
            return function(*map(_boxed_scalar, given) if name in _OF_ARRAYS else given, **named)
        except (TypeError, AttributeError, ValueError):
            if any(map(run.varies, symbols)):
                run.refuse(
                    f"{name or type(function).__name__} cannot be compiled for a signal. Write it "
                    "out in arithmetic, or look it up in a table with numpy.interp"
                )
        return run.natively(function, _numeric(given), {k: _numeric(x) for k, x in named.items()})


def _boxed_scalar(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_boxed_scalar, value))
    return boxed(value) if isinstance(value, Symbol | ComplexSymbol) else value


def _ufunc(run: Calls, function: Any, arguments: Sequence[Any]) -> Any:
    result = elementwise(_ELEMENTWISE[function.__name__], *arguments[: function.nin])
    for out in arguments[function.nin :]:
        run.store(out, ..., result)
        return out
    return result


def _astype(run: Calls, x: Any, dtype: Any, copy: bool = True) -> Any:
    dtype = np.dtype(dtype)
    if cause := narrow_type_cause(dtype):
        run.refuse(cause)
    casts: dict[str, Callable[[Any], Any]] = {
        "b": nonzero,
        "f": lambda y: y.real + 0.0,
        "c": lambda y: y + 0j,
        **dict.fromkeys("iu", lambda y: apply("trunc", y) if type(y) is Symbol else int(y)),
    }
    result = elementwise(casts.get(dtype.kind, lambda y: y), x)
    if is_array(result):
        run.element_kinds[id(result)] = dtype.kind
    return result


def _array(run: Calls, x: Any, dtype: Any = None, *, copy: bool = True, ndmin: int = 0) -> Any:
    if not has_symbols(x) and not (is_array(x) and x.dtype == object):
        return NotImplemented
    if is_array(x) and not copy and (dtype is None or np.dtype(dtype).kind in "fc"):
        return x
    return np.array(boxed(x if dtype is None else _astype(run, x, dtype)), ndmin=ndmin)


def _full(run: Calls, shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(_array(run, fill_value, dtype), shape).copy()


def _like(fill: float, run: Calls, x: Any, dtype: Any = None) -> Any:
    if not has_symbols(x):
        return np.full_like(_numeric(x), fill, dtype)
    return np.full(
        boxed(x).shape, fill, dtype or (complex if any(map(is_complex, boxed(x).flat)) else float)
    )


def _clip(run: Calls, a: Any, a_min: Any = None, a_max: Any = None, **named: Any) -> Any:
    lowest, highest = named.get("min", a_min), named.get("max", a_max)
    a = a if lowest is None else elementwise(maths.maximum, a, lowest)
    return a if highest is None else elementwise(maths.minimum, a, highest)


def _where(run: Calls, condition: Any, *values: Any) -> Any:
    if not values:
        return NotImplemented
    return elementwise(lambda holds, a, b: select(nonzero(holds), a, b), condition, *values)


def _select(run: Calls, condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, value in reversed(list(zip(condlist, choicelist, strict=True))):
        default = _where(run, condition, value, default)
    return default


def _reduction(function: Callable[..., Any]) -> Callable[..., Any]:
    """Extend a function of a list to any axis of an array."""

    def reduced(run: Calls, a: Any, axis: int | None = None) -> Any:
        if axis is None or (a := boxed(a)).ndim == 1:
            return function(run, list(boxed(a).flat))
        rows = np.moveaxis(a, axis, -1)
        result = np.empty(rows.shape[:-1], object)
        for index in np.ndindex(result.shape):
            result[index] = function(run, list(rows[index]))
        return result

    return reduced


def _position(order: str, run: Calls, items: list[Any]) -> Any:
    return twins.extreme(order, run, range(len(items)), key=partial(operator.getitem, items))


def _variance(run: Calls, items: list[Any]) -> Any:
    mean = twins.mean(run, items)
    return twins.mean(run, [_squared(x - mean) for x in items])


def _squared(z: Any) -> Any:
    return z.real * z.real + z.imag * z.imag


_OVER_ALL: dict[str, Callable[..., Any]] = {
    "sum": twins.total,
    "mean": twins.mean,
    "median": twins.median,
    "any": twins.any_of,
    "all": twins.all_of,
    **dict.fromkeys(["min", "amin"], partial(twins.extreme, "lt")),
    **dict.fromkeys(["max", "amax"], partial(twins.extreme, "gt")),
    "argmin": partial(_position, "lt"),
    "argmax": partial(_position, "gt"),
    "ptp": lambda run, items: twins.extreme("gt", run, items) - twins.extreme("lt", run, items),
    "count_nonzero": lambda run, items: sum(map(nonzero, items)),
    "var": _variance,
    "std": lambda run, items: maths.sqrt(_variance(run, items)),
}


def _sort(run: Calls, a: Any) -> Any:
    return boxed(twins.in_order(run, list(a))) if boxed(a).ndim == 1 else NotImplemented


def _sort_in_place(run: Calls, a: Any) -> Any:
    return run.store(a, ..., _sort(run, a)) if has_symbols(a) and a.ndim == 1 else NotImplemented


def _argsort(run: Calls, a: Any) -> Any:
    return boxed(twins.in_order(run, range(len(a)), key=partial(operator.getitem, list(a))))


def _interp(
    run: Calls, x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    xs, ys = list(boxed(xp)), list(boxed(fp))
    if period is not None:
        pairs = twins.in_order(
            run, [(a % period, b) for a, b in zip(xs, ys, strict=True)], lambda p: p[0]
        )
        pairs = [(pairs[-1][0] - period, pairs[-1][1]), *pairs, (pairs[0][0] + period, pairs[0][1])]
        x, (xs, ys) = elementwise(operator.mod, x, period), map(list, zip(*pairs, strict=True))

    def at(x: Any) -> Any:
        inside = ys[0]
        if len(xs) > 1:
            k = twins.insertion_point("right", run, xs[1:-1], x)
            x_0, x_1, y_0, y_1 = (pick(k + j, each) for each in (xs, ys) for j in (0, 1))
            inside = select(x == xs[-1], ys[-1], _divide(y_1 - y_0, x_1 - x_0) * (x - x_0) + y_0)
        inside = select(x > xs[-1], ys[-1] if right is None else right, inside)
        return select(x < xs[0], ys[0] if left is None else left, inside)

    return elementwise(at, x)


def _polyval(run: Calls, p: Any, x: Any) -> Any:
    y: Any = 0.0
    for coefficient in p:
        y = elementwise(lambda a, b, c: a * b + c, y, x, coefficient)
    return y


# Linear algebra


def _norm(run: Calls, x: Any, ord: Any = None, axis: int | None = None) -> Any:
    def of(run: Calls, items: list[Any]) -> Any:
        if ord in (None, 2, "fro"):
            return maths.sqrt(sum(map(_squared, items)))
        if ord == math.inf:
            return twins.extreme("gt", run, [abs(x) for x in items])
        return sum(abs(x) ** ord for x in items) ** (1 / ord)

    is_induced = axis is None and boxed(x).ndim > 1 and ord not in (None, "fro")
    return NotImplemented if is_induced else _reduction(of)(run, x, axis)


def _eliminated(rows: list[list[Any]]) -> Any:
    """Make a matrix upper triangular, with partial pivoting. Give the permutation's sign."""
    sign: Any = 1.0
    for k in range(len(rows)):
        for j in range(k + 1, len(rows)):
            swap = abs(rows[j][k]) > abs(rows[k][k])
            pairs = list(zip(rows[k], rows[j], strict=True))
            rows[k] = [select(swap, b, a) for a, b in pairs]
            rows[j] = [select(swap, a, b) for a, b in pairs]
            sign = select(swap, -sign, sign)
        pivot = select(nonzero(rows[k][k]), rows[k][k], 1.0)
        for j in range(k + 1, len(rows)):
            factor = _divide(rows[j][k], pivot)
            rows[j] = [b - factor * a for a, b in zip(rows[k], rows[j], strict=True)]
    return sign


def _solve(run: Calls, a: Any, b: Any) -> Any:
    a, b = boxed(a), boxed(b)
    if a.ndim != 2:
        return NotImplemented
    if a.shape != (n := len(b), n):
        run.throw(np.linalg.LinAlgError("the matrix is not square, or has another size than b"))
    _eliminated(rows := np.column_stack([a, b]).tolist())
    singular = twins.any_of(run, [run.equal(rows[k][k], 0) for k in range(n)])
    run.check(singular, np.linalg.LinAlgError("Singular matrix"))
    x = boxed([row[n:] for row in rows])
    for k in reversed(range(n)):
        for j in range(k + 1, n):
            x[k] = elementwise(lambda y, u, z: y - u * z, x[k], rows[k][j], x[j])
        x[k] = elementwise(_divide, x[k], rows[k][k])
    return x.reshape(b.shape)


def _det(run: Calls, a: Any) -> Any:
    sign = _eliminated(rows := boxed(a).tolist())
    return math.prod((rows[k][k] for k in range(len(rows))), start=sign)


# Filters, in SciPy's transposed direct form II


def _filtered(b: list[Any], a: list[Any], samples: list[Any], z: list[Any]) -> list[Any]:
    """Give the outputs, and update `z`."""
    outputs = []
    for x in samples:
        outputs.append(y := b[0] * x + z[0] if z else b[0] * x)
        following = [*z[1:], 0.0]
        z[:] = [following[k] + x * b[k + 1] - y * a[k + 1] for k in range(len(z))]
    return outputs


def _along(run: Calls, x: Any, axis: int, zi: Any, order: tuple[int, ...], one: Any) -> Any:
    """Filter each row of x. The last of `order` is the length of zi along the same axis."""
    x, extra = np.moveaxis(boxed(x), axis, -1), len(order) - 1
    shape = (*order[:-1], *x.shape[:-1], order[-1])
    z_axis = axis % x.ndim + extra
    z = np.zeros(shape, object) if zi is None else np.moveaxis(boxed(zi), z_axis, -1)
    if z.shape != shape:
        run.throw(ValueError("zi has an unexpected shape"))
    y = np.empty(x.shape, object)
    for row in np.ndindex(x.shape[:-1]):
        at = (*[slice(None)] * extra, *row)
        states = z[at].tolist()
        y[row] = one(list(x[row]), states)
        z[at] = boxed(states)
    y = np.moveaxis(y, -1, axis)
    return y if zi is None else (y, np.moveaxis(z, -1, z_axis))


def _lfilter(run: Calls, b: Any, a: Any, x: Any, axis: int = -1, zi: Any = None) -> Any:
    b, a = list(boxed(b).flat), list(boxed(a).flat)
    n = max(len(a), len(b))
    b, a = ([_divide(c, a[0]) for c in each] + [0.0] * (n - len(each)) for each in (b, a))
    return _along(run, x, axis, zi, (n - 1,), partial(_filtered, b, a))


def _sosfilt(run: Calls, sos: Any, x: Any, axis: int = -1, zi: Any = None) -> Any:
    sections = np.atleast_2d(boxed(sos)).tolist()

    def one(samples: list[Any], states: list[list[Any]]) -> list[Any]:
        for section, z in zip(sections, states, strict=True):
            samples = _filtered(section[:3], section[3:], samples, z)
        return samples

    return _along(run, x, axis, zi, (len(sections), 2), one)


def _each(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda run, *given, **named: elementwise(partial(function, **named), *given)


def _is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return either(a == b, both(abs(a - b) <= atol + rtol * abs(b), twins.is_finite(b)))


def _finite(x: Any, nan: float = 0.0, posinf: Any = None, neginf: Any = None) -> Any:
    largest = float(np.finfo(float).max)
    x = select(x == math.inf, largest if posinf is None else posinf, x)
    return select(x != x, nan, select(x == -math.inf, -largest if neginf is None else neginf, x))


_TWINS: dict[str, Callable[..., Any]] = {
    **{name: _reduction(function) for name, function in _OVER_ALL.items()},
    **dict.fromkeys(["round", "around"], _each(lambda x, decimals=0: twins.rounded(x, decimals))),
    "array": _array,
    "asarray": partial(_array, copy=False),
    "astype": _astype,
    "full": _full,
    "full_like": lambda run, a, fill_value: _full(run, boxed(a).shape, fill_value),
    **dict.fromkeys(["zeros_like", "empty_like"], partial(_like, 0.0)),
    "ones_like": partial(_like, 1.0),
    "clip": _clip,
    "where": _where,
    "select": _select,
    "real": _each(lambda z: z.real),
    "imag": _each(lambda z: z.imag),
    "angle": _each(lambda z, deg=False: twins.phase(z) * (180 / math.pi if deg else 1)),
    "iscomplex": _each(lambda z: z.imag != 0),
    "isreal": _each(lambda z: z.imag == 0),
    "iscomplexobj": lambda run, x: any(map(is_complex, boxed(x).flat)),
    "isrealobj": lambda run, x: not any(map(is_complex, boxed(x).flat)),
    "isscalar": lambda run, x: is_numeric(x),
    "fix": _each(partial(apply, "trunc")),
    "sinc": _each(lambda x: select(x == 0, 1.0, _divide(maths.sin(math.pi * x), math.pi * x))),
    "isclose": _each(_is_close),
    "allclose": lambda run, *xs, **named: _TWINS["all"](run, _each(_is_close)(run, *xs, **named)),
    "nan_to_num": _each(_finite),
    "sort": _sort,
    "argsort": _argsort,
    "searchsorted": lambda run, a, v, side="left": elementwise(
        partial(twins.insertion_point, side, run, list(a)), v
    ),
    "interp": _interp,
    "polyval": _polyval,
    "norm": _norm,
    "solve": _solve,
    "inv": lambda run, a: _solve(run, a, np.eye(len(a))),
    "det": _det,
    "lfilter": _lfilter,
    "sosfilt": _sosfilt,
}
#: Those that may give their argument itself.
_SHARING = {"asarray"}
#: Functions that work on arrays of objects, and take scalars among their arguments.
_OF_ARRAYS = {"append", "insert", "hstack", "vstack", "stack", "column_stack", "atleast_1d", "dot"}
_OF_ARRAYS |= {"atleast_2d", "outer", "block", "tile", "repeat", "shape", "ndim", "size", "kron"}
