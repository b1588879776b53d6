"""The latest samples of a run, signal by signal, and the extremes of all, in flat memory."""

import ctypes
import functools
import math
from ctypes import c_int, c_int64, c_void_p
from pathlib import Path

import numpy as np

from pycosim.native.toolchain import load_library

_NO_RANGE = np.array([[math.inf], [-math.inf]])


class _SampleBuffer(ctypes.Structure):
    _fields_ = (
        ("values", c_void_p),
        *((name, c_int64) for name in ("columns", "stride", "first", "end")),
        ("range", c_void_p),
        ("envelope", c_void_p),
        ("span", c_int64),
    )


class Signals(ctypes.Structure):
    """See c/spectrum.h."""

    _fields_ = (
        *((name, c_void_p) for name in ("early", "late")),
        *((name, c_int64) for name in ("n_early", "length", "stride")),
    )


@functools.cache
def library() -> ctypes.CDLL:
    """Return the compiled sample buffer, meter and steady state."""
    folder = Path(__file__).parent / "c"
    files: tuple[str, ...] = ("sample_buffer.h", "sample_buffer.c", "meter.c", "ripple.c")
    files += ("windows.h", "windows.c", "spectrum.h", "spectrum.c", "steady_state.c")
    found = load_library("meter", {name: folder / name for name in files})
    found.find_corners.argtypes = (c_void_p, c_void_p, c_int64, c_int64)
    found.find_corners.restype = None
    found.take.argtypes, found.take.restype = (c_void_p, c_int64), None
    found.meter.argtypes = (c_void_p, c_void_p, c_int64, c_int, c_void_p)
    found.meter.restype = c_int64
    found.make_windows.argtypes = (*3 * [c_void_p], c_int64, c_void_p, ctypes.c_double)
    found.make_windows.restype = None
    found.steady_state.argtypes = 4 * (c_void_p,)
    return found


class SampleBuffer:
    """Holds at least the last `history` samples from before each `append`.

    It is a ring. The last `reach` of those samples are always in one piece with the new ones.
    The envelope has the extremes of each `span` samples, for a run of `samples` at most.
    A buffer that takes `substeps` rows for each sample of another takes chunks that much longer.
    """

    def __init__(
        self, columns: int, history: int, reach: int, samples: int, span: int, substeps: int = 1
    ) -> None:
        self.history, self.reach, self.span = history, reach, span
        self.max_chunk = substeps * min(max(2**16 // columns, 256), 4096)
        """The most rows that one `append` takes: few enough to be metered while in the cache."""
        # This stride keeps the signals out of each other's cache sets, and they start new cache
        # lines in turn.
        length = (history + reach + 2 * self.max_chunk) // 512 * 512 + 512 + 9
        self._earlier_first = 0  # the sample that was at the front in the lap before
        memory = np.zeros(columns * length + 3)  # the meter reads four samples at a time
        self._values = memory[:-3].reshape(columns, length)
        self._range = _empty_ranges(1, columns)
        self._envelope = _empty_ranges(samples // span + 1, columns)
        addresses = self._range.ctypes.data, self._envelope.ctypes.data
        self._state = _SampleBuffer(
            self._values.ctypes.data, columns, length, 0, 0, *addresses, span
        )
        self.address = ctypes.addressof(self._state)
        self.end = 0
        """The number of samples so far."""

    def next_rows(self) -> np.ndarray:
        """Return the memory for the next `max_chunk` samples, as (samples, signals).

        Rows that are written there cost `append` no copy. It lasts until they are all appended.
        """
        self._make_room(self.max_chunk)
        start = self.end - self._state.first
        return self._values[:, start : start + self.max_chunk].T

    def append(self, rows: np.ndarray) -> np.ndarray:
        """Take rows of (samples, signals), and return them as a view of (signals, samples)."""
        room = min(self.max_chunk, len(self._envelope) * self.span - self.end)
        if rows.shape[1] != len(self._values) or len(rows) > room:
            raise ValueError(f"Rows of shape {rows.shape} do not fit the buffer.")
        self._make_room(len(rows))
        self.end += len(rows)
        block = self.since(self.end - len(rows))
        block[:] = rows.T  # numpy does nothing if they are the same memory
        library().take(self.address, len(rows))
        return block

    def since(self, sample: int, signals: list[int] | slice = slice(None)) -> np.ndarray:
        """Return (signals, samples) from `sample` on, which is no further back than `history`.

        Within `reach`, that is a view of all signals.
        """
        pieces = [piece[signals] for piece in self._pieces(sample)]
        return pieces[0] if len(pieces) == 1 else np.concatenate(pieces, axis=1)

    def _pieces(self, sample: int) -> list[np.ndarray]:
        first, earlier = self._state.first, self._earlier_first
        latest = self._values[:, max(sample - first, 0) : self.end - first]
        if max(sample, 0) >= first:
            return [latest]
        return [self._values[:, max(sample, 0) - earlier : first - earlier], latest]

    def signals(self) -> Signals:
        """Return where the last `history` samples are."""
        start = max(self.end - self.history, 0)
        first, values = self._state.first, self._state.values
        early, late = values + 8 * (start - self._earlier_first), values + 8 * max(start - first, 0)
        return Signals(early, late, max(first - start, 0), self.end - start, self._state.stride)

    def take_range(self) -> np.ndarray:
        """Return each signal's lowest and highest value since the last call, as (2, signals)."""
        found = _with_gaps(self._range)[0]
        self._range[:] = _NO_RANGE
        return found

    def envelope(self, signals: list[int]) -> np.ndarray:
        """Return the lowest and highest values so far, as (spans, 2, signals)."""
        return _with_gaps(self._envelope[: math.ceil(self.end / self.span), :, signals])

    def _make_room(self, count: int) -> None:
        if self.end - self._state.first + count > self._values.shape[1]:
            for signal, kept in zip(self._values, self.since(self.end - self.reach), strict=True):
                signal[: self.reach] = kept
            self._earlier_first, self._state.first = self._state.first, self.end - self.reach


def _empty_ranges(count: int, columns: int) -> np.ndarray:
    return np.full((count, 2, columns), _NO_RANGE)


def _with_gaps(ranges: np.ndarray) -> np.ndarray:
    return np.where(ranges[:, :1] <= ranges[:, 1:], ranges, math.nan)
