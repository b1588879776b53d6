"""A stiff voltage source, for controllers that set its size and speed from measured power."""

from pycosim.control.blocks.cascade import Cascade
from pycosim.control.blocks.filters import LowPass
from pycosim.control.blocks.frame import Phasor, zero_sequence
from pycosim.control.design.keys import SourceSettings
from pycosim.control.design.source import TUNE, source_gains
from pycosim.control.interface import Command, Sensed, Unit


class VoltageSource:
    """Inner loops, soft start, limits and power measurement, in two calls a sample.

    `measure` gives the power, and `drive` takes the law's answer to it.
    """

    Settings = SourceSettings

    def __init__(self, settings: SourceSettings, unit: Unit) -> None:
        self.gains = gains = source_gains(settings, unit)
        self.cascade = Cascade(unit, gains.inner)
        self.current = Phasor(unit, TUNE["sogi"] * unit.w_0)
        self.washout = LowPass(TUNE["wash"], unit.T_s)
        self.power_scale = unit.power_scale
        self.four_wire = unit.four_wire
        self.v_0 = unit.v_0
        self.i_0 = complex(*unit.i_0)
        self.S_0 = complex(unit.P_0, unit.Q_0)
        self.sag = 0.5 / unit.v_0

    def measure(self, sensed: Sensed) -> complex:
        """P + jQ at the capacitor (W, var), unfiltered. One phase has no 2ω ripple once steady."""
        frame, steady = self.cascade.frame, self.current.smooth
        i = steady - frame.envelope_gain * frame.error(steady, sensed.i)
        return self.power_scale * self.cascade.voltage.smooth * i.conjugate()

    def setpoint(self, sensed: Sensed) -> complex:
        """P_0 + jQ_0 (W, var): rising at the start, and 0 while the unit's breaker is open."""
        level = self.cascade.start.level
        return level * level * sensed.connected * self.S_0

    def drive(self, dv: float, dw: float, sensed: Sensed) -> Command:
        """Make a voltage of v_0 + `dv` (V, peak) that turns at w_0 + `dw` (rad/s)."""
        cascade, gains = self.cascade, self.gains
        i_0 = cascade.start.level * sensed.connected * self.i_0
        i = self.current(cascade.frame, sensed.i)
        extra = cascade.start.running * (i - i_0)

        v_q = -gains.virtual_X * extra.real
        v_d = cascade.start.voltage(self.v_0 + dv + sensed.dv) - self.sag * v_q * v_q
        v_d += gains.virtual_X * (extra.imag - self.washout(extra.imag))

        i_zero = gains.feed_forward * zero_sequence(sensed.i) if self.four_wire else 0.0
        i_ahead = i_0 + gains.feed_forward * extra
        m, _, slip = cascade.regulate(v_d + 1j * v_q, i_ahead, sensed, i_zero)
        return cascade.command(m, dw + slip + sensed.dw)
