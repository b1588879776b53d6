"""Both arms of a branch on a signal, run from the same state and merged with selects."""

import copy
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Hashable, Sequence
from dataclasses import dataclass
from enum import Enum
from functools import partial
from types import MethodType
from typing import Any, NoReturn

from pycosim.errors import exit_cause
from pycosim.trace import attributes
from pycosim.trace.attributes import is_array, is_frozen, is_number, parts
from pycosim.trace.graph import Concretisation, Graph, TraceError, without_folder
from pycosim.trace.heap import UNBOUND, Changes, Heap, Variables, read
from pycosim.trace.selection import Condition, both, either, negation, overlay, select
from pycosim.trace.symbol import Symbol, is_complex

#: The variable that holds what a function returns. It is read only where it is assigned.
RETURNED = "<returned>"

_LARGEST_CODE = 2**23  # of a failure, so that single precision holds it


class Raised(Exception):
    """An exception that the Python code itself raises, on the path being traced."""

    def __init__(self, error: BaseException, place: str) -> None:
        self.error, self.place = error, place


class Retry(BaseException):
    """The step must be traced again, with what has just been learnt."""


@dataclass(eq=False)
class Choice:
    """One of some values that no select can merge, such as texts, None or the block's objects."""

    code: Symbol
    options: dict[int, Any]
    #: Is told of each text that a state is compared with, as it is likely to take that value.
    compared: Callable[[Any], None] | None = None

    def is_among(self, codes: Collection[int]) -> Condition:
        """Whether it is one of some of its options."""
        if 2 * len(codes) > len(self.options):
            return negation(self.is_among(self.options.keys() - codes))
        found: Condition = False
        for code in sorted(codes):
            found = either(found, self.code == code)
        return found

    def without(self, code: int) -> Any:
        """Give what it is where it is not one of its options."""
        options = {k: x for k, x in self.options.items() if k != code}
        return Choice(self.code, options) if len(options) > 1 else options.popitem()[1]

    def __bool__(self) -> bool:
        return bool(self.code)  # which is refused

    def __eq__(self, other: object) -> bool:
        return bool(self.code)

    def __hash__(self) -> int:
        return int(self.code)


def is_numeric(value: Any) -> bool:
    """Whether a value is a real or complex number, or a symbol for one."""
    return is_number(value) or is_complex(value)


def _kind(value: Any) -> Any:
    """Values of one kind are one option of a `Choice`."""
    if is_numeric(value):
        return float
    if isinstance(value, str | bytes | Enum | MethodType | None):
        return type(value), value
    if is_frozen(value) and (inside := parts(value)) is not None:
        return type(value), *inside
    return id(value)


def _shape(value: Any) -> Any:
    """Values of one shape can be merged part by part."""
    inside = parts(value)
    return id(value) if inside is None else (type(value), frozenset(inside))


