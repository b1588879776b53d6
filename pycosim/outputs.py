"""Write files and folders so that earlier ones are replaced only by work that succeeded.

The new content is made under a hidden name beside its destination and then renamed into place, so
a kill or a full disk leaves what was there before.
"""

import contextlib
import os
import secrets
import shutil
from collections.abc import Collection, Iterator
from pathlib import Path

from pycosim.errors import InputError, RunError

MANIFEST = ".pycosim-files"
"""In an output folder, lists what pycosim wrote there. Nothing else in it is ever removed."""


@contextlib.contextmanager
def replacing_file(path: Path) -> Iterator[Path]:
    """Yield a scratch path with the same name as `path`, which it replaces on success."""
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and a file name is needed.")
    with staging(path) as scratch:
        yield scratch / path.name
        (scratch / path.name).replace(path)


@contextlib.contextmanager
def replacing_folder(folder: Path) -> Iterator[Path]:
    """Yield an empty scratch folder, whose content `publish` moves to `folder` on success."""
    check_folder(folder)
    with staging(folder) as scratch:
        yield scratch
        publish(scratch, folder)


def check_folder(folder: Path) -> None:
    """Refuse a destination that cannot become a folder."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a folder is needed.")


@contextlib.contextmanager
def staging(destination: Path) -> Iterator[Path]:
    """Yield a scratch folder on the same disk as `destination`, and remove it on every way out."""
    resolved = destination.resolve()
    parent = resolved if resolved.is_dir() else resolved.parent
    scratch = parent / f".pycosim-{secrets.token_hex(4)}.tmp"
    try:
        scratch.mkdir(parents=True)
    except OSError as error:
        raise InputError(f"{destination}: cannot be written: {error.strerror}.") from None
    try:
        yield scratch
    except OSError as error:
        raise RunError(f"{destination}: writing failed: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def publish(scratch: Path, folder: Path) -> None:
    """Move the content of `scratch` to `folder`, in place of what an earlier command wrote there.

    The folder itself stays, and so do the user's own files in it.
    """
    names = sorted(
        path.relative_to(scratch).as_posix() for path in scratch.rglob("*") if path.is_file()
    )
    names = [name for name in names if name != MANIFEST]
    stale = _written_earlier(folder) - set(names)
    (scratch / MANIFEST).write_text("".join(f"{name}\n" for name in names), encoding="utf-8")
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name in [*names, MANIFEST]:
        (scratch / name).replace(folder / name)
    _remove(folder, stale)


def _written_earlier(folder: Path) -> set[str]:
    try:
        names = (folder / MANIFEST).read_text(encoding="utf-8").splitlines()
    except (OSError, ValueError):
        return set()
    root = folder.resolve()
    return {name for name in names if root in (root / name).resolve().parents}


def _remove(folder: Path, names: Collection[str]) -> None:
    for name in names:
        with contextlib.suppress(OSError):
            (folder / name).unlink()
            os.removedirs((folder / name).parent)  # stops at the first that is not empty
