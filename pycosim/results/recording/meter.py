"""Power, rms values and frequency over one cycle, renewed every half cycle, from every sample."""

import ctypes
import dataclasses
import math
from collections.abc import Sequence
from ctypes import c_double, c_int64, c_void_p
from typing import NamedTuple

import numpy as np

from pycosim.results.circuit import Circuit
from pycosim.results.metrics.measures import LIVE
from pycosim.results.recording.sample_buffer import SampleBuffer, library
from pycosim.results.signals import Columns

_HALF = (
    *("point", "end", "length", "locked"),
    *("P", "Q", "ii", "vv_a", "vv_b", "vv_c", "f", "peak", "v_dc"),
)

_LONGEST = 0.8  # nominal periods that the search for a crossing waits for, as in `c/meter.c`
_LOST = 6  # half cycles in a row with no frequency, which no disturbance of a live bus causes
_STRONG = 0.25  # pu. Unbalance alone cannot hide the positive sequence of a voltage above this


class _Point(ctypes.Structure):
    _fields_ = (
        *((name, c_int64 * 3) for name in ("v", "i", "i_L")),
        *((name, c_int64) for name in ("f", "v_dc", "phases", "next", "is_head")),
        *((name, c_int64) for name in ("scan", "direction", "unreliable", "steady", "postponed")),
        *((name, c_double) for name in ("start", "period", "min_voltage")),
        *((name, c_void_p) for name in ("rotation", "turning")),
    )


class Windows(NamedTuple):
    """One-cycle windows of all points, end to end. Point k has `first[k]` up to `end[k]`."""

    columns: Columns
    first: np.ndarray
    end: np.ndarray


