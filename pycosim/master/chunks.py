"""Python's part of a run: the engine is stepped in chunks, between events and recordings."""

import contextlib
import math
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import numpy as np

from pycosim.errors import RunError, warn
from pycosim.interrupts import WaitInterrupted
from pycosim.master.engine import Engine, Rows, SavedEngine
from pycosim.master.journal import Journal
from pycosim.master.object_state import ObjectState
from pycosim.master.pacing import Backlog, Pacer
from pycosim.master.plant_fmu import has_switched_bridge
from pycosim.master.timeline import Position, Timeline
from pycosim.results import EventRecord, Recorder
from pycosim.results.circuit import Circuit
from pycosim.results.recording.ripple import SUBSTEPS, switched_inverters
from pycosim.results.storage.tables import Writer
from pycosim.scenario import Event, Scenario

_CHUNK_SECONDS = 0.1  # s: the longest that a chunk should keep Ctrl-C and the progress bar waiting
_DENSE_ROWS = 50  # rows per sample, from which a fine window can be interpolated for the meters


class SavedChunks(NamedTuple):
    """The state of a run between two chunks."""

    engine: SavedEngine
    position: Position
    record: ObjectState


class Chunks:
    """Steps one engine through its system's schedule. What is recorded does not depend on how
    the run is cut into chunks."""

    def __init__(self, engine: Engine, recorder: Recorder) -> None:
        self.engine, self.recorder = engine, recorder
        scenario = engine.system.scenario
        self.columns, self._samples = engine.system.columns, scenario.samples
        self._timeline = Timeline(engine)
        self._untold: list[Event] = []
        self._sensed = False
        self._logged = {name for wired in engine.system.blocks for name in wired.logs}
        self._logs: dict[str, float] = {}
        plan = engine.system.coupling
        self._late = {name: [*self.columns].index(name) for name in (plan.late if plan else ())}
        self._backlog = Backlog()
        self._journal = Journal(engine, partial(self._backlog.call, recorder.note))
        switches = switched_inverters(scenario) or has_switched_bridge(engine.system.fmus[0])
        self._ripple = recorder.oversample() if switches and scenario.has_circuit else None
        self._rows = recorder.next_rows()
        self._metered = self._ripple.buffer.next_rows() if self._ripple else None
        self._filled = 0
        self._chunk_limit = 16  # samples per chunk; follows the engine's speed
        self._window, self._substeps = range(0), 1
        if fine := scenario.record.fine:
            self._window = range(scenario.sample_of(fine.start), scenario.sample_of(fine.stop))
            self._substeps = round(fine.rate / scenario.sample_rate)
        self._split = 1  # steps for each row of the fine window, so as to meet the metered instants
        if self._ripple and self._substeps < _DENSE_ROWS:
            self._split = SUBSTEPS // math.gcd(SUBSTEPS, self._substeps)
        self.seconds = 0.0
        """The CPU time that the engine has taken."""

    def run(
        self,
        should_continue: Callable[[float], bool] | None,
        stop: int | None = None,
        pacer: Pacer | None = None,
    ) -> None:
        """Step to a sample or to the end, or until `should_continue(fraction done)` says no.

        Whatever was stepped is kept for the recorder, also if the engine raises.
        """
        engine, samples = self.engine, self._samples
        stop = samples if stop is None else stop
        while engine.sample < stop:
            if should_continue and not should_continue(engine.sample / samples):
                return
            self.apply_due()
            if pacer and pacer.naps_before(engine.sample):
                continue
            self._backlog.holds |= bool(pacer)
            self._tell()
            try:
                self._step_chunk(stop, pacer)
                if self._filled == len(self._rows):
                    self._flush(may_wait=bool(pacer))
                if engine.sample == samples and engine.system.scenario.record.last:
                    self._keep_last_row()
            except WaitInterrupted:
                return
        while pacer and pacer.naps_before(stop):
            if should_continue and not should_continue(stop / samples):
                return
        if pacer:
            pacer.wait(stop)

    @property
    def is_due(self) -> bool:
        """Whether the schedule has a change for the present sample."""
        return self._timeline.next_sample <= self.engine.sample < self._samples

    def apply_due(self) -> None:
        """Apply the schedule's changes for the present sample."""
        while self.is_due:
            self._sensed = False
            if event := self._timeline.apply_next():
                self._untold.append(event)

    def add(self, event: Event) -> None:
        """Apply an event that is not in the schedule. Raises as `Timeline.add` does."""
        self._sensed = False
        self._timeline.add(event)
        self._untold.append(event)

    def read(self, column: str) -> float:
        """Give a value of the row that the present sample will have."""
        if not self._sensed:
            self.engine.sense()
            self._sensed, self._logs = True, {}
        if column in self._late:
            saved = self.engine.save()
            self.engine.run(row := np.empty((1, len(self.columns))))
            self._move_late_columns(row)
            self.engine.restore(saved)
            return float(row[0, self._late[column]])
        if column not in self._logged:
            return self.engine.signal(column)
        self._logs = self._logs or self.engine.logs()
        return self._logs[column]

    def reading(self, meter: str) -> float:
        """Give a meter's latest reading."""
        return self.recorder.reading(meter, self.engine.sample, self._flush)

    def finish(self, complete: bool) -> None:
        """Hand the last rows to the recorder, and warn of what has gone wrong."""
        if complete:
            self._journal.finish()
        self._flush()
        if complete and self._ripple:
            for message in self._ripple.warnings():
                warn(message)
        for instance in self.engine.instances:
            instance.pass_on_warnings()

    def save(self) -> SavedChunks:
        """Save the engine and the recording. Raises `InputError` for a part that cannot be."""
        # The python engine runs the schedule's own blocks, so those serve only once.
        timeline = self._timeline
        position = timeline.outdated() if self.engine.name == "python" else timeline.position
        return SavedChunks(self.engine.save(), position, self.save_record())

    def save_record(self) -> ObjectState:
        """Save all but the engine. The recorder must have no folder."""
        self._backlog.release()
        constant = Engine, Timeline, Scenario, Event, EventRecord, Circuit, Writer, ExitStack
        return ObjectState({"": [self, self.recorder.blocks]}, constant)

    def restore(self, saved: SavedChunks) -> bool:
        """Go to a saved state, and tell whether that is still possible."""
        if not self.engine.restore(saved.engine):
            return False
        self._timeline.position = saved.position
        saved.record.restore()
        return True

    def _tell(self) -> None:
        """Events are noted once their sample is stepped, as a run that ends there has none."""
        while self._untold:
            event = self._untold.pop(0)
            if event.open:
                self._backlog.call(self.recorder.expect_opening, self.engine.sample)
            self._journal.told(event)

    def _keep_last_row(self) -> None:
        """Record the values at stop_time, from which no step is taken."""
        engine, scenario = self.engine, self.engine.system.scenario
        if scenario.time_of(engine.sample) - scenario.stop_time < 1e-6 / scenario.sample_rate:
            engine.sense()
            self._flush()
            self._rows[0] = [engine.signal(name) for name in self.columns]
            self._filled = 1

    def _step_chunk(self, stop: int, pacer: Pacer | None) -> None:
        start, self._sensed = self.engine.sample, False
        count, fine = min(self._next_count(), stop - start), None
        if pacer:
            count = min(count, math.ceil(_CHUNK_SECONDS * self.engine.system.scenario.sample_rate))
        if start in self._window:
            count = min(count, max(1, len(self._rows) // self._substeps))
            fine = np.empty((count * self._substeps * self._split, self._rows.shape[1]))
        rows = self._rows[self._filled : self._filled + count]
        began, cpu_began = time.perf_counter(), time.thread_time()
        try:
            if pacer:
                pacer.begin(start)
            self._timeline.run(rows, self._next_metered(count) if fine is None else fine, pacer)
        finally:
            self.seconds += time.thread_time() - cpu_began
            self._keep(rows[: self.engine.sample - start], fine)
        speed = count / max(time.perf_counter() - began, 1e-9)
        self._chunk_limit = max(
            1, min(int(speed * _CHUNK_SECONDS), 16 * self._chunk_limit, len(self._rows))
        )

    def _next_count(self) -> int:
        start = self.engine.sample
        ends = self._samples, self._window.start, self._window.stop, self._timeline.next_stop
        nearest = min([end for end in ends if end > start])
        limit = min(self._chunk_limit, self._journal.longest_chunk)
        return min(nearest - start, limit, len(self._rows) - self._filled)

    def _next_metered(self, count: int) -> Rows | None:
        """Give the array for the substeps of the next samples, if those are metered."""
        if self._metered is None:
            return None
        return self._metered[SUBSTEPS * self._filled : SUBSTEPS * (self._filled + count)]

    def _move_late_columns(self, rows: Rows) -> None:
        with contextlib.suppress(RunError, WaitInterrupted):  # the next step will say so
            self.engine.sense()
        for name, index in self._late.items():
            rows[:, index] = np.append(rows[1:, index], self.engine.signal(name))

    def _keep(self, rows: Rows, fine: Rows | None) -> None:
        if self._late and len(rows):
            self._move_late_columns(rows)
        self._journal.watch(rows)
        if fine is not None:
            steps = self._substeps * self._split
            fine = fine[: len(rows) * steps]
            self._backlog.call(self.recorder.add_fine, fine[:: self._split])
            if (metered := self._next_metered(len(rows))) is not None:
                before, rest = np.divmod(np.arange(len(metered)) * steps, SUBSTEPS)
                slope = fine[before + (rest > 0)] - fine[before]
                metered[:] = fine[before] + slope * (rest / SUBSTEPS)[:, None]
        self._filled += len(rows)

    def _flush(self, may_wait: bool = False) -> None:
        filled, self._filled = self._filled, 0
        self._backlog.call(self.recorder.add, self._rows[:filled], self._metered)
        if may_wait and not self._backlog.is_full:
            self._rows = np.empty_like(self._rows)
            self._metered = None if self._metered is None else np.empty_like(self._metered)
            return
        self._backlog.release()
        self._rows = self.recorder.next_rows()
        self._metered = self._ripple.buffer.next_rows() if self._ripple else None
