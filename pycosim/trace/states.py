"""Which paths of a block are states."""

import re
from collections.abc import Iterable


class States:
    """A set of paths. All that lies under a state is a state too."""

    def __init__(self) -> None:
        self.paths: set[str] = set()
        #: The paths that lead to a state.
        self.above: set[str] = set()
        #: Attributes that `step` points at one of the block's objects or another.
        self.references: set[str] = set()

    def add(self, paths: Iterable[str]) -> None:
        """Take more states."""
        for path in set(paths) - self.paths:
            self.paths.add(path)
            self.above.update(_prefixes(path))

    def update(self, other: "States") -> None:
        """Take all of another set."""
        self.add(other.paths)
        self.references |= other.references

    def covers(self, path: str) -> bool:
        """Whether a path is a state, or lies under one."""
        return path in self.paths or not self.paths.isdisjoint(_prefixes(path))


def _prefixes(path: str) -> list[str]:
    return [path[: match.start()] for match in re.finditer(r"[.\[]", path)]
