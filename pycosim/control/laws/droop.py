"""Droop control, in the forms that Askarian, Park and Salapaka set out."""

from pycosim.control.blocks.filters import LowPass
from pycosim.control.blocks.source import VoltageSource
from pycosim.control.design.keys import SourceSettings, key
from pycosim.control.interface import Command, Sensed, Unit


class DroopSettings(SourceSettings):
    """The keys of `type = "droop"`."""

    power_filter: float = key(100.0, "Bandwidth of the filter on P and Q", "rad/s", above=0)


class Droop:
    """Droop: frequency and voltage fall with the measured active and reactive power."""

    Settings = DroopSettings

    def __init__(self, settings: DroopSettings, unit: Unit) -> None:
        self.source = VoltageSource(settings, unit)
        self.filter = LowPass(settings.power_filter, unit.T_s, 0j)

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        gains = self.source.gains
        error = self.filter(self.source.setpoint(sensed) - self.source.measure(sensed))
        return self.source.drive(
            gains.voltage_slope * error.imag, gains.frequency_slope * error.real, sensed
        )
