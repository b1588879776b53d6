"""Python's part of a run: the engine is stepped in chunks, between events and recordings."""

import math
import time
from collections import deque
from collections.abc import Callable

import numpy as np

from pycosim.errors import warn
from pycosim.master.engine import Engine, Rows
from pycosim.master.journal import Journal
from pycosim.master.plant_fmu import has_switched_bridge
from pycosim.results import Recorder
from pycosim.results.recording.ripple import SUBSTEPS, switched_inverters

_CHUNK_SECONDS = 0.1  # s: the longest that a chunk should keep Ctrl-C and the progress bar waiting
_DENSE_ROWS = 50  # rows per sample, from which a fine window can be interpolated for the meters


class Chunks:
    """Steps one engine through its system's schedule. What is recorded does not depend on how
    the run is cut into chunks."""

    def __init__(self, engine: Engine, recorder: Recorder) -> None:
        self._engine, self._recorder = engine, recorder
        self._scenario = scenario = engine.system.scenario
        self._changes = deque(engine.system.schedule)
        self._journal = Journal(engine, recorder.note)
        switches = switched_inverters(scenario) or has_switched_bridge(engine.system.fmus[0])
        self._ripple = recorder.oversample() if switches else None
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

    def run(self, should_continue: Callable[[float], bool]) -> None:
        """Step to the end, or until `should_continue(fraction done)` says no.

        Whatever was stepped is recorded, also if the engine raises.
        """
        engine, samples = self._engine, self._scenario.samples
        try:
            while engine.sample < samples and should_continue(engine.sample / samples):
                while self._changes and self._changes[0].sample <= engine.sample:
                    change = self._changes.popleft()
                    engine.apply(change)
                    if change.event:
                        self._journal.told(change.event)
                self._step_chunk()
                if self._filled == len(self._rows):
                    self._flush()
            if engine.sample == samples:
                self._journal.finish()
        finally:
            self._flush()
        if engine.sample == samples and self._ripple:
            for message in self._ripple.warnings():
                warn(message)

    def _step_chunk(self) -> None:
        start = self._engine.sample
        count, fine = self._next_count(), None
        if start in self._window:
            count = min(count, max(1, len(self._rows) // self._substeps))
            fine = np.empty((count * self._substeps * self._split, self._rows.shape[1]))
        rows = self._rows[self._filled : self._filled + count]
        began, cpu_began = time.perf_counter(), time.thread_time()
        try:
            self._engine.run(rows, self._next_metered(count) if fine is None else fine)
        finally:
            self.seconds += time.thread_time() - cpu_began
            self._keep(rows[: self._engine.sample - start], fine)
        speed = count / max(time.perf_counter() - began, 1e-9)
        self._chunk_limit = max(
            1, min(int(speed * _CHUNK_SECONDS), 16 * self._chunk_limit, len(self._rows))
        )

    def _next_count(self) -> int:
        start = self._engine.sample
        ends = [self._scenario.samples, self._window.start, self._window.stop]
        if self._changes:
            ends.append(self._changes[0].sample)
        nearest = min(end for end in ends if end > start)
        return min(nearest - start, self._chunk_limit, len(self._rows) - self._filled)

    def _next_metered(self, count: int) -> Rows | None:
        """Give the array for the substeps of the next samples, if those are metered."""
        if self._metered is None:
            return None
        return self._metered[SUBSTEPS * self._filled : SUBSTEPS * (self._filled + count)]

    def _keep(self, rows: Rows, fine: Rows | None) -> None:
        self._journal.watch(rows)
        if fine is not None:
            steps = self._substeps * self._split
            fine = fine[: len(rows) * steps]
            self._recorder.add_fine(fine[:: self._split])
            if (metered := self._next_metered(len(rows))) is not None:
                before, rest = np.divmod(np.arange(len(metered)) * steps, SUBSTEPS)
                slope = fine[before + (rest > 0)] - fine[before]
                metered[:] = fine[before] + slope * (rest / SUBSTEPS)[:, None]
        self._filled += len(rows)

    def _flush(self) -> None:
        filled, self._filled = self._filled, 0
        self._recorder.add(self._rows[:filled], self._metered)
        self._rows = self._recorder.next_rows()
        self._metered = self._ripple.buffer.next_rows() if self._ripple else None
