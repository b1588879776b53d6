"""Min-max decimation: reduce a long signal to what a plot can show, and keep every peak."""

import math
from collections.abc import Sequence

import numpy as np

from pycosim.results.storage.tables import Table

Curve = tuple[np.ndarray, np.ndarray]
"""Times and values."""


def decimate(time: np.ndarray, values: np.ndarray, buckets: int) -> Curve:
    """Keep the first and last samples, and the lowest and highest of each of `buckets` spans."""
    return _extremes(time, values, math.ceil(len(time) / buckets))


def within(time: np.ndarray, values: np.ndarray, start: float, stop: float) -> Curve:
    """Keep the samples from `start` to `stop`, and one on each side, so a line reaches both."""
    first, end = np.searchsorted(time, (start, stop))
    return time[max(first - 1, 0) : end + 1], values[max(first - 1, 0) : end + 1]


def decimate_table(
    table: Table, columns: Sequence[str], start: float, stop: float, buckets: int
) -> dict[str, Curve]:
    """Return the columns from `start` to `stop` (s), decimated as they are read."""
    kept: dict[str, list[Curve]] = {name: [(np.empty(0), np.empty(0))] for name in columns}
    for piece in table.pieces(columns, start, stop):
        time = piece["time"]
        step = time[1] - time[0] if len(time) > 1 else math.inf
        size = math.floor((stop - start) / buckets / step)
        for name in columns:
            kept[name].append(_extremes(time, piece[name], size))
    return {
        name: (np.concatenate([t for t, _ in curves]), np.concatenate([y for _, y in curves]))
        for name, curves in kept.items()
    }


def _extremes(time: np.ndarray, values: np.ndarray, size: int) -> Curve:
    if size <= 2:
        return time, values
    spans = np.pad(values, (0, -len(values) % size), "edge").reshape(-1, size)
    gaps = np.isnan(spans)
    firsts = np.arange(len(spans)) * size
    lows = firsts + np.where(gaps, np.inf, spans).argmin(axis=1)
    highs = firsts + np.where(gaps, -np.inf, spans).argmax(axis=1)
    keep = np.unique(np.concatenate([[0, len(values) - 1], lows, highs]))
    return time[keep], values[keep]
