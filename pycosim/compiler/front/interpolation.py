"""Turn a table's points into polynomials, one for each cell between and beyond them.

An axis of n points has n + 1 cells: cell k lies between the points k - 1 and k, counted from 0. Its
polynomial is in the distance from the cell's lower point, and that of cell 0 from the first point.

The slopes are those of Akima (1970, and 1974 for surfaces), its modified form that is known as
makima, Fritsch and Butland (1984), and Steffen (1990), with the ends treated as MSL does.
"""

from enum import IntEnum

import numpy as np


class Smoothness(IntEnum):
    """MSL's `Smoothness`."""

    LINEAR = 1
    AKIMA = 2
    CONSTANT = 3
    FRITSCH_BUTLAND = 4
    STEFFEN = 5
    MODIFIED_AKIMA = 6


class Extrapolation(IntEnum):
    """MSL's `Extrapolation`."""

    HOLD = 1
    LINEAR = 2
    PERIODIC = 3
    NONE = 4


def curve(x: np.ndarray, y: np.ndarray, smoothness: Smoothness, sloping: bool) -> np.ndarray:
    """Return the coefficients, by power and cell. With `sloping`, the ends go on straight."""
    is_straight = smoothness in (Smoothness.LINEAR, Smoothness.CONSTANT) or len(x) < 3
    cells = _cells(x, y, None if is_straight else _slopes(x, y, smoothness), sloping)
    if smoothness == Smoothness.CONSTANT:
        cells[1:, 1:-1] = 0
    return cells


def surface(x: np.ndarray, y: np.ndarray, z: np.ndarray, smooth: bool, sloping: bool) -> np.ndarray:
    """Return the coefficients of Akima's or the bilinear surface, by both powers and both cells."""
    if not smooth:
        along_x = _cells(x, z, None, sloping)
        return _cells(y, along_x.transpose(2, 0, 1), None, sloping).transpose(2, 0, 3, 1)
    by_x, by_y = _secants(x, z), _secants(y, z.T)
    weight_x, weight_y = _akima_weight(by_x), _akima_weight(by_y)
    twists = _secants(y, by_x.T).T  # of each rectangle, two beyond each edge included
    lower, upper = (_blend(twists[:, side], weight_x) for side in (slice(1, -2), slice(2, -1)))
    z_xy = lower + weight_y.T * (upper - lower)
    values = _cells(x, z, _blend(by_x, weight_x), sloping)
    slopes = _cells(x, _blend(by_y, weight_y).T, z_xy, sloping)
    cells = _cells(y, values.transpose(2, 0, 1), slopes.transpose(2, 0, 1), sloping)
    return cells.transpose(2, 0, 3, 1)


def _widths(x: np.ndarray, like: np.ndarray) -> np.ndarray:
    """Return the widths of the inner cells. That of a jump counts as infinite."""
    widths = np.diff(x)
    return np.where(widths > 0, widths, np.inf).reshape(-1, *[1] * (like.ndim - 1))


def _cells(x: np.ndarray, y: np.ndarray, slopes: np.ndarray | None, sloping: bool) -> np.ndarray:
    """Return Hermite's cubics along the first axis of `y`, or straight lines with no slopes."""
    cells = np.zeros((4, len(x) + 1, *y.shape[1:]))
    cells[0, 0], cells[0, 1:] = y[0], y
    if len(x) == 1:
        return cells
    h = _widths(x, y)
    secants = np.diff(y, axis=0) / h
    if slopes is None:
        cells[1, 1:-1] = slopes = secants
    else:
        cells[1, 1:-1] = slopes[:-1]
        cells[2, 1:-1] = (3 * secants - 2 * slopes[:-1] - slopes[1:]) / h
        cells[3, 1:-1] = (slopes[:-1] + slopes[1:] - 2 * secants) / h**2
    if sloping:
        cells[1, 0], cells[1, -1] = slopes[0], slopes[-1]
    return cells


def _secants(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return the slope of each inner cell, and of two more at each end, as on a parabola."""
    d = np.diff(y, axis=0) / _widths(x, y) if len(x) > 1 else np.zeros((0, *y.shape[1:]))
    if len(d) < 2:
        return np.repeat(d.sum(axis=0, keepdims=True), len(x) + 3, axis=0)
    ends = [3 * d[0] - 2 * d[1], 2 * d[0] - d[1]], [2 * d[-1] - d[-2], 3 * d[-1] - 2 * d[-2]]
    return np.concatenate([ends[0], d, ends[1]])


def _akima_weight(d: np.ndarray, modified: bool = False) -> np.ndarray:
    """Return, for each point, the weight of the secant above it against the one below."""
    change = np.abs(np.diff(d, axis=0)) + modified * np.abs(d[1:] + d[:-1]) / 2
    total = change[:-2] + change[2:]
    return np.divide(change[:-2], total, out=np.full_like(total, 0.5), where=total > 0)


def _blend(d: np.ndarray, weight: np.ndarray) -> np.ndarray:
    return np.asarray(d[1:-2] + weight * (d[2:-1] - d[1:-2]))


def _slopes(x: np.ndarray, y: np.ndarray, smoothness: Smoothness) -> np.ndarray:
    d = _secants(x, y)
    if smoothness in (Smoothness.AKIMA, Smoothness.MODIFIED_AKIMA):
        return _blend(d, _akima_weight(d, smoothness == Smoothness.MODIFIED_AKIMA))
    a, b, h, k = d[2:-3], d[3:-2], np.diff(x)[:-1], np.diff(x)[1:]
    if smoothness == Smoothness.STEFFEN:
        parabola = (a * k + b * h) / (h + k)
        inner = np.sign(a) * np.minimum(np.abs(parabola), 2 * np.minimum(np.abs(a), np.abs(b)))
    else:
        with np.errstate(all="ignore"):
            inner = 3 * (h + k) * a * b / ((h + 2 * k) * b + (k + 2 * h) * a)
    return np.concatenate([d[2:3], np.where(a * b > 0, inner, 0), d[-3:-2]])
