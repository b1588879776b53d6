"""Union-find."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

T = TypeVar("T", bound=Hashable)


class Sets(Generic[T]):
    """Disjoint sets, in the order of their first members."""

    def __init__(self) -> None:
        self.parents: dict[T, T] = {}

    def root(self, item: T) -> T:
        """Return the member that stands for the set of an item."""
        parents = self.parents
        parent = parents.setdefault(item, item)
        while parent != item:
            parents[item] = parents[parent]
            item, parent = parent, parents[parent]
        return item

    def join(self, a: T, b: T) -> bool:
        """Join two sets, and say whether they were apart."""
        a, b = self.root(a), self.root(b)
        self.parents[b] = a
        return a != b

    def groups(self) -> Iterable[list[T]]:
        """Return the members of each set."""
        found: dict[T, list[T]] = {}
        for item in self.parents:
            found.setdefault(self.root(item), []).append(item)
        return found.values()
