"""The numbers that a block holds, at any depth, by path: `pll.integral`, `taps[2]`, `z.real`."""

import copy
import dataclasses
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Collection, Iterable, Mapping
from enum import Enum
from functools import cache
from numbers import Real
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any, TypeVar

from pycosim.trace.graph import is_library
from pycosim.trace.symbol import ComplexSymbol, Symbol, is_complex, make_complex

_T = TypeVar("_T")
_ATOMS = (str, bytes, type(None), Enum, type, ModuleType, FunctionType, MethodType)
_KNOWN = (list, tuple, dict, deque, complex, SimpleNamespace)
_COMMON_NUMBERS = frozenset({float, int, bool, Symbol})
COMMON_ENDS = _COMMON_NUMBERS | {str, type(None)}


def by_class(function: Callable[[Any], _T]) -> Callable[[type], _T]:
    """Keep the answers of a function of a class, since each run asks about thousands of values."""
    return cache(function)


def is_number(value: Any) -> bool:
    """Whether a value is a real number or a truth value, or a symbol for one."""
    return type(value) in _COMMON_NUMBERS or is_number_type(type(value))


@by_class
def is_number_type(kind: type) -> bool:
    """Whether the values of a class are such."""
    is_real = issubclass(kind, Real) and not issubclass(kind, Enum)
    return is_real or kind is Symbol or kind.__name__ in ("bool", "bool_")


def is_array(value: Any) -> bool:
    """Whether a value is a numpy array."""
    return "numpy" in sys.modules and isinstance(value, sys.modules["numpy"].ndarray)


def narrow_type_cause(dtype: Any) -> str | None:
    """Say why a numpy type cannot be compiled, if it rounds or wraps where a double does not."""
    if dtype.kind in "fc" and sys.modules["numpy"].finfo(dtype).bits < 64:
        return f"the compiled engine cannot round to {dtype}. Use float, and export firmware"
    if dtype.kind == "u" or (dtype.kind == "i" and dtype.itemsize < 8):
        return f"the compiled engine cannot wrap around as {dtype} does. Use int, and wrap with %"
    return None


def parts(value: Any) -> dict[Any, Any] | None:
    """Give what a container or an object holds, by key. Give None for anything else."""
    return _reader(type(value))(value)


@by_class
def _reader(kind: type) -> Callable[[Any], dict[Any, Any] | None]:
    if is_number_type(kind) or issubclass(kind, _ATOMS):
        return lambda _: None
    if issubclass(kind, complex | ComplexSymbol):
        return lambda z: {"real": z.real, "imag": z.imag}
    if issubclass(kind, tuple) and hasattr(kind, "_fields"):
        return lambda value: dict(zip(value._fields, value, strict=True))
    if issubclass(kind, list | tuple | deque):
        return lambda value: dict(enumerate(value))
    if issubclass(kind, dict):
        return dict
    if (numpy := sys.modules.get("numpy")) and issubclass(kind, numpy.ndarray):
        return lambda value: dict(zip(numpy.ndindex(value.shape), value.flat, strict=True))
    if is_library(kind.__module__) and not issubclass(kind, SimpleNamespace):
        return lambda _: None
    slots = [
        name
        for base in reversed(kind.__mro__)
        for name, member in vars(base).items()
        if type(member).__name__ == "member_descriptor" and not name.startswith("__")
    ]
    if not slots:
        return lambda value: dict(getattr(value, "__dict__", ()))
    return lambda value: (
        {name: getattr(value, name) for name in slots if hasattr(value, name)}
        | getattr(value, "__dict__", {})
    )


def is_native(value: Any) -> bool:
    """Whether a value's class is written in C, and may hold what no attribute shows."""
    new = type(value).__new__
    return (
        new is not object.__new__
        and isinstance(new, BuiltinMethodType)
        and not (isinstance(value, _KNOWN) or is_array(value))
    )


def extra_parts(value: Any) -> dict[str, Any]:
    """Give what a subclass of a container, or a pydantic model, holds beside its `parts`."""
    if isinstance(value, (list, dict, deque)) or is_array(value):
        found = {
            "__dict__": vars(value) if type(value).__dictoffset__ else None,
            "default_factory": value.default_factory if isinstance(value, defaultdict) else None,
        }
    elif hasattr(type(value), "__pydantic_private__"):
        found = {"__pydantic_private__": value.__pydantic_private__}
    else:
        return {}
    return {name: part for name, part in found.items() if part and part is not value}


def joined(path: str, key: Any) -> str:
    """Give the path of one part of what is at `path`."""
    if isinstance(key, str) and key.isidentifier():
        return f"{path}.{key}" if path else key
    return f"{path}[{','.join(map(repr, key)) if isinstance(key, tuple) else repr(key)}]"


def is_frozen(value: Any) -> bool:
    """Whether a container is a value, which is replaced and never changed."""
    return _is_frozen_type(type(value))


