"""Take the samples of a run as they come, in flat memory, and make a `Result` of them."""

import bisect
import contextlib
import functools
import heapq
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from types import TracebackType
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np

from pycosim import outputs
from pycosim.native import collector
from pycosim.results.circuit import Circuit
from pycosim.results.event_record import EventRecord
from pycosim.results.metrics.intervals import Interval, judge
from pycosim.results.metrics.measures import CYCLES
from pycosim.results.metrics.unit_limits import check_limits
from pycosim.results.recording.meter import Meter
from pycosim.results.recording.ripple import SUBSTEPS, Ripple
from pycosim.results.recording.sample_buffer import SampleBuffer
from pycosim.results.recording.steady_state import SteadyStates
from pycosim.results.recording.waveforms import Waveforms, envelope_span
from pycosim.results.result import Result, write_run
from pycosim.results.signals import Columns
from pycosim.results.storage import summary
from pycosim.results.storage.run_data import RunData, open_tables
from pycosim.results.storage.tables import ParquetTable, ParquetWriter, Table, Writer

if TYPE_CHECKING:
    from pycosim.scenario import Scenario

Status = Literal["complete", "diverged", "interrupted", "failed"]

_LOCKING = 3  # cycles in which a meter finds a frequency


class Recorder:
    """A context manager. Leaving it without `finish` writes nothing and replaces nothing.

    `columns` start with `time`. With no `out` the result stays in memory. Without `keep_signals`
    it has cycles and metrics only.
    """

    def __init__(
        self,
        scenario: "Scenario",
        columns: Sequence[str],
        out: Path | None = None,
        keep_signals: bool = True,
    ) -> None:
        self._scenario, self._columns, self._out = scenario, list(columns), out
        self._circuit = circuit = Circuit.of(scenario)
        # The meter follows cycles of up to 1.6 nominal periods.
        history = math.ceil(1.7 * CYCLES * circuit.period) + 8
        reach = math.ceil(2 * circuit.period) + 8
        span = envelope_span(circuit, scenario.samples) if keep_signals else scenario.samples
        self._buffer = SampleBuffer(len(columns), history, reach, scenario.samples, span)
        self._steady = scenario.start == "steady"
        self._meter = Meter(circuit, columns, self._buffer, steady=self._steady)
        self._states = SteadyStates(self._meter)
        self._ripple: Ripple | None = None
        self._waveforms = None
        self._keep_signals = keep_signals
        self._last_row = np.full(len(columns), math.nan)
        if keep_signals and circuit.parts:
            targets = (name for e in scenario.timeline for name in (*e.set, *e.close, *e.open))
            in_memory = out is None and scenario.record.every == 1
            self._waveforms = Waveforms(circuit, columns, self._buffer, targets, in_memory)
        self._stack = contextlib.ExitStack()
        self._scratch: Path | None = None
        self._writers: dict[str, Writer] = {}
        self._events: list[EventRecord] = []
        # Poles open one by one, and only the last is noted. So an opening's interval starts when
        # it is told, which is known beforehand.
        self._openings = {scenario.sample_of(e.time) for e in scenario.timeline if e.open}
        self._cuts = sorted(self._openings)
        self._causes: dict[int, list[EventRecord]] = {}
        self._intervals: list[Interval] = []
        self._interval_start = 0
        self._latest: dict[int, tuple[dict[str, float], int]] = {}
        self._in_run, self._in_fine = _Range(len(columns)), _Range(len(columns))

    def __enter__(self) -> Self:
        with self._stack:
            if self._out is not None:
                outputs.check_folder(self._out, "cycles.csv")
                self._scratch = self._stack.enter_context(outputs.staging(self._out))
            if self._keep_signals:
                self._writer("signals")
            self._stack = self._stack.pop_all()  # nothing failed, so all of it stays open
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self._stack.__exit__(kind, error, traceback)

    def note(self, record: EventRecord) -> None:
        """Note an event, in time order, before the rows that hold it are added."""
        self._events.append(record)
        told = self._scenario.sample_of(record.told)
        if record.kind == "open" and told in self._openings:
            self._causes.setdefault(told, []).append(record)
        elif record.kind != "missed":
            sample = max(self._scenario.sample_of(record.time), self._buffer.end)
            self._causes.setdefault(sample, []).append(record)
            heapq.heappush(self._cuts, sample)

    def expect_opening(self, sample: int) -> None:
        """Take an order to open that the scenario does not have, before its row is added."""
        self._openings.add(sample)
        heapq.heappush(self._cuts, sample)

    @functools.cached_property
    def meters(self) -> dict[str, tuple[int, str]]:
        """The name of each reading, such as `pcc.V`, with its point's number and its quantity."""
        windows = self._meter.windows(self._meter.buffer.end)
        return {
            f"{point.part.name}.{key}": (index, key)
            for index, point in enumerate(self._meter.points)
            for key in windows[point.part.name]
            if key != "time"
        }

    def reading(self, name: str, samples: int, flush: Callable[[], None]) -> float:
        """Return one of `meters` for the latest cycle that so many samples show, or else NaN.

        `flush` must `add` the samples up to there. It is called only if they can matter.
        """
        index, key = self.meters[name]
        if index not in self._latest or samples > self._latest[index][1]:
            flush()
            self._latest[index] = self._meter.latest(index)
        return self._latest[index][0][key]

    @property
    def blocks(self) -> list[list[np.ndarray]]:
        """What each writer holds in memory. Blocks are appended, and are never changed."""
        return [writer.blocks for writer in self._writers.values()]

    def next_rows(self) -> np.ndarray:
        """Return an array for the next samples, which `add` takes without copying them."""
        return self._buffer.next_rows()

    def oversample(self) -> Ripple:
        """Meter `SUBSTEPS` rows for each sample. Call this before the first `add`."""
        self._ripple = Ripple(self._scenario, self._circuit, self._columns, self._buffer)
        self._meter = Meter(
            self._circuit, self._columns, self._ripple.buffer, SUBSTEPS, self._steady
        )
        self._states = SteadyStates(self._meter)
        return self._ripple

    def add(self, rows: np.ndarray, substeps: np.ndarray | None = None) -> None:
        """Take the next samples, all of them, as (samples, columns). The array is not kept.

        After `oversample`, `substeps` has the rows that are metered in their place.
        """
        every = self._scenario.record.every
        while len(rows):
            self._start_what_is_due()
            count = min(len(rows), self._buffer.max_chunk)
            if self._cuts:
                count = min(count, self._cuts[0] - self._buffer.end)
            first_kept = -self._buffer.end % every
            block = self._buffer.append(rows[:count])
            if self._ripple and substeps is not None:
                self._ripple.append(substeps[: SUBSTEPS * count])
                substeps = substeps[SUBSTEPS * count :]
            self._meter.follow()
            if self._waveforms:
                self._waveforms.follow()
            if self._keep_signals:
                self._writers["signals"].add(block[:, first_kept::every])
            self._last_row[:] = block[:, -1]
            rows = rows[count:]

    def add_fine(self, rows: np.ndarray) -> None:
        """Take the next rows of the window that is recorded faster than the sample rate."""
        if len(rows):
            self._in_fine.widen(rows.T)
            if self._waveforms:
                self._writer("fine").add(rows.T)

    @collector.paused()
    def finish(
        self,
        status: Status = "complete",
        message: str = "",
        warnings: Iterable[str] = (),
        run: Mapping[str, Any] | None = None,
        scenario: "Scenario | None" = None,
        fmu_outputs: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> Result:
        """Work out the metrics and store the result. `run` says how it was run, and how fast.

        `scenario` is the one that was run, if it has been given more events or an earlier end.
        `fmu_outputs` describes the columns that come from `[fmus]`.
        """
        self._scenario = scenario or self._scenario
        self._meter.follow(final=True)
        self._end_interval()
        windows = self._meter.take_all()
        judge(self._circuit, self._intervals, self._judged(windows), self._shares())
        limited = check_limits(self._scenario, self._circuit, self._intervals, status == "complete")
        noted = list(dict.fromkeys([*warnings, *limited]))
        metered = {name: own for name, own in windows.items() if len(own["time"])}
        tables = {name: self._table(name) for name in self._writers}
        if self._waveforms:
            tables |= self._waveforms.finish(self._writers["signals"].blocks)
        outcome: dict[str, Any] = {"status": status, "message": message, "warnings": noted}
        if fmu_outputs:
            last = dict(zip(self._columns, self._last_row.tolist(), strict=True))
            outcome["outputs"] = {x: {**fmu_outputs[x], "final": last[x]} for x in fmu_outputs}
        run_data = RunData(self._summary(outcome, run or {}, list(tables)), metered, tables)
        if self._out is None or self._scratch is None:
            return Result(run_data)
        # Whoever pressed Ctrl-C does not want to wait for a figure.
        write_run(run_data, self._scratch, overview=status != "interrupted")
        folder = self._out if status == "complete" else outputs.place_for_partial(self._out)
        outputs.publish(
            self._scratch,
            folder,
            "run",
            then=lambda: run_data.tables.update(open_tables(folder.resolve(), list(tables))),
        )
        return Result(run_data, folder)

    def _writer(self, name: str) -> Writer:
        if name not in self._writers:
            if self._scratch is None:
                rows = self._scenario.samples // self._scenario.record.every + 2
                self._writers[name] = Writer(self._columns, rows if name == "signals" else 0)
            else:
                writer = ParquetWriter(self._columns, self._scratch / f"{name}.parquet")
                self._writers[name] = self._stack.enter_context(contextlib.closing(writer))
        return self._writers[name]

    def _table(self, name: str) -> Table:
        if self._scratch is None:
            return Table(self._columns, list(self._writers[name].blocks))
        self._writers[name].finish()
        return ParquetTable(self._scratch / f"{name}.parquet")

    def _start_what_is_due(self) -> None:
        while self._cuts and self._cuts[0] <= self._buffer.end:
            if heapq.heappop(self._cuts) > self._interval_start:
                self._end_interval()
                if self._waveforms:
                    self._waveforms.event()

    def _end_interval(self) -> None:
        extremes = self._meter.buffer.take_range()
        points = self._states.measure(self._interval_start * self._meter.substeps, extremes)
        end = min(self._buffer.end, self._scenario.samples)  # `record.last` adds a row
        start, stop = map(self._scenario.time_of, (self._interval_start, end))
        causes = self._causes.setdefault(self._interval_start, [])  # an opening may yet join it
        self._intervals.append(Interval(start, stop, causes, points))
        self._in_run.widen(extremes.T)
        self._interval_start = self._buffer.end

    def _judged(self, windows: Mapping[str, Columns]) -> Mapping[str, Columns]:
        """After a steady start, the cycles in which a meter locks on are no transient."""
        if not self._steady:
            return windows
        judged = {}
        for name, own in windows.items():
            locking = np.isnan(own["f"]) & (own["time"] < _LOCKING / self._circuit.frequency)
            first = int(np.logical_and.accumulate(locking).sum())
            judged[name] = {key: values[first:] for key, values in own.items()}
        return judged

    def _shares(self) -> list[dict[str, float]]:
        """Return each unit's setpoint (pu) in each interval."""
        scenario = self._scenario
        samples = [scenario.sample_of(event.time) for event in scenario.timeline]
        units = [part.name for part in self._circuit.sources if part.is_unit]
        stages = (
            scenario.stages()[bisect.bisect_right(samples, scenario.sample_of(interval.start))]
            for interval in self._intervals
        )
        return [
            {name: stage.setpoint(name).real for name in units}
            | {name: 0.0 for name, table in stage.inverters.items() if table.blocked}
            for stage in stages
        ]

    def _summary(
        self, outcome: Mapping[str, Any], run: Mapping[str, Any], tables: list[str]
    ) -> dict[str, Any]:
        scenario = self._scenario
        fine = {"fine_extremes": self._in_fine.by_name(self._columns)} if "fine" in tables else {}
        stored: dict[str, Any] = summary.strict(
            {
                **summary.header("run", scenario.name, scenario.title or ""),
                **outcome,
                "end_time": scenario.time_of(max(self._buffer.end - 1, 0)),
                "tables": tables,
                "events": [record.to_dict() for record in self._events],
                "metrics": summary.worst_metrics(self._intervals, scenario.start),
                "intervals": None,
                "extremes": self._in_run.by_name(self._columns),
                **fine,
                "circuit": self._circuit.to_dict(),
                "scenario": scenario.resolved(),
                "run": run,
                "versions": summary.versions(),
            }
        )
        return stored | {"intervals": summary.stored_intervals(self._intervals)}


class _Range:
    """The lowest and the highest value of each column so far."""

    def __init__(self, columns: int) -> None:
        self.lowest, self.highest = np.full(columns, math.nan), np.full(columns, math.nan)

    def widen(self, block: np.ndarray) -> None:
        np.fmin(self.lowest, np.fmin.reduce(block, axis=1), out=self.lowest)
        np.fmax(self.highest, np.fmax.reduce(block, axis=1), out=self.highest)

    def by_name(self, columns: Sequence[str]) -> dict[str, dict[str, float]]:
        each = zip(columns, self.lowest.tolist(), self.highest.tolist(), strict=True)
        return {name: {"min": low, "max": high} for name, low, high in each if name != "time"}
