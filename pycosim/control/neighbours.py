"""The modules that a user's controller imports from its own folder."""

import importlib
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_read: dict[Path, dict[str, tuple[Path, bytes | None]]] = {}
"""By folder, the modules that controllers brought in, each with its file and what that held."""
_edits: Counter[Path] = Counter()


def modules_in(folder: Path) -> dict[str, Path]:
    """The loaded modules that an import finds in this folder, each with its file."""
    found = {}
    for name, module in list(sys.modules.items()):
        place = getattr(module, "__dict__", {}).get("__file__")
        top = name.partition(".")[0]
        if isinstance(place, str) and top != "pycosim":
            path = Path(place)
            if path == folder / f"{top}.py" or path.is_relative_to(folder / top):
                found[name] = path
    return found


def edits(folder: Path) -> int:
    """Count how often a folder's modules were found changed. Each time, they are unloaded."""
    if any(_content(path) != content for path, content in _read.get(folder, {}).values()):
        for name in _read.pop(folder).keys() & modules_in(folder).keys():
            del sys.modules[name]
        _edits[folder] += 1
    return _edits[folder]


@contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Let imports find this folder's modules, in place of another controller's of the same name."""
    for other in _read.keys() - {folder}:
        for name in _read[other].keys() & modules_in(other).keys():
            top = name.partition(".")[0]
            if (folder / f"{top}.py").is_file() or (folder / top).is_dir():
                del sys.modules[name]
    before = modules_in(folder)
    importlib.invalidate_caches()
    sys.path.append(str(folder))
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name, path in modules_in(folder).items():
            if name not in before:
                _read.setdefault(folder, {})[name] = path, _content(path)


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
