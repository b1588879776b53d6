"""A grid-following inverter that starts, trips and starts again, as a state machine."""

import cmath
from enum import Enum

from pycosim.control import PI, Command, Frame, LowPass, Sensed, Settings, Unit, key

Mode = Enum("Mode", "WAIT SYNCHRONISE RAMP RUN")


class StartUp:
    """Waits for a healthy grid, locks its PLL to it, and ramps its power. For three phases."""

    class Settings(Settings):
        """The keys of its table."""

        wait: float = key(0.1, "How long the grid must be healthy", "s", least=0)
        ramp_time: float = key(0.2, "From no power to the setpoint", "s", above=0)

    def __init__(self, settings: Settings, unit: Unit) -> None:
        self.settings, self.unit, self.frame = settings, unit, Frame(unit)
        self.pll, self.magnitude = PI(120.0, 4000.0, unit.T_s), LowPass(300.0, unit.T_s)
        self.mode, self.timer, self.level, self.integral = Mode.WAIT, 0.0, 0.0, 0j

    def supervise(self, v: complex) -> None:
        """Move from mode to mode, by the voltage in the PLL's frame (pu)."""
        self.timer += self.unit.T_s
        if not 0.8 < self.magnitude(abs(v)) < 1.15:
            self.mode, self.timer, self.level = Mode.WAIT, 0.0, 0.0
        match self.mode:
            case Mode.WAIT if self.timer > self.settings.wait:
                self.mode, self.timer = Mode.SYNCHRONISE, 0.0
            case Mode.SYNCHRONISE if abs(cmath.phase(v)) > 0.02:
                self.timer = 0.0
            case Mode.SYNCHRONISE if self.timer > 0.04:
                self.mode = Mode.RAMP
            case Mode.RAMP:
                self.level += self.unit.T_s / self.settings.ramp_time
                if self.level >= 1:
                    self.mode, self.level = Mode.RUN, 1.0

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        unit, frame = self.unit, self.frame
        v = frame.to_dq(sensed.v_C)
        self.supervise(v / unit.v_base)
        w = unit.w_0 if self.mode is Mode.WAIT else unit.w_0 + self.pll(v.imag / unit.v_base)
        i_ref = self.level * complex(unit.P_0, -unit.Q_0) / (1.5 * unit.v_base)
        error = i_ref + 1j * w * unit.C_f * v - frame.to_dq(sensed.i_L)
        self.integral += 0.02 * error
        u = v + 0.15 * unit.L_f / unit.T_s * (error + self.integral)
        m = frame.to_phases(u / (unit.bridge_gain * sensed.v_dc))
        frame.advance(w)
        return Command(m, w, log={"mode": self.mode.value})
