"""Put new files in place: all or none, and at the cost of nothing but their earlier versions."""

import contextlib
import filecmp
import itertools
import os
from collections.abc import Callable, Collection, Iterator
from pathlib import Path, PurePosixPath

from pycosim import locks
from pycosim.errors import InputError, RunError, warn
from pycosim.outputs import inputs, manifest, scratch, transaction
from pycosim.outputs.manifest import MANIFEST, Checksums

SUMMARY = "summary.json"
"""It makes a folder a result, so it is the first file to go and the last to come."""


@contextlib.contextmanager
def replacing_file(path: Path, part_of_result: bool = False) -> Iterator[Path]:
    """Yield a scratch path with the same name as `path`, which it replaces on success.

    Files that are written beside it, such as the .dat of a .cfg, go along. A file that is
    `part_of_result` shows the result in its folder, and is removed when that is replaced.
    """
    if path.is_dir():
        raise InputError(f"{path}: this is a folder, and a file name is needed.")
    inputs.refuse_to_replace(path)
    folder = path.parent.resolve()
    internal = scratch.is_scratch(folder)
    with _work_in(folder, path) as work:
        yield work / "new" / path.name
        new = {f.name: manifest.checksum(f) for f in (work / "new").iterdir() if f.is_file()}
        if internal:
            for name in new:
                (work / "new" / name).replace(folder / name)
            return
        with locks.on_folder(folder):
            scratch.roll_back_in(folder)
            kinds = manifest.read(folder)
            ours = {name for name in new if manifest.has_receipt(folder / name)}
            result = next((files for files in kinds.values() if SUMMARY in files), None)
            if part_of_result and result is not None:
                ours |= {n for n in new if manifest.matches(folder / n, result.get(n, ""))}
                result |= new
                manifest.write(work / "new" / MANIFEST, kinds)
            notes = _swap(work, path.parent, new, ours, kinds)
            for name, checksum in new.items():
                manifest.write_receipt(folder / name, checksum)
    for note in notes:
        warn(note)


@contextlib.contextmanager
def replacing_folder(folder: Path, kind: str) -> Iterator[Path]:
    """Yield an empty scratch folder, whose content `publish` moves to `folder` on success."""
    check_folder(folder)
    with staging(folder) as new:
        yield new
        publish(new, folder, kind)


def named_file(output: str | Path, *suffixes: str) -> Path:
    """Refuse another kind of file's name, so that a slip of the hand cannot replace a scenario."""
    path = Path(output)
    if path.is_dir() or path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the output must be a file whose name ends in {suffixes[0]}.")
    return path


