"""A 2 by 2 admittance against frequency, in the dq frame and by sequence.

A change at the frequency f of the rotating frame shows in a phase at f + f0 and at f - f0. Those
two components, p and n, are d + jq and d - jq.
"""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

from pycosim.analysis.stability.plant import Array

Complex = NDArray[np.complex128]

SEQUENCES = (1, -1)
"""The multiple of the fundamental by which p and n lie beside f."""
_TO_SEQUENCE = np.array([[1, 1j], [1, -1j]])
_ROUNDING = 1e-6  # of the admittance: a lossless inverter is passive


def phasor(samples: np.ndarray, time: Array, frequency: float) -> Complex:
    """Give each column's coefficient of exp(j 2π f t), through a window that leaks very little."""
    weights = np.hanning(len(time)) ** 2
    return (weights * np.exp(-1j * math.tau * frequency * time)) @ samples / weights.sum()


@dataclass(frozen=True)
class Admittance:
    """The current into the inverter for a change of its terminal voltage (S, per phase)."""

    frequency: Array
    """Hz, in the rotating frame, rising."""
    sequence: Complex
    """[[pp, pn], [np, nn]] at each frequency."""

    @staticmethod
    def measured(frequency: Array, responses: Complex, phase: float) -> "Admittance":
        """Take responses as (frequencies, voltage and outward current, p and n, two injections).

        `phase` (rad) is that of the steady voltage, on which the d axis lies.
        """
        rotated = responses * np.exp(-1j * phase * np.array(SEQUENCES))[:, None]
        return Admittance(frequency, -rotated[:, 1] @ np.linalg.inv(rotated[:, 0]))

    @property
    def dq(self) -> Complex:
        """[[dd, dq], [qd, qq]] at each frequency."""
        return np.linalg.inv(_TO_SEQUENCE) @ self.sequence @ _TO_SEQUENCE

    @property
    def conductance(self) -> Array:
        """The minimum over all directions (S). Where negative, the inverter is not passive."""
        return np.linalg.eigvalsh(self.sequence + self.sequence.conj().transpose(0, 2, 1))[:, 0] / 2

    @property
    def not_passive(self) -> list[tuple[float, float]]:
        """The bands (Hz) in which the inverter can feed an oscillation."""
        f = self.frequency
        g = self.conductance + _ROUNDING * np.linalg.norm(self.sequence, axis=(1, 2))

        def edge(inside: int, outside: int) -> float:
            if not 0 <= outside < len(f):
                return float(f[inside])
            return float(
                f[inside] + (f[outside] - f[inside]) * g[inside] / (g[inside] - g[outside])
            )

        runs = [list(run) for active, run in groupby(range(len(f)), lambda k: g[k] < 0) if active]
        return [(edge(run[0], run[0] - 1), edge(run[-1], run[-1] + 1)) for run in runs]

    def difference(self, reference: "Admittance") -> Array:
        """The norm of the difference over that of the reference, at the same frequencies."""
        norms = np.linalg.norm([self.sequence - reference.sequence, reference.sequence], 2, (2, 3))
        return norms[0] / norms[1]
