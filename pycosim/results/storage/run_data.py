"""Everything that one run leaves, in memory or in a folder."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pycosim import outputs
from pycosim.errors import InputError
from pycosim.results.circuit import Circuit
from pycosim.results.event_record import EventRecord
from pycosim.results.metrics.catalogue import METRICS
from pycosim.results.metrics.intervals import Interval
from pycosim.results.signals import AVERAGED, Columns, Quantity, choose, quantity
from pycosim.results.storage import cycles, summary
from pycosim.results.storage.tables import ParquetTable, Table

TABLES = ("signals", "waveforms", "envelope", "fine")
"""Each is stored as NAME.parquet, if the run has it."""
BEFORE = 5
"""Cycles that `waveforms` holds before an event, and before the end of the run."""
AFTER = 15
"""Cycles that it holds after an event, and after the start."""


class Selection(NamedTuple):
    """Some columns of a table, over a window (s)."""

    columns: list[str]
    start: float
    stop: float


@dataclass
class RunData:
    """What plots, tables and reports are made from."""

    summary: dict[str, Any]
    readings: cycles.Readings
    tables: dict[str, Table]

    def __post_init__(self) -> None:
        self.events = [EventRecord(**event) for event in self.summary["events"]]
        self.title: str = self.summary["title"] or self.summary["name"]
        self.status: str = self.summary["status"]
        self.end = float(self.summary["end_time"])
        """The time of the last sample (s)."""
        self.start = float(self.summary["scenario"].get("start_time", 0.0))
        self.outputs: dict[str, dict[str, Any]] = self.summary.get("outputs", {})
        """The columns of `[fmus]`: each one's `unit`, `type`, `final` value, and any `texts`."""
        self.every = int(self.summary["scenario"]["record"]["every"])

    @cached_property
    def circuit(self) -> Circuit:
        """The circuit that was run."""
        return Circuit.stored(self.summary["circuit"])

    @cached_property
    def intervals(self) -> list[Interval]:
        """The intervals between events, each with every key of `METRICS`."""
        intervals = summary.read_intervals(self.summary["intervals"])
        for interval in intervals:
            interval.metrics = {key: interval.metrics.get(key, math.nan) for key in METRICS}
        return intervals

    @classmethod
    def read(cls, folder: Path) -> "RunData":
        """Open the result of a run. Its signals stay on the disk until they are asked for."""
        with outputs.reading(folder):
            return cls._read(folder)

    @classmethod
    def _read(cls, folder: Path) -> "RunData":
        stored = summary.read(folder)
        if stored["kind"] != "run":
            runs = sorted(str(found.parent) for found in folder.glob(f"*/{summary.FILE}"))
            hint = f" Its runs are {', '.join(runs[:8])}." if runs else ""
            raise InputError(f"{folder}: this is a {stored['kind']}, and one run is needed.{hint}")
        with summary.checking(folder):
            found = cls(stored, cycles.read(folder), open_tables(folder, stored["tables"]))
            _ = found.circuit, found.intervals  # so that a damaged summary is refused here
        return found

    @property
    def partial_note(self) -> str:
        """What to say of a run that did not reach its end, else nothing."""
        return (
            ""
            if self.status == "complete"
            else f"Partial result: {self.status} at {self.end:.4g} s"
        )

    @property
    def output_figures(self) -> dict[str, float]:
        """The `final`, `min` and `max` of each of `outputs`, by keys such as `pump.y.max`."""
        extremes = self.summary["extremes"]
        return summary.numbers(
            {
                f"{name}.{key}": value
                for name, about in self.outputs.items()
                for key, value in {"final": about["final"], **extremes[name]}.items()
            }
        )

    def quantity(self, column: str) -> Quantity:
        """Return what a column measures. The name of an FMU's variable says nothing of that."""
        if column not in self.outputs:
            part, _, key = column.rpartition(".")
            is_averaged = any(key in each.points.get(part, ()) for each in self.intervals[:1])
            return AVERAGED[key] if is_averaged and key in AVERAGED else quantity(column)
        about, whole = self.outputs[column], re.sub(r"(\[[\d, ]+\]|_[abc])$", "", column)
        last = re.split(r"\.(?![^(]*\))", whole)[-1]  # as in `y` or `der(mass.v)`
        return Quantity(column if "texts" in about else last, about["unit"])

    def with_texts(self, columns: Columns) -> Columns:
        """Put the text of each String or Binary output in place of the index that is stored."""
        listed = {name: self.outputs.get(name, {}).get("texts") for name in columns}
        return {
            name: np.array(texts, object)[values.astype(int)] if (texts := listed[name]) else values
            for name, values in columns.items()
        }

    def table(self, name: str) -> Table:
        """Return one of `TABLES`."""
        if name not in self.tables:
            hint = (
                "Give the scenario `record.fine`." if name == "fine" else "Only metrics were kept."
            )
            raise InputError(f"The run has no {name} table. {hint}")
        return self.tables[name]

    def span(self, start: float, stop: float) -> tuple[float, float]:
        """Return the part of a window (s) that lies in the run. From 0 means from its start."""
        start = start or self.start
        if not (start < stop and start <= self.end and stop > self.start):
            raise InputError(
                f"The window from {start:g} to {stop:g} s is empty: the run is from "
                f"{self.start:g} to {self.end:g} s, and start must be before stop."
            )
        return max(start, self.start), min(stop, self.intervals[-1].stop)

    def selection(
        self, table: Table, signals: str | Sequence[str], start: float, stop: float
    ) -> Selection:
        """Return the columns of a table that names or patterns stand for, and the window."""
        return Selection(choose(signals, table.columns), *self.span(start, stop))

    def is_stored_in(self, folder: Path) -> bool:
        """Whether the folder that it came from still holds this very run, with all its files."""
        if not outputs.is_unchanged(folder) or summary.read(folder) != self.summary:
            return False
        for table in self.tables.values():
            next(table.pieces([]), None)  # raises if the file has been replaced
        return True

    def write(self, folder: Path) -> None:
        """Store everything in a folder, except for tables that were streamed there."""
        for name, table in self.tables.items():
            if not (path := folder / f"{name}.parquet").exists():
                table.write(path)
        cycles.write(self.readings, folder)
        summary.write(self.summary, folder)


def open_tables(folder: Path, names: list[str]) -> dict[str, Table]:
    """Return the named tables of a folder."""
    return {name: ParquetTable(folder / f"{name}.parquet") for name in TABLES if name in names}
