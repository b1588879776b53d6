"""The generalised Nyquist criterion: the eigenvalues of grid impedance times admittance."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pycosim.analysis.scan.admittance import Admittance, Complex
from pycosim.analysis.stability.plant import Array


class Margin(NamedTuple):
    """A margin, and the frequency (Hz, in the rotating frame) that sets it."""

    value: float
    frequency: float


@dataclass(frozen=True)
class Nyquist:
    """The two characteristic loci, and their margins to the critical point -1."""

    frequency: Array
    loci: Complex
    """As (frequencies, 2)."""
    islanded: bool = False
    """An island has no phase reference, so a locus starts at -1. The margins exclude that start."""

    @staticmethod
    def of(admittance: Admittance, impedance: Complex, islanded: bool) -> "Nyquist":
        """Take the network's impedance (ohm) by sequence, at the admittance's frequencies."""
        loci = np.linalg.eigvals(impedance @ admittance.sequence).astype(complex)
        for before, now in pairwise(loci):
            if np.abs(now[::-1] - before).sum() < np.abs(now - before).sum():
                now[:] = now[::-1].copy()
        return Nyquist(admittance.frequency, loci, islanded)

    @property
    def distance(self) -> Margin:
        """The minimum distance from -1."""
        distances = np.abs(1 + self.loci).min(axis=1)
        nearest = self._first + distances[self._first :].argmin()
        return Margin(float(distances[nearest]), float(self.frequency[nearest]))

    @property
    def gain(self) -> Margin | None:
        """The factor on the grid's impedance, nearest to 1, that puts a locus on -1."""
        crossings = self._crossings(self.loci.imag)
        # At 0 Hz a locus may start on the real axis.
        starts = sorted(self.loci[0], key=lambda z: abs(1 + z))[self.islanded :]
        crossings += [(z, 0.0) for z in starts if abs(z.imag) < 0.1 * abs(z)]
        margins = (Margin(float(-1 / z.real), f) for z, f in crossings if z.real < 0)
        return min(margins, key=lambda margin: abs(math.log(margin.value)), default=None)

    @property
    def phase(self) -> Margin | None:
        """The smallest angle (degrees) from -1 at which a locus crosses the unit circle."""
        crossings = self._crossings(np.abs(self.loci) - 1)
        return min((Margin(abs(float(np.angle(-z, True))), f) for z, f in crossings), default=None)

    @property
    def _first(self) -> int:
        """The first point that counts: on an island, where the distance ceases to rise."""
        falls = np.diff(np.abs(1 + self.loci).min(axis=1), append=-1.0) < 0
        return int(falls.argmax()) if self.islanded else 0

    def _crossings(self, level: Array) -> list[tuple[complex, float]]:
        found = []
        for k, locus in np.argwhere((level[:-1] > 0) != (level[1:] > 0)):
            if k < self._first and locus == np.abs(1 + self.loci[k]).argmin():
                continue
            fraction = level[k, locus] / (level[k, locus] - level[k + 1, locus])
            weights = np.array([1 - fraction, fraction])
            found.append(
                (weights @ self.loci[k : k + 2, locus], float(weights @ self.frequency[k : k + 2]))
            )
        return found
