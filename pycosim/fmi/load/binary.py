"""Find and load an FMU's binary. Each is loaded once, and stays until the process ends."""

import contextlib
import ctypes
import itertools
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from pycosim.errors import InputError
from pycosim.fmi.load.archive import unpack
from pycosim.native import toolchain

_FMI_2_PLATFORMS = {"linux": "linux64", "windows": "win64", "darwin": "darwin64"}

_lock = threading.Lock()
_loaded: dict[tuple[Path, str], ctypes.CDLL] = {}
_in_use: set[tuple[Path, int]] = set()


@dataclass(frozen=True)
class Binary:
    """A loaded binary, and the unpacked FMU that it lies in."""

    library: ctypes.CDLL
    folder: Path

    def address(self, name: bytes) -> int | None:
        """Return the address of a function, or None if there is no such function."""
        function = getattr(self.library, name.decode(), None)
        return ctypes.cast(function, ctypes.c_void_p).value if function else None


def platforms(folder: Path) -> list[str]:
    """Return the platforms that an unpacked FMU has binaries for."""
    return sorted(entry.name for entry in folder.glob("binaries/*") if entry.is_dir())


def load(path: Path, folder: Path, identifier: str) -> Binary:
    """Load the binary for this machine from `folder`, where the FMU `path` is unpacked."""
    with _lock:
        if (folder, identifier) not in _loaded:
            file = locate(path, folder, identifier)
            try:
                _loaded[folder, identifier] = ctypes.CDLL(str(file))
            except OSError as error:
                cause = str(error).replace(f"{file}: ", "")
                raise InputError(
                    f"{path}: its binary cannot be loaded: {cause}. Either it needs a library "
                    "that this machine lacks, or it is damaged or for another processor."
                ) from None
    return Binary(_loaded[folder, identifier], folder)


@contextlib.contextmanager
def private_copy(path: Path, folder: Path, identifier: str) -> Iterator[Binary]:
    """Lend a copy of the binary that no other instance is using.

    Many tools keep global variables in their FMUs. Instances that share a binary then disturb each
    other, or the second is refused.
    """
    with _lock:
        copy = next(n for n in itertools.count() if (folder, n) not in _in_use)
        _in_use.add((folder, copy))
    try:
        yield load(path, unpack(path, copy) if copy else folder, identifier)
    finally:
        _in_use.remove((folder, copy))


def locate(path: Path, folder: Path, identifier: str) -> Path:
    """Return the file that `load` would load."""
    host = toolchain.host()
    available = platforms(folder)
    names = (host.name, _FMI_2_PLATFORMS.get(host.name.partition("-")[2]))
    platform = next((name for name in names if name in available), None)
    if platform is None:
        has = f"binaries for {', '.join(available)} only" if available else "no binaries"
        raise InputError(
            f"{path}: it has {has}, and this machine is {host.name}. Export it again for this "
            "platform, or, if it holds its sources, add a binary with `fmpy compile`."
        )
    files = {file.name: file for file in (folder / "binaries" / platform).iterdir()}
    if identifier + host.suffix not in files:
        raise InputError(f"{path}: binaries/{platform}/{identifier}{host.suffix} is missing in it.")
    return files[identifier + host.suffix]
