"""The record of which files pycosim wrote, by which kind of command, and with what content.

An output folder has it in `MANIFEST`: a line `[KIND]`, and then `CHECKSUM NAME` for each file.
That of a single file is in the build cache, so that nothing else appears beside the file.
"""

import contextlib
import hashlib
import os
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

from pycosim import resources

MANIFEST = ".pycosim-files"

Checksums = dict[str, str]
"""By each file's path from the folder."""

_BLOCK = 2**20
_RECEIPTS = "outputs"
_TELLING_FILES = {
    "modelica": "Pycosim/package.mo",
    "firmware": "*_controller.c",
    "design": "design.json",
    "scan": "scan.json",
    "stability": "stability.json path.json",
    "sweep": "sweep.png",
    "tune": "search.png",
    "compare": "comparison.png",
    "bench": "*/meters.parquet",
    "run": "meters.parquet",
}
"""The manifests of earlier releases name no kind. It is the first here whose file they list."""


def checksum(file: Path) -> str:
    """Give the size, the CRC of the first MiB, and that of the rest.

    Of a Parquet file, which may be huge and is never edited in place, the rest is its last MiB.
    """
    size, rest = file.stat().st_size, 0
    with file.open("rb") as stream:
        first = zlib.crc32(stream.read(_BLOCK))
        if file.suffix == ".parquet":
            stream.seek(max(size - _BLOCK, _BLOCK))
        while block := stream.read(_BLOCK):
            rest = zlib.crc32(block, rest)
    return f"{size}:{first:08x}:{rest:08x}"


def matches(file: Path, recorded: str) -> bool:
    """Whether a file is as it was written. Earlier releases recorded only the first two fields."""
    try:
        if file.is_symlink() or not file.is_file():
            return False
        found = checksum(file)
    except (OSError, ValueError):
        return False
    return recorded in (found, found.rpartition(":")[0])


def read(folder: Path) -> dict[str, Checksums]:
    """Return the files of each kind of command that has written to a folder."""
    try:
        lines = (folder / MANIFEST).read_text(encoding="utf-8").splitlines()
    except (OSError, ValueError):
        return {}
    kinds: dict[str, Checksums] = {}
    kind = ""
    for line in lines:
        recorded, _, name = line.partition(" ")
        if line.startswith("["):
            kind = line.strip("[]")
        elif name and not Path(name).anchor and ".." not in Path(name).parts:
            kinds.setdefault(kind, {})[name] = recorded
    if unnamed := kinds.pop("", None):
        kinds.setdefault(_kind_of(unnamed), {}).update(unnamed)
    return kinds


def write(file: Path, kinds: dict[str, Checksums]) -> None:
    """Store what `read` returns."""
    lines = []
    for kind, files in kinds.items():
        lines += [f"[{kind}]\n"] * bool(files)
        lines += [f"{recorded} {name}\n" for name, recorded in files.items()]
    file.write_text("".join(lines), encoding="utf-8")


def _kind_of(names: Iterable[str]) -> str:
    """Tell the kind of command from the files that it wrote."""
    paths = [PurePosixPath(name) for name in names]
    for kind, patterns in _TELLING_FILES.items():
        if any(path.match(pattern) for pattern in patterns.split() for path in paths):
            return kind
    return "unknown"


def has_receipt(file: Path) -> bool:
    """Whether a single file is as an earlier command wrote it."""
    try:
        recorded = _receipt(file).read_bytes().partition(b" ")[0]
    except OSError:
        return False
    return matches(file, recorded.decode(errors="replace"))


def write_receipt(file: Path, recorded: str) -> None:
    """Record a single file. If that fails, a later command will take it for the user's."""
    with contextlib.suppress(OSError):
        _receipt(file).parent.mkdir(parents=True, exist_ok=True)
        _receipt(file).write_bytes(f"{recorded} ".encode() + os.fsencode(file))


def prune_receipts() -> None:
    """Forget the single files that are gone."""
    for receipt in (resources.cache_folder() / _RECEIPTS).glob("*.receipt"):
        with contextlib.suppress(OSError, ValueError):
            if not Path(os.fsdecode(receipt.read_bytes().partition(b" ")[2])).exists():
                receipt.unlink()


def _receipt(file: Path) -> Path:
    name = hashlib.sha256(os.fsencode(file)).hexdigest()[:32]
    return resources.cache_folder() / _RECEIPTS / f"{name}.receipt"
