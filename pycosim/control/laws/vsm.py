"""A virtual synchronous machine, after D'Arco, Suul and Fosso, "A Virtual Synchronous Machine
implementation for distributed control of power converters in SmartGrids" (2015).

In pu, with ΔP = P_0 - P and the grid's frequency w_g:

    2H · dw/dt = ΔP - (w - 1) / droop - k_d (w - w_g)

The source measures w_g with a PLL. Here the slip w - w_g is taken from the power that it drives
through the coupling impedance, as a damper winding does. That makes the damping term a lead on
ΔP, needs no PLL, and leaves the steady state and the inertia as they are.
"""

from pycosim.control import (
    Command,
    DesignModel,
    LeadLag,
    LowPass,
    Sensed,
    SteadyStateLaw,
    Unit,
    VoltageSource,
    key,
    maths,
)


class VsmSettings(VoltageSource.Settings):
    """The keys of `type = "vsm"`."""

    inertia: float = key(2.0, "Inertia constant H, on the rating", "s", above=0)
    damping: float = key(0.7, "Least damping ratio of the swing against a stiff bus", least=0)
    power_filter: float = key(150.0, "Bandwidth of the filter on P and Q", "rad/s", above=0)


class Vsm:
    """Virtual synchronous machine: a swing equation with inertia, and a Q/V droop."""

    Settings = VsmSettings

    def __init__(self, settings: VsmSettings, unit: Unit) -> None:
        self.source = VoltageSource(settings, unit)
        gains = self.source.gains
        lag = 2 * settings.inertia * settings.frequency_droop
        lead = _damper_lead(lag, gains.frequency_slope * gains.stiffness, settings.damping)
        self.rotor = LeadLag(lead, lag + lead, unit.T_s)
        self.filter = LowPass(settings.power_filter, unit.T_s, 0j)

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        error, gains = self.filter(self.source.power_error(sensed)), self.source.gains
        dv = gains.voltage_slope * error.imag
        dw = gains.frequency_slope * self.rotor(error.real)
        return self.source.drive(dv, dw, sensed)

    def steady_state(self) -> SteadyStateLaw:
        """P/f and Q/V droop: the inertia does not enter the steady state."""
        return self.source.steady_state()

    def design_model(self, design: DesignModel) -> None:
        """Add the inner loops and the slopes."""
        self.source.design_model(design)

    def cautions(self, islanded: bool) -> list[str]:
        """Warnings about the design."""
        return self.source.cautions(islanded)


def _damper_lead(lag: float, K: float, damping: float) -> float:
    """The least T (s) that gives (lag + T) s² + (1 + K·T) s + K this damping ratio."""
    root = maths.sqrt(maths.maximum(damping * damping + K * lag - 1, 0.0))
    return maths.maximum(2 * damping * (damping + root) - 1, 0.0) / K
