"""summary.json: strict JSON, in which a value that does not exist is null."""

import contextlib
import functools
import math
import platform
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pycosim.errors import InputError
from pycosim.results.event_record import EventRecord
from pycosim.results.metrics.catalogue import METRICS
from pycosim.results.metrics.intervals import Interval
from pycosim.results.metrics.measures import Values
from pycosim.results.storage import json_files
from pycosim.version import __version__

FILE = "summary.json"
_UNSETTLED = "unsettled"
_STRICT = frozenset({str, int, bool, type(None)})
_PACKAGES = ("numpy", "pyarrow", "casadi", "fmpy")


def header(kind: str, name: str, title: str) -> dict[str, Any]:
    """Return the keys with which every summary starts."""
    return {"format": json_files.FORMAT, "kind": kind, "name": name, "title": title}


@functools.cache
def versions() -> dict[str, str]:
    """Return the releases that a result depends on."""
    found = {
        "pycosim": __version__,
        "python": platform.python_version(),
        "platform": f"{sys.platform} {platform.machine()}",
    }
    # The folders' names say it, far sooner than importlib.metadata does.
    for folder in Path(np.__file__).parents[1].glob("*.dist-info"):
        name, _, release = folder.stem.lower().partition("-")
        if name in _PACKAGES:
            found[name] = release
    return dict(sorted(found.items()))


def worst_metrics(intervals: Sequence[Interval], start: str = "zero") -> Values:
    """Return each metric's worst over the run. A start from rest counts only with no event."""
    judged = intervals if start == "steady" else intervals[1:] or intervals
    return {key: m.worst([each.metrics[key] for each in judged]) for key, m in METRICS.items()}


def stored_intervals(intervals: Sequence[Interval]) -> list[dict[str, Any]]:
    """Return the intervals as they stand in a summary, already `strict`."""
    return [
        {
            "start": interval.start,
            "stop": interval.stop,
            "label": interval.label,
            "events": strict([event.to_dict() for event in interval.events]),
            "metrics": _strict_values(interval.metrics),
            "points": {name: _strict_values(own) for name, own in interval.points.items()},
        }
        for interval in intervals
    ]


def _strict_values(values: Values) -> dict[str, Any]:
    if math.isfinite(sum(values.values())):
        return dict(values)
    return values | {key: strict(x, key) for key, x in values.items() if not math.isfinite(x)}


def read_intervals(entries: Sequence[Mapping[str, Any]]) -> list[Interval]:
    """Return the intervals of a summary."""
    return [
        Interval(
            entry["start"],
            entry["stop"],
            [EventRecord(**event) for event in entry["events"]],
            {name: numbers(values) for name, values in entry["points"].items()},
            numbers(entry["metrics"]),
        )
        for entry in entries
    ]


def numbers(values: Mapping[str, Any]) -> Values:
    """Return stored values as floats: NaN for null, and infinity for what has not settled."""
    special = {None: math.nan, _UNSETTLED: math.inf}
    return {key: x if type(x) is float else float(special.get(x, x)) for key, x in values.items()}


def strict(value: Any, key: str = "") -> Any:
    """Return a copy that JSON can hold."""
    if isinstance(value, float):
        if math.isfinite(value):
            return float(value)
        return _UNSETTLED if key.startswith("settling") and value > 0 else None
    if type(value) is dict or isinstance(value, Mapping):
        # The tests in line save a call for nearly every value.
        return {
            str(key): x
            if (x - x == 0 if type(x) is float else type(x) in _STRICT)
            else strict(x, str(key))
            for key, x in value.items()
        }
    if isinstance(value, (list, tuple)):
        return [x if type(x) in _STRICT else strict(x) for x in value]
    if isinstance(value, np.generic):
        return strict(value.item(), key)
    return str(value) if isinstance(value, Path) else value


def write(summary: Mapping[str, Any], folder: Path) -> None:
    """Store a summary that is already `strict`."""
    json_files.write(summary, folder / FILE, indent=1)


def folder_of(path: str | Path) -> Path:
    """Return the folder of a result, for which its summary may stand."""
    return Path(path).parent if Path(path).name == FILE else Path(path)


@contextlib.contextmanager
def checking(folder: Path) -> Iterator[None]:
    """Refuse the folder's summary if taking it apart fails."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{folder / FILE}: it is not as pycosim wrote it: {error!r}.") from None


def read(folder: Path) -> dict[str, Any]:
    """Return the summary of a run, a comparison or a bench."""
    path = folder / FILE
    try:
        path.stat()
    except (FileNotFoundError, NotADirectoryError):
        if not folder.exists():
            raise InputError(f"{folder}: there is no such folder.") from None
        inside = sorted(str(found.parent) for found in folder.glob(f"*/{FILE}"))
        hint = f" There are results in {', '.join(inside[:6])}." if inside else ""
        raise InputError(f"{folder}: this is no result, since it has no {FILE}.{hint}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None
    summary = json_files.read(path)
    if not summary.keys() >= header("", "", "").keys():
        raise InputError(f"{path}: this is no summary that pycosim wrote.")
    return summary
