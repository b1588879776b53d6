"""Find the Modelica files that a model can depend on, without parsing them.

This serves OpenModelica and other machines, which need the files of any model, even one that is
outside the subset. A class can only be used if its name is written somewhere. So a file counts
once its name stands as a word in a file that counts.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path, PurePosixPath

from pycosim.compiler.front.libraries import NOT_CODE, Libraries, class_name


@dataclass(frozen=True)
class Source:
    """A file, and where it belongs in a folder of top-level classes (`Package/Class.mo`)."""

    path: Path
    position: PurePosixPath


def source_files(file: Path, libraries: Sequence[Path], model: str) -> list[Path]:
    """Return every file whose content could matter to the model, with `file` first."""
    return [source.path for source in gather(file, libraries, model)]


def gather(file: Path, libraries: Sequence[Path], model: str) -> list[Source]:
    """Return `file`, and then the files that it or the name `model` leads to."""
    places = Libraries(file, libraries)
    file, top = places.file, places.own
    position = PurePosixPath(class_name(top), file.absolute().relative_to(top).as_posix())
    if top == file.absolute():
        position = PurePosixPath(f"{class_name(top)}.mo")
    code = NOT_CODE.sub(" ", places.read(file))
    defined = set() if top.is_dir() else set(re.findall(r"\bend\s+(\w+)\s*;", code))
    words = set(_words(f"{code} {model} {position}"))
    waiting: list[tuple[str, Path | None, PurePosixPath]] = [
        (name, None, PurePosixPath())
        for name in dict.fromkeys([class_name(top), *places.names()])
        if name not in defined and (name != class_name(top) or top.is_dir())
    ]
    found = {position: Source(file, position)}
    while due := [entry for entry in waiting if entry[0] in words]:
        waiting = [entry for entry in waiting if entry[0] not in words]
        for name, path, parent in due:
            if (path := path or places.top(name)) is None:
                continue
            position = parent / f"{name}.mo"
            if path.is_dir():
                waiting += [(*member, parent / name) for member in places.members(path).items()]
                path, position = path / "package.mo", parent / name / "package.mo"
            if position not in found:
                found[position] = Source(path, position)
                words |= _words(places.read(path))
    return list(found.values())


@lru_cache(maxsize=1024)
def _words(text: str) -> frozenset[str]:
    return frozenset(re.findall(r"[A-Za-z_]\w*", NOT_CODE.sub(" ", text)))
