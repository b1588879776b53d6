"""Items of containers, where a signal may be the index, or decide how many there are."""

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn

from pycosim.trace.attributes import is_array, is_frozen, parts
from pycosim.trace.branching import Branches, Choice, is_numeric
from pycosim.trace.heap import is_container, root_of
from pycosim.trace.queue import Queue
from pycosim.trace.selection import Condition, both, either, negation, pick, put, select
from pycosim.trace.symbol import ComplexSymbol, Symbol, apply, is_truth


@dataclass
class Filtered:
    """A sequence, each of whose items is there only under a condition."""

    pairs: list[tuple[Condition, Any]]
    is_array: bool = False

    def mapped(self, function: Callable[[Any], Any]) -> "Filtered":
        """Give the array of a function of each item."""
        return Filtered([(there, function(item)) for there, item in self.pairs], is_array=True)


@dataclass
class Count:
    """A `range` whose ends are signals."""

    start: Any
    stop: Any
    step: int


def symbols_in(value: Any) -> Iterator[Symbol]:
    """Give the symbols in a value, or in the containers that it is made of."""
    if type(value) is Symbol:
        yield value
    elif isinstance(value, Choice):
        yield value.code
    elif isinstance(value, ComplexSymbol):
        yield from symbols_in((value.real, value.imag))
    elif isinstance(value, Filtered):
        yield from symbols_in(value.pairs)
    elif isinstance(value, Count | Queue | dict):
        yield from symbols_in(list((value if isinstance(value, dict) else vars(value)).values()))
    elif isinstance(value, list | tuple | deque) or (is_array(value) and value.dtype == object):
        for item in value.flat if is_array(value) else value:
            yield from symbols_in(item)


def has_symbols(value: Any) -> bool:
    """Whether there is any symbol in a value."""
    return next(symbols_in(value), None) is not None


