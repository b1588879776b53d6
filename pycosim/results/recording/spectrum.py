"""The harmonics of the last cycles of many signals."""

import ctypes
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycosim.results.metrics.measures import HIGHEST_HARMONIC
from pycosim.results.recording.sample_buffer import library

_RESOLUTION = 2e-7  # of the harmonics' power: less noise than this is rounding


class _Signals(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_void_p) for name in ("early", "late")),
        *((name, ctypes.c_int64) for name in ("n_early", "length", "stride")),
    )


class Spectrum(NamedTuple):
    """What waveforms hold, with one entry for each."""

    fundamental: np.ndarray
    """Rms phasor, of a cosine, at the last sample."""
    thd: np.ndarray
    """Rms of the harmonics, over that of the fundamental."""
    noise: np.ndarray
    """Rms of what is neither a harmonic nor constant, over that of the fundamental."""
    mean: np.ndarray
    """The constant part."""


def spectrum(
    pieces: Sequence[np.ndarray], rows: Sequence[int], period: float, cycles: int
) -> Spectrum:
    """Analyse the last `cycles` (2 or more) of some rows, whose `period` is in samples.

    `pieces` are one or two arrays of (signals, samples) that follow each other in time. The Hann
    window spans whole periods exactly, so no harmonic leaks into another, though a period is no
    whole number of samples.
    """
    length = math.floor(cycles * period) + 1
    late = pieces[-1][:, -length:]
    early = pieces[0][:, pieces[0].shape[1] - (length - late.shape[1]) :]
    if not 8 <= length <= sum(each.shape[1] for each in pieces) or {
        early.strides,
        late.strides,
    } != {(late.strides[0], 8)}:
        raise ValueError(f"The pieces do not hold {length} samples, row by row.")
    # The highest harmonic keeps clear of its own alias.
    highest = max(1, min(HIGHEST_HARMONIC, math.floor(period / 2 - 1 / cycles)))
    chosen, found = np.array(rows, np.int64), np.empty((len(rows), 5))
    signals = _Signals(
        early.ctypes.data, late.ctypes.data, early.shape[1], length, late.strides[0] // 8
    )
    arrays = chosen.ctypes.data, found.ctypes.data
    if library().spectrum(ctypes.byref(signals), period, cycles, highest, len(rows), *arrays):
        raise MemoryError
    mean, re, im, harmonic_power, noise_power = found.T
    noise_power[noise_power <= _RESOLUTION * harmonic_power] = 0.0
    with np.errstate(divide="ignore", invalid="ignore"):
        thd, noise = np.sqrt([harmonic_power, noise_power] / (re**2 + im**2))
    return Spectrum((re + 1j * im) * np.exp(1j * np.pi * (length - 1) / period), thd, noise, mean)
