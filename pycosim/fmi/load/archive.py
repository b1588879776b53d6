"""Unpack an FMU into the cache, refusing an archive that is damaged, too large or unsafe."""

import lzma
import re
import shutil
import zipfile
import zlib
from pathlib import Path

from pycosim import limits
from pycosim.errors import InputError
from pycosim.fmi.load.description import read_description
from pycosim.native import cache

DESCRIPTION = "description.json"

_XML = "modelDescription.xml"
_NEEDED = (_XML, "binaries", "resources")
DAMAGE = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


def unpack(path: Path, copy: int = 0) -> Path:
    """Return a folder with what running the FMU needs, and with its `DESCRIPTION`.

    Each number `copy` gives a folder of its own, and so a binary with its own global variables.
    """
    _check_file(path)
    reader = Path(__file__).with_name("description.py")
    return cache.entry("unpacked", [path, reader, str(copy)], lambda to: _extract(path, to))


def _check_file(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and an .fmu file is needed.")
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with path.open("rb") as file:
            beginning = file.read(64)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    if beginning.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: this is a Git LFS pointer. Get the FMU with `git lfs pull`.")
    _check_size(path, path.stat().st_size)


def _check_size(path: Path, size: int) -> None:
    if size > limits.FMU_UNPACKED_BYTES:
        limit = limits.FMU_UNPACKED_BYTES / 2**30
        raise InputError(f"{path}: unpacked, it is over the limit of {limit:g} GiB.")


def _extract(path: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            for parts, member in _members(archive, path).items():
                if parts[0] in _NEEDED:
                    _extract_member(archive, member, folder.joinpath(*parts))
    except (*DAMAGE, FileExistsError, NotADirectoryError, IsADirectoryError) as error:
        raise InputError(f"{path}: this is no FMU, or the archive is damaged: {error}.") from None
    read_description(folder, path).save(folder / DESCRIPTION)


def _members(archive: zipfile.ZipFile, path: Path) -> dict[tuple[str, ...], zipfile.ZipInfo]:
    """Return the archive's files by the parts of their paths, once all are known to be safe."""
    members = archive.infolist()
    if len(members) > limits.FMU_FILES:
        raise InputError(f"{path}: it is over the limit of {limits.FMU_FILES:,} files.")
    _check_size(path, sum(member.file_size for member in members))
    files = {}
    for member in members:
        parts = re.split(r"[/\\]", member.filename)  # some tools on Windows write backslashes
        if parts[0] == "" or ".." in parts or any(re.match(r"\w:", part) for part in parts):
            raise InputError(f"{path}: the path {member.filename!r} in it leaves the FMU's folder.")
        if member.header_offset < 0:
            raise zipfile.BadZipFile("its beginning is missing")
        if parts[-1] not in ("", "."):
            files[tuple(part for part in parts if part not in ("", "."))] = member
    if (_XML,) not in files:
        nested = any(parts[-1] == _XML for parts in files)
        hint = " Zip the content of the folder, and not the folder itself." if nested else ""
        raise InputError(f"{path}: this is no FMU, since it has no {_XML} at its top.{hint}")
    return files


def _extract_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, file: Path) -> None:
    """Write a plain file, even for a link. zipfile reads no more than the declared size."""
    file.parent.mkdir(parents=True, exist_ok=True)
    with archive.open(member) as source, file.open("wb") as target:
        shutil.copyfileobj(source, target)
    if member.external_attr >> 16 & 0o100:  # some FMUs bring a program that they start
        file.chmod(0o755)
