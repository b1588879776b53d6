"""What runs on a Dask worker. It has no compiler and no shared disk, so files come in bundles."""

import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pycosim.native import cache, toolchain
from pycosim.native.build_memo import Built
from pycosim.studies.batch.measuring import CaseResult, Task
from pycosim.studies.batch.worker_pool import Request, WorkerPool
from pycosim.version import __version__

RELEASE = __version__
"""What the client looks up on each worker, before it sends a case."""
_IDLE_TIMEOUT = 60.0  # s, after which the processes of a study whose client has gone are ended


@dataclass(frozen=True)
class FileBundle:
    """The contents of files, by their paths from one folder."""

    files: Mapping[str, bytes]

    @cached_property
    def name(self) -> str:
        return cache.digest(part for pair in self.files.items() for part in pair)


class BundledFile(NamedTuple):
    """A file in a bundle."""

    bundle: str
    file: str


@dataclass(frozen=True)
class RemoteTask:
    """A task, and where its files are among the bundles that come with it."""

    study: str
    task: Task
    own: Mapping[str, tuple[BundledFile, str]]
    """For each key that names a file, that file, and what follows its path."""
    built: Mapping[str, tuple[BundledFile, tuple[str, ...]]]
    """The client's build memo."""
    timeout: float | None
    platform: str
    bundles: tuple[str, ...]
    """The names of those that come with it."""


class _Study:
    """What a worker keeps between the cases of one study."""

    def __init__(self, timeout: float | None) -> None:
        self.pool = WorkerPool(timeout)
        self.folders: dict[str, Path] = {}
        self.busy = 0
        self.timer: threading.Timer | None = None


_lock = threading.Lock()
_studies: dict[str, _Study] = {}


class RemoteResult(NamedTuple):
    """A worker's reply. With neither a result nor an error, the worker lacks a built file."""

    worker: str
    result: CaseResult | None = None
    worker_error: str = ""
    """What is wrong with the worker itself."""


def run_task(remote_task: RemoteTask, *bundles: bytes) -> RemoteResult:
    """Run a case in a process of its own. The file bundles are pickled."""
    from distributed import get_worker

    address = get_worker().address
    try:
        return RemoteResult(
            address, _run_task(remote_task, dict(zip(remote_task.bundles, bundles, strict=True)))
        )
    except Exception as error:  # A case's own errors are in its result.
        return RemoteResult(address, worker_error=str(error) or repr(error))


def _run_task(remote_task: RemoteTask, bundles: Mapping[str, bytes]) -> CaseResult | None:
    with _lock:
        study = _studies.setdefault(remote_task.study, _Study(remote_task.timeout))
        study.busy += 1
        if study.timer:
            study.timer.cancel()
    try:
        for name, pickled in bundles.items():
            if name not in study.folders:
                study.folders[name] = _unpacked(pickle.loads(pickled))
        return study.pool.execute(_request(remote_task, study.folders)).result
    finally:
        with _lock:
            study.busy -= 1
            if not study.busy and remote_task.study in _studies:
                study.timer = threading.Timer(_IDLE_TIMEOUT, close_study, [remote_task.study])
                study.timer.daemon = True
                study.timer.start()


def close_study(name: str) -> None:
    """End this worker's processes of a study."""
    with _lock:
        study = _studies.pop(name, None)
    if study:
        if study.timer:
            study.timer.cancel()
        study.pool.close()


def _unpacked(bundle: FileBundle) -> Path:
    def write(folder: Path) -> None:
        for name, content in bundle.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

    return cache.entry("parcels", [bundle.name], write)


def _request(remote_task: RemoteTask, folders: Mapping[str, Path]) -> Request:
    values = dict(remote_task.task.case.values)
    for key, (place, suffix) in remote_task.own.items():
        values.pop(key, None)  # so that it comes after a table that holds it
        values[key] = (folders[place.bundle] / place.file).as_posix() + suffix
    if "plant.file" in remote_task.own:  # a Modelica file has been built
        values |= {"plant.model": None, "plant.libraries": None}
    task = replace(remote_task.task, case=replace(remote_task.task.case, values=values))
    if remote_task.platform != toolchain.host().name:  # the client's binaries are of no use here
        return Request(task)
    built = {
        key: Built(folders[place.bundle] / place.file, warnings)
        for key, (place, warnings) in remote_task.built.items()
    }
    return Request(task, built)
