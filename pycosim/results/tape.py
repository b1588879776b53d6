"""The latest samples of a run, signal by signal, in memory that does not grow."""

import numpy as np


class Tape:
    """Holds at least the last `history` samples from before each `append`."""

    def __init__(self, columns: int, history: int) -> None:
        self.history = history
        self.piece = 4096
        """The most rows that one `append` takes."""
        # Room for several pieces makes the move to the front rare. An odd stride keeps the
        # signals out of each other's cache sets.
        spare = self.piece * (8 if columns <= 128 else 1)
        self.values = np.zeros((columns, (history + spare) | 1))
        self.first = 0
        """The sample in column 0 of `values`."""
        self.end = 0
        """The number of samples so far."""

    def append(self, rows: np.ndarray) -> np.ndarray:
        """Take rows of (samples, signals), and return them as a view of (signals, samples)."""
        if self.end - self.first + len(rows) > self.values.shape[1]:
            self.values[:, : self.history] = self.since(self.end - self.history)
            self.first = self.end - self.history
        start = self.end
        self.end += len(rows)
        block = self.since(start)
        for k in range(0, len(rows), 256):  # few enough to be transposed in the cache
            block[:, k : k + 256] = rows[k : k + 256].T
        return block

    def since(self, sample: int) -> np.ndarray:
        """Return a view of (signals, samples) from `sample` on, or from the oldest that is held."""
        return self.values[:, max(sample - self.first, 0) : self.end - self.first]
