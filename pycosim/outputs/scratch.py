"""Scratch folders, which are removed by their process or, if that is killed, by the next one.

A folder's process holds the lock of a file in it. A note in the build cache says where it is.
"""

import contextlib
import os
import re
import secrets
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from pycosim import interrupts, locks, resources
from pycosim.outputs import transaction

_NAME = re.compile(r"\.pycosim-[0-9a-f]{8}\.tmp")
_NOTE = ".pycosim-*.path"
_LOCK = "lock"
_IDLE = 3600.0
"""A folder with no lock file, as earlier releases made, is abandoned after this time (s)."""


@contextlib.contextmanager
def folder_in(parent: Path, mode: int = 0o777) -> Iterator[Path]:
    """Yield a hidden folder, which holds only its lock file."""
    remove_abandoned(parent)
    with interrupts.handled(), contextlib.ExitStack() as stack:
        while True:
            work = parent.absolute() / f".pycosim-{secrets.token_hex(4)}.tmp"
            note = resources.cache_folder() / work.with_suffix(".path").name
            work.mkdir(mode, parents=True)
            stack.callback(_remove, work, note)
            # Until it is locked, another thread or process may take it for abandoned.
            with contextlib.suppress(FileNotFoundError):
                stack.callback(os.close, locks.create(work / _LOCK))
                break
        with contextlib.suppress(OSError):  # then only a command that writes beside it finds it
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_bytes(os.fsencode(work))
        yield work


@contextlib.contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield an empty, private folder among the system's temporary files."""
    with folder_in(Path(tempfile.gettempdir()), 0o700) as work:
        (work / "files").mkdir()
        yield work / "files"


def is_scratch(path: Path) -> bool:
    """Whether a path is in a scratch folder."""
    return any(map(_NAME.fullmatch, path.parts))


def remove_abandoned(*parents: Path) -> None:
    """Remove the scratch folders of dead processes: all that are noted, and those in `parents`."""
    for note in _found(resources.cache_folder(), _NOTE):
        with contextlib.suppress(OSError, ValueError):
            work = Path(os.fsdecode(note.read_bytes()))
            if _NAME.fullmatch(work.name):
                with contextlib.suppress(FileNotFoundError):
                    _remove_if_abandoned(work)
                if not work.exists():
                    note.unlink()
    for parent in parents:
        for work in _found(parent, ".pycosim-*.tmp"):
            if _NAME.fullmatch(work.name):
                with contextlib.suppress(OSError, ValueError):
                    _remove_if_abandoned(work)


def roll_back_in(folder: Path) -> None:
    """Undo what a killed process left half done in a folder whose lock the caller holds."""
    for log in _found(folder, f".pycosim-*.tmp/{transaction.LOG}"):
        with locks.abandoned(log.with_name(_LOCK)) as abandoned:
            if abandoned and _is_trusted(log.parent):
                transaction.roll_back(log.parent)


def _found(folder: Path, pattern: str) -> list[Path]:
    try:
        return list(folder.glob(pattern))
    except OSError:
        return []


def _is_trusted(work: Path) -> bool:
    """Where anyone may write, as in /tmp, another user's log must not move this user's files."""
    if work.is_symlink():
        return False
    return not work.parent.stat().st_mode & stat.S_ISVTX or work.stat().st_uid == os.getuid()


def _remove_if_abandoned(work: Path) -> None:
    if not _is_trusted(work):
        return
    if (work / transaction.LOG).exists():
        with locks.on_folder(work.parent):
            roll_back_in(work.parent)
    if (work / _LOCK).exists():
        with locks.abandoned(work / _LOCK) as abandoned:
            if abandoned:
                _remove(work)
    elif time.time() - max(path.lstat().st_mtime for path in (work, *work.rglob("*"))) > _IDLE:
        _remove(work)


def _remove(work: Path, note: Path | None = None) -> None:
    if (work / transaction.LOG).exists():  # it holds earlier files that are yet to be put back
        return
    with contextlib.suppress(OSError):
        for inner in work.iterdir():  # the lock goes last, in case this process is killed too
            shutil.rmtree(inner, ignore_errors=True)
    shutil.rmtree(work, ignore_errors=True)
    if note and not work.exists():
        with contextlib.suppress(OSError):
            note.unlink()
