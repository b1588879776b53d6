"""The voltage loop around the current loop, which every grid-forming controller stands on."""

from pycosim.control.blocks.current import CurrentLoop
from pycosim.control.blocks.filters import Notch, Resonator
from pycosim.control.blocks.frame import Frame, Phasor, rotation, zero_sequence
from pycosim.control.blocks.start import SoftStart
from pycosim.control.design.inner import InnerGains
from pycosim.control.interface import Command, Phases, Sensed, Unit
from pycosim.trace import maths

_SOGI_GAIN = 0.7
_DC_BANDWIDTH = 0.3  # of w_0
_HOLD = 0.1  # pu of frequency for each pu of q voltage that is given up to the current limit
_DEEP = 0.2  # pu of voltage given up, at which the droop law has no say left
_SEQUENCE_RESISTANCE = 0.05  # pu, left in the negative and zero sequences
_SEQUENCE_BANDWIDTH = 100.0  # rad/s, of their integrators if the voltage loop has none


class Cascade:
    """Regulates the capacitor voltage with K_v = k (s + z) / s, within the unit's limits.

    Call `regulate` and then `command`, once a sample. Each integrator is fed the error that would
    have asked for just what the limits allowed, so nothing winds up.

    At its current limit the unit gives up voltage as if it stood behind an impedance at 45°. Its
    current then supports the voltage, and its frame is pulled towards the terminals' angle.
    """

    def __init__(self, unit: Unit, gains: InnerGains, notch: Notch | None = None) -> None:
        self.frame = Frame(unit)
        self.integrating = gains.current.tracking
        # In β, DC would reach the integrator as a negative conductance, and undamp an open circuit.
        dc_bandwidth = _DC_BANDWIDTH * unit.w_0 if self.integrating else None
        self.voltage = Phasor(unit, _SOGI_GAIN * unit.w_0 / 2, dc_bandwidth)
        self.start = SoftStart(unit, gains.ramp_time)
        self.current_loop = CurrentLoop(unit, gains.current)
        self.notch = notch
        self.C = gains.C
        self.k = gains.k
        self.volts_per_ampere = 1 / gains.k
        self.rate = gains.k * gains.z * unit.T_s
        self.hold = _HOLD * unit.w_0 / unit.v_base
        self.smoothing = unit.w_0 / 2 * unit.T_s
        self.per_deep_squared = 1 / (_DEEP * unit.v_base) ** 2
        self.w_0 = unit.w_0
        gain = gains.k * (gains.z / 2 if self.integrating else _SEQUENCE_BANDWIDTH)
        leak = gain * _SEQUENCE_RESISTANCE * unit.z_rated
        self.negative = Resonator(gain, leak, unit.T_s) if gains.balance else None
        self.zero = Resonator(2 * gain, leak, unit.T_s) if unit.four_wire else None
        self.integral = 0j
        self.given_up = 0j
        self.dw = 0.0

    @property
    def authority(self) -> float:
        """The weight for a droop law's error: 1, and down to 0 deep in the current limit.

        Power that a fault keeps from flowing must not turn the angle away.
        """
        if not self.current_loop.limit:
            return 1.0
        v = self.given_up
        return maths.maximum(1 - self.per_deep_squared * (v.real * v.real + v.imag * v.imag), 0.0)

    def regulate(
        self, v_ref: complex, i_ahead: complex, sensed: Sensed, i_zero: float = 0.0
    ) -> tuple[Phases, complex, complex]:
        """Drive v_C to `v_ref` (V), with `i_ahead` and the zero sequence `i_zero` fed forward (A).

        Gives the modulation, the error that the integrator takes, and the part of the voltage
        that the limit on the modulation has cost (both in V).
        """
        frame, running, w = self.frame, self.start.running, self.w_0 + self.dw
        envelope = self.voltage.envelope(frame, sensed.v_C)
        v_C = self.voltage(frame, sensed.v_C)
        if self.current_loop.limit:
            v_ref -= 1j * self.given_up
        u_v = running * self.k * frame.error(v_ref, sensed.v_C)
        if self.integrating:
            u_v += self.integral
        if self.notch:
            u_v = self.notch(u_v)
        i_ref = u_v + running * i_ahead + 1j * (w * self.C * v_C)
        if self.negative:
            i_ref += self.negative.output
        if self.zero:
            error_zero = -running * zero_sequence(sensed.v_C)
            i_zero = running * i_zero + self.k * error_zero + self.zero.output.real

        m, limited, saturated, lost_zero = self.current_loop(frame, i_ref, v_C, w, sensed, i_zero)

        cost = frame.envelope_gain * self.volts_per_ampere * saturated
        error = running * (v_ref - envelope) - cost
        if self.current_loop.limit:
            given_up = self.volts_per_ampere * limited
            error -= given_up
            smoothed = self.given_up + self.smoothing * (given_up - self.given_up)
            self.given_up = maths.where(self.current_loop.limit.acting, smoothed, 0j)
        if self.integrating:
            self.integral += self.rate * error
        if self.negative:
            self.negative.update(error, rotation(-2 * w * frame.T_s))
        if self.zero:
            error_zero -= self.volts_per_ampere * lost_zero
            self.zero.update(error_zero, rotation(w * frame.T_s))
        return m, error, cost

    def command(self, m: Phases, dw: float) -> Command:
        """End the sample: turn the frame at the base frequency plus `dw` (rad/s)."""
        if self.current_loop.limit:
            dw -= self.hold * (self.given_up.real + self.given_up.imag)
        self.dw = self.start.running * dw
        w = self.w_0 + self.dw
        self.frame.advance(w + self.start.update(self.voltage))
        return Command(m, w)
