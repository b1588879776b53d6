"""Which entries of the build cache are in use, so that pruning leaves them.

Each process lists the entries that it has asked for in a file, which it keeps locked until it ends.
"""

import atexit
import contextlib
import os
import secrets
import threading
from pathlib import Path

from pycosim import locks

_FOLDER = ".leases"

_lock = threading.Lock()
_own: dict[Path, tuple[Path, int, set[str]]] = {}
"""By the folder of a kind of entry: this process's file, its descriptor, and what it lists."""


def take(entry: Path) -> None:
    """Note an entry, before it is checked. In a cache that is read-only, nothing is noted."""
    with _lock, contextlib.suppress(OSError):
        kind = entry.parent
        if kind in _own and not _own[kind][0].exists():  # the cache has been deleted
            os.close(_own.pop(kind)[1])
        if kind not in _own:
            (kind / _FOLDER).mkdir(parents=True, exist_ok=True)
            in_use(kind)  # which clears away the files of dead processes
            file = kind / _FOLDER / secrets.token_hex(8)
            _own[kind] = file, locks.create(file), set()
        _, descriptor, listed = _own[kind]
        if entry.name not in listed:
            os.write(descriptor, f"{entry.name}\n".encode())
            listed.add(entry.name)


def in_use(kind: Path) -> set[str]:
    """Name the entries in a folder that a living process has asked for."""
    names: set[str] = set()
    for file in (kind / _FOLDER).glob("*"):
        with locks.abandoned(file) as abandoned, contextlib.suppress(FileNotFoundError):
            if abandoned:
                with contextlib.suppress(OSError):
                    file.unlink()
            else:
                names.update(file.read_text(encoding="ascii", errors="replace").split())
    return names


@atexit.register
def _release() -> None:
    while _own:
        file, descriptor, _ = _own.popitem()[1]
        with contextlib.suppress(OSError):
            os.close(descriptor)
            with locks.abandoned(file) as abandoned:  # a forked process may share it
                if abandoned:
                    file.unlink()
