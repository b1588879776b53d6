"""The limit on the current reference."""

from typing import NamedTuple

from pycosim.control.blocks.frame import Frame
from pycosim.control.interface import Sensed, Unit
from pycosim.trace import maths

_RELEASE = 1.0  # cycles in which the limiter's peak detector falls by a factor of e


class Current(NamedTuple):
    """A current in all its sequences (A, peak)."""

    dq: complex
    """The positive sequence, and any negative sequence as a ripple at twice the frequency."""
    zero: float = 0.0
    """The instantaneous zero sequence, which flows only on four wires."""


class CurrentLimiter:
    """Scales the current reference so that no phase exceeds the inverter's `i_max`.

    The scale falls at once and recovers slowly, so that a single-phase or an unbalanced current is
    scaled as a whole and stays close to a sine.

    Any callable with the same arguments can take its place, as the anti-windup needs only the
    difference between its input and its output. That must be exactly 0 below the limit.
    """

    def __init__(self, frame: Frame, unit: Unit) -> None:
        self.frame = frame
        self.four_wire = unit.four_wire
        self.per_ampere = None if unit.i_max is None else 1 / unit.i_max
        self.release = maths.exp(-unit.T_s * unit.frequency / _RELEASE)
        self.overload = 1.0

    def __call__(self, reference: Current, sensed: Sensed) -> Current:
        """Give the reference that the current loop may follow."""
        if self.per_ampere is None:
            return reference
        decayed = max(self.overload * self.release, 1.0)
        self.overload = max(self.peak(reference) * self.per_ampere, decayed)
        scale = 1 / self.overload
        return Current(scale * reference.dq, scale * reference.zero if self.four_wire else 0.0)

    def peak(self, reference: Current) -> float:
        """The magnitude of the dq current, or on four wires that of a phase if it is larger."""
        peak = maths.hypot(reference.dq.real, reference.dq.imag)
        if self.four_wire:
            for i in self.frame.to_phases(reference.dq):
                peak = max(peak, abs(i + reference.zero))
        return peak
