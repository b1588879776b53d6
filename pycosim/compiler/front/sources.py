"""Find the Modelica files that a model can depend on, without parsing them.

A class can only be used if its name is written somewhere. So a file counts once its name stands as
a word in a file that counts. This keeps a broken neighbour out of the build, and brings the
Modelica Standard Library down to the few hundred files that a circuit can reach.
"""

import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path, PurePosixPath

from pycosim import limits, resources
from pycosim.errors import InputError
from pycosim.textfile import read_text

_NOT_CODE = re.compile(r'"[^"\\]*(?:\\.[^"\\]*)*"|//[^\n]*|/\*.*?\*/', re.DOTALL)
_TOKEN = re.compile(rf"{_NOT_CODE.pattern}|'[^'\n]*'|[()]", re.DOTALL)
_ANNOTATION = re.compile(rf"{_NOT_CODE.pattern}|\bannotation\s*(?=\()", re.DOTALL)
_MEANINGFUL = re.compile(r"\bEvaluate\s*=\s*true\b|\bexperiment\s*\([\w\s=,.+-]*\w\s*\)")
WORD = re.compile(r"[A-Za-z_]\w*")


@dataclass(frozen=True)
class Source:
    """A file, and where it belongs in a folder of top-level classes (`Package/Class.mo`)."""

    path: Path
    position: PurePosixPath
    text: str

    @cached_property
    def code(self) -> str:
        """The text without its strings and comments. Lines keep their numbers."""
        return _code(self.text)

    @cached_property
    def data(self) -> bytes:
        """The text as UTF-8."""
        return self.text.encode()

    def place(self, offset: int) -> str:
        """Return `file:line` for an offset into `code`."""
        line = self.code.count("\n", 0, offset) + 1
        return f"{self.path}:{line}"


def source_files(file: Path, libraries: Sequence[Path], model: str) -> list[Path]:
    """Return every file whose content could matter to the model, with `file` first."""
    return [source.path for source in _reachable(file, libraries, model, _read)]


def gather(file: Path, libraries: Sequence[Path], model: str) -> list[Source]:
    """Return the sources to be parsed, with `file` first."""
    return _reachable(file, libraries, model, lambda path: _undecorated(_read(path)))


def _reachable(
    file: Path, libraries: Sequence[Path], model: str, read: Callable[[Path], str]
) -> list[Source]:
    """Read `file`, and the files that it or the name `model` leads to.

    Top-level classes are looked for beside the file (or its package), then in the libraries, then
    in pycosim's own, then along MODELICAPATH.
    """
    if file.is_dir():
        file = file / "package.mo"
    top = _top_of(file)
    position = PurePosixPath(_class_name(top), file.absolute().relative_to(top).as_posix())
    if top == file.absolute():
        position = PurePosixPath(f"{_class_name(top)}.mo")
    named = Source(file, position, read(file))

    tops = {_class_name(top): top} if top.is_dir() else {}
    defined = set(re.findall(r"\bend\s+(\w+)\s*;", named.code))
    tops |= {name: path for name, path in _members(top.parent) if name not in {*tops, *defined}}
    for library in [*libraries, resources.modelica_library()]:
        tops = dict(_library(library)) | tops
    for folder in filter(None, os.environ.get("MODELICAPATH", "").split(os.pathsep)):
        tops = dict(_members(Path(folder))) | tops

    words = set(WORD.findall(f"{named.code} {model} {position}"))
    waiting = [(name, path, PurePosixPath()) for name, path in tops.items()]
    found = {position: named}
    while True:
        due: list[tuple[str, Path, PurePosixPath]] = []
        later = due.copy()
        for entry in waiting:
            (due if entry[0] in words else later).append(entry)
        if not due:
            return list(found.values())
        waiting = later
        for name, path, parent in due:
            if path.is_dir():
                waiting += [(inner, member, parent / name) for inner, member in _members(path)]
                path, position = path / "package.mo", parent / name / "package.mo"
            elif parent.parts or _class_in(path) == name:
                position = parent / f"{name}.mo"
            else:
                continue
            if position not in found:
                found[position] = Source(path, position, read(path))
                words |= _words(found[position].text)


def _code(text: str) -> str:
    return _NOT_CODE.sub(lambda found: " " + "\n" * found[0].count("\n"), text)


@lru_cache(maxsize=1024)
def _words(text: str) -> frozenset[str]:
    return frozenset(WORD.findall(_code(text)))


def _read(file: Path) -> str:
    return read_text(file, limits.MODELICA_BYTES)


def _undecorated(text: str) -> str:
    """Return the text less its graphics and documentation, which are most of the work to parse."""
    kept: list[str] = []
    at = done = 0
    while found := _ANNOTATION.search(text, at):
        at = found.end()
        if not found[0].startswith("annotation"):
            continue
        depth = 0
        for token in _TOKEN.finditer(text, at):
            depth += (token[0] == "(") - (token[0] == ")")
            if not depth:
                inside = text[at : token.end()]
                entries = (
                    " ".join(e.split()) for e in _MEANINGFUL.findall(_NOT_CODE.sub("", inside))
                )
                kept += [text[done:at], "(", ", ".join(entries), "\n" * inside.count("\n"), ")"]
                done = at = token.end()
                break
        else:
            break
    return "".join([*kept, text[done:]])


def _top_of(file: Path) -> Path:
    """Return the outermost package folder around the file, or else the file."""
    top = file.absolute()
    if file.name != "package.mo":
        text = _NOT_CODE.sub(" ", _read(file))
        if not re.match(r"\s*within\s+\w", text):
            return top
    while (top.parent / "package.mo").is_file() and top.parent != top:
        top = top.parent
    return top


def _class_name(path: Path) -> str:
    """Return the class that a file or folder holds: `Modelica 4.0.0` holds `Modelica`."""
    return path.name.removesuffix(".mo").split(" ")[0]


def _class_in(file: Path) -> str:
    """Return the top-level class that a loose file holds, or "" if it seems to hold none."""
    try:
        code = _NOT_CODE.sub(" ", _read(file))
    except InputError:
        return ""
    found = re.search(r"\bend\s+(\w+)\s*;\s*$", code)
    return found[1] if found and not re.match(r"\s*within\s+\w", code) else ""


def _members(folder: Path) -> Iterator[tuple[str, Path]]:
    try:
        with os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except OSError:
        return
    for entry in entries:
        path = folder / entry.name
        try:
            if entry.name.endswith(".mo") and entry.is_file():
                if entry.name != "package.mo":
                    yield _class_name(path), path
            elif entry.is_dir() and (path / "package.mo").is_file():
                yield _class_name(path), path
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
        return [*_members(path.parent), (_class_name(path), path)]
    if members := list(_members(path)):
        return members
    cause = (
        "it holds no Modelica package or .mo file" if path.is_dir() else "there is no such folder"
    )
    raise InputError(f"{path}: cannot be used as a library: {cause}.")
