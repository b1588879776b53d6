"""Write files and folders so that earlier ones are replaced only by work that succeeded.

The new content is made under a hidden name beside its destination and then renamed into place, so
a kill or a full disk leaves what was there before.
"""

import contextlib
import filecmp
import itertools
import os
import secrets
import shutil
import zlib
from collections.abc import Collection, Iterator
from pathlib import Path

from pycosim.errors import InputError, RunError, warn

MANIFEST = ".pycosim-files"
"""In an output folder, lists what pycosim wrote there. Nothing else in it is ever removed."""

_MARKED_BYTES = 2**20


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


def named_file(output: str | Path, *suffixes: str) -> Path:
    """Refuse another kind of file's name, so that a slip of the hand cannot replace a scenario."""
    path = Path(output)
    if path.is_dir() or path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the output must be a file whose name ends in {suffixes[0]}.")
    return path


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

    The folder itself stays, and so do the user's own files in it, and ours that they have edited.
    One that is in the way gets another name.
    """
    found = (path for path in scratch.rglob("*") if path.is_file() and path != scratch / MANIFEST)
    marks = dict(sorted((path.relative_to(scratch).as_posix(), _mark(path)) for path in found))
    ours = _written_earlier(folder)
    listing = "".join(f"{mark} {name}\n" for name, mark in marks.items())
    (scratch / MANIFEST).write_text(listing, encoding="utf-8")
    for name in marks:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    for name in sorted(marks.keys() - ours):
        file = folder / name
        in_the_way = file.is_file() and file.name != MANIFEST  # that of a run inside a study
        if in_the_way and not filecmp.cmp(file, scratch / name, shallow=False):
            _set_aside(file)
    for name in [*marks, MANIFEST]:
        (scratch / name).replace(folder / name)
    _remove(folder, ours - marks.keys())


def adopt(file: Path) -> None:
    """Count a file that shows its folder's result as part of it, so that it cannot outlive it."""
    manifest = file.with_name(MANIFEST)
    if manifest.is_file():
        with manifest.open("a", encoding="utf-8") as listing:
            listing.write(f"{_mark(file)} {file.name}\n")


def _mark(file: Path) -> str:
    """Give what an edit changes and a copy keeps. Files that people edit are read to their end."""
    with file.open("rb") as stream:
        return f"{file.stat().st_size}:{zlib.crc32(stream.read(_MARKED_BYTES)):08x}"


def _written_earlier(folder: Path) -> set[str]:
    """Name the files that are still as an earlier command wrote them."""
    try:
        lines = (folder / MANIFEST).read_text(encoding="utf-8").splitlines()
    except (OSError, ValueError):
        return set()
    root, names = folder.resolve(), set()
    for mark, _, name in (line.partition(" ") for line in lines):
        with contextlib.suppress(OSError, ValueError):
            if root in (root / name).resolve().parents and _mark(root / name) == mark:
                names.add(name)
    return names


def _set_aside(file: Path) -> None:
    names = (file.with_name(f"{file.name}.kept{number or ''}") for number in itertools.count())
    kept = file.rename(next(name for name in names if not name.exists()))
    warn(f"{file} is your own, or you have changed it. It is kept as {kept.name}.")


def _remove(folder: Path, names: Collection[str]) -> None:
    for name in names:
        with contextlib.suppress(OSError):
            (folder / name).unlink()
            os.removedirs((folder / name).parent)  # stops at the first that is not empty
