"""One period of a sampled system, which need not be an integer number of samples.

The samples run a little past the period's end, and a filter interpolates between them there.
"""

from itertools import pairwise

import numpy as np

from pycosim.analysis.stability.loop import Jacobians
from pycosim.analysis.stability.plant import Array

HALF_WIDTH = 12
"""Samples that the filter takes on each side."""
_SEGMENT = 12  # samples: over so few, even a fast mode stays above the rounding of a slow one
_DERIVATIVE = (3 / 4, -3 / 20, 1 / 60)  # the central difference of order 6


class Cycle:
    """A period of `length` samples, which is within one of `whole`."""

    def __init__(self, length: float, whole: int) -> None:
        self.length, self.whole = length, whole
        self.samples = whole + HALF_WIDTH + 1
        self.tail = slice(whole - HALF_WIDTH, self.samples)
        # An all-pass filter. Polynomial interpolation would damp the modes near half the sample
        # rate, and so could hide an unstable one.
        angles = np.arange(64) * (2 * np.pi / 64)
        rate = sum(2j * a * np.sin(k * angles) for k, a in enumerate(_DERIVATIVE, 1))
        response = np.exp((length - whole) * rate)
        offsets = np.arange(-HALF_WIDTH, HALF_WIDTH + 1)
        taps, slopes = (np.fft.fft(x).real[offsets] / 64 for x in (response, rate * response))
        self.taps = taps / taps.sum()
        """The weights of the `tail` that give the value at the period's end."""
        self.slopes = slopes - slopes.mean()
        """Their derivatives in the length."""
        starts = np.linspace(0, self.tail.start, -(-self.tail.start // _SEGMENT) + 1)
        self.segments = [*(slice(*ends) for ends in pairwise(starts.astype(int))), self.tail]

    def transitions(self, jacobians: Jacobians, forcing: Array | None = None) -> Array:
        """Give the state transition matrix of each segment. The last ends at the period's end.

        With a `forcing` added at each step, each matrix has one more column: the response to it.
        """
        size, found = jacobians.size, []
        for segment in self.segments:
            along = [np.eye(size, size + (forcing is not None))]
            for k, matrix in enumerate(jacobians[segment], segment.start):
                along.append(matrix @ along[-1])
                if forcing is not None:
                    along[-1][:, -1] += forcing[k]
            last = segment is self.tail
            found.append(np.tensordot(self.taps, along[:-1], 1) if last else along[-1])
        return np.array(found)

    def periodic(
        self, jacobians: Jacobians, forcing: Array, gap: Array, free: tuple[Array, Array] | None
    ) -> tuple[Array, float]:
        """Solve x(k+1) = J(k) x(k) + forcing(k) with x(0) = x(end) + gap, by multiple shooting.

        With `free = (drift, normal)`, a number t is found too: t * drift adds to the gap, and x(0)
        is orthogonal to `normal`. Gives x at each sample, and t.
        """
        steps, size = self.transitions(jacobians, forcing), jacobians.size
        steps[-1, :, -1] += gap
        # Each inner start is eliminated by an orthogonal transformation, so that an unstable mode
        # costs no accuracy. The rows of `link` hold for (x(0), 1, x(this start)).
        link, eliminated = np.hstack([steps[0], -np.eye(size)]), []
        for step in steps[1:]:
            Q, R = np.linalg.qr(np.vstack([link[:, -size:], step[:, :-1]]), "complete")
            rest = np.hstack([Q[:size].T @ link[:, :-size], -Q[size:].T])
            rest[:, size] += Q[size:].T @ step[:, -1]
            eliminated.append((R[:size], rest[:size]))
            link = rest[size:]
        drift, normal = free or (np.zeros(size), np.zeros(size))
        bordered = np.zeros((size + 1, size + 1))
        bordered[:size, :size] = link[:, :size] + link[:, -size:]
        bordered[:size, size] = -link[:, -size:] @ drift
        bordered[size] = [*normal, free is None]
        solution = np.linalg.solve(bordered, np.append(-link[:, size], 0.0))
        first, t = solution[:-1], solution[-1]
        starts = [first - t * drift]
        for R, rest in reversed(eliminated):
            starts.append(np.linalg.solve(R, -rest @ np.concatenate([first, [1.0], starts[-1]])))

        x = np.empty((self.samples + 1, size))
        for segment, start in zip(self.segments, [first, *starts[:0:-1]], strict=True):
            x[segment.start] = start
            for k, matrix in enumerate(jacobians[segment], segment.start):
                x[k + 1] = matrix @ x[k] + forcing[k]
        return x[:-1], float(t)
