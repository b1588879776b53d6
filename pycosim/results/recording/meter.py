"""Power, rms values and frequency over one cycle, renewed every half cycle, from every sample."""

import ctypes
import dataclasses
import math
from collections.abc import Sequence
from ctypes import c_double, c_int64, c_void_p

import numpy as np

from pycosim.results.circuit import Circuit, Part
from pycosim.results.metrics.measures import LIVE
from pycosim.results.recording.sample_buffer import SampleBuffer, library
from pycosim.results.signals import Columns

_HALF = (
    *("point", "end", "length", "locked"),
    *("P", "Q", "ii", "vv_a", "vv_b", "vv_c", "f", "peak", "v_dc"),
)

_LONGEST = 0.8  # nominal periods that the search for a crossing waits for, as in `c/meter.c`


class _Point(ctypes.Structure):
    _fields_ = (
        *((name, c_int64 * 3) for name in ("v", "i", "i_L")),
        *((name, c_int64) for name in ("f", "v_dc", "phases", "scan", "direction", "unreliable")),
        *((name, c_double) for name in ("start", "period", "min_voltage")),
        ("rotation", c_void_p),
    )


class Meter:
    """Follows every part of a circuit whose voltage is among the columns of a buffer.

    The buffer has `substeps` rows for each sample, and the meter's `circuit` has the rate of those.
    """

    def __init__(
        self, circuit: Circuit, columns: Sequence[str], buffer: SampleBuffer, substeps: int = 1
    ) -> None:
        self.circuit = dataclasses.replace(circuit, sample_rate=substeps * circuit.sample_rate)
        self.buffer, self.substeps = buffer, substeps
        period = self.circuit.period
        # With fewer samples than this, a cycle has no shape to measure.
        self.points = circuit.points(columns) if period >= 8 else []
        self._states = (_Point * len(self.points))()
        width = max(1, math.floor(period / 2 + 0.5))
        self._rotation = np.exp(-1j * np.pi / width * np.arange(math.ceil(2 * period) + 8))
        for state, point in zip(self._states, self.points, strict=True):
            state.v[:], state.i[:], state.i_L[:] = (
                [*found, -1, -1, -1][:3] for found in (point.v, point.i, point.i_L)
            )
            state.f, state.v_dc = (found[0] if found else -1 for found in (point.f, point.v_dc))
            state.phases, state.period = len(point.v), period
            state.min_voltage = LIVE * point.part.voltage * math.sqrt(2 / 3)
            state.rotation = self._rotation.ctypes.data
        most = math.ceil(8 * buffer.max_chunk / max(period, 8)) + 12  # of one point, in one chunk
        self._out = np.empty((most * len(self.points), len(_HALF)))
        self._out_address = self._out.ctypes.data
        self._chunks: list[tuple[int, np.ndarray]] = []

    def follow(self, final: bool = False) -> None:
        """Meter what the last `append` brought. `final` says that no more will come."""
        states = self._states
        count = library().meter(self.buffer.address, states, len(states), final, self._out_address)
        if count:
            self._chunks.append((self.buffer.end, self._out[:count].copy()))

    def windows(self, since: int = 0) -> dict[str, Columns]:
        """Return each point's one-cycle windows, reaching back at least to sample `since`."""
        reach = since - 2 * self.circuit.period
        older = len(self._chunks)
        while older and self._chunks[older - 1][0] >= reach:
            older -= 1
        halves = np.concatenate([self._out[:0], *(chunk for _, chunk in self._chunks[older:])])
        order = np.argsort(halves[:, 0], kind="stable")
        edges = np.searchsorted(halves[order, 0], np.arange(len(self.points) + 1))
        return {
            point.part.name: self._join(halves[order[first:end]], point.part)
            for point, first, end in zip(self.points, edges, edges[1:], strict=False)
        }

    def latest(self, index: int) -> tuple[dict[str, float], int]:
        """Return a point's latest window, and the number of samples up to which it stays that."""
        own = self._out[:0]
        for _, chunk in reversed(self._chunks):
            own = np.concatenate([chunk[chunk[:, 0] == index], own])
            if len(own) >= 3:
                break
        windows = self._join(own[-3:], self.points[index].part)
        due = math.ceil(self._states[index].start + _LONGEST * self.circuit.period)
        values = {key: float(x[-1]) if len(x) else math.nan for key, x in windows.items()}
        return values, max(due, self.buffer.end) // self.substeps

    def last_cycle(self) -> np.ndarray:
        """Return the last nominal cycle at the controllers' sampling instants, signal by signal."""
        rows = self.substeps * math.ceil(self.circuit.period / self.substeps)
        return self.buffer.since(self.buffer.end - rows)[:, :: self.substeps]

    def take_all(self) -> dict[str, Columns]:
        """Return every window of the run, and free the half cycles behind them."""
        windows = self.windows()
        self._chunks.clear()
        return windows

    def _join(self, halves: np.ndarray, part: Part) -> Columns:
        """Make a window of each two half cycles in a row."""
        half = dict(zip(_HALF, halves.T, strict=True))
        rate, span = self.circuit.sample_rate, half["length"][1:] + half["length"][:-1]

        def mean(values: np.ndarray) -> np.ndarray:
            areas = values * half["length"]
            return (areas[1:] + areas[:-1]) / span

        with np.errstate(all="ignore"):  # a run that diverges overflows
            squares = half["vv_a"] + half["vv_b"] + half["vv_c"]
            phases = self.circuit.phases_of(part)
            if len(phases) == 2:
                squares = squares / 2
            timed = (half["locked"] > 0) & _timed_by_voltage(squares, part.voltage)
            windows = {
                "time": half["end"][1:] / rate,
                "P": mean(half["P"]),
                "Q": mean(half["Q"]),
                "V": np.sqrt(mean(squares)),
                "I": np.sqrt(mean(half["ii"])),
                "f": np.where(timed[1:] & timed[:-1], rate / span, np.nan),
                "f_control": mean(half["f"]),
                "i_L_peak": np.maximum(half["peak"][1:], half["peak"][:-1]),
            }
            if self.circuit.phases == 3:
                windows |= {f"V_{phase}": np.full(len(span), np.nan) for phase in "abc"}
            for phase, place in zip(phases, "abc", strict=False):
                windows[f"V_{phase}"] = np.sqrt(mean(half[f"vv_{place}"]))
            windows["V_dc"] = mean(half["v_dc"])
        return windows


def _timed_by_voltage(squares: np.ndarray, nominal: float) -> np.ndarray:
    """Return which half cycles, of these mean squares, have crossings that tell a frequency."""
    dead = ~(squares > (LIVE * nominal) ** 2)
    # A voltage that collapses or returns seems to cross zero just then, whatever its phase.
    timed = ~dead
    timed[:-1] &= ~(dead[1:] & (4 * squares[1:] < squares[:-1]))
    timed[1:] &= ~(dead[:-1] & (4 * squares[:-1] < squares[1:]))
    return timed
