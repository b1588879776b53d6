"""The measures of a transient and of a steady state, as plain functions of arrays.

docs/metrics.md defines each. NaN stands for a measure that has no value.
"""

import math
from typing import NamedTuple

import numpy as np

HIGHEST_HARMONIC = 50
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

Values = dict[str, float]


def settling_time(
    time: np.ndarray, values: np.ndarray, start: float, final: float, band: float, latest: float
) -> float:
    """Return the time from `start` until `values` stay within `band` of `final` (s).

    That is infinite if they are still outside at the time `latest`. A gap counts as outside.
    """
    if len(time) == 0 or math.isnan(final):
        return math.nan
    errors = values - final
    outside = np.flatnonzero(~(np.abs(errors) <= band))
    if len(outside) == 0:
        return 0.0
    last = outside[-1]
    if last == len(time) - 1 or time[last] > latest:
        return math.inf
    edge = math.copysign(band, errors[last])
    part = (errors[last] - edge) / (errors[last] - errors[last + 1])
    step = time[last + 1] - time[last]
    return max(0.0, float(time[last] + (part if math.isfinite(part) else 1.0) * step - start))


def drifts(time: np.ndarray, values: np.ndarray, start: float, stop: float, drift: float) -> bool:
    """Return whether `values` end on a ramp that would move them by `drift` from `start` to `stop`.

    They do if the mean of each of the last three tenths moves on from the one before, by about as
    much each time and by more than the scatter, and if the ramp goes on within the last tenth.
    In a short interval, four values take the place of a tenth.
    """
    count = max(int(np.sum(time > stop - 0.3 * (stop - start))) // 3, 4)
    if len(values) < 3 * count:
        return False
    tail = values[-3 * count :]
    earlier, later = np.diff(tail.reshape(3, count).mean(axis=1))
    last = slope(np.arange(count), tail[-count:]) * count
    lasting = earlier != 0 and 0.9 < later / earlier < 2 and last / later > 0.5
    return bool(lasting and abs(later) > max(drift * count / len(values), 2 * scatter(tail)))


def overshoot(values: np.ndarray, before: float, final: float) -> float:
    """Return how far `values` leave the span from `before` to `final`, on either side."""
    above = highest(values) - np.maximum(before, final)
    below = np.minimum(before, final) - lowest(values)
    return float(np.max([above, below, 0.0]))


def rate_of_change(
    time: np.ndarray,
    values: np.ndarray,
    start: float,
    window: float = ROCOF_WINDOW,
    earliest: float = -math.inf,
) -> float:
    """Return the greatest |change| over `window`, per second, that ends after `start`.

    Before the time `earliest`, the values count as constant.
    """
    if len(time) < 2:
        return math.nan
    earlier = np.interp(np.maximum(time - window, earliest), time, values, left=math.nan)
    return highest(np.abs(values - earlier)[time > start]) / window


def sharing_error(powers: np.ndarray, shares: np.ndarray) -> float:
    """Return the most by which a unit's power misses its share of the total."""
    if len(powers) < 2 or abs(shares.sum()) <= 1e-9 * np.abs(shares).sum():
        return math.nan
    return float(np.max(np.abs(powers - powers.sum() * shares / shares.sum())))


def scatter(values: np.ndarray) -> float:
    """Return the rms of evenly spaced values about the straight line that fits them best."""
    if len(values) < 4:
        return math.nan
    k = np.arange(len(values)) - (len(values) - 1) / 2
    centred = values - values.mean()
    return float(np.sqrt(np.mean((centred - k * (k * centred).sum() / (k * k).sum()) ** 2)))


def slope(time: np.ndarray, values: np.ndarray) -> float:
    """Return the change per second from the first value to the last."""
    return float((values[-1] - values[0]) / (time[-1] - time[0])) if len(time) > 1 else math.nan


def highest(values: np.ndarray | list[float]) -> float:
    """Return the greatest value that is not NaN."""
    return float(np.fmax.reduce(values, initial=math.nan))


def lowest(values: np.ndarray | list[float]) -> float:
    """Return the least value that is not NaN."""
    return float(np.fmin.reduce(values, initial=math.nan))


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


def spectrum(waveforms: np.ndarray, period: float, cycles: int) -> Spectrum:
    """Analyse the last `cycles` (2 or more) of each row, whose `period` is in samples.

    The Hann window spans whole periods exactly, so no harmonic leaks into another, though a period
    is no whole number of samples.
    """
    age = np.arange(math.floor(cycles * period), -1, -1)
    window = np.sin(np.pi * age / (cycles * period)) ** 2
    window /= window.sum()
    values = waveforms[:, -len(age) :]
    mean = (values * window).sum(axis=1)
    values = values - mean[:, None]
    weighted = values * window
    # The highest harmonic keeps clear of its own alias.
    count = max(1, min(HIGHEST_HARMONIC, math.floor(period / 2 - 1 / cycles)))
    turn = np.exp(2j * np.pi * age / period)
    basis, phasors = np.full(len(age), math.sqrt(2), complex), []
    for _ in range(count):
        basis *= turn
        phasors.append((weighted @ basis.view(float).reshape(-1, 2)).view(complex)[:, 0])
    powers = np.abs(phasors) ** 2
    rest = np.maximum((weighted * values).sum(axis=1) - powers.sum(axis=0), 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        thd, noise = np.sqrt(powers[1:].sum(axis=0) / powers[0]), np.sqrt(rest / powers[0])
    return Spectrum(phasors[0], thd, noise, mean)


def positive_sequence(phasors: np.ndarray, phases: str = "") -> complex:
    """Return the mean of the phasors, each turned to phase a. By default they are of a, b and c."""
    places = np.array(["abc".index(phase) for phase in phases] or range(len(phasors)))
    return complex(np.mean(phasors * np.exp(2j * np.pi / 3 * places)))


def unbalance(phasors: np.ndarray) -> float:
    """Return the negative sequence over the positive, for the phasors of phases a, b and c."""
    return float(np.abs(positive_sequence(phasors.conj())) / np.abs(positive_sequence(phasors)))
