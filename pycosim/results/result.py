"""The result of a run, as a script or a notebook sees it."""

import copy
import functools
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from pycosim import outputs
from pycosim.errors import InputError, did_you_mean
from pycosim.results.metrics.trips import trip_metrics
from pycosim.results.outcome import Outcome
from pycosim.results.presentation import plot_process, run_tables
from pycosim.results.presentation.text_tables import TextTable
from pycosim.results.storage import cycles, summary
from pycosim.results.storage.run_data import RunData, open_tables

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


class Result(Outcome):
    """The signals, cycles, events and metrics of one run. `run` and `load` return it."""

    kind = _summary_kind = "run"

    def __init__(self, data: RunData, folder: Path | None = None) -> None:
        self._data = data
        self.folder = folder
        """Where its files are, or None if it is only in memory."""
        self._home = folder and folder.resolve()

    @property
    def summary(self) -> dict[str, Any]:
        """What summary.json holds."""
        return self._data.summary

    @property
    def status(self) -> str:
        """`complete`, or why the run stopped early: `diverged`, `interrupted` or `failed`."""
        return self._data.status

    @functools.cached_property
    def signals(self) -> "DataFrame":
        """The recorded samples: `time` (s) and a column for each signal, in SI units."""
        return _frame(self._data.with_texts(self._data.table("signals").read()))

    @functools.cached_property
    def fine(self) -> "DataFrame":
        """The same columns over the window of `record.fine`, at its rate."""
        return _frame(self._data.with_texts(self._data.table("fine").read()))

    def read(
        self, signals: str | Sequence[str] = "*", start: float = 0.0, stop: float = math.inf
    ) -> "DataFrame":
        """Return some signals from `start` to `stop` (s), without loading the rest.

        A name may be a pattern such as `inv*.i`.
        """
        table = self._data.table("signals")
        columns = table.read(*self._data.selection(table, signals, start, stop))
        return _frame(self._data.with_texts(columns))

    @functools.cached_property
    def cycles(self) -> "DataFrame":
        """What cycles.csv holds: a row for each cycle of each `point`."""
        import pandas as pd

        frames = [
            _frame({"point": name, **cycles.whole_cycles(windows)})
            for name, windows in self._data.readings.items()
        ]
        empty = pd.DataFrame(columns=["point", *cycles.KEYS])
        return pd.concat(frames, ignore_index=True) if frames else empty

    def meter(self, point: str) -> "DataFrame":
        """Return the cycles of one inverter, bus or other part, indexed by when they end (s)."""
        known = self._data.readings
        if point not in known:
            raise InputError(f"The result has no cycles at {point}.{did_you_mean(point, known)}")
        return _frame(cycles.whole_cycles(known[point])).set_index("time")

    def steady(self, time: float | None = None) -> "DataFrame":
        """Return a row for each point, for the interval between events that holds `time` (s).

        P (W), Q (var), V, I, f and the like are those in which the interval ends. Settling times
        and peaks are those of the whole interval. With no `time`, it is the last interval.
        """
        import pandas as pd

        intervals = self._data.intervals
        if time is not None and not self._data.start <= time <= intervals[-1].stop:
            span = f"{self._data.start:g} to {self._data.end:g} s"
            raise InputError(f"time is {time:g}, and the run is from {span}.")
        interval = [each for each in intervals if time is None or each.start <= time][-1]
        frame = pd.DataFrame(list(interval.points.values()), index=list(interval.points))
        first = [key for key in ("P", "Q", "V", "I", "f", "angle") if key in frame]
        return frame[[*first, *frame.columns.drop(first)]].rename_axis("point")

    @property
    def events(self) -> "DataFrame":
        """The events as they happened: `time`, `told`, `kind`, `target`, and their details."""
        import pandas as pd

        keys = ["time", "told", "kind", "target"]
        rows = [
            {key: each[key] for key in keys} | each["details"] for each in self.summary["events"]
        ]
        return pd.DataFrame(rows) if rows else pd.DataFrame(columns=keys)

    @property
    def metrics(self) -> dict[str, float]:
        """Every metric by a flat key. NaN is no value, and an infinite settling time is unsettled.

        `rocof` is the worst of all events, `event2.rocof` and `start.rocof` are of one interval,
        and `inv1.P` is of one point in the last interval. An FMU's output has `pump.y.final`,
        `pump.y.min` and `pump.y.max`, of the whole run. With protection there are `trips`,
        `trip_time` and `time_to_trip`, of the run and of each relay, as in `inv1.trips`.
        """
        intervals = self._data.intervals
        if not self._data.circuit.parts:
            return self._data.output_figures
        flat = summary.worst_metrics(intervals, self.summary["scenario"].get("start", "zero"))
        for name, values in intervals[-1].points.items():
            flat |= {f"{name}.{key}": value for key, value in values.items()}
        for number, interval in enumerate(intervals):
            prefix = f"event{number}" if number else "start"
            flat |= {f"{prefix}.{key}": value for key, value in interval.metrics.items()}
        flat |= trip_metrics(self._data.events, self.summary["scenario"])
        return flat | self._data.output_figures

    def to_dict(self) -> dict[str, Any]:
        """Return a copy of `summary`."""
        return copy.deepcopy(self.summary)

    def plot(
        self,
        signals: str | Sequence[str] = (),
        start: float = 0.0,
        stop: float = math.inf,
        view: Literal["time", "spectrum", "dq", "sequence"] = "time",
    ) -> "Figure":
        """Return a figure of signals such as `inv*.i` or `pcc.f`, from `start` to `stop` (s).

        With no argument it is the overview. A `spectrum` with no `start` is of the last ten cycles.
        `dq` is in peak values, with d along the part's positive-sequence voltage over the last
        cycle, and `sequence` is in rms values of a phase. The axes hold their data in SI units.
        """
        from pycosim.results.presentation import plots

        if not signals and start == 0 and stop == math.inf and view == "time":
            return plots.draw_overview(self._data)
        return plots.draw_signals(self._data, signals, start, stop, view)

    def save(self, folder: str | os.PathLike[str]) -> Path:
        """Store the result in a folder, in place of an earlier one, and return the folder.

        Raises `InputError` if its signals were on the disk, and a later run has replaced them.
        """
        folder = Path(folder)
        if self._home == folder.resolve() and self._data.is_stored_in(folder):
            return folder
        return super().save(folder)

    def convert(
        self,
        path: str | Path,
        format: str | None = None,
        signals: str | Sequence[str] = "*",
        start: float = 0.0,
        stop: float = math.inf,
        fine: bool = False,
    ) -> list[Path]:
        """Write signals as `csv`, `mat`, `modelica` or `comtrade`, and return the files.

        The default format follows from the name: .csv, .mat, _res.mat or .cfg.
        """
        from pycosim.results.storage.formats import write

        table = self._data.table("fine" if fine else "signals")
        selection = self._data.selection(table, signals, start, stop)
        with outputs.protecting(outputs.files_of_result(self._home) if self._home else ()):
            return write(self._data, table, selection, Path(path), format)

    def _write(self, folder: Path) -> None:
        write_run(self._data, folder)

    def _reopen(self, folder: Path) -> None:
        if self._home == folder.resolve():
            self._data.tables = open_tables(folder.resolve(), list(self._data.tables))

    def _title(self) -> str:
        return " · ".join(filter(None, [self._data.title, self._data.partial_note]))

    def _tables(self) -> list[TextTable]:
        return run_tables.of_run(self._data)

    def __repr__(self) -> str:
        place = f" in {self.folder}" if self.folder else ""
        return f"<Result {self.summary['name']}, {self.status}, {self._data.end:g} s{place}>"


def load(folder: str | Path) -> Result:
    """Open the result that a run stored in a folder."""
    folder = summary.folder_of(folder)
    return Result(RunData.read(folder), folder)


def run_data_of(result: Result) -> RunData:
    """Return the data of a result, for the package's own figures and reports."""
    return result._data


def write_run(data: RunData, folder: Path, overview: bool = True) -> None:
    """Write the files of a run into a scratch folder."""
    if overview:
        image = plot_process.overview(data, meanwhile=lambda: data.write(folder))
        (folder / "overview.png").write_bytes(image)
    else:
        data.write(folder)


def _frame(columns: dict[str, Any]) -> "DataFrame":
    import pandas as pd

    return pd.DataFrame(columns)
