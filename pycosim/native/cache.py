"""The build cache: folders keyed by content, written atomically, and checked before each use."""

import contextlib
import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from pycosim import resources
from pycosim.errors import RunError
from pycosim.native import collector, leases, watch
from pycosim.outputs import scratch

Key = Iterable[str | bytes | Path]
"""What an entry depends on. A `Path` counts by its name and content, a folder by all its files."""

CHECKSUMS = ".checksums.json"

_checksums: dict[str, tuple[watch.Stamp, str]] = {}
_intact: dict[Path, watch.Watch] = {}


def folder() -> Path:
    """Return the cache's folder: `PYCOSIM_CACHE`, or the user's cache folder."""
    return resources.cache_folder()


def entry(kind: str, key: Key, build: Callable[[Path], object]) -> Path:
    """Return the folder that `build` filled for this key, and call it only if there is none.

    `build` gets an empty folder that is renamed afterwards, so it must not record that path.
    A damaged entry is built again. Processes and threads can share the cache, and the entry is
    not pruned while this process lives.
    """
    path = folder().joinpath(kind, digest(key))
    leases.take(path)
    if not _is_intact(path):
        try:
            _fill(path, build)
        except OSError as error:
            raise RunError(
                f"{error.filename or path}: {error.strerror or error}, while filling the build "
                "cache. Set PYCOSIM_CACHE to use another folder."
            ) from error
    with contextlib.suppress(OSError):
        os.utime(path)  # when it was last used
    return path


def digest(key: Key) -> str:
    """Return a hash of the key that is the same on every machine."""
    whole = hashlib.sha256()

    def add(data: bytes) -> None:
        whole.update(len(data).to_bytes(8, "little") + data)

    for part in key:
        if isinstance(part, Path):
            for name, file in _files(part).items():
                add(os.fsencode(name))
                add(_checksum(file).encode())
        else:
            add(part.encode(errors="surrogatepass") if isinstance(part, str) else part)
    return whole.hexdigest()[:32]


def _files(path: Path) -> dict[str, Path]:
    if not path.is_dir():
        return {path.name: path}
    found = (file for file in path.rglob("*") if file.is_file() and file.suffix != ".pyc")
    return dict(sorted((file.relative_to(path).as_posix(), file) for file in found))


def _checksum(file: str | Path) -> str:
    """Hash a file, unless its size and times show that it is as it was when that was last done."""
    stamp = watch.stamp(file)
    known, checksum = _checksums.get(name := os.fspath(file), (None, ""))
    if known != stamp:
        is_old = watch.is_reliable(stamp)
        with open(file, "rb") as stream:  # noqa: PTH123
            checksum = hashlib.file_digest(stream, "sha256").hexdigest()
        if is_old:
            _checksums[name] = stamp, checksum
    return checksum


def _is_intact(path: Path) -> bool:
    if (known := _intact.pop(path, None)) is None or not known.is_unchanged():
        try:
            expected = json.loads((path / CHECKSUMS).read_bytes())
            known = watch.Watch((f"{path}/{name}" for name in [CHECKSUMS, *expected]), ())
            if any(_checksum(f"{path}/{name}") != x for name, x in expected.items()):
                return False
        except (OSError, ValueError, AttributeError, TypeError):
            return False
    _intact[path] = known
    return True


def _fill(path: Path, build: Callable[[Path], object]) -> None:
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    with FileLock(path.with_suffix(".lock")):
        if _is_intact(path):  # another process built it while we waited
            return
        with scratch.folder_in(folder()) as work:
            new = work / path.name
            new.mkdir()
            with collector.paused():
                build(new)
            checksums = {name: _checksum(file) for name, file in _files(new).items()}
            (new / CHECKSUMS).write_text(json.dumps(checksums), encoding="utf-8")
            shutil.rmtree(path, ignore_errors=True)
            new.rename(path)
