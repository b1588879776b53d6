"""Tell that files and folders are as they were, in far less time than reading them takes."""

import os
import time
from collections.abc import Iterable
from pathlib import Path

_COARSEST_TICK = 2_000_000_000  # ns, of FAT

Stamp = tuple[int, int, int, int]


def stamp(file: str | Path) -> Stamp:
    """Return what changes with a file's content: its number, its size and its times."""
    status = os.stat(file)  # noqa: PTH116
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def is_reliable(found: Stamp) -> bool:
    """Whether the next change will show. A second one within a tick of the clock would not."""
    return time.time_ns() > max(found[2:]) + _COARSEST_TICK


class Watch:
    """The content of some files and the names in some folders, whether or not they exist."""

    def __init__(self, files: Iterable[str | Path], folders: Iterable[str | Path]) -> None:
        self._paths = [*map(str, files)]
        self._names: dict[str, list[str] | None] = {}
        self._stamps = [*map(_stamp, self._paths)]
        self._is_reliable = all(is_reliable(found) for found in self._stamps if found)
        for folder in map(str, folders):
            if (found := _stamp(folder)) is None or is_reliable(found):
                self._paths.append(folder)
                self._stamps.append(found)
            else:  # as is one in the build cache, whose time tells when it was last used
                self._names[folder] = _names(folder)

    def is_unchanged(self) -> bool:
        """Whether they are certain to be as they were."""
        return (
            self._is_reliable
            and self._stamps == [*map(_stamp, self._paths)]
            and all(names == _names(folder) for folder, names in self._names.items())
        )


def _stamp(file: str) -> Stamp | None:
    try:
        return stamp(file)
    except OSError:
        return None


def _names(folder: str) -> list[str] | None:
    try:
        return os.listdir(folder)  # noqa: PTH208
    except OSError:
        return None
