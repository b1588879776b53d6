"""The generalised Nyquist criterion: the eigenvalues of grid impedance times admittance."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pycosim.analysis.scan.admittance import SEQUENCES, Admittance, Complex
from pycosim.analysis.stability.plant import Array
from pycosim.scenario.network import Impedance


class Margin(NamedTuple):
    """A margin, and the frequency (Hz, in the rotating frame) that sets it."""

    value: float
    frequency: float


@dataclass(frozen=True)
class Nyquist:
    """The two loci, and how far they keep from -1."""

    frequency: Array
    loci: Complex
    """As (frequencies, 2)."""

    @staticmethod
    def of(admittance: Admittance, grid: Impedance, fundamental: float) -> "Nyquist":
        """Take the grid's R and L, and the fundamental (Hz)."""
        stationary = admittance.frequency[:, None] + fundamental * np.array(SEQUENCES)
        impedance = grid.R + 1j * math.tau * stationary * grid.L
        loci = np.linalg.eigvals(impedance[:, :, None] * admittance.sequence).astype(complex)
        for before, now in pairwise(loci):
            if np.abs(now[::-1] - before).sum() < np.abs(now - before).sum():
                now[:] = now[::-1].copy()
        return Nyquist(admittance.frequency, loci)

    @property
    def distance(self) -> Margin:
        """The least distance from -1."""
        distances = np.abs(1 + self.loci).min(axis=1)
        return Margin(float(distances.min()), float(self.frequency[distances.argmin()]))

    @property
    def gain(self) -> Margin | None:
        """The factor on the grid's impedance, nearest to 1, that puts a locus on -1."""
        crossings = self._crossings(self.loci.imag)
        # At 0 Hz a locus may start on the real axis.
        crossings += [(z, 0.0) for z in self.loci[0] if abs(z.imag) < 0.1 * abs(z)]
        margins = (Margin(float(-1 / z.real), f) for z, f in crossings if z.real < 0)
        return min(margins, key=lambda margin: abs(math.log(margin.value)), default=None)

    @property
    def phase(self) -> Margin | None:
        """The least angle (degrees) from -1 at which a locus crosses the unit circle."""
        crossings = self._crossings(np.abs(self.loci) - 1)
        return min((Margin(abs(float(np.angle(-z, True))), f) for z, f in crossings), default=None)

    def _crossings(self, level: Array) -> list[tuple[complex, float]]:
        found = []
        for k, locus in np.argwhere((level[:-1] > 0) != (level[1:] > 0)):
            part = level[k, locus] / (level[k, locus] - level[k + 1, locus])
            weights = np.array([1 - part, part])
            found.append(
                (weights @ self.loci[k : k + 2, locus], float(weights @ self.frequency[k : k + 2]))
            )
        return found
