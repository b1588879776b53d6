"""Several renames in a folder, of which all take effect or none does.

They are logged before the first, so they can be rolled back even after the process is killed.
"""

import contextlib
import errno
import json
import os
import shutil
from collections.abc import Iterable, Sequence
from pathlib import Path

LOG = "moves.json"

Move = tuple[Path, Path]


def apply(moves: Sequence[Move], work: Path) -> None:
    """Move each file to a name that is free by then. `work` is a scratch folder in their folder."""
    names = [[path.relative_to(work.parent).as_posix() for path in move] for move in moves]
    draft = work / f"{LOG}.new"
    draft.write_text(json.dumps(names), encoding="utf-8")
    try:
        draft.rename(work / LOG)
        for source, target in moves:
            move(source, target)
        (work / LOG).unlink()
    except BaseException:
        roll_back(work)
        raise
    _remove_empty_folders((source for source, _ in moves), work.parent)


def roll_back(work: Path) -> None:
    """Undo the moves of a transaction that did not finish, if there is one."""
    try:
        names = json.loads((work / LOG).read_bytes())
        moves = [(Path(source), Path(target)) for source, target in names]
    except (FileNotFoundError, ValueError, TypeError):
        return
    folder = work.parent
    if not any(path.anchor or ".." in path.parts for pair in moves for path in pair):
        for source, target in reversed(moves):
            if os.path.lexists(folder / target) and not (folder / source).is_file():
                _remove_empty_folders([folder / source / "any"], folder)
                if not os.path.lexists(folder / source):
                    move(folder / target, folder / source)
                    _remove_empty_folders([folder / target], folder)
    (work / LOG).unlink()


def move(source: Path, target: Path) -> None:
    """Rename a file, or copy it to another disk, where it has its name only once it is whole."""
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        copy = target.with_name(f".{target.name}.part")
        try:
            shutil.copyfile(source, copy)
            copy.replace(target)
        finally:
            copy.unlink(missing_ok=True)
        source.unlink()


def _remove_empty_folders(files: Iterable[Path], top: Path) -> None:
    for file in files:
        with contextlib.suppress(OSError):
            for folder in file.relative_to(top).parents[:-1]:
                (top / folder).rmdir()
