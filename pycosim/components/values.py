"""Electrical values that a scenario and its components hand to each other."""

import math
from typing import Annotated, Literal, NamedTuple

from pycosim.components.table import Real, Table, Whole, entry


class Base(Table):
    """Nominal values, and the base of everything given in pu."""

    phases: Annotated[Literal[1, 3], Whole] = entry("Number of phases.", "", 1)
    frequency: Real = entry("Nominal frequency.", "Hz", above=0)
    voltage: Real = entry("Nominal rms voltage, line to line with three phases.", "V", above=0)
    power: Real = entry("Base power, all phases together.", "VA", above=0)

    @property
    def w(self) -> float:
        """The nominal frequency in rad/s."""
        return math.tau * self.frequency

    @property
    def v_peak(self) -> float:
        """The nominal peak voltage in V, phase to neutral."""
        return self.voltage * math.sqrt(2 / self.phases)

    @property
    def i_peak(self) -> float:
        """The peak phase current in A at the base power."""
        return 2 * self.power / (self.phases * self.v_peak)

    @property
    def impedance(self) -> float:
        """The resistance in ohm, per phase in star, that draws the base power."""
        return self.voltage**2 / self.power

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What each phase adds to a signal's name."""
        return ("",) if self.phases == 1 else ("_a", "_b", "_c")


class Impedance(NamedTuple):
    """One phase of a series branch: R in ohm, L in H."""

    R: float
    L: float


class LoadPhase(NamedTuple):
    """One phase of a load, in both of its forms.

    R (ohm), L (H) and C (F; 0 means no capacitor) are in series, and draw P (W) and Q (var) at
    the bus's nominal voltage and the base frequency.
    """

    R: float
    L: float
    C: float
    P: float
    Q: float


class GridSource(NamedTuple):
    """The grid's source, with every default filled in."""

    voltage: float
    """V rms, line to line with three phases."""
    frequency: float
    """Hz."""
    phase: float
    """Of a cosine at t = 0, in rad."""
    harmonics: dict[int, float]
    """Order to amplitude, as a part of the fundamental."""
