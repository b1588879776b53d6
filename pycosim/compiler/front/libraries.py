"""Find top-level Modelica classes on disk, and note which files a model was built from."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

from pycosim import limits, resources
from pycosim.errors import InputError, warn
from pycosim.native.watch import Watch
from pycosim.textfile import read_text

NOT_CODE = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_USES = re.compile(r'uses\s*\(((?:\s*\w+\s*\(\s*version\s*=\s*"[^"]*"[^()]*\)\s*,?)+)')
_USED = re.compile(r'(\w+)\s*\(\s*version\s*=\s*"([^"]*)"')
_VERSION = re.compile(r'(?:annotation\s*\(|,)\s*version\s*=\s*"([^"]*)"')

Inputs = dict[str, list[str]]
"""For each top-level class that was asked for, the files and folders in it that were read."""


class Libraries:
    """The places where the classes of one model are looked for.

    These are, in order: beside the file (or its package), the libraries that were given,
    pycosim's own, MODELICAPATH, and where OpenModelica installs libraries.
    """

    def __init__(self, file: Path, libraries: Sequence[Path] = ()) -> None:
        file = file.expanduser()
        self.file = file / "package.mo" if file.is_dir() else file
        self.own = _top_of(self.file)
        self._given = [library.expanduser() for library in libraries]
        self._chosen = [dict(_grouped(_members(self.own.parent)))]
        self._chosen += [dict(_grouped(_library(each))) for each in self._given]
        self._tops: dict[str, Path | None] = {}
        self._touched: dict[Path, bytes] = {}
        self._versions: dict[str, str] = {}
        self._note_uses(self.file)
        self._note_uses(self.own)

    @cached_property
    def _installed(self) -> dict[str, list[Path]]:
        paths = map(Path, installed_folders())
        return dict(_grouped(member for path in paths for member in _members(path)))

    def names(self) -> list[str]:
        """Return the names of all the top-level classes that may be there."""
        places = [*self._chosen, self._installed]
        return [resources.modelica_library().name, *(name for each in places for name in each)]

    def top(self, name: str) -> Path | None:
        """Return the file or folder of a top-level class."""
        if name not in self._tops:
            found = self._tops[name] = self._find(name)
            if found:
                self._note_uses(found)
        return self._tops[name]

    def _find(self, name: str) -> Path | None:
        if self.own.is_dir() and class_name(self.own) == name:
            return self.own
        for place in self._chosen:
            if found := self._best(name, place.get(name, [])):
                return found
        if name == resources.modelica_library().name:
            return resources.modelica_library()
        return self._best(name, self._installed.get(name, []))

    def _best(self, name: str, paths: list[Path]) -> Path | None:
        """Return the version that `uses` names, or else the nearest one, or else the first."""
        paths = [each for each in paths if each.is_dir() or _class_in(each) == name]
        wanted = _numbers(self._versions.get(name, ""))

        def fit(path: Path) -> tuple[object, ...]:
            version = _version(path)
            if not wanted:
                return -[each.parent for each in paths].index(path.parent), not version, version
            return version == wanted, not version, version[:1] == wanted[:1], version

        return max(paths, key=fit, default=None)

    def check_version(self, name: str) -> None:
        """Warn if a library is there only in another major version than `uses` names."""
        found, wanted = self.top(name), self._versions.get(name, "")
        if not (found and wanted):
            return
        stated = _VERSION.findall(self.read(found / "package.mo" if found.is_dir() else found))
        version = _version(found) or _numbers(stated[-1] if stated else "")
        if version[:1] not in ((), _numbers(wanted)[:1]):
            warn(f"{self.file}: the model uses {name} {wanted}, and {found} is taken in its place.")

    def _note_uses(self, path: Path) -> None:
        text = self.read(path / "package.mo" if path.is_dir() else path)
        for uses in _USES.findall(text):
            self._versions = dict(_USED.findall(uses)) | self._versions

    def advice(self, name: str) -> str:
        """Say what to do about a library that was not found."""
        what = "Install it in OpenModelica, or give" if name == "Modelica" else "Give"
        start = "" if name == "Modelica" else f" {name} may be a library."
        return f"{start} {what} its folder in MODELICAPATH, plant.libraries or `build --library`."

    def read(self, file: Path) -> str:
        """Return the text of a file that the model depends on."""
        self._note(file)
        return read_text(file, limits.MODELICA_BYTES)

    def members(self, folder: Path) -> dict[str, Path]:
        """Return the classes that a package stores in its folder."""
        self._note(folder)
        return {name: path for name, path in _members(folder) if " " not in path.name}

    def _note(self, path: Path) -> bytes:
        """Return what a file or folder held when it was first used, before any later edit."""
        if (key := path.absolute()) not in self._touched:
            self._touched[key] = _state(path)
        return self._touched[key]

    def inputs(self) -> Inputs:
        """Return what has been read, in a form that holds wherever the libraries lie."""
        roots = {"": self.own, **self._tops}
        return {
            name: [
                path.relative_to(root.absolute()).as_posix()
                for path in self._touched
                if root and path.is_relative_to(root.absolute())
            ]
            for name, root in roots.items()
        }

    def contents(self, inputs: Inputs, noted: bool) -> Iterator[str | bytes]:
        """Yield what those files and folders hold, or held when they were `noted` as used."""
        for name, parts in inputs.items():
            root = self.top(name) if name else self.own
            yield f"{name} {root is None}"
            if root and noted:
                yield from (self._note(root / part) for part in parts)
            elif root:
                yield from (_state(root if part == "." else f"{root}/{part}") for part in parts)

    def watch(self, inputs: Inputs) -> Watch:
        """Watch all that decides what `contents` yields."""
        is_dir = os.path.isdir  # which, unlike Path's, answers no where it may not look
        roots = {name: self.top(name) if name else self.own for name in inputs}
        used = [root / part for name, root in roots.items() if root for part in inputs[name]]
        given = [each.parent if each.name == "package.mo" else each for each in self._given]
        searched = [self.own.parent, *given, *(each.resolve().parent for each in given)]
        searched += map(Path, installed_folders())
        folders = dict.fromkeys([*searched, *filter(Path.is_dir, used)])
        # A loose file names its class inside, and a folder becomes a package with its package.mo.
        paths = [self.file, *used, *given]
        paths += (Path(x) for each in searched for x in _entries(each) if x.name.endswith(".mo"))
        paths += (Path(x) for each in folders for x in _entries(each) if is_dir(x))
        return Watch({x / "package.mo" if is_dir(x) else x for x in paths}, folders)


def content(file: str | Path) -> bytes:
    """Return what a file holds, or nothing if it cannot be read."""
    try:
        with open(file, "rb", buffering=0) as stream:  # noqa: PTH123
            return stream.read()
    except OSError:
        return b""


def _state(path: str | Path) -> bytes:
    """Return a file's content, or a folder's members. pathlib is too slow for this, in each run."""
    return content(path) or os.fsencode("/".join(_member_names(path)))


def installed_folders() -> list[str]:
    """Return the folders that the environment names for libraries."""
    folders = [*os.environ.get("MODELICAPATH", "").split(os.pathsep), *_openmodelica_folders()]
    return [os.path.expanduser(folder) for folder in folders if folder]  # noqa: PTH111


def _openmodelica_folders() -> Iterator[str]:
    if home := os.environ.get("APPDATA" if os.name == "nt" else "HOME"):
        yield f"{home}/.openmodelica/libraries"
    if installation := os.environ.get("OPENMODELICAHOME"):
        yield f"{installation}/lib/omlibrary"
    yield "/usr/lib/omlibrary"


def _grouped(members: Iterable[tuple[str, Path]]) -> Iterable[tuple[str, list[Path]]]:
    groups: dict[str, list[Path]] = {}
    for name, path in members:
        groups.setdefault(name, []).append(path)
    return groups.items()


def _numbers(version: str) -> tuple[int, ...]:
    found = re.match(r"\d+(\.\d+)*", version)
    return (*map(int, found[0].split(".")), 0, 0)[:3] if found else ()


def _version(path: Path) -> tuple[int, ...]:
    return _numbers(path.name.partition(" ")[2])


def _top_of(file: Path) -> Path:
    """Return the outermost package folder around the file, or else the file."""
    top = file.absolute()
    if file.name != "package.mo":
        text = NOT_CODE.sub(" ", read_text(file, limits.MODELICA_BYTES))
        if not re.match(r"\s*within\s+\w", text):
            return top
    while (top.parent / "package.mo").is_file() and top.parent != top:
        top = top.parent
    return top


def class_name(path: Path) -> str:
    """Return the class that a file or folder holds: `Modelica 4.0.0` holds `Modelica`."""
    return path.name.removesuffix(".mo").split(" ")[0]


def _class_in(file: Path) -> str:
    """Return the top-level class that a loose file holds, or "" if it seems to hold none."""
    try:
        code = NOT_CODE.sub(" ", read_text(file, limits.MODELICA_BYTES))
    except InputError:
        return ""
    found = re.search(r"\bend\s+(\w+)\s*;\s*$", code)
    return found[1] if found and not re.match(r"\s*within\s+\w", code) else ""


def _members(folder: Path) -> Iterator[tuple[str, Path]]:
    return ((class_name(path := folder / name), path) for name in _member_names(folder))


def _entries(folder: str | Path) -> list[os.DirEntry[str]]:
    try:
        with os.scandir(folder) as listing:
            return sorted(listing, key=lambda entry: entry.name)
    except OSError:
        return []


def _member_names(folder: str | Path) -> Iterator[str]:
    for entry in _entries(folder):
        try:
            if entry.name.endswith(".mo") and entry.is_file():
                if entry.name != "package.mo":
                    yield entry.name
            elif entry.is_dir() and os.path.isfile(f"{entry.path}/package.mo"):  # noqa: PTH113
                yield entry.name
        except OSError:  # someone else's folder, beside the model
            continue


def _library(path: Path) -> list[tuple[str, Path]]:
    """Return the top-level classes of a library: a file, a package, or a folder of these."""
    if path.name == "package.mo":
        path = path.parent
    if path.is_file():
        return [(_class_in(path), path)]
    if (path / "package.mo").is_file():
        # What a package needs lies beside it, as ModelicaServices does beside Modelica.
        path = path.resolve()
        beside = (each for each in _members(path.parent) if each[0] != class_name(path))
        return [*beside, (class_name(path), path)]
    if members := list(_members(path)):
        return members
    cause = (
        "it holds no Modelica package or .mo file" if path.is_dir() else "there is no such folder"
    )
    raise InputError(f"{path}: cannot be used as a library: {cause}.")
