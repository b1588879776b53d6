"""Read a stored result as a whole, while other processes may be replacing it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path

from pycosim import locks
from pycosim.errors import InputError
from pycosim.outputs import manifest, scratch
from pycosim.outputs.replacing import SUMMARY


@contextlib.contextmanager
def reading(folder: Path) -> Iterator[None]:
    """Keep writers out of a result's folder meanwhile, and refuse a mix of two results."""
    scratch.remove_abandoned(folder)
    with locks.on_folder(folder, shared=True):
        before = _stamp(folder / SUMMARY)
        yield
        if _stamp(folder / SUMMARY) != before:  # not every folder can be locked
            raise InputError(f"{folder}: the result was replaced while it was read. Try again.")
        for name, checksum in _checksums(folder).items():
            file = (folder / name).resolve()
            if name.endswith(".parquet") and file.exists() and not manifest.matches(file, checksum):
                raise InputError(
                    f"{folder / name}: this is not the file that was written with the result, so "
                    f"the folder may mix two runs. Run it again, or to open it as it is, delete "
                    f"{folder / manifest.MANIFEST}."
                )


def is_unchanged(folder: Path) -> bool:
    """Whether every file of a folder's result is as it was written."""
    files = _checksums(folder)
    return bool(files) and all(manifest.matches(folder / name, x) for name, x in files.items())


def files_of_result(folder: Path) -> list[Path]:
    """List the files that were written with a folder's summary."""
    return [folder / name for name in _checksums(folder)]


def _checksums(folder: Path) -> manifest.Checksums:
    return next((files for files in manifest.read(folder).values() if SUMMARY in files), {})


def _stamp(file: Path) -> tuple[int, int] | None:
    try:
        status = file.stat()
    except OSError:
        return None
    return status.st_ino, status.st_ctime_ns