@by_class
def _is_frozen_type(kind: type) -> bool:
    if issubclass(kind, tuple | complex | ComplexSymbol):
        return True
    if dataclasses.is_dataclass(kind):
        return bool(kind.__dataclass_params__.frozen)  # type: ignore[attr-defined]
    return bool(getattr(kind, "model_config", {}).get("frozen"))


def walk(
    block: Any, whole: Mapping[str, Callable[[Any], Any]] | None = None
) -> list[tuple[str, Any, bool]]:
    """List every path, what it leads to, and whether that is an end with no parts.

    What is at a path in `whole` is passed through that function first.
    """
    found: list[tuple[str, Any, bool]] = []
    _visit(block, "", (), whole, found)
    return found


def _visit(
    value: Any,
    path: str,
    above: tuple[int, ...],
    whole: Mapping[str, Callable[[Any], Any]] | None,
    found: list[tuple[str, Any, bool]],
) -> None:
    value = whole[path](value) if whole and path in whole else value
    inside = None if id(value) in above else parts(value)
    found.append((path, value, inside is None))
    for key, part in inside.items() if inside else ():
        if type(part) in COMMON_ENDS and not whole:
            found.append((joined(path, key), part, True))
        else:
            _visit(part, joined(path, key), (*above, id(value)), whole, found)


def put(holder: Any, key: Any, value: Any) -> None:
    """Change one part of a container or an object, in place."""
    if isinstance(holder, list | deque | dict) or is_array(holder):
        holder[key] = value
    else:
        object.__setattr__(holder, key, value)


class Rewriter:
    """Replaces the numbers in a block, in place wherever their holder is the block's to change."""

    def __init__(
        self,
        change: Callable[[str, Any], Any],
        *,
        foreign: Collection[int] = (),
        unaliased: Collection[str] = (),
        whole: Mapping[str, Callable[[Any], Any]] | None = None,
    ) -> None:
        """Take the function from a path and its number to the new number.

        Objects whose `id` is in `foreign`, and those at the paths `unaliased`, are copied first.
        What is at a path in `whole` is replaced by the result of that function.
        """
        self._whole = whole or {}
        self._change = change
        self._foreign = foreign
        self._apart = unaliased
        self._seen: dict[int, tuple[str, Any, Any]] = {}
        #: For each path to an object that had been met before, the path at which it first was.
        self.aliases: dict[str, str] = {}

    def rewrite(self, value: Any, path: str = "") -> Any:
        """Give the value with its numbers replaced."""
        if path in self._whole:
            return self._whole[path](value)
        if is_number(value):
            return self._change(path, value)
        inside = parts(value)
        if inside is None:
            return value
        copied = bool(path) and (
            is_frozen(value) or id(value) in self._foreign or path in self._apart
        )
        if not copied:
            if id(value) in self._seen:
                self.aliases[path], _, result = self._seen[id(value)]
                return result
            self._seen[id(value)] = path, value, value
        new = {key: self.rewrite(part, joined(path, key)) for key, part in inside.items()}
        if all(new[key] is part for key, part in inside.items()):
            return value
        result = _with_parts(value, new, copied)
        if not copied:
            self._seen[id(value)] = path, value, result
        return result


def _with_parts(value: Any, new: dict[Any, Any], copied: bool) -> Any:
    if is_complex(value):
        return make_complex(new["real"], new["imag"])
    if isinstance(value, tuple):
        return getattr(value, "_make", tuple)(new.values())
    if is_array(value) and any(isinstance(x, Symbol | ComplexSymbol) for x in new.values()):
        value = value.astype(object)
    elif copied:
        value = copy.copy(value)
    for key, part in new.items():
        put(value, key, part)
    return value


def all_values(
    block: object, whole: Mapping[str, Callable[[Any], Any]] | None = None
) -> dict[str, float]:
    """Give every number that a block holds, by path. `whole` is as for `walk`."""
    return numbers_in(walk(block, whole))


def numbers_in(paths: Iterable[tuple[str, Any, bool]]) -> dict[str, float]:
    """Give the numbers among what `walk` has found."""
    found = {path: float(x) for path, x, end in paths if end and is_number(x)}
    # numpy.where makes an array with no axes of a number.
    return found | {path[:-2]: x for path, x in found.items() if path.endswith("[]")}


def read_values(block: object, paths: Iterable[str]) -> dict[str, float]:
    """Give the numbers at these paths, in their order."""
    values = all_values(block)
    return {path: values[path] for path in paths}


def write_values(block: object, values: Mapping[str, float]) -> None:
    """Set numbers by path. Frozen objects on the way are replaced, as others may share them."""
    if unknown := values.keys() - all_values(block).keys():
        raise KeyError(min(unknown))

    def change(path: str, old: Any) -> Any:
        new = values.get(path, old)
        if new == old:
            return old
        whole = not isinstance(old, float) and float(new).is_integer()
        return type(old)(new) if whole else float(new)

    Rewriter(change).rewrite(block)
