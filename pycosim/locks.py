"""File locks, which the system releases when their process ends, however it ends.

filelock has no lock on a folder, and importing it would delay every command.
"""

import contextlib
import errno
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from pycosim.errors import RunError

_LONGEST_WAIT = 120.0  # s
_BUSY = (errno.EAGAIN, errno.EACCES)

if sys.platform == "win32":
    import msvcrt

    def _lock(descriptor: int, shared: bool = False) -> None:
        os.lseek(descriptor, 2**30, os.SEEK_SET)  # past the content, which others must read
        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        finally:
            os.lseek(descriptor, 0, os.SEEK_SET)

else:
    import fcntl

    def _lock(descriptor: int, shared: bool = False) -> None:
        fcntl.flock(descriptor, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)


def create(file: Path) -> int:
    """Make a file that is locked until the returned descriptor is closed."""
    while True:
        descriptor = os.open(file, os.O_RDWR | os.O_CREAT | os.O_APPEND, 0o666)
        _wait_for(descriptor, file)
        if os.fstat(descriptor).st_nlink:
            return descriptor
        os.close(descriptor)  # another process took it for abandoned before it was locked


@contextlib.contextmanager
def abandoned(file: Path) -> Iterator[bool]:
    """Yield whether the process that made the file with `create` is known to have ended."""
    with contextlib.ExitStack() as stack:
        try:
            descriptor = os.open(file, os.O_RDWR)
            stack.callback(os.close, descriptor)
            _lock(descriptor)
        except OSError:
            free = False
        else:
            free = True
        if sys.platform == "win32":  # which cannot remove an open file
            stack.close()
        yield free


@contextlib.contextmanager
def on_folder(folder: Path, shared: bool = False) -> Iterator[None]:
    """Lock a folder, where the system can: Windows and some network file systems cannot."""
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY | getattr(os, "O_DIRECTORY", 0))
            stack.callback(os.close, descriptor)
            _wait_for(descriptor, folder, shared)
        yield


def _wait_for(descriptor: int, path: Path, shared: bool = False) -> None:
    deadline = time.monotonic() + _LONGEST_WAIT
    while time.monotonic() < deadline:
        try:
            return _lock(descriptor, shared)
        except OSError as error:
            if error.errno not in _BUSY:  # this file system has no locks
                return None
        time.sleep(0.005)
    raise RunError(f"{path}: another process has kept it locked for {_LONGEST_WAIT:g} s.")
