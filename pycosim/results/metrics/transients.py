"""The measures of a transient, for many intervals and points in one pass.

The one-cycle windows of all lie end to end, along the last axis. docs/metrics.md defines each
measure.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pycosim.results.metrics.measures import CYCLES, TAIL, scatter


@dataclass(frozen=True)
class Segments:
    """Windows in segments, each of one point in one interval. None is empty.

    Attributes:
        time: When each window ends (s).
        counts: How many windows each segment has.
        start: When its interval starts (s).
        stop: When that ends (s).
    """

    time: np.ndarray
    counts: np.ndarray
    start: np.ndarray
    stop: np.ndarray

    @cached_property
    def _ends(self) -> np.ndarray:
        return self.counts.cumsum()

    @cached_property
    def _firsts(self) -> np.ndarray:
        return np.asarray(self._ends - self.counts)

    def highest(self, values: np.ndarray) -> np.ndarray:
        """Return each segment's greatest value that is not NaN."""
        return self._reduced(np.fmax, values)

    def lowest(self, values: np.ndarray) -> np.ndarray:
        """Return each segment's least value that is not NaN."""
        return self._reduced(np.fmin, values)

    def overshoot(self, values: np.ndarray, before: np.ndarray, final: np.ndarray) -> np.ndarray:
        """Return how far `values` leave the span from `before` to `final`, on either side."""
        above = self.highest(values) - np.maximum(before, final)
        below = np.minimum(before, final) - self.lowest(values)
        return np.asarray(np.maximum(np.maximum(above, below), 0.0))

    def greatest_change(self, values: np.ndarray, earlier: np.ndarray) -> np.ndarray:
        """Return the greatest |values - earlier| of the windows that end after `start`."""
        is_inside = self.time > self._spread(self.start)
        return self.highest(np.where(is_inside, np.abs(values - earlier), math.nan))

    def settling(
        self, values: np.ndarray, final: np.ndarray, band: np.ndarray, drift: np.ndarray, f_0: float
    ) -> np.ndarray:
        """Return the time until each row stays within `band` of `final` (s), or else infinity.

        A ramp is unsettled if it covers `drift` in the interval. `f_0` is the nominal frequency.
        """
        hold = np.maximum(TAIL * (self.stop - self.start), 2 / f_0)
        # A value that has come to rest needs half as long to prove it. The crest of a slow swing
        # cannot pass for that: a parabola this flat over the last tenth is in the band for the last
        # fifth.
        last = self.time > self._spread(self.stop - hold / 2)
        highest = self._reduced(np.maximum, np.where(last, values, -math.inf))
        spread = highest - self._reduced(np.minimum, np.where(last, values, math.inf))
        rests = (self._reduced(np.add, last) >= 2 * CYCLES) & (spread <= band / 10)
        latest = self.stop - np.where(rests, hold / 2, hold)
        settled = self._entry_time(values, final, band, latest)
        return np.where(self.drifts(values, drift), math.inf, settled)

    def drifts(self, values: np.ndarray, drift: np.ndarray) -> np.ndarray:
        """Return whether each row ends on a ramp that would move it by `drift` in the interval.

        It does if the mean of each of the last three tenths moves on from the one before, by about
        as much each time and by more than the scatter, and if the ramp goes on within the last
        tenth. In a short interval, four values take the place of a tenth.
        """
        in_tail = self.time > self._spread(self.stop - 0.3 * (self.stop - self.start))
        count = np.maximum(self._reduced(np.add, in_tail) // 3, 4)
        edges = np.maximum(self._ends[:, None] - count[:, None] * np.arange(3, -1, -1), 0)
        # The last tenth of all ends with the array, and needs no edge.
        sums = np.add.reduceat(values, edges.ravel()[:-1], axis=1)
        first, second, third = (sums[:, k::4] / count for k in range(3))
        earlier, later = second - first, third - second
        found = (self.counts >= 3 * count) & (abs(later) > drift * count / self.counts)
        if found.any():
            last = (values[:, self._ends - 1] - values[:, edges[:, 2]]) / (count - 1) * count
            found &= (later / earlier > 0.9) & (later / earlier < 2) & (last / later > 0.5)
            for row, k in zip(*found.nonzero(), strict=True):
                tail = values[row, edges[k, 0] : edges[k, 3]]
                found[row, k] = abs(later[row, k]) > 2 * scatter(tail)
        return np.asarray(found)

    def _entry_time(
        self, values: np.ndarray, final: np.ndarray, band: np.ndarray, latest: np.ndarray
    ) -> np.ndarray:
        """That is infinite if a row is still outside at `latest`. A gap counts as outside."""
        errors, rows = values - self._spread(final), np.arange(len(values))[:, None]
        is_inside = np.abs(errors) <= self._spread(band)
        last = self._reduced(np.maximum, np.where(is_inside, -1, np.arange(len(self.time))))
        after = np.minimum(last + 1, self._ends - 1)
        error, then = errors[rows, last], self.time[last]
        part = (error - np.copysign(band, error)) / (error - errors[rows, after])
        entry = then + np.where(np.isfinite(part), part, 1.0) * (self.time[after] - then)
        never = (last == after) | (then > latest)
        found = np.where(never, math.inf, np.maximum(entry - self.start, 0.0))
        found[last < 0] = 0.0
        found[np.isnan(final)] = math.nan
        return found

    def _reduced(self, function: np.ufunc, values: np.ndarray) -> np.ndarray:
        return np.asarray(function.reduceat(values, self._firsts, axis=-1))

    def _spread(self, values: np.ndarray) -> np.ndarray:
        """Give each window the value of its segment."""
        return values.repeat(self.counts, axis=-1)
