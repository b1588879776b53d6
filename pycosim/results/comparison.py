"""Runs of one scenario under several controllers, side by side."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pycosim.results.presentation import run_tables
from pycosim.results.presentation.shared_events import shared_events
from pycosim.results.presentation.text_tables import TextTable
from pycosim.results.result import Result, run_data_of
from pycosim.results.run_set import RunSet
from pycosim.results.storage import summary
from pycosim.results.storage.csv_text import csv_cell

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Comparison(RunSet):
    """What `compare` returns."""

    kind = "compare"
    _summary_kind = "comparison"

    def __init__(self, results: Mapping[str, Result], folder: Path | None = None) -> None:
        self.results = dict(results)
        """Each controller's `Result`."""
        self.folder = folder
        """Where the files are, or None if it is only in memory."""
        self._runs = {name: run_data_of(result) for name, result in results.items()}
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

    def to_dict(self) -> dict[str, Any]:
        """Return what summary.json holds: the `runs`, and the rows of the `table`."""
        first = self._first.summary
        runs = [
            {"name": name, "folder": name, "status": result.status}
            for name, result in self.results.items()
        ]
        header = summary.header("comparison", first["name"], first["title"])
        return summary.strict({**header, "runs": runs, "table": self._rows()})

    def _rows(self) -> list[dict[str, Any]]:
        return [
            {"event": number, "label": event.label, "controller": name, "time": interval.start}
            | {"status": self._runs[name].status, **interval.metrics}
            for number, event in enumerate(shared_events(self._runs))
            for name, interval in event.intervals.items()
        ]

    def _write(self, folder: Path) -> None:
        super()._write(folder)
        write_comparison(self, folder)

    def _title(self) -> str:
        return self._first.title

    def _tables(self) -> list[TextTable]:
        return [run_tables.comparison_table(self._runs)]

    def __repr__(self) -> str:
        return f"<Comparison of {', '.join(self.results)} on {self._first.summary['name']}>"


def write_comparison(comparison: Comparison, folder: Path) -> None:
    """Store the table, the figure and the summary beside the sub-folder of each run."""
    from pycosim.results.presentation.style import save

    rows = comparison._rows()
    with (folder / "table.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([list(rows[0]), *(map(csv_cell, row.values()) for row in rows)])
    save(comparison.plot(), folder / "comparison.png")
    summary.write(comparison.to_dict(), folder)
