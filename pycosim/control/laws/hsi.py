"""The hybrid-sourced inverter of Askarian, Park and Salapaka, "Control Design for Inverters:
Beyond Steady-State Droop Laws".

One state carries the whole law. The voltage loop's integrator x equals z / (s + z) · u_v, and so
settles at the amount by which the line current exceeds i_0. In its terms:

- the lag K_v^d is the PI with β^d / k · x^d taken off its reference;
- the coupling terms are η^d = α^d x^q and η^q = -α^q H⁻¹ x^d;
- H v_C^q is -pll_gain · error^q - α^q x^d - pll_gain β^q / k · x^q.

That gives the paper's transfer functions without the PLL's own integrator, which would repeat the
one in K_v^q and drift away from it at a limit.
"""

from pycosim.control import (
    Command,
    DesignModel,
    LowPass,
    Notch,
    Sensed,
    SteadyStateLaw,
    Unit,
    maths,
)
from pycosim.control.blocks.cascade import Cascade
from pycosim.control.design.cautions import hsi_cautions
from pycosim.control.design.hsi import HsiGains, HsiSettings, current_droop, hsi_gains
from pycosim.errors import InputError


class Hsi:
    """Hybrid-sourced inverter: droop from the voltage loop itself, with no line current sensor."""

    Settings = HsiSettings

    def __init__(self, settings: HsiSettings, unit: Unit) -> None:
        gains = hsi_gains(settings, unit)
        k = gains.inner.k
        self.settings, self.unit = settings, unit
        self.cascade = Cascade(unit, gains.inner, _notch(settings, gains, unit.T_s))
        self.v_0 = unit.v_0
        self.i_0 = unit.i_0[0] + 1j * unit.i_0[1]
        self.lag_d = gains.beta_d / k
        self.alpha_d = gains.alpha_d
        self.coupling_q = gains.alpha_q / gains.pll_gain
        # One phase mixes the axes at high frequency, which makes a loop of η^q if pll_gain is low.
        # It then gets only half of the voltage loop's proportional gain.
        self.easing = k / 2 if unit.phases == 1 else 0.0
        self.transient_R = gains.transient_R
        self.washout = LowPass(gains.washout, unit.T_s)
        self.pll_gain = gains.pll_gain / gains.v_2
        self.slope_d = gains.alpha_q / gains.v_2
        self.slope_q = gains.pll_gain * gains.beta_q / (k * gains.v_2)

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        start, x = self.cascade.start, self.cascade.integral
        v_0 = start.voltage(self.v_0 + sensed.dv)
        i_0 = start.level * sensed.connected * self.i_0

        change = x.real - self.washout(x.real)
        eta_d = self.alpha_d * x.imag - self.transient_R * change
        eta_q = -self.coupling_q * change
        v_ref = v_0 + eta_d - self.lag_d * x.real + 1j * eta_q
        m, error, _ = self.cascade.regulate(v_ref, i_0 - 1j * (self.easing * eta_q), sensed)

        dw = -self.pll_gain * error.imag - self.slope_d * x.real - self.slope_q * x.imag
        return self.cascade.command(m, self.cascade.authority * dw + sensed.dw)

    def steady_state(self) -> SteadyStateLaw:
        """The paper's droop on current."""
        return current_droop(self.settings, self.unit)

    def design_model(self, design: DesignModel) -> None:
        """Add the compensators, the paper's model and the full model."""
        from pycosim.control.linear.hsi import add_hsi

        add_hsi(design, self.settings, self.unit)

    def cautions(self, islanded: bool) -> list[str]:
        """Warnings about the design."""
        return hsi_cautions(self.settings, self.unit, islanded)


def _notch(settings: HsiSettings, gains: HsiGains, T_s: float) -> Notch | None:
    """H_n, or its inverse, for the voltage loop's output.

    The coupling terms are taken from ahead of it, which gives them the inverse filter for free.
    """
    if settings.notch is None:
        return None
    if not 0 < gains.w_i * T_s < 1:
        raise InputError(
            f"notch needs a resonance between 0 and {1 / T_s:.0f} rad/s, "
            f"and gamma_d and gamma_q put it at {gains.w_i:.0f} rad/s."
        )
    bare, damped = gains.xi_i, maths.maximum(settings.notch, gains.xi_i)
    if settings.notch_in == "voltage":
        return Notch(gains.w_i, zeros=bare, poles=damped, T_s=T_s)
    return Notch(gains.w_i, zeros=damped, poles=bare, T_s=T_s)
