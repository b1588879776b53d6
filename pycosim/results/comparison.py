"""Runs of one scenario under several controllers, side by side."""

import csv
import math
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pycosim.results.metrics.intervals import Interval
from pycosim.results.presentation import text_tables
from pycosim.results.result import Result, content_of
from pycosim.results.storage import summary
from pycosim.results.storage.run_data import RunData

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame
    from rich.console import RenderableType


class SharedEvent(NamedTuple):
    """One event of the scenario, in each run in which it happened."""

    label: str
    told: float
    intervals: dict[str, Interval]


def shared_events(runs: Mapping[str, RunData]) -> list[SharedEvent]:
    """Match the runs' intervals by what they were told, since a breaker finds its own moment."""
    events: dict[tuple[float, str], SharedEvent] = {}
    for name, content in runs.items():
        for interval in content.intervals:
            told = min([interval.start, *(each.told for each in interval.happenings)])
            event = SharedEvent(interval.label, told, {})
            events.setdefault((told, interval.label), event).intervals[name] = interval
    return sorted(events.values(), key=lambda event: event.told)


def metric_sheet(runs: Mapping[str, RunData]) -> text_tables.TextTable:
    """Return every metric of every event, with a column for each run."""
    events, rows = shared_events(runs), []
    shown = text_tables.metrics_to_show(runs.values())
    if any(content.caveat for content in runs.values()):
        rows.append(["Run", *(f"{c.status} at {c.end:.4g} s" for c in runs.values())])
    for number, event in enumerate(events):
        if number == 0 and len(events) > 1:
            continue
        each = [event.intervals.get(name) for name in runs]
        rows.append([f"{number}: {event.label}" if number else "Start"])
        if number:
            rows.append(["Time (s)", *(f"{i.start:.3f}" if i else "never" for i in each)])
        for key, metric in shown.items():
            values = [interval.metrics[key] if interval else math.nan for interval in each]
            if not all(map(math.isnan, values)):
                rows.append([metric.heading, *map(metric.show, values)])
    notes = text_tables.ripple_note(next(iter(runs.values())))
    return text_tables.TextTable("Metrics of each event", ["", *runs], rows, 1, notes)


class Comparison:
    """What `compare` returns."""

    def __init__(self, results: Mapping[str, Result], folder: Path | None = None) -> None:
        self.results = dict(results)
        """Each controller's `Result`."""
        self.folder = folder
        """Where the files are, or None if it is only in memory."""
        self._runs = {name: content_of(result) for name, result in results.items()}
        self._first = next(iter(self._runs.values()))

    @property
    def table(self) -> "DataFrame":
        """A row for each event under each controller, and a column for each metric."""
        import pandas as pd

        return pd.DataFrame(self._rows())

    def plot(self) -> "Figure":
        """Return the figure."""
        from pycosim.results.presentation.plots.side_by_side import draw_comparison

        return draw_comparison(self._runs)

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"event": number, "label": event.label, "controller": name, "time": interval.start}
            | {"status": self._runs[name].status, **interval.metrics}
            for number, event in enumerate(shared_events(self._runs))
            for name, interval in event.intervals.items()
        ]

    def __rich__(self) -> "RenderableType":
        return text_tables.for_terminal(self._first.title, [metric_sheet(self._runs)])

    def __str__(self) -> str:
        return text_tables.as_text(self.__rich__())

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)} on {self._first.summary['name']}>"

    def _repr_html_(self) -> str:
        from pycosim.results.presentation.style import png

        return text_tables.for_notebook(
            self._first.title, [metric_sheet(self._runs)], png(self.plot())
        )


def write_comparison(comparison: Comparison, folder: Path) -> None:
    """Store the table, the figure and the summary beside the sub-folder of each run."""
    from pycosim.results.presentation.style import save

    first, rows = comparison._first.summary, comparison._rows()
    with (folder / "table.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(csv_cell, row.values()) for row in rows)])
    save(comparison.plot(), folder / "comparison.png")
    runs = [
        {"name": name, "folder": name, "status": result.status}
        for name, result in comparison.results.items()
    ]
    header = summary.header("comparison", first["name"], first["title"])
    summary.write(summary.strict({**header, "runs": runs, "table": rows}), folder)


def csv_cell(value: object) -> object:
    """Return what stands for a value in a CSV file: text stays text, and NaN is empty."""
    if isinstance(value, str):  # a spreadsheet would take such text for a formula
        return f"'{value}" if value.startswith(("=", "+", "-", "@", "\t", "\r")) else value
    return "" if isinstance(value, float) and math.isnan(value) else value
