"""Dispatchable virtual oscillator control, after Colombino, Groß, Brouillon and Dörfler, "Global
phase and magnitude synchronization of coupled oscillators with application to the control of
grid-forming power inverters" (2019).

The oscillator's complex voltage v, of magnitude V, follows

    dv/dt = v · (j w_0 + η e^(jκ) conj(S_0 / v_0² - S / V²) + η α (1 - V² / v_0²))

The imaginary part of the bracket rotates the frame, and the real part changes V. η and α are chosen
to give `frequency_droop` and `voltage_droop` near the setpoint.
"""

import math
from dataclasses import replace

from pycosim.control import (
    Command,
    DesignModel,
    Sensed,
    SteadyStateLaw,
    Unit,
    VoltageSource,
    key,
    maths,
)

_VOLTAGE_RANGE = 0.5  # of v_0, within which V stays: the law divides by it


class DvocSettings(VoltageSource.Settings):
    """The keys of `type = "dvoc"`."""

    # With no power filter, a DC offset in the current grows unless it is damped more.
    resistance = 0.5

    voltage_droop: float = key(0.1, "Fall of voltage for a power of one rating", "pu", above=0)
    kappa: float = key(90.0, "Angle of the network's impedance; 90 is P/f, 0 P/V", "deg", least=0)


class Dvoc:
    """Dispatchable virtual oscillator: a nonlinear droop with no power filter."""

    Settings = DvocSettings

    def __init__(self, settings: DvocSettings, unit: Unit) -> None:
        self.direction = maths.exp(1j * (settings.kappa * (math.pi / 180)))
        self.source = VoltageSource(settings, unit, self.direction)
        self.eta = self.source.gains.frequency_slope * unit.v_base**2
        self.alpha = 1 / (2 * unit.v_base * self.source.gains.voltage_slope)
        self.T_s = unit.T_s
        self.v_0 = unit.v_0
        self.per_v_0_squared = 1 / unit.v_0**2
        self.dv_max = _VOLTAGE_RANGE * unit.v_0
        self.dv = 0.0

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        source, V = self.source, self.v_0 + self.dv
        error = self.per_v_0_squared * source.setpoint(sensed) - source.power(sensed) * (1 / V**2)
        rotated = source.cascade.anti_windup.droop_weight * self.direction * error.conjugate()
        growth = self.eta * (rotated.real + self.alpha * (1 - self.per_v_0_squared * V**2))
        self.dv = maths.clip(self.dv + self.T_s * growth * V, -self.dv_max, self.dv_max)
        return source.drive(self.dv, self.eta * rotated.imag, sensed)

    def steady_state(self) -> SteadyStateLaw:
        """Droop on the admittance S / V², rotated by κ."""
        return replace(self.source.steady_state(), quantity="admittance")

    def design_model(self, design: DesignModel) -> None:
        """Add the inner loops and the slopes."""
        self.source.design_model(design)

    def cautions(self, islanded: bool) -> list[str]:
        """Warnings about the design."""
        return self.source.cautions(islanded)
