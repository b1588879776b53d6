"""States that are not a fixed set of real numbers, written as one."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum
from types import FunctionType, MethodType
from typing import Any, NamedTuple

from pycosim.trace.attributes import Rewriter, is_array, is_number, parts, put
from pycosim.trace.queue import Queue
from pycosim.trace.symbol import is_complex, make_complex

Label = tuple[str, int, str]


def label_of(value: Any) -> Label | None:
    """Give what orders and names a mode, in any block of one class. It is None for other values."""
    if value is None:
        return "", 0, "None"
    if isinstance(value, Enum):
        members = list(type(value))
        return type(value).__name__, members.index(value) if value in members else -1, repr(value)
    if isinstance(value, str):
        return "str", 0, repr(value)
    if isinstance(value, MethodType) or (isinstance(value, FunctionType) and not value.__closure__):
        return "function", value.__code__.co_firstlineno, value.__qualname__
    return None


def zeros_like(value: Any) -> Any:
    """Give zeros in the shape of a number, or of tuples, lists or an array of them; else None."""
    if is_number(value) or is_complex(value):
        return 0j if is_complex(value) else 0.0
    if not (isinstance(value, tuple | list) or is_array(value)):
        return None
    zeros = {key: zeros_like(part) for key, part in (parts(value) or {}).items()}
    if any(zero is None for zero in zeros.values()):
        return None
    if not is_array(value):
        return getattr(value, "_make", type(value))(zeros.values())
    import numpy as np

    return np.zeros(value.shape, complex if any(map(is_complex, zeros.values())) else float)


def shaped(value: Any, model: Any) -> Any:
    """Give a copy of a value with the shape of `model`. Raises ValueError if it has another."""
    if is_number(model) or is_complex(model):
        if is_number(value) or (is_complex(value) and is_complex(model)):
            return make_complex(value.real, value.imag) if is_complex(model) else value
        raise ValueError
    ours, theirs = parts(value) or {}, parts(model) or {}
    if ours.keys() != theirs.keys():
        raise ValueError
    new = {key: shaped(ours[key], part) for key, part in theirs.items()}
    if not is_array(model):
        return getattr(model, "_make", type(model))(new.values())
    made = model.astype(object)
    for key, part in new.items():
        put(made, key, part)
    return made


class Tagged(NamedTuple):
    """A state that is a mode, such as None, at some times and has a value at others."""

    mode: Any
    value: Any


@dataclass
class Modes:
    """A state that is one of some Enum members, texts, methods or None, as a small integer."""

    options: dict[Label, Any] = field(default_factory=dict)
    #: Zeros in the shape of the value that it has when it is none of those, if it ever has one.
    zeros: Any = None

    @property
    def labels(self) -> list[Label]:
        """The modes, in the order of their numbers. The number after the last means a value."""
        return sorted(self.options)

    def add(self, value: Any) -> bool:
        """Take a mode, with all others of its Enum. Tell whether it is new."""
        known = len(self.options)
        for each in [value, *(type(value) if isinstance(value, Enum) else ())]:
            if label := label_of(each):
                self.options.setdefault(label, each)
        return len(self.options) > known

    def option(self, label: Label, present: Any) -> Any:
        """Give a mode. A method is bound to the object whose method is the `present` one."""
        value = self.options[label]
        if isinstance(value, MethodType) and isinstance(present, MethodType):
            return MethodType(value.__func__, present.__self__)
        return value

    def encode(self, value: Any) -> Any:
        """Give the numbers for a value."""
        label = label_of(value)
        code = float(self.labels.index(label) if label else len(self.options))
        if self.zeros is None:
            return code
        return Tagged(code, shaped(self.zeros if label else value, self.zeros))

    def decode(self, numbers: Any, present: Any) -> Any:
        """Give the value for some numbers."""
        code = int(numbers if self.zeros is None else numbers.mode)
        if code < len(self.options):
            return self.option(self.labels[code], present)
        return _native(numbers.value, self.zeros)

    def key(self) -> object:
        """Give what is equal for encodings that give the same numbers."""
        return self.labels, repr(self.zeros)


@dataclass
class Queued:
    """A deque with `maxlen`."""

    is_ring: bool
    #: Zeros in the shape of an item.
    zeros: Any = 0.0

    def encode(self, value: Any) -> Queue:
        """Give the numbers for a deque."""
        items = [self.zeros] * (value.maxlen - len(value)) + list(value)
        return Queue([shaped(x, self.zeros) for x in items], len(value), self.is_ring)

    def decode(self, numbers: Queue, present: Any) -> deque[Any]:
        """Give the deque for some numbers."""
        items = [_native(numbers[k], self.zeros) for k in range(numbers.length)]
        return deque(items, numbers.maxlen)

    def key(self) -> object:
        """Give what is equal for encodings that give the same numbers."""
        return self.is_ring, repr(self.zeros)


@dataclass
class Widened:
    """A state that starts as a real number, and becomes a complex one."""

    zeros: Any

    def encode(self, value: Any) -> Any:
        """Give the numbers for a value."""
        return shaped(value, self.zeros)

    def decode(self, numbers: Any, present: Any) -> Any:
        """Give the value for some numbers."""
        return numbers

    def key(self) -> object:
        """Give what is equal for encodings that give the same numbers."""
        return repr(self.zeros)


def _native(value: Any, zeros: Any) -> Any:
    return value.astype(zeros.dtype) if is_array(value) else value


Encoding = Modes | Queued | Widened


def joint(a: Encoding, b: Encoding) -> Encoding:
    """Give a new encoding that serves wherever either does."""
    zeros = b.zeros if a.zeros is None or repr(a.zeros) == "0.0" != repr(b.zeros) else a.zeros
    zeros = a.zeros if zeros is None else zeros
    if isinstance(a, Modes) and isinstance(b, Modes):
        return Modes(a.options | b.options, zeros)
    if isinstance(a, Queued) and isinstance(b, Queued):
        return Queued(a.is_ring and b.is_ring, zeros)
    return a


def encoders(encodings: Mapping[str, Encoding]) -> dict[str, Any]:
    """Give the function that encodes what is at each path."""
    return {path: encoding.encode for path, encoding in encodings.items()}


def replace_at(block: object, changes: Mapping[str, Any]) -> None:
    """Pass what is at each of some paths through its function, in place."""
    if changes:
        Rewriter(lambda path, number: number, whole=changes).rewrite(block)