class Branches(ABC):
    """The conditions under which the code being traced runs, and the failures that it can meet."""

    def __init__(self, graph: Graph, is_signal: Callable[[str], bool]) -> None:
        """`is_signal` tells whether a leaf is an input or a state."""
        self.graph = graph
        self.heap = Heap()
        #: In the order in which Python would meet them: when each occurs, its code and its message.
        self.failures: list[tuple[Condition, int, str]] = []
        #: The exceptions that each enclosing `try` catches.
        self.handlers: list[Any] = []
        self._is_signal = is_signal
        self._varying: list[bool] = []
        self._paths: list[Condition] = [True]
        self._conditions: list[int] = []
        self._codes: dict[Hashable, tuple[int, Any]] = {}

    @abstractmethod
    def place(self) -> str:
        """Give `file:line` of the code being traced."""

    def refuse(self, cause: str) -> NoReturn:
        """Give up, since C cannot do what this line does."""
        raise TraceError(f"{self.place()}: {cause}.")

    def throw(self, error: BaseException) -> NoReturn:
        """Raise an exception as the traced code."""
        raise Raised(error, self.place())

    def varies(self, x: Any) -> bool:
        """Whether a real number depends on an input or a state."""
        if type(x) is not Symbol:
            return False
        known = self._varying
        for operation, arguments, label in self.graph.nodes[len(known) : x.node + 1]:
            is_leaf = operation == "leaf"
            known.append(self._is_signal(label) if is_leaf else any(known[k] for k in arguments))
        return known[x.node]

    def decided(self, condition: Condition) -> Condition:
        """Give a bool for a condition on parameters alone, which are then compiled in."""
        if type(condition) is not Symbol:
            return bool(condition)
        if self.varies(condition):
            return condition
        outcome = bool(condition.value)
        self.graph.concretisations.append(Concretisation(condition.node, self.place(), outcome))
        return outcome

    def is_given(self, condition: Condition) -> bool:
        """Whether this is the very condition of an enclosing arm."""
        return condition.node in self._conditions if type(condition) is Symbol else bool(condition)

    # Failures

    def check(self, failing: Condition, error: Exception) -> None:
        """Make the run fail where Python would raise an exception."""
        if type(failing) is Symbol:
            self.fail(Raised(error, self.place()), failing)
        elif failing:
            self.throw(error)

    def fail(self, raised: Raised, condition: Condition = True) -> None:
        """Make the run fail if it comes this way."""
        name = type(raised.error).__name__
        if any(isinstance(raised.error, caught) for caught in self.handlers):
            raise TraceError(
                f"{raised.place}: a signal decides whether this raises {name}, and C cannot catch "
                "it. Test for the cause with `if`, in place of `try`."
            )
        text = f"{raised.place}: {name}: {raised.error}".removesuffix(": ")
        if isinstance(raised.error, SystemExit):
            text = f"{raised.place}: {exit_cause(raised.error)}"
        code = 1 + zlib.crc32(without_folder(text).encode(errors="replace")) % _LARGEST_CODE
        self.failures.append((both(self._paths[-1], condition), code, text))

    # Arms

    def enter(self, condition: Condition) -> None:
        """Begin code that runs only under a condition."""
        self._paths.append(both(self._paths[-1], condition))
        self._conditions.append(condition.node)
        self.heap.open()

    def leave(self) -> Changes:
        """End that code, undo it, and give what it changed."""
        self._paths.pop()
        self._conditions.pop()
        return self.heap.close()

    def fork(self, condition: Condition, a: Callable[[], Any], b: Callable[[], Any]) -> Any:
        """Give `a() if condition else b()`, with the effects of that."""
        if type(condition := self.decided(condition)) is not Symbol:
            return a() if condition else b()
        return self.cases([(condition, a), (True, b)])

    def cases(self, arms: Sequence[tuple[Condition, Callable[[], Any]]]) -> Any:
        """Run the one arm whose condition holds. The last has none, and is for all other cases."""
        began, other = self.heap.clock, True
        ended: list[tuple[Condition, Any, Changes]] = []
        for index, (condition, run) in enumerate(arms):
            is_last = index == len(arms) - 1
            if is_last and not ended:
                return run()  # All others fail, so their effects do not matter.
            self.enter(other if is_last else condition)
            other = both(other, negation(condition))
            try:
                value = run()
            except Raised as raised:
                self.fail(raised)
                self.leave()
            else:
                ended.append((condition, value, self.leave()))
        _, result, last = ended.pop()
        for condition, value, _ in reversed(ended):
            are_new = min(self.heap.birth(value), self.heap.birth(result)) > began
            result = self.merge(condition, value, result, by_value=are_new)
        self.join([(condition, changes) for condition, _, changes in ended], last)
        return result

    def join(self, arms: Sequence[tuple[Condition, Changes]], last: Changes) -> None:
        """Make the changes of the arm whose condition holds, or else those of the last."""
        every = {at: each for _, changes in arms for at, each in changes.items()} | last
        for at, change in every.items():
            new = last[at].new if at in last else change.old
            for condition, changes in reversed(arms):
                value = changes[at].new if at in changes else change.old
                new = self._merged_at(change.holder, change.key, condition, value, new)
            self.heap.write(change.holder, change.key, new)

    def commit(self, condition: Condition, changes: Changes) -> None:
        """Make changes where a condition holds."""
        for change in changes.values():
            holder, key, new = change.holder, change.key, change.new
            present = read(holder, key)
            is_sequence = key is None and not isinstance(holder, dict | set)
            if is_sequence and len(new) == len(change.old) == len(present):
                each = zip(new, change.old, present, strict=True)
                new = [self._overlay(condition, *x) for x in each]
            elif condition is not True:
                new = self._merged_at(holder, key, condition, new, present)
            self.heap.write(holder, key, new)

    def _overlay(self, condition: Condition, new: Any, old: Any, present: Any) -> Any:
        if new is old:
            return present
        if type(condition) is Symbol and all(map(is_numeric, (new, old, present))):
            return overlay(condition, new, old, present)
        return self.merge(condition, new, present)

    def dispatch(self, choice: Choice, action: Callable[[Any], Any]) -> Any:
        """Do something with whichever value a choice has."""
        return self.cases(
            [
                (choice.code == code, partial(action, value))
                for code, value in choice.options.items()
            ]
        )

    # Merging

    def code_of(self, value: Any) -> int:
        """Give the number that stands for a value in a `Choice`."""
        return self._codes.setdefault(_kind(value), (len(self._codes), value))[0]

    def merge(self, condition: Condition, a: Any, b: Any, by_value: bool = False) -> Any:
        """Give `a if condition else b`. `by_value` allows a merged copy of two mutable objects."""
        if a is b or type(condition) is not Symbol:
            return a if a is b or condition else b
        if is_numeric(a) and is_numeric(b):
            return select(condition, a, b)
        if by_value:
            a, b = self.by_value(a), self.by_value(b)
        if not isinstance(a, Choice) and not isinstance(b, Choice):
            if _kind(a) == _kind(b) and not is_frozen(a):
                return a
            if (by_value or is_frozen(a)) and _shape(a) == _shape(b):
                ours, theirs = parts(a) or {}, parts(b) or {}
                new = {k: self.merge(condition, x, theirs[k], by_value) for k, x in ours.items()}
                made = self.rebuilt(a, new)
                if isinstance(a, tuple) and hasattr(a, "__dict__"):  # as `Command.log`
                    for name in vars(a) | vars(b):
                        extras = getattr(a, name, None), getattr(b, name, None)
                        vars(made)[name] = self.merge(condition, *extras, by_value=True)
                return made
        (code_a, ours), (code_b, theirs) = self._options(a), self._options(b)
        options = ours | theirs
        for code in ours.keys() & theirs.keys():
            options[code] = self.merge(condition, ours[code], theirs[code])
        return Choice(select(condition, code_a, code_b), options)

    def _options(self, value: Any) -> tuple[Any, dict[int, Any]]:
        if isinstance(value, Choice):
            return value.code, value.options
        code = self.code_of(value)
        return code, {code: value}

    def rebuilt(self, model: Any, new: dict[Any, Any]) -> Any:
        """Give a new object like `model`, with other parts."""
        if isinstance(model, tuple):
            return getattr(model, "_make", tuple)(new.values())
        made = model.astype(object) if is_array(model) else copy.copy(model)
        for key, part in new.items():
            attributes.put(made, key, part)
        self.heap.note(made)
        return made

    def by_value(self, value: Any) -> Any:
        """Give a choice between objects of one shape as one object, which is only to be read."""
        if not isinstance(value, Choice) or len(set(map(_shape, value.options.values()))) > 1:
            return value
        (_, found), *others = value.options.items()
        for code, option in others:
            found = self.merge(value.code == code, option, found, by_value=True)
        return found

    def _merged_at(self, holder: Any, key: str | None, condition: Condition, a: Any, b: Any) -> Any:
        if key is not None:
            if a is UNBOUND or b is UNBOUND:
                if key == RETURNED:
                    return b if a is UNBOUND else a
                if a is not b and not isinstance(holder, Variables):
                    self.refuse(
                        f"a signal decides whether the attribute {key} exists. Give it a value to "
                        "start from in __init__"
                    )
            return self.merge(condition, a, b)
        if isinstance(a, dict) and a.keys() == b.keys():
            return {name: self.merge(condition, x, b[name]) for name, x in a.items()}
        if isinstance(holder, set) and set(a) == set(b):
            return a
        if isinstance(holder, dict | set) or len(a) != len(b):
            self.refuse(
                f"a signal decides which items a {type(holder).__name__} has. Give it all of them "
                "from the start, or use a deque with maxlen that is made in __init__"
            )
        return [self.merge(condition, x, y) for x, y in zip(a, b, strict=True)]
