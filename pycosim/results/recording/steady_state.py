"""The state in which an interval between events ends, from its last cycles."""

import ctypes
import functools
import math
from ctypes import c_double, c_int64, c_void_p
from itertools import compress

import numpy as np

from pycosim.results.circuit import Point
from pycosim.results.metrics.measures import CYCLES, HIGHEST_HARMONIC, TAIL, Values
from pycosim.results.recording.meter import Meter
from pycosim.results.recording.sample_buffer import Signals, library
from pycosim.results.signals import AVERAGED

NOISE_CYCLES = 30

_KEYS = (
    *("V", "f", "P", "Q", "I", "f_control", "V_a", "V_b", "V_c", "V_dc", "V_dc_slope", "noise_f"),
    *("closed", "final_peak_current", "modulation", "modulation_clipped", *AVERAGED),
    *("thd_v", "noise_v", "unbalance", "thd_i", "dc_current", "noise_f_control", "angle"),
    *("peak_voltage", "peak_current", "v_dc_min", "v_dc_max"),
)


class _Probe(ctypes.Structure):
    _fields_ = (
        *((name, c_int64 * 3) for name in ("v", "i", "current", "m")),
        *((name, c_int64) for name in ("f", "closed", "v_dc")),
        ("averaged", c_int64 * len(AVERAGED)),
        ("phases", c_int64 * 3),
        *((name, c_int64) for name in ("is_unit", "is_source", "rank")),
    )


class _State(ctypes.Structure):
    _fields_ = (("values", c_double * len(_KEYS)), ("present", c_int64))


class _Ending(ctypes.Structure):
    _fields_ = (
        ("signals", Signals),
        ("extremes", c_void_p),
        *((name, c_int64) for name in ("columns", "substeps", "cycles", "noise_cycles")),
        ("highest_harmonic", c_int64),
        *((name, c_double) for name in ("rate", "period", "earliest")),
    )


_STATE = np.dtype(_State)


class SteadyStates:
    """Measures the points of a meter at the end of each interval, in `c/steady_state.c`."""

    def __init__(self, meter: Meter) -> None:
        self._meter, circuit = meter, meter.circuit
        self._names = [point.part.name for point in meter.points]
        ranks = {bus.name: rank for rank, bus in enumerate(circuit.buses)}
        fields = [
            _fields(point, circuit.phases_of(point.part), ranks.get(point.part.name, -1))
            for point in meter.points
        ]
        self._probes = np.array(fields, np.int64).reshape(-1, ctypes.sizeof(_Probe) // 8)
        self._probes.flags.writeable = False  # so a snapshot need not copy it

    def measure(self, start: int, extremes: np.ndarray) -> dict[str, Values]:
        """Return each point's values now, for an interval from the meter's sample `start`.

        `extremes` has each column's lowest and highest sample since then.
        """
        meter, buffer = self._meter, self._meter.buffer
        rate, period = meter.circuit.sample_rate, meter.circuit.period
        available = max(math.floor(TAIL * (buffer.end - start) / period), 1)
        cycles, noise_cycles = min(CYCLES, available), min(NOISE_CYCLES, available)
        windows = meter.all_windows(since=buffer.end - math.ceil(2 * noise_cycles * period))
        ending = _Ending(
            buffer.signals(),
            extremes.ctypes.data,
            *(extremes.shape[1], meter.substeps, cycles, noise_cycles, HIGHEST_HARMONIC),
            *(rate, period, (start + 0.95 * period) / rate),
        )
        states = np.zeros(len(self._names), _STATE)
        arrays = self._probes.ctypes.data, states.ctypes.data
        if library().steady_state(ctypes.byref(ending), ctypes.byref(windows.table), *arrays):
            raise MemoryError
        rows = zip(self._names, states["values"].tolist(), states["present"].tolist(), strict=True)
        return {name: _present(values, bits) for name, values, bits in rows}


def _fields(point: Point, phases: str, rank: int) -> list[int]:
    """Return the numbers of a `_Probe`."""
    part, none = point.part, [-1, -1, -1]
    return [
        *(point.v + none)[:3],
        *(point.i + none)[:3],
        *((point.i_L or point.i) + none)[:3],
        *(point.m + none)[:3],
        *[(columns or none)[0] for columns in (point.f, point.closed, point.v_dc)],
        *[point.averaged.get(key, -1) for key in AVERAGED],
        *[*map("abc".index, phases), *none][:3],
        *(part.is_unit, part.is_source, rank),
    ]


def _present(values: list[float], bits: int) -> Values:
    keys, mask = _keys_of(bits)
    return dict(zip(keys, compress(values, mask), strict=True))


@functools.cache
def _keys_of(bits: int) -> tuple[list[str], list[int]]:
    mask = [bits >> k & 1 for k in range(len(_KEYS))]
    return [*compress(_KEYS, mask)], mask
