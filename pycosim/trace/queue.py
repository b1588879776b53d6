"""What stands in for a `deque` with `maxlen` while a step is traced. It is itself traced."""

from typing import Any


class Queue:
    """A fixed list of `items`, of which the last `length` count.

    As a ring buffer, the list is rotated so that it begins at `head`, and an access costs the same
    for any size. Otherwise `head` stays 0 and the items move, as a linear analysis needs them to.
    """

    def __init__(self, items: list[Any], length: int, is_ring: bool) -> None:
        self.items = items
        self.length = length
        self.head = 0
        self.maxlen = len(items)
        self.is_ring = is_ring

    def __len__(self) -> int:
        return self.length

    def __getitem__(self, index: int) -> Any:
        return self.items[self._position(index)]

    def __setitem__(self, index: int, value: Any) -> None:
        self.items[self._position(index)] = value

    def _position(self, index: int) -> int:
        if index >= self.length or index < -self.length:
            raise IndexError("deque index out of range")
        position = index + self.maxlen if index < 0 else index + self.maxlen - self.length
        return self._wrapped(self.head + position)

    def _wrapped(self, position: int) -> int:
        return position - self.maxlen if self.is_ring and position >= self.maxlen else position

    def _move_left(self) -> None:
        if self.is_ring:
            self.head = self._wrapped(self.head + 1)
        else:
            self.items[:] = self.items[1:] + self.items[:1]

    def _move_right(self) -> None:
        if self.is_ring:
            self.head = self._wrapped(self.head + self.maxlen - 1)
        else:
            self.items[:] = self.items[-1:] + self.items[:-1]

    def append(self, value: Any) -> None:
        """As `deque.append`."""
        self.items[self.head] = value
        self._move_left()
        if self.length < self.maxlen:
            self.length += 1

    def appendleft(self, value: Any) -> None:
        """As `deque.appendleft`."""
        if self.length < self.maxlen:
            self.length += 1
        else:
            self._move_right()
        self[0] = value

    def extend(self, values: Any) -> None:
        """As `deque.extend`."""
        for value in values:
            self.append(value)

    def extendleft(self, values: Any) -> None:
        """As `deque.extendleft`."""
        for value in values:
            self.appendleft(value)

    def pop(self) -> Any:
        """As `deque.pop`."""
        if not self.length:
            raise IndexError("pop from an empty deque")
        value = self[-1]
        self._move_right()
        self.length -= 1
        return value

    def popleft(self) -> Any:
        """As `deque.popleft`."""
        if not self.length:
            raise IndexError("pop from an empty deque")
        value = self[0]
        self.length -= 1
        return value

    def rotate(self, steps: int = 1) -> None:
        """As `deque.rotate`."""
        if self.length:
            for _ in range(steps):
                self.appendleft(self.pop())
            for _ in range(-steps):
                self.append(self.popleft())

    def clear(self) -> None:
        """As `deque.clear`."""
        self.length = 0