def check_folder(folder: Path, *names: str) -> None:
    """Refuse, before the work, a folder that cannot be one or has an input under such a name."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: this is a file, and a folder is needed.")
    for name in names:
        inputs.refuse_to_replace(folder / name)


@contextlib.contextmanager
def staging(folder: Path) -> Iterator[Path]:
    """Yield an empty scratch folder on the disk of `folder`, and remove it on every way out."""
    resolved = folder.resolve()
    scratch.remove_abandoned(resolved.parent)
    with _work_in(resolved if resolved.is_dir() else resolved.parent, folder) as work:
        yield work / "new"


def place_for_partial(out: Path) -> Path:
    """Return where a run that failed goes: to `out`, or beside an earlier result there.

    If that folder cannot be written, it goes to a new one inside `out`, which could be written
    when the run began.
    """
    if not any((out / name).exists() for name in (SUMMARY, MANIFEST)):
        return out
    named = out if out.name not in ("", "..") else out.resolve()
    try:
        beside = named.with_name(f"{named.name}.partial")
        check_folder(beside)
        for file in beside.rglob("*"):
            inputs.refuse_to_replace(file)
        with scratch.folder_in(beside.resolve()):
            return beside
    except (OSError, RuntimeError, ValueError, InputError):  # RuntimeError: a loop of links
        return _free_name(out / "run", "partial")


def publish(
    source: Path, folder: Path, kind: str, then: Callable[[], object] | None = None
) -> None:
    """Move the content of `source` to `folder`, in place of what this kind of command wrote there.

    All other files stay: the user's, those of ours that were edited, those of other kinds of
    command, and the inputs. One that is in the way gets another name. `then` is called before any
    other process can change the folder.
    """
    check_folder(folder)
    files = sorted(path for path in source.rglob("*") if path.is_file())
    new = {file.relative_to(source).as_posix(): manifest.checksum(file) for file in files}
    root = folder.resolve()
    with _work_in(root, folder) as work:
        for name in new:
            transaction.move(source / name, work / "new" / name)
        with locks.on_folder(root):
            scratch.roll_back_in(root)
            kinds = manifest.read(root)
            ours = _unchanged(root, kinds.pop(kind, {}))
            others = {k: {n: x for n, x in kinds[k].items() if n not in new} for k in kinds}
            manifest.write(work / "new" / MANIFEST, others | {kind: new})
            try:
                notes = _swap(work, folder, new, ours, kinds)
            except RunError as error:
                raise RunError(f"{error}{_rescue(work)}") from error.__cause__
            if then:
                then()
    for note in notes:
        warn(note)


@contextlib.contextmanager
def _work_in(parent: Path, destination: Path) -> Iterator[Path]:
    """Yield a scratch folder that has the empty folder `new`, and put what fails into words."""
    with contextlib.ExitStack() as stack:
        try:
            work = stack.enter_context(scratch.folder_in(parent))
            (work / "new").mkdir()
        except OSError as error:
            raise InputError(f"{destination}: cannot be written: {error.strerror}.") from None
        try:
            yield work
        except OSError as error:
            raise RunError(f"{destination}: writing failed: {error.strerror or error}.") from error


def _unchanged(folder: Path, files: Checksums) -> set[str]:
    """Name the files that are still as they were written, with the plots of the runs among them."""
    names = {
        name
        for name, checksum in files.items()
        if manifest.matches(folder / name, checksum) and folder in (folder / name).resolve().parents
    }
    for run in [path.parent for path in map(PurePosixPath, names) if path.match(f"*/{SUMMARY}")]:
        inner = _unchanged((folder / run).resolve(), manifest.read(folder / run).get("run", {}))
        names |= {f"{run}/{name}" for name in (*inner, MANIFEST) if (folder / run / name).exists()}
    return names


def _swap(
    work: Path, shown: Path, new: Collection[str], ours: set[str], others: dict[str, Checksums]
) -> list[str]:
    """Exchange `ours` for the files in `work/new`, and say which others had to be renamed."""
    folder, notes = work.parent, []
    incoming = [*new, *[MANIFEST] * (work / "new" / MANIFEST).exists()]
    leaving = {name: work / "old" / name for name in ours if not inputs.is_input(folder / name)}
    for name in _in_the_way(folder, incoming):
        file, fresh = folder / name, work / "new" / name
        if name in leaving:
            continue
        both_files = file.is_file() and fresh.is_file() and not file.is_symlink()
        if both_files and (file.name == MANIFEST or filecmp.cmp(file, fresh, shallow=False)):
            leaving[name] = work / "old" / name
            continue
        inputs.refuse_to_replace(shown / name)
        leaving[name] = _free_name(file, "kept")
        notes.append(
            f"{shown / name} {_whose(file, name, others)}. It is kept as {leaving[name].name}."
        )
    moves = [(folder / name, leaving[name]) for name in sorted(leaving, key=_rank, reverse=True)]
    moves += [(work / "new" / name, folder / name) for name in sorted(incoming, key=_rank)]
    try:
        transaction.apply(moves, work)
    except OSError as error:
        named = [Path(path) for path in (error.filename, error.filename2) if path]
        failed = next((shown / n for n in (*leaving, *incoming) if folder / n in named), shown)
        state = (
            f"The earlier files are in {work}, and the next command puts them back."
            if (work / transaction.LOG).exists()
            else "Nothing was replaced."
        )
        raise RunError(f"{failed}: writing failed: {error.strerror or error}. {state}") from error
    return notes


def _in_the_way(folder: Path, names: Collection[str]) -> list[str]:
    """Name what stands where the new files go, or where their folders go."""
    parents = {str(parent) for name in names for parent in PurePosixPath(name).parents[:-1]}
    blocked = [*names, *(parent for parent in parents if not (folder / parent).is_dir())]
    return [name for name in blocked if os.path.lexists(folder / name)]


def _whose(file: Path, name: str, others: dict[str, Checksums]) -> str:
    if inputs.is_input(file):
        return "is an input of this command"
    for kind, files in others.items():
        if name in files and manifest.matches(file, files[name]):
            return f"is from another kind of command ({kind})"
    return "is your own, or you have changed it"


def _rank(name: str) -> tuple[bool, bool, str]:
    return name == SUMMARY, PurePosixPath(name).name == SUMMARY, name


def _free_name(path: Path, suffix: str) -> Path:
    names = (path.with_name(f"{path.name}.{suffix}{number or ''}") for number in itertools.count())
    return next(name for name in names if not os.path.lexists(name))


def _rescue(work: Path) -> str:
    """Keep new files that could not be put in place, since they may have taken long to make."""
    if not (work / transaction.LOG).exists():
        with contextlib.suppress(OSError, ValueError):
            return f" The new files are in {(work / 'new').rename(_free_name(work.parent, 'new'))}."
    return ""
