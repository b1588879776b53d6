"""Show what the build cache holds, and remove entries from it while other processes use it."""

import contextlib
import math
import re
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pycosim import outputs
from pycosim.errors import InputError
from pycosim.native import cache, leases
from pycosim.outputs import manifest, scratch

_DIGEST = re.compile("[0-9a-f]{32}")
_DAY = 86400.0  # s


@dataclass(frozen=True)
class CacheEntry:
    """One thing that was built, such as an FMU or a library."""

    folder: Path
    kind: str
    size: int
    """In bytes."""
    last_used: float
    """In seconds since 1970."""
    in_use: bool
    """Whether a process that is still running has used it."""


def cache_entries() -> list[CacheEntry]:
    """List what the build cache holds, from the entry that was used longest ago."""
    found = []
    for kind in _kinds():
        used = leases.in_use(kind)
        for folder in kind.iterdir():
            # PYCOSIM_CACHE may name a folder that has other things in it.
            if _DIGEST.fullmatch(folder.name) and (folder / cache.CHECKSUMS).is_file():
                with contextlib.suppress(FileNotFoundError):  # another process has pruned it
                    size = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
                    when = folder.stat().st_mtime
                    found.append(CacheEntry(folder, kind.name, size, when, folder.name in used))
    return sorted(found, key=lambda entry: entry.last_used)


def prune_cache(older_than: float | None = None, max_size: float | None = None) -> list[CacheEntry]:
    """Remove entries from the build cache, and return them. Those that are in use always stay.

    Args:
        older_than: Remove those that have not been used for this many days.
        max_size: Remove the least recently used until the cache has at most this many MB.

    With neither, all are removed.
    """
    for name, value in {"--older-than": older_than, "--max-size": max_size}.items():
        if value is not None and not 0 <= value < math.inf:
            raise InputError(f"{name} is {value:g}, and must be 0 or more, and finite.")
    if older_than is None and max_size is None:
        max_size = 0.0
    cutoff = -math.inf if older_than is None else time.time() - older_than * _DAY
    entries, removed = cache_entries(), []
    excess = sum(entry.size for entry in entries) - (
        math.inf if max_size is None else 1e6 * max_size
    )
    for entry in entries:
        if (excess > 0 or entry.last_used < cutoff) and not entry.in_use and _remove(entry.folder):
            removed.append(entry)
            excess -= entry.size
    _remove_leftovers()
    return removed


def _kinds() -> list[Path]:
    found = cache.folder().glob("[!.]*")
    return sorted(kind for kind in found if kind.is_dir() and not kind.is_symlink())


@contextlib.contextmanager
def _unless_building(folder: Path) -> Iterator[bool]:
    """Yield whether the lock under which an entry is built was free, and hold it meanwhile."""
    from filelock import FileLock, Timeout

    with contextlib.ExitStack() as stack:
        try:
            stack.enter_context(FileLock(folder.with_suffix(".lock"), timeout=0))
        except Timeout:
            yield False
        else:
            yield True


def _remove(folder: Path) -> bool:
    """Invalidate the entry, and only then look for leases.

    A process that takes its lease later than that finds no entry, and waits for the lock.
    """
    with _unless_building(folder) as free:
        if not (free and (folder / cache.CHECKSUMS).exists()):
            return False
        with scratch.folder_in(cache.folder()) as work:
            checksums = (folder / cache.CHECKSUMS).rename(work / cache.CHECKSUMS)
            try:
                if folder.name in leases.in_use(folder.parent):
                    return False
                folder.rename(work / folder.name)
            except PermissionError:  # on Windows, another program has one of its files open
                return False
            finally:
                if folder.exists():
                    checksums.rename(folder / cache.CHECKSUMS)
    return True


def _remove_leftovers() -> None:
    """Remove what killed processes have left, and the lock files of entries that are gone."""
    outputs.remove_abandoned(cache.folder())
    manifest.prune_receipts()
    for kind in _kinds():
        for lock in kind.glob("*.lock"):
            folder = lock.with_suffix("")
            if _DIGEST.fullmatch(folder.name) and not (folder / cache.CHECKSUMS).exists():
                with _unless_building(folder) as free, contextlib.suppress(OSError):
                    if free and folder.name not in leases.in_use(kind):
                        shutil.rmtree(folder, ignore_errors=True)
                        shutil.rmtree(folder.with_suffix(".tmp"), ignore_errors=True)
                        lock.unlink()
