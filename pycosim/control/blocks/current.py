"""The inner current loop, with the limits on the current and on the modulation."""

from typing import NamedTuple

from pycosim.control.blocks.frame import Frame, zero_sequence
from pycosim.control.design.inner import DELAY, CurrentGains
from pycosim.control.interface import Phases, Sensed, Unit
from pycosim.trace import maths

_RELEASE = 1.0  # cycles in which the limiter's hold falls by a factor of e
_LEAST_V_DC = 0.01  # of nominal: below this the DC voltage is not divided by


class Modulation(NamedTuple):
    """The modulation, and what the limits took off the current reference (A; 0 when idle)."""

    m: Phases
    limited: complex
    """Taken by the limit on the current."""
    saturated: complex
    """Taken by the limit on the modulation."""
    lost_zero: float
    """Taken from the zero sequence by both."""


class CurrentLimit:
    """Scales a reference so that no phase exceeds `i_max`.

    It acts at once and lets go slowly, so that a single-phase or an unbalanced current is scaled
    as a whole and stays close to a sine.
    """

    def __init__(self, unit: Unit, i_max: float) -> None:
        self.per_ampere = 1 / i_max
        self.release = maths.exp(-unit.T_s * unit.frequency / _RELEASE)
        self.overload = 1.0

    @property
    def acting(self) -> bool:
        """Whether the last reference was scaled down."""
        return self.overload > 1

    def __call__(self, peak: float) -> float:
        """Take the reference's size (A). Give the factor for it, which is exactly 1 when idle."""
        held = maths.maximum(self.overload * self.release, 1.0)
        self.overload = maths.maximum(peak * self.per_ampere, held)
        return 1 / self.overload


class CurrentLoop:
    """The paper's K_c with feedback linearisation: i_L follows its reference as 1 / (τs + 1)."""

    def __init__(self, unit: Unit, gains: CurrentGains) -> None:
        self.tracking = gains.tracking
        self.L = gains.L
        self.K_p = gains.K_p
        self.amperes_per_volt = 1 / gains.K_p
        self.rate = gains.K_i * unit.T_s
        self.lead = maths.exp(1j * (DELAY * unit.T_s * unit.w_0))
        self.bridge_gain = unit.bridge_gain
        self.least_v_dc = _LEAST_V_DC * unit.v_dc
        self.four_wire = unit.four_wire
        self.centred = unit.zero_sequence and unit.phases == 3 and not unit.four_wire
        self.limit = None if unit.i_max is None else CurrentLimit(unit, unit.i_max)
        self.integral = 0j

    def __call__(
        self,
        frame: Frame,
        i_ref: complex,
        v_C: complex,
        w: float,
        sensed: Sensed,
        i_zero: float = 0.0,
    ) -> Modulation:
        """Drive i_L to `i_ref`, and on four wires its zero sequence to `i_zero` (A)."""
        scale = self.limit(self._peak(frame, i_ref, i_zero)) if self.limit else 1.0
        allowed = scale * i_ref
        error = frame.error(allowed, sensed.i_L)
        u = self.K_p * error + v_C
        if self.tracking:
            u += self.integral + 1j * (w * self.L * (allowed - error))
        legs = frame.to_phases(u * self.lead)
        if self.four_wire:
            u_zero = self.K_p * (scale * i_zero - zero_sequence(sensed.i_L))
            legs = _shifted(legs, u_zero + zero_sequence(sensed.v_C))
        elif self.centred:
            legs = _centred(legs)

        reach = self.bridge_gain * maths.maximum(sensed.v_dc, self.least_v_dc)
        wanted = [leg * (1 / reach) for leg in legs]
        m = tuple([maths.clip(x, -1.0, 1.0) for x in wanted])
        amperes = reach * self.amperes_per_volt
        cut = tuple([(x - y) * amperes for x, y in zip(wanted, m, strict=True)])
        saturated = frame.to_dq(cut)
        if self.tracking:
            self.integral += self.rate * frame.envelope_gain * (error - saturated)

        lost_zero = (1 - scale) * i_zero + zero_sequence(cut) if self.four_wire else 0.0
        return Modulation(m, (1 - scale) * i_ref, saturated, lost_zero)

    def _peak(self, frame: Frame, i_ref: complex, i_zero: float) -> float:
        peak = maths.hypot(i_ref.real, i_ref.imag)
        if self.four_wire:
            for i in _shifted(frame.to_phases(i_ref), i_zero):
                peak = maths.maximum(peak, abs(i))
        return peak


def _shifted(phases: Phases, by: float) -> Phases:
    return tuple([x + by for x in phases])


def _centred(legs: Phases) -> Phases:
    """Min-max injection, which lets three wires reach 2/√3 times as high a voltage."""
    a, b, c = legs
    highest = maths.maximum(maths.maximum(a, b), c)
    lowest = maths.minimum(maths.minimum(a, b), c)
    return _shifted(legs, -0.5 * (highest + lowest))
