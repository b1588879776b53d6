"""Giving a user a scenario file of their own to start from."""

import os
from pathlib import Path

from pycosim.errors import InputError, did_you_mean
from pycosim.scenario import checks, reading


def init(file: str | os.PathLike[str] = "scenario.toml", like: str | None = None) -> list[Path]:
    """Write a commented scenario, or copy the shipped one named `like` with the files it names.

    Nothing is overwritten. Returns the files that were written, the scenario first.
    """
    path = Path(file)
    if path.suffix.lower() != ".toml":
        if path.is_dir():
            path /= like or "scenario"
        path = path.with_name(f"{path.name}.toml")
    copies = {path: Path(__file__).with_name("starter.toml")} if like is None else _like(like, path)
    try:
        contents = {target: source.read_bytes() for target, source in copies.items()}
        for target, content in list(contents.items()):
            if target != path and target.is_file() and target.read_bytes() == content:
                del contents[target]
            elif target.exists():
                raise InputError(f"{target}: this is already there. Choose another name or folder.")
        _write_all(contents)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from None
    return list(contents)


def _write_all(contents: dict[Path, bytes]) -> None:
    """Write all the files or none, since half a file would be in the way of the next attempt."""
    made = []
    try:
        for target, content in contents.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            with target.open("xb") as stream:
                made.append(target)
                stream.write(content)
    except BaseException:
        for target in made:
            target.unlink(missing_ok=True)
        raise


def _like(name: str, path: Path) -> dict[Path, Path]:
    shipped = reading.shipped_files()
    if name not in shipped:
        hint = did_you_mean(name, shipped) or " `pycosim list` shows them."
        raise InputError(f"{name}: there is no such shipped scenario.{hint}")
    scenario = reading.load(shipped[name])
    beside = checks.named_files(scenario).values()
    return {path: shipped[name]} | {path.parent / text: scenario.path(text) for text in beside}
