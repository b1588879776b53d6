"""What plots need, whatever `record.every` is: all samples around each event, and an envelope."""

import bisect
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate

import numpy as np

from pycosim.results.circuit import Circuit
from pycosim.results.recording.sample_buffer import SampleBuffer
from pycosim.results.signals import split
from pycosim.results.storage.run_data import AFTER, BEFORE
from pycosim.results.storage.tables import Table

MAX_SPANS = 1500
"""The envelope has the lowest and highest sample of each of at most this many spans."""
MAX_COLUMNS = 96
MAX_VALUES = 8_000_000
"""Once this many numbers are kept, later events get no waveforms."""


def envelope_span(circuit: Circuit, samples: int) -> int:
    """Return the samples in a span of the envelope: over a cycle, so that it holds both crests."""
    return math.ceil(max(1.1 * circuit.period, samples / MAX_SPANS))


class Waveforms:
    """Copies those windows from the buffer, in order and without overlap.

    If the signals are `in_memory`, with every sample, the windows are views of those.
    """

    def __init__(
        self,
        circuit: Circuit,
        columns: Sequence[str],
        buffer: SampleBuffer,
        targets: Iterable[str],
        in_memory: bool,
    ) -> None:
        self._buffer, self._period = buffer, circuit.period
        self._rows = _chosen_columns(circuit, columns, targets)
        self._names = [columns[row] for row in self._rows]
        self._blocks: list[np.ndarray] = []
        self._is_view = in_memory and len(self._rows) == len(columns)
        self._spans: list[tuple[int, int]] = []
        self._copied = self._until = self._values = 0
        self.event()

    def event(self) -> None:
        """Note that something happens at the next sample to come."""
        if self._values < MAX_VALUES:
            self._keep(AFTER)

    def follow(self) -> None:
        """Copy what is wanted of the samples that have come."""
        if (count := min(self._until, self._buffer.end) - self._copied) > 0:
            if self._is_view:
                self._spans.append((self._copied, self._copied + count))
            else:
                block = self._buffer.since(self._copied, self._rows)[:, :count]
                block.flags.writeable = False  # so a snapshot need not copy it
                self._blocks.append(block)
            self._copied += count
            self._values += count * len(self._rows)

    def finish(self, signals: Sequence[np.ndarray]) -> dict[str, Table]:
        """Return the windows, with the last cycles of the run, and the envelope."""
        self._keep(0)
        names = self._names
        lowest, highest = self._buffer.envelope(self._rows).transpose(1, 2, 0)
        bounds = [f"{name}.{side}" for side in ("min", "max") for name in names[1:]]
        return {
            "waveforms": Table(names, [*self._blocks, *_views(signals, self._spans)]),
            "envelope": Table(["time", *bounds], [np.concatenate([lowest, highest[1:]])]),
        }

    def _keep(self, cycles_after: int) -> None:
        self._copied = max(self._copied, self._buffer.end - math.ceil(BEFORE * self._period))
        self._until = self._buffer.end + math.ceil(cycles_after * self._period)
        self.follow()


def _views(blocks: Sequence[np.ndarray], spans: Iterable[tuple[int, int]]) -> Iterator[np.ndarray]:
    """Yield the pieces of consecutive blocks that hold each span of samples."""
    firsts = [0, *accumulate(block.shape[1] for block in blocks)]
    for first, end in spans:
        for k in range(bisect.bisect_right(firsts, first) - 1, bisect.bisect_left(firsts, end)):
            yield blocks[k][:, max(first - firsts[k], 0) : end - firsts[k]]


def _chosen_columns(circuit: Circuit, columns: Sequence[str], targets: Iterable[str]) -> list[int]:
    """Return the numbers of all columns, or in a large circuit those of the parts that matter."""
    if len(columns) <= MAX_COLUMNS:
        return list(range(len(columns)))
    touched = [part for target in targets if (part := circuit.part_of(target))]
    names = [*(bus.name for bus in circuit.buses[:1]), "grid"]
    names += [part.name for part in circuit.sources[:3]]
    names += [name for part in touched for name in (part.bus, part.name)]
    names += [part.name for part in circuit.sources]
    by_part: dict[str, list[int]] = {}
    for number, column in enumerate(columns):
        by_part.setdefault(split(column)[0], []).append(number)
    rows = [0]
    for name in dict.fromkeys(names):
        if len(rows) + len(by_part.get(name, ())) <= MAX_COLUMNS:
            rows += by_part.get(name, ())
    return sorted(rows)