class Indexing(Branches):
    """Loads and stores."""

    #: By `id`, the kind of the elements that an array of objects stands for, as `dtype.kind`.
    element_kinds: dict[int, str]
    #: Each list and what was stored in it at a signal's index, of which it got a copy.
    stored_by_value: list[tuple[Any, Any]]

    @abstractmethod
    def make_symbolic(self, array: Any) -> NoReturn:
        """Trace again, with an array of objects in place of one of numbers."""

    def about_to_change(self, container: Any, value: Any = None) -> None:
        """Log a container, and see that it can hold `value` and whatever a merge makes of it."""
        is_numeric_array = is_array(container) and container.dtype != object
        if is_numeric_array and (has_symbols(value) or self.heap.is_older_than_arm(container)):
            self.make_symbolic(root_of(container))
        self.heap.touch(container)

    def load(self, container: Any, index: Any) -> Any:
        """Give `container[index]`, of a built-in container or an array."""
        if isinstance(container, Mapping):
            return self._by_key(container, index, lambda key: self._item(container, key))
        if (axis := self._signal_axis(container, index)) is None:
            return self._item(container, index)
        indices = index if isinstance(index, tuple) else (index,)
        if is_array(indices[axis]):
            if any(map(is_truth, indices[axis].flat)):
                self.refuse("a signal decides how many elements this has. Use numpy.where")
            new = {
                key: self.load(container, (*indices[:axis], each, *indices[axis + 1 :]))
                for key, each in (parts(indices[axis]) or {}).items()
            }
            if not all(map(is_numeric, new.values())):
                self.refuse("an array of signals can index only single elements. Use a loop")
            return self.rebuilt(indices[axis], new)
        position, others = self._positions(container, index, axis)
        return self._picked(position, [self.load(container, each) for each in others])

    def store(self, container: Any, index: Any, value: Any) -> None:
        """Do `container[index] = value`, on a built-in container or an array."""
        if isinstance(container, Mapping):
            self._by_key(container, index, lambda key: self._set(container, key, value), True)
            return
        if (axis := self._signal_axis(container, index)) is None:
            self._set(container, index, value)
            return
        self.about_to_change(container, index)
        if is_array(index):
            if index.shape != container.shape or not is_numeric(value):
                self.refuse("a mask of signals can be assigned only one number. Use numpy.where")
            for key, chosen in (parts(index) or {}).items():
                self._set(container, key, select(chosen, value, container[key]))
            return
        if not is_array(container):
            self.stored_by_value.append((container, value))
        position, others = self._positions(container, index, axis)
        for k, each in enumerate(others):
            old = self.load(container, each)
            self.store(container, each, self._stored(position, k, value, old))

    def _item(self, container: Any, index: Any) -> Any:
        try:
            return container[index]
        except (IndexError, KeyError) as error:
            self.throw(error)

    def _set(self, container: Any, index: Any, value: Any) -> None:
        self.about_to_change(container, value)
        if is_array(container) and container.dtype == object:
            value = self._cast(self.by_value(value), self.element_kinds.get(id(root_of(container))))
        try:
            container[index] = value
        except IndexError as error:
            self.throw(error)

    def _cast(self, value: Any, kind: str | None) -> Any:
        """An array of integers truncates what is stored in it."""
        if isinstance(value, Choice):
            return self.dispatch(value, lambda x: self._cast(x, kind) + 0.0)
        if is_array(value) and not value.shape:
            value = value.item()
        if kind not in ("i", "u", "b"):
            return value
        if not is_numeric(value):
            inside = parts(value) or {}
            return self.rebuilt(value, {key: self._cast(x, kind) for key, x in inside.items()})
        if kind == "b":
            return value != 0
        return apply("trunc", value) if type(value) is Symbol else int(value)

    def _signal_axis(self, container: Any, index: Any) -> int | None:
        indices = index if isinstance(index, tuple) and is_array(container) else (index,)
        for axis, each in enumerate(indices):
            if self.varies(each) or (is_array(each) and has_symbols(each)):
                return axis
        return None

    def _positions(self, container: Any, index: Any, axis: int) -> tuple[Symbol, list[Any]]:
        """Give a signal's position from the start, and the index for each of its values."""
        indices = index if isinstance(index, tuple) else (index,)
        if any(each is None or each is ... for each in indices[:axis]):
            self.refuse("a signal cannot be an index after None or `...`. Write out each axis")
        size, signal = (
            container.shape[axis] if is_array(container) else len(container),
            indices[axis],
        )
        name = "array" if is_array(container) else type(container).__name__
        outside = either(signal >= size, signal < -size) if size else True
        self.check(outside, IndexError(f"{name} index out of range"))
        others: list[Any] = list(range(size))
        if isinstance(index, tuple):
            others = [(*index[:axis], k, *index[axis + 1 :]) for k in others]
        return select(signal < 0, signal + size, signal), others

    def _picked(self, position: Symbol, items: list[Any]) -> Any:
        if all(map(is_numeric, items)):
            return pick(position, items)
        insides = [parts(item) or {} for item in items]
        # A row that nothing changes in place is as good as a copy of it.
        is_value = is_frozen(items[0]) or (is_container(items[0]) and self.may_copy())
        if (
            is_value
            and len({(type(x), *keys) for x, keys in zip(items, insides, strict=True)}) == 1
        ):
            new = {key: self._picked(position, [x[key] for x in insides]) for key in insides[0]}
            return self.stand_in(self.rebuilt(items[0], new), items)
        found = items[0]
        for k, item in enumerate(items[1:], 1):
            found = self.merge(position == k, item, found)
        return found

    @abstractmethod
    def may_copy(self) -> bool:
        """Whether no change in place is known to follow, of what this line loads."""

    @abstractmethod
    def stand_in(self, copy: Any, originals: list[Any]) -> Any:
        """Note that a copy must not be changed in place, and neither must its originals."""

    def _stored(self, position: Symbol, k: int, value: Any, old: Any) -> Any:
        if is_numeric(value) and is_numeric(old):
            return put(position, k, value, old)
        ours, theirs = parts(self.by_value(value)), parts(old)
        if is_array(old) and is_numeric(value):
            ours = dict.fromkeys(theirs or (), value)
        elif is_array(old) and isinstance(value, list | tuple):
            ours = {(key,): x for key, x in enumerate(value)}
        if ours and theirs and ours.keys() == theirs.keys() and (is_array(old) or is_frozen(old)):
            new = {key: self._stored(position, k, ours[key], x) for key, x in theirs.items()}
            return self.rebuilt(old, new)
        return self.merge(position == k, value, old)

    def _by_key(self, mapping: Any, key: Any, action: Any, is_store: bool = False) -> Any:
        if not any(map(self.varies, symbols_in(key))):
            return action(self.concrete(key))
        arms = [(self.equal(key, each), lambda each=each: action(each)) for each in mapping]
        error = KeyError("a new key, which C cannot add" if is_store else "no such key")
        arms = [arm for arm in arms if arm[0] is not False]
        return self.cases([*arms, (True, lambda: self.throw(error))])

    def concrete(self, key: Any) -> Any:
        """Give the value of a parameter, which is then compiled in."""
        if isinstance(key, tuple) and has_symbols(key):
            return tuple(map(self.concrete, key))
        return float(key) if type(key) is Symbol else key

    def equal(self, a: Any, b: Any) -> Condition:
        """Give `a == b`, of numbers, modes, or tuples or lists of them."""
        for one, other in (a, b), (b, a):
            if isinstance(one, Choice):
                return self.holds_for(one, lambda x: self.equal(x, other), other)  # noqa: B023
        if isinstance(a, tuple | list) and isinstance(b, tuple | list):
            found: Condition = isinstance(a, list) == isinstance(b, list) and len(a) == len(b)
            for x, y in zip(a, b, strict=False):
                found = both(found, self.equal(x, y))
            return found
        if is_numeric(a) and is_numeric(b) and has_symbols((a, b)):
            return both(a.real == b.real, a.imag == b.imag)
        result = a == b
        return result if type(result) is Symbol else bool(result)

    def holds_for(self, choice: Choice, test: Any, other: Any = None) -> Condition:
        """Give the outcome of a test that has no effects, such as a comparison with `other`."""
        if choice.compared and isinstance(other, str):
            choice.compared(other)
        outcomes = {code: test(value) for code, value in choice.options.items()}
        found = choice.is_among([k for k, x in outcomes.items() if type(x) is not Symbol and x])
        for code, outcome in outcomes.items():
            if type(outcome) is Symbol:
                found = either(found, both(choice.code == code, outcome))
        return found

    def pairs_of(self, value: Any) -> Iterable[tuple[Condition, Any]]:
        """Give the items of an iterable, each with the condition that it is there."""
        if isinstance(value := self.by_value(value), Choice):
            value = self.by_value(self.dispatch(value, self.items_of))
        if isinstance(value, Choice):
            self.refuse("a signal decides how many items this has. Give every case the same number")
        if isinstance(value, Filtered):
            return value.pairs
        if isinstance(value, Count):
            self.refuse("a range that ends at a signal can be used only in a `for` statement")
        if isinstance(value, Queue):
            if value.is_ring:
                self.unroll(value)
            size, length = value.maxlen, value.length
            tests = (
                length == size,
                length >= size,
                negation(length < size),
                negation(length != size),
            )
            is_full = any(map(self.is_given, tests))
            return [(is_full or length >= size - k, x) for k, x in enumerate(value.items)]
        if isinstance(value, Iterator) and self.heap.is_older_than_arm(value):
            self.refuse("a signal decides whether this iterator advances. Make a list of it first")
        if value is None:
            self.throw(TypeError("'NoneType' object is not iterable"))
        return ((True, item) for item in value)

    @abstractmethod
    def unroll(self, queue: Queue) -> NoReturn:
        """Trace again, with a deque whose items move. All are read, so a ring saves nothing."""

    def items_of(self, value: Any) -> list[Any]:
        """Give the items of an iterable whose length is known."""
        pairs = [(self.decided(there), item) for there, item in self.pairs_of(value)]
        if any(type(there) is Symbol for there, _ in pairs):
            self.refuse(
                "a signal decides how many items this has, so it can be used only in `for`, `in`, "
                "len, sum, mean, min, max, any, all and next. Fill it from the start instead"
            )
        return [item for there, item in pairs if there]
