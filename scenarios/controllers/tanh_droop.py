"""A controller of your own: a droop that is steep near its setpoint and flat far from it."""

from pycosim.control import Command, LowPass, Sensed, Unit, VoltageSource, key, maths


class TanhDroop:
    """P/f and Q/V droop whose frequency never leaves a band."""

    class Settings(VoltageSource.Settings):
        """The keys of its table, beside those of the inner loops."""

        band: float = key(0.5, "The most that the frequency moves", "Hz", above=0)

    def __init__(self, settings: Settings, unit: Unit) -> None:
        self.source = VoltageSource(settings, unit)
        self.filter = LowPass(150.0, unit.T_s, start=0j)
        self.band = maths.tau * settings.band

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        gains = self.source.gains
        error = self.filter(self.source.power_error(sensed))  # ΔP + jΔQ
        dw = self.band * maths.tanh(gains.frequency_slope * error.real / self.band)
        return self.source.drive(gains.voltage_slope * error.imag, dw, sensed)
