"""Power, rms values and frequency over one cycle, renewed every half cycle, from every sample."""

import ctypes
import functools
import math
from collections.abc import Sequence
from ctypes import c_double, c_int, c_int64, c_void_p
from pathlib import Path

import numpy as np

from pycosim.native.toolchain import load_library
from pycosim.results.circuit import Circuit
from pycosim.results.signals import Columns
from pycosim.results.tape import Tape

LIVE = 0.1
"""Under this voltage (pu) a point counts as dead, and has no frequency."""

_HALF = ("point", "end", "length", "locked", "P", "Q", "ii", "vv_a", "vv_b", "vv_c", "f", "peak")


class _Tape(ctypes.Structure):
    _fields_ = (
        ("values", c_void_p),
        *((name, c_int64) for name in ("stride", "first", "end", "phases")),
        ("period", c_double),
        ("scratch", c_void_p),
    )


class _Point(ctypes.Structure):
    _fields_ = (
        *((name, c_int64 * 3) for name in ("v", "i", "i_L")),
        *((name, c_int64) for name in ("f", "scan", "direction")),
        ("start", c_double),
    )


@functools.cache
def _library() -> ctypes.CDLL:
    library = load_library("meter", {"meter.c": Path(__file__).parent / "c" / "meter.c"})
    library.meter.argtypes = (c_void_p, c_void_p, c_int64, c_int, c_void_p)
    library.meter.restype = c_int64
    return library


class Meter:
    """Follows every part of a circuit whose voltage is among the columns of a tape."""

    def __init__(self, circuit: Circuit, columns: Sequence[str], tape: Tape) -> None:
        self._circuit, self._tape = circuit, tape
        period = circuit.sample_rate / circuit.frequency
        # With fewer samples than this, a cycle has no shape to measure.
        self.points = circuit.points(columns) if period >= 8 else []
        self._states = (_Point * len(self.points))()
        for state, point in zip(self._states, self.points, strict=True):
            state.v[:], state.i[:], state.i_L[:] = (
                [*found, -1, -1, -1][:3] for found in (point.v, point.i, point.i_L)
            )
            state.f = point.f[0] if point.f else -1
        self._scratch = np.empty(3 * (math.ceil(period) + 8))
        values = tape.values
        self._view = _Tape(
            values.ctypes.data,
            values.shape[1],
            phases=circuit.phases,
            period=period,
            scratch=self._scratch.ctypes.data,
        )
        most = math.ceil(8 * tape.piece / max(period, 8)) + 12  # of one point, in one piece
        self._out = np.empty((most * len(self.points), len(_HALF)))
        self._out_address = self._out.ctypes.data
        self._chunks: list[tuple[int, np.ndarray]] = []

    def follow(self, final: bool = False) -> None:
        """Meter what the last `append` brought. `final` says that no more will come."""
        view, states = self._view, self._states
        view.first, view.end = self._tape.first, self._tape.end
        count = _library().meter(ctypes.byref(view), states, len(states), final, self._out_address)
        if count:
            self._chunks.append((view.end, self._out[:count].copy()))

    def windows(self, since: int = 0) -> dict[str, Columns]:
        """Return each point's one-cycle windows, reaching back at least to sample `since`."""
        reach = since - 2 * self._view.period
        older = len(self._chunks)
        while older and self._chunks[older - 1][0] >= reach:
            older -= 1
        halves = np.concatenate([self._out[:0], *(chunk for _, chunk in self._chunks[older:])])
        order = np.argsort(halves[:, 0], kind="stable")
        edges = np.searchsorted(halves[order, 0], np.arange(len(self.points) + 1))
        return {
            point.part.name: self._join(halves[order[first:end]], point.part.voltage)
            for point, first, end in zip(self.points, edges, edges[1:], strict=False)
        }

    def _join(self, halves: np.ndarray, nominal: float) -> Columns:
        """Make a window of each two half cycles in a row."""
        half = dict(zip(_HALF, halves.T, strict=True))
        rate, span = self._circuit.sample_rate, half["length"][1:] + half["length"][:-1]

        def mean(values: np.ndarray) -> np.ndarray:
            areas = values * half["length"]
            return (areas[1:] + areas[:-1]) / span

        with np.errstate(all="ignore"):  # a run that diverges overflows
            squares = half["vv_a"] + half["vv_b"] + half["vv_c"]
            timed = (half["locked"] > 0) & (squares > (LIVE * nominal) ** 2)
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
            if self._circuit.phases == 3:
                windows |= {f"V_{phase}": np.sqrt(mean(half[f"vv_{phase}"])) for phase in "abc"}
        return windows
