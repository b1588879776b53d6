"""Dispatchable virtual oscillator control, after Colombino, Groß, Brouillon and Dörfler, "Global
phase and magnitude synchronization of coupled oscillators with application to the control of
grid-forming power inverters" (2019).

The oscillator's complex voltage v, of size V, follows

    dv/dt = v · (j w_0 + η e^(jκ) conj(S_0 / v_0² - S / V²) + η α (1 - V² / v_0²))

The imaginary part of the bracket turns the frame, and the real part changes V. η and α are chosen
to give `frequency_droop` and `voltage_droop` near the setpoint.
"""

import math

from pycosim.control.blocks.source import VoltageSource
from pycosim.control.design.cautions import loop_cautions
from pycosim.control.design.keys import SourceSettings, key
from pycosim.control.interface import Command, Sensed, Unit
from pycosim.trace import maths

_VOLTAGE_RANGE = 0.5  # of v_0, within which V stays: the law divides by it


class DvocSettings(SourceSettings):
    """The keys of `type = "dvoc"`."""

    # With no power filter, a DC offset in the current feeds on itself unless it is damped more.
    resistance = 0.5

    voltage_droop: float = key(0.1, "Fall of voltage for a power of one rating", "pu", above=0)
    kappa: float = key(90.0, "Angle of the network's impedance; 90 is P/f, 0 P/V", "deg", least=0)


class Dvoc:
    """Dispatchable virtual oscillator: a nonlinear droop with no power filter."""

    Settings = DvocSettings

    def __init__(self, settings: DvocSettings, unit: Unit) -> None:
        self.settings, self.unit = settings, unit
        self.direction = maths.exp(1j * (settings.kappa * (math.pi / 180)))
        self.source = VoltageSource(settings, unit, self.direction)
        self.eta = self.source.gains.frequency_slope * unit.v_base**2
        self.alpha = 1 / (2 * unit.v_base * self.source.gains.voltage_slope)
        self.T_s = unit.T_s
        self.v_0 = unit.v_0
        self.per_v_0_squared = 1 / unit.v_0**2
        self.most_dv = _VOLTAGE_RANGE * unit.v_0
        self.dv = 0.0

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        source, V = self.source, self.v_0 + self.dv
        error = self.per_v_0_squared * source.setpoint(sensed) - source.power(sensed) * (1 / V**2)
        turned = source.cascade.authority * self.direction * error.conjugate()
        growth = self.eta * (turned.real + self.alpha * (1 - self.per_v_0_squared * V**2))
        self.dv = maths.clip(self.dv + self.T_s * growth * V, -self.most_dv, self.most_dv)
        return source.drive(self.dv, self.eta * turned.imag, sensed)

    def cautions(self, islanded: bool) -> list[str]:
        """Warnings about the design."""
        return loop_cautions(self.settings, self.unit, self.source.gains.inner)
