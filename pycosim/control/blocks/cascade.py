"""The voltage loop around the current loop, which every grid-forming controller stands on."""

import cmath

from pycosim.control.blocks.current import CurrentLoop
from pycosim.control.blocks.filters import Notch, Resonator
from pycosim.control.blocks.frame import Frame, Phasor, rotation, zero_sequence
from pycosim.control.blocks.start import SoftStart
from pycosim.control.design.inner import InnerGains
from pycosim.control.interface import Command, Phases, Sensed, Unit

#: The angle of the impedance that a unit at its current limit seems to stand behind. An inductive
#: one gives a fault current that supports the voltage, and a power that rises with the angle.
_LIMIT_IMPEDANCE = cmath.rect(1, cmath.pi / 4)
_HOLD = 0.1  # of w_0 for each pu of q voltage given up to the current limit
_PHASOR_BANDWIDTH = 0.5  # of w_0
_SEQUENCE_RESISTANCE = 0.05  # pu, left in the negative and zero sequences


class Cascade:
    """Regulates the capacitor voltage with K_v = k (s + z) / s, within the unit's limits.

    Call `regulate` and then `command`, once a sample. The loop's integrator is fed the error that
    would have asked for just what the limits allowed, so nothing winds up.
    """

    def __init__(self, unit: Unit, gains: InnerGains, notch: Notch | None = None) -> None:
        self.frame = Frame(unit)
        self.voltage = Phasor(unit, _PHASOR_BANDWIDTH * unit.w_0)
        self.start = SoftStart(unit, gains.ramp_time)
        self.current_loop = CurrentLoop(unit, gains.current)
        self.notch = notch
        self.C = gains.C
        self.k = gains.k
        self.volts_per_ampere = 1 / gains.k
        self.rate = gains.k * gains.z * unit.T_s
        self.hold = _HOLD * unit.w_0 / unit.v_base
        self.w_0 = unit.w_0
        gain = gains.k * gains.z / 2
        leak = gain * _SEQUENCE_RESISTANCE * unit.z_rated
        self.negative = Resonator(gain, leak, unit.T_s) if gains.balance else None
        self.zero = Resonator(2 * gain, leak, unit.T_s) if unit.four_wire else None
        self.integral = 0j
        self.dw = 0.0

    def regulate(
        self, v_ref: complex, i_ahead: complex, sensed: Sensed, i_zero: float = 0.0
    ) -> tuple[Phases, complex, float]:
        """Drive v_C to `v_ref` (V), with `i_ahead` and the zero sequence `i_zero` fed forward (A).

        Gives the modulation, the voltage error that the loop acts on (V), and the change of
        frequency (rad/s) that keeps a unit at its current limit in step with the terminals.
        """
        frame, running, w = self.frame, self.start.running, self.w_0 + self.dw
        v_C = self.voltage(frame, sensed.v_C)
        error = running * frame.error(v_ref, sensed.v_C)
        u_v = self.k * error + self.integral
        if self.notch:
            u_v = self.notch(u_v)
        i_ref = u_v + running * i_ahead + 1j * (w * self.C * v_C)
        if self.negative:
            i_ref += self.negative.output
        if self.zero:
            error_zero = -running * zero_sequence(sensed.v_C)
            i_zero = running * i_zero + self.k * error_zero + self.zero.output.real

        m, limited, saturated, lost_zero = self.current_loop(frame, i_ref, v_C, w, sensed, i_zero)

        error -= self.volts_per_ampere * saturated
        if self.negative:
            turn = rotation(-2 * w * frame.T_s)
            self.negative.update(error - self.volts_per_ampere * limited, turn)
        if self.zero:
            self.zero.update(
                error_zero - self.volts_per_ampere * lost_zero, rotation(w * frame.T_s)
            )
        error, slip = frame.envelope_gain * error, 0.0
        if self.current_loop.limit:
            given_up = self.volts_per_ampere * limited * _LIMIT_IMPEDANCE
            error, slip = error - given_up, -self.hold * given_up.imag
        self.integral += self.rate * error
        return m, error, slip

    def command(self, m: Phases, dw: float) -> Command:
        """End the sample: turn the frame at the base frequency plus `dw` (rad/s)."""
        self.dw = self.start.running * dw
        w = self.w_0 + self.dw
        self.frame.advance(w + self.start.update(self.voltage))
        return Command(m, w)
