"""The modules of a user's own that a controller imports, mostly from its folder.

They are always compiled from their source. Python takes a `.pyc` for current if the source has
the same size and the same whole second, which a script that rewrites a gain easily brings about.
"""

import contextlib
import importlib
import marshal
import re
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from pycosim.control import data_files
from pycosim.errors import InputError

_read: dict[Path, dict[str, tuple[Path, bytes]]] = {}
"""By folder, the modules that controllers brought in, each with its file and what that held."""
_data: dict[Path, dict[str, str]] = {}
"""By folder, the state of each data file that was read as those were imported."""
_importing: list[Path] = []
"""The folders of the controllers whose files are being run."""
_edits: Counter[Path] = Counter()
_folders: list[Path] = []
"""The folders of the controllers that were loaded, the latest first."""


def modules_in(folder: Path) -> dict[str, Path]:
    """The loaded modules that an import finds in this folder, each with its file."""
    found = {}
    for name, module in list(sys.modules.items()):
        place = getattr(module, "__dict__", {}).get("__file__")
        if isinstance(place, str) and _is_in(folder, name, Path(place)):
            found[name] = Path(place)
    return found


def edits(folder: Path) -> int:
    """Count how often a folder's modules were found changed. Each time, they are unloaded."""
    for owner, read in _read.items():
        lent = any(not _is_in(owner, name, path) for name, (path, _) in read.items())
        if (lent or owner == folder) and _has_changed(owner):
            _unload(owner, list(read))
            read.clear()
            _data.pop(owner, None)
            _edits.update(_folders if lent else [owner])  # any controller may have imported it
    return _edits[folder]


def _has_changed(folder: Path) -> bool:
    return any(
        _content(path) != text or (path.with_suffix("") / "__init__.py").is_file()  # which hides it
        for path, text in _read[folder].values()
    ) or any(data_files.state(path) != then for path, then in _data.get(folder, {}).items())


def use(folder: Path) -> None:
    """Let imports find this folder's modules, in place of another controller's of the same name.

    That lasts, since a constructor or a `step` may import too.
    """
    if _folders[:1] == [folder]:
        return
    for other in _read.keys() - {folder}:
        _unload(other, [name for name in _read[other] if _has(folder, name.partition(".")[0])])
    _folders[:] = [folder, *(other for other in _folders if other != folder)]
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)


@contextlib.contextmanager
def importing_from(folder: Path) -> Iterator[None]:
    """Run a controller's file with its folder on the path, where it may look for more."""
    use(folder)
    importlib.invalidate_caches()
    sys.path.append(str(folder))
    _importing.append(folder)
    _read.setdefault(folder, {})
    try:
        with data_files.noting(_data.setdefault(folder, {})):
            yield
    finally:
        _importing.pop()
        sys.path.remove(str(folder))


def note_imports(folder: Path, module: ModuleType) -> bool:
    """Watch the modules of this folder that a controller uses, and that were loaded before it.

    Gives whether one of them has been edited since it was loaded.
    """
    read, edited = _read.setdefault(folder, {}), False
    unwatched = {name: path for name, path in modules_in(folder).items() if name not in read}
    waiting = [module, *(sys.modules[name] for name in read if name in sys.modules)]
    while waiting:
        file = Path(waiting.pop().__file__ or "")
        words = _imported_words(file)
        if file.is_relative_to(folder):
            _refuse_hidden(file, folder, words)
        for name in [name for name in unwatched if name.partition(".")[0] in words]:
            path = unwatched.pop(name)
            is_current = _is_current(sys.modules[name], path)
            read[name] = path, (_content(path) or b"") if is_current else b"?"
            edited |= not is_current
            waiting.append(sys.modules[name])
    return edited


def _imported_words(file: Path) -> set[str]:
    imports = re.findall(rb"(?m)^[ \t]*(?:from|import)[ \t].*", _content(file) or b"")
    return set(re.findall(r"\w+", b" ".join(imports).decode(errors="replace")))


def _refuse_hidden(file: Path, folder: Path, words: set[str]) -> None:
    """Python looks in the working folder first, so a module there could stand in unnoticed."""
    for name in sorted(words):
        if not any((folder / own).is_file() for own in (f"{name}.py", f"{name}/__init__.py")):
            continue
        spec = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name)
        if not (spec and spec.has_location and spec.origin):
            continue
        found = Path(spec.origin).parent.resolve() / Path(spec.origin).name
        if not (_is_in(folder, name, found) or _is_installed(name, found)):
            raise InputError(
                f"{file} imports {name}, and Python takes {found} in place of the one in "
                f"{folder}. Rename one of them."
            )


def _is_current(module: ModuleType, path: Path) -> bool:
    """Whether a module's source still gives the code in its `.pyc`, if it has one."""
    cached = _content(Path(getattr(module, "__cached__", None) or path.with_suffix(".pyc")))
    if not cached or path.suffix != ".py":
        return True
    try:
        return bool(marshal.loads(cached[16:]) == compile(path.read_bytes(), path, "exec"))
    except (OSError, SyntaxError, ValueError, EOFError):
        return False


class _Finder:
    """Finds what Python would with the latest folder on its path, and loads that from source."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        top = name.partition(".")[0]
        folder = next((folder for folder in _folders if _has(folder, top)), None)
        if folder is None and not _importing:
            return None
        path = [*sys.path, str(folder or _importing[-1])] if path is None else path
        spec = PathFinder.find_spec(name, path)
        if spec and spec.origin and type(spec.loader) is SourceFileLoader:
            origin = Path(spec.origin).parent.resolve() / Path(spec.origin).name
            if folder and _is_in(folder, name, origin):
                spec.loader = _Loader(name, str(origin), folder)
            elif _importing and not _is_installed(top, origin):
                spec.loader = _Loader(name, str(origin), _importing[-1])
        return spec


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, folder: Path) -> None:
        super().__init__(name, path)
        self._folder = folder

    def get_code(self, fullname: str) -> CodeType:
        source = self.get_data(self.path)
        _read.setdefault(self._folder, {})[fullname] = Path(self.path), source
        data_files.expect(code := self.source_to_code(source, self.path))
        return code


def _has(folder: Path, top: str) -> bool:
    return top != "pycosim" and ((folder / f"{top}.py").is_file() or (folder / top).is_dir())


def _is_installed(top: str, file: Path) -> bool:
    return top == "pycosim" or data_files.is_installed(file)


def _is_in(folder: Path, name: str, file: Path) -> bool:
    top = name.partition(".")[0]
    return top != "pycosim" and (file == folder / f"{top}.py" or file.is_relative_to(folder / top))


def _unload(folder: Path, names: Sequence[str]) -> None:
    for name in names:
        file = getattr(sys.modules.get(name), "__file__", None)
        if file and Path(file).resolve() == _read[folder][name][0].resolve():
            del sys.modules[name]
            # A package with no `__init__.py` stays loaded, and would hand out the old module.
            parent, _, child = name.rpartition(".")
            getattr(sys.modules.get(parent), "__dict__", {}).pop(child, None)


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except OSError:
        return None