class Meter:
    """Follows every part of a circuit whose voltage is among the columns of a buffer.

    The buffer has `substeps` rows for each sample, and the meter's `circuit` has the rate of those.
    `steady` says that the waveforms are periodic from the first sample.
    """

    def __init__(
        self,
        circuit: Circuit,
        columns: Sequence[str],
        buffer: SampleBuffer,
        substeps: int = 1,
        steady: bool = False,
    ) -> None:
        self.circuit = dataclasses.replace(circuit, sample_rate=substeps * circuit.sample_rate)
        self.buffer, self.substeps = buffer, substeps
        period = self.circuit.period
        # With fewer samples than this, a cycle has no shape to measure.
        self.points = circuit.points(columns) if period >= 8 else []
        self._states = (_Point * len(self.points))()
        width = max(1, math.floor(period / 2 + 0.5))
        self._rotation = np.exp(-1j * np.pi / width * np.arange(math.ceil(2 * period) + 8))
        self._turning = np.empty_like(self._rotation)
        addresses = self._rotation.ctypes.data, self._turning.ctypes.data
        self._heads: list[int] = []
        lists: dict[tuple[float, ...], list[int]] = {}
        for index, (state, point) in enumerate(zip(self._states, self.points, strict=True)):
            fellows = lists.setdefault((point.part.voltage, *point.v), [])
            state.next, state.is_head = -1, not fellows
            if fellows:
                self._states[fellows[-1]].next = index
            fellows.append(index)
            self._heads.append(fellows[0])
            state.v[:], state.i[:], state.i_L[:] = (
                [*found, -1, -1, -1][:3] for found in (point.v, point.i, point.i_L)
            )
            state.f, state.v_dc = (found[0] if found else -1 for found in (point.f, point.v_dc))
            state.phases, state.period, state.steady = len(point.v), period, steady
            state.min_voltage = LIVE * point.part.voltage * math.sqrt(2 / 3)
            state.rotation, state.turning = addresses
        phases = [circuit.phases_of(point.part) for point in self.points]
        self._nominals = np.array([point.part.voltage for point in self.points])
        self._two_phases = np.array([len(each) == 2 for each in phases], bool)
        # Which of a point's voltages is that of phase a, b and c, or -1.
        self._places = np.array([[each.find(x) for each in phases] for x in "abc"], np.intp)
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

    def all_windows(self, since: int = 0) -> Windows:
        """Return the windows of all points, reaching back at least to sample `since`."""
        reach = since - 2 * self.circuit.period
        older = len(self._chunks)
        while older and self._chunks[older - 1][0] >= reach:
            older -= 1
        chunks = [self._out[:0], *(chunk for _, chunk in self._chunks[older:])]
        halves, edges = _sorted_by_point(chunks, len(self.points))
        # What joins the last half cycle of one point to the first of the next is left out.
        first, end = edges[:-1], np.maximum(edges[1:] - 1, edges[:-1])
        return Windows(self._join(halves), first, end)

    def windows(self, since: int = 0) -> dict[str, Columns]:
        """Return each point's own part of `all_windows`."""
        columns, firsts, ends = self.all_windows(since)
        return {
            point.part.name: {key: values[first:end] for key, values in columns.items()}
            for point, first, end in zip(self.points, firsts.tolist(), ends.tolist(), strict=True)
        }

    def latest(self, index: int) -> tuple[dict[str, float], int]:
        """Return a point's latest window, and the number of samples up to which it stays that."""
        own = self._out[:0]
        for _, chunk in reversed(self._chunks):
            own = np.concatenate([chunk[chunk[:, 0] == index], own])
            if len(own) >= 3:
                break
        windows = self._join(own[-3:].T)
        due = math.ceil(self._states[self._heads[index]].start + _LONGEST * self.circuit.period)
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

    def _join(self, halves: np.ndarray) -> Columns:
        """Make a window of each two half cycles in a row. They are the columns of `halves`."""
        half = dict(zip(_HALF, halves, strict=True))
        point = half["point"].astype(np.intp)
        rate, span = self.circuit.sample_rate, half["length"][1:] + half["length"][:-1]

        def mean(values: np.ndarray) -> np.ndarray:
            areas = values * half["length"]
            return (areas[1:] + areas[:-1]) / span

        with np.errstate(all="ignore"):  # a run that diverges overflows
            squares = half["vv_a"] + half["vv_b"] + half["vv_c"]
            squares[self._two_phases[point]] /= 2
            timed = (half["locked"] > 0) & _timed_by_voltage(squares, self._nominals[point], point)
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
                by_place = [half[f"vv_{place}"] for place in "abc"]
                if (lost := self._out_of_range(half["locked"], squares, point)).any():
                    by_place = [np.where(lost, squares / 3, own) for own in by_place]
                for place, (phase, places) in enumerate(zip("abc", self._places, strict=True)):
                    own = by_place[place]
                    if (places != place).any():
                        own = np.choose(places[point], [*by_place, np.nan], mode="wrap")
                    windows[f"V_{phase}"] = np.sqrt(mean(own))
            windows["V_dc"] = mean(half["v_dc"])
        return windows

    def _out_of_range(
        self, locked: np.ndarray, squares: np.ndarray, point: np.ndarray
    ) -> np.ndarray:
        """Return the half cycles of three phases whose frequency is too far off to be followed.

        Those are no true half cycles, so only the three phases together have an rms value.
        """
        lost = (locked <= 0) & (squares > (_STRONG * self._nominals[point]) ** 2)
        lost &= (self._places[:, point] >= 0).all(axis=0)
        starts = np.flatnonzero(
            (np.diff(lost, prepend=False) != 0) | (np.diff(point, prepend=-1) != 0)
        )
        lengths = np.diff(starts, append=len(lost))
        return lost & np.repeat(lengths >= _LOST, lengths[: len(starts)])


def _sorted_by_point(chunks: list[np.ndarray], points: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the chunks' rows as columns, and where those of each point start, and the last end."""
    numbers = np.concatenate([chunk[:, 0] for chunk in chunks]).astype(np.intp)
    edges = np.bincount(numbers + 1, minlength=points + 1).cumsum()
    table, places = np.empty((len(_HALF), len(numbers))), edges.astype(np.int64)
    to = places.ctypes.data, table.ctypes.data, len(numbers)
    for first in range(0, len(chunks), 64):  # with no second copy of a long run's
        rows = np.concatenate(chunks[first : first + 64])
        library().sort_halves(rows.ctypes.data, len(rows), *to)
    return table, edges


def _timed_by_voltage(squares: np.ndarray, nominal: np.ndarray, point: np.ndarray) -> np.ndarray:
    """Return which half cycles, of these mean squares, have crossings that tell a frequency."""
    dead = ~(squares > (LIVE * nominal) ** 2)
    # A voltage that collapses or returns seems to cross zero just then, whatever its phase.
    timed, same = ~dead, point[1:] == point[:-1]
    timed[:-1] &= ~(same & dead[1:] & (4 * squares[1:] < squares[:-1]))
    timed[1:] &= ~(same & dead[:-1] & (4 * squares[:-1] < squares[1:]))
    return timed
