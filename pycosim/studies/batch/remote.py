"""What runs on a Dask worker. It has no compiler and no shared disk, so files come as parcels."""

import pickle
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pycosim.native import cache, toolchain
from pycosim.native.build_memo import Built
from pycosim.studies.batch.measuring import Reading, Task
from pycosim.studies.batch.worker_pool import Crew, Request
from pycosim.version import __version__

RELEASE = __version__
"""What the client looks up on each worker, before it sends a case."""
_IDLE = 60.0  # s, after which the processes of a study whose client has gone are ended


@dataclass(frozen=True)
class Parcel:
    """The contents of files, by their paths from one folder."""

    files: Mapping[str, bytes]

    @cached_property
    def name(self) -> str:
        return cache.digest(part for pair in self.files.items() for part in pair)


class Place(NamedTuple):
    """A file in a parcel."""

    parcel: str
    file: str


@dataclass(frozen=True)
class Order:
    """A task, and where its files are among the parcels that come with it."""

    study: str
    task: Task
    own: Mapping[str, tuple[Place, str]]
    """For each key that names a file, that file, and what follows its path."""
    built: Mapping[str, tuple[Place, tuple[str, ...]]]
    """The client's shelf."""
    timeout: float | None
    platform: str
    parcels: tuple[str, ...]
    """The names of those that come with it."""


class _Study:
    """What a worker keeps between the cases of one study."""

    def __init__(self, timeout: float | None) -> None:
        self.crew = Crew(timeout)
        self.folders: dict[str, Path] = {}
        self.busy = 0
        self.timer: threading.Timer | None = None


_lock = threading.Lock()
_studies: dict[str, _Study] = {}


class Report(NamedTuple):
    """What a worker makes of a case. With no reading and no fault, it lacks a built file."""

    worker: str
    reading: Reading | None = None
    fault: str = ""
    """What is wrong with the worker itself."""


def carry_out(order: Order, *parcels: bytes) -> Report:
    """Run a case in a process of its own. The parcels are pickled."""
    from distributed import get_worker

    address = get_worker().address
    try:
        return Report(address, _carry_out(order, dict(zip(order.parcels, parcels, strict=True))))
    except Exception as error:  # A case's own errors are in its reading.
        return Report(address, fault=str(error) or repr(error))


def _carry_out(order: Order, parcels: Mapping[str, bytes]) -> Reading | None:
    with _lock:
        study = _studies.setdefault(order.study, _Study(order.timeout))
        study.busy += 1
        if study.timer:
            study.timer.cancel()
    try:
        for name, pickled in parcels.items():
            if name not in study.folders:
                study.folders[name] = _unpacked(pickle.loads(pickled))
        return study.crew.ask(_request(order, study.folders)).reading
    finally:
        with _lock:
            study.busy -= 1
            if not study.busy and order.study in _studies:
                study.timer = threading.Timer(_IDLE, dismiss, [order.study])
                study.timer.daemon = True
                study.timer.start()


def dismiss(name: str) -> None:
    """End this worker's processes of a study."""
    with _lock:
        study = _studies.pop(name, None)
    if study:
        if study.timer:
            study.timer.cancel()
        study.crew.close()


def _unpacked(parcel: Parcel) -> Path:
    def write(folder: Path) -> None:
        for name, content in parcel.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)

    return cache.entry("parcels", [parcel.name], write)


def _request(order: Order, folders: Mapping[str, Path]) -> Request:
    values = dict(order.task.case.values)
    for key, (place, suffix) in order.own.items():
        values.pop(key, None)  # so that it comes after a table that holds it
        values[key] = (folders[place.parcel] / place.file).as_posix() + suffix
    if "plant.file" in order.own:  # a Modelica file has been built
        values |= {"plant.model": None, "plant.libraries": None}
    task = replace(order.task, case=replace(order.task.case, values=values))
    if order.platform != toolchain.host().name:  # the client's binaries are of no use here
        return Request(task)
    built = {
        key: Built(folders[place.parcel] / place.file, warnings)
        for key, (place, warnings) in order.built.items()
    }
    return Request(task, built)
