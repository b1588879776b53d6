"""The measures of a steady state, as plain functions of arrays.

docs/metrics.md defines each. NaN stands for a measure that has no value. Those that
give an array work along the last axis, so that they take many points at once.
"""

import cmath
import math
from collections.abc import Iterable
from itertools import filterfalse

import numpy as np

ROCOF_WINDOW = 0.1
"""The time over which a change of frequency is taken (s)."""
LONG_ROCOF_WINDOW = 0.5
"""The same, as grid codes have it (s)."""
CYCLES = 10
"""The most cycles over which the steady state is taken."""
TAIL = 0.2
"""The most of an interval that they may span."""
LIVE = 0.1
"""Under this voltage (pu) a point counts as dead, and has no frequency."""
HIGHEST_HARMONIC = 50
"""The highest order in the THD."""
TO_PHASE_A = {phase: cmath.rect(1, 2 * math.pi / 3 * k) for k, phase in enumerate("abc")}
"""What rotates each phase of a positive sequence onto phase a."""

Values = dict[str, float]


def sharing_error(powers: np.ndarray, shares: np.ndarray) -> float:
    """Return the most by which a unit's power misses its share of the total."""
    if len(powers) < 2 or abs(shares.sum()) <= 1e-9 * np.abs(shares).sum():
        return math.nan
    return float(np.max(np.abs(powers - powers.sum() * shares / shares.sum())))


def scatter(values: np.ndarray) -> np.ndarray:
    """Return the rms of evenly spaced values about the straight line that fits them best."""
    count = values.shape[-1]
    if count < 4:
        return np.full(values.shape[:-1], math.nan)
    k = np.arange(count) - (count - 1) / 2
    centred = values - values.sum(axis=-1, keepdims=True) / count
    rest = centred - k * ((centred @ k) / (k @ k))[..., None]
    return np.asarray(np.sqrt((rest * rest).sum(axis=-1) / count))


def highest(values: np.ndarray | Iterable[float]) -> float:
    """Return the greatest value that is not NaN."""
    if isinstance(values, np.ndarray):
        return float(highest_of_rows(values))
    return float(max(filterfalse(math.isnan, values), default=math.nan))


def lowest(values: np.ndarray | Iterable[float]) -> float:
    """Return the least value that is not NaN."""
    if isinstance(values, np.ndarray):
        return float(lowest_of_rows(values))
    return float(min(filterfalse(math.isnan, values), default=math.nan))


def highest_of_rows(values: np.ndarray) -> np.ndarray:
    """Return the greatest value that is not NaN."""
    return np.asarray(np.fmax.reduce(values, axis=-1, initial=math.nan))


def lowest_of_rows(values: np.ndarray) -> np.ndarray:
    """Return the least value that is not NaN."""
    return np.asarray(np.fmin.reduce(values, axis=-1, initial=math.nan))
