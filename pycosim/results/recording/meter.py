"""Power, rms values and frequency over one cycle, renewed every half cycle, from every sample."""

import ctypes
import dataclasses
import math
from collections.abc import Sequence
from ctypes import c_double, c_int64, c_void_p
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pycosim.fmi.load.binding import array, array_type
from pycosim.results.circuit import Circuit
from pycosim.results.metrics.measures import LIVE
from pycosim.results.recording.sample_buffer import SampleBuffer, library
from pycosim.results.signals import Columns

_ROWS = ("V", "time", "", "f", "P", "Q", "I", "V_a", "V_b", "V_c", "f_control", "i_L_peak", "V_dc")
"""Those of `c/windows.h`. A half cycle has as many numbers, and the first is its point's."""
_KEYS = ("time", "P", "Q", "V", "I", "f", "f_control", "i_L_peak", "V_a", "V_b", "V_c", "V_dc")

_LONGEST = 0.8  # nominal periods that the search for a crossing waits for, as in `c/meter.c`


class _Point(ctypes.Structure):
    _fields_ = (
        *((name, c_int64 * 3) for name in ("v", "i", "i_L")),
        *((name, c_int64) for name in ("f", "v_dc", "phases", "next", "is_head")),
        *((name, c_int64) for name in ("scan", "direction", "unreliable", "steady", "postponed")),
        *((name, c_double) for name in ("start", "period", "min_voltage")),
        *((name, c_void_p) for name in ("rotation", "turning")),
    )


class _Table(ctypes.Structure):
    _fields_ = (("values", c_void_p), ("width", c_int64), ("points", c_int64), ("edges", c_void_p))


class Windows(NamedTuple):
    """One-cycle windows by `_ROWS`. Point k has those from `edges[k]` to `edges[k + 1] - 1`."""

    values: np.ndarray
    edges: np.ndarray
    table: _Table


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
        self._states = array_type(_Point, len(self.points))()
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
        # For each point, its `Voltage` of `c/windows.c`.
        self._voltages = np.array(
            [
                [part.voltage, LIVE * part.voltage, *map(circuit.phases_of(part).find, "abc")]
                for part, *_ in self.points
            ],
            float,
        )
        self._keys = [
            key for key in _KEYS if circuit.phases == 3 or key not in ("V_a", "V_b", "V_c")
        ]
        most = math.ceil(8 * buffer.max_chunk / max(period, 8)) + 12  # of one point, in one chunk
        self._out = np.empty((most * len(self.points), len(_ROWS)))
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
        return self._joined([chunk for _, chunk in self._chunks[older:]])

    def windows(self, since: int = 0) -> dict[str, Columns]:
        """Return each point's own part of `all_windows`."""
        values, edges, _ = self.all_windows(since)
        columns = [(key, values[_ROWS.index(key)]) for key in self._keys]
        spans = (slice(first, max(end - 1, first)) for first, end in pairwise(edges.tolist()))
        return {
            point.part.name: {key: column[span] for key, column in columns}
            for point, span in zip(self.points, spans, strict=True)
        }

    def latest(self, index: int) -> tuple[dict[str, float], int]:
        """Return a point's latest window, and the number of samples up to which it stays that."""
        own = self._out[:0]
        for _, chunk in reversed(self._chunks):
            own = np.concatenate([chunk[chunk[:, 0] == index], own])
            if len(own) >= 3:
                break
        window = self._joined([own[-3:]]).values[:, -2].tolist() if len(own) > 1 else None
        due = math.ceil(self._states[self._heads[index]].start + _LONGEST * self.circuit.period)
        values = {key: window[_ROWS.index(key)] if window else math.nan for key in self._keys}
        return values, max(due, self.buffer.end) // self.substeps

    def take_all(self) -> dict[str, Columns]:
        """Return every window of the run, and free the half cycles behind them."""
        windows = self.windows()
        self._chunks.clear()
        return windows

    def _joined(self, chunks: list[np.ndarray]) -> Windows:
        sizes = [len(chunk) for chunk in chunks]
        values, edges = np.empty((len(_ROWS), sum(sizes))), np.empty(len(self.points) + 1, np.int64)
        table = _Table(values.ctypes.data, sum(sizes), len(self.points), edges.ctypes.data)
        library().make_windows(
            ctypes.byref(table),
            array(c_void_p, [chunk.ctypes.data for chunk in chunks]),
            array(c_int64, sizes),
            len(chunks),
            self._voltages.ctypes.data,
            self.circuit.sample_rate,
        )
        return Windows(values, edges, table)
