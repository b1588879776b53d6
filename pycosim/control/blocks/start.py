"""The soft start, on a dead bus or a live one."""

from pycosim.control.blocks.frame import Phasor
from pycosim.control.interface import Unit
from pycosim.trace import maths

_LIVE = 0.1  # pu of voltage, above which a bus is taken to be live
_CYCLES_LIVE = 2.0  # of measuring a live bus
_CYCLES_DEAD = 0.4  # of measuring a dead one
_PLL_GAIN = 0.1  # rad in a sample, for each pu of q voltage


class SoftStart:
    """Measures the bus at zero current, locks the frame to any voltage there, and then ramps.

    Both timers end exactly, and leave no state behind that decays slowly.
    """

    def __init__(self, unit: Unit, ramp_time: float) -> None:
        """Take the time (s) in which `level` goes from 0 to 1."""
        # Each timer runs out between two samples, so that rounding cannot move its end.
        cycle = 1 / (unit.frequency * unit.T_s)
        self.increment_live = 1 / (round(_CYCLES_LIVE * cycle) + 0.5)
        self.increment_dead = 1 / (round(_CYCLES_DEAD * cycle) + 0.5)
        self.increment_ramp = 1 / (maths.floor(ramp_time / unit.T_s + 0.5) + 0.5)
        self.live_squared = (_LIVE * unit.v_base) ** 2
        self.pll_gain = _PLL_GAIN / unit.v_base
        self.sample_rate = 1 / unit.T_s
        self.listened = 0.0
        self.level = 0.0
        self.v_found = 0.0

    @property
    def running(self) -> float:
        """0.0 while it measures the bus, and then 1.0."""
        return 0.0 if self.listened < 1 else 1.0

    def voltage(self, setpoint: float) -> float:
        """The voltage to ask for, on the way from the one found to `setpoint`."""
        return setpoint + (1 - self.level) * (self.v_found - setpoint)

    def update(self, voltage: Phasor) -> float:
        """Take a sample of the voltage. Give what the frame must add to its frequency (rad/s)."""
        v, angle = voltage.smooth, 0.0
        live = v.real * v.real + v.imag * v.imag > self.live_squared
        if self.listened < 1:
            if live:
                phase_error = v.imag if v.real > 0 else v.imag + maths.copysign(v.real, v.imag)
                angle = self.pll_gain * phase_error
            self.v_found, self.level = v.real, 0.0
        else:
            self.v_found = self.v_found if self.level < 1 else 0.0
            self.level = min(self.level + self.increment_ramp, 1.0)
        voltage.smooth = v - 1j * (angle * v)
        increment = self.increment_live if live else self.increment_dead
        self.listened = min(self.listened + increment, 1.0)
        return angle * self.sample_rate
