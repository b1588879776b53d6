"""The HSI and the droop on a stiff bus, with what the paper's models leave out.

That is the filter, both inner loops, the delay, the capacitor's q voltage, the operating point
and, for the droop, the dynamics of the line. Tests hold both models to real runs.
"""

from dataclasses import replace

import control as ct

from pycosim.control.description import DesignModel
from pycosim.control.design.droop import DroopGains, DroopSettings
from pycosim.control.design.hsi import HsiGains
from pycosim.control.interface import Unit
from pycosim.control.linear.loops import s
from pycosim.control.linear.response import is_stable
from pycosim.control.linear.stiff_bus import StiffBus


def with_line(design: DesignModel, unit: Unit, plant: Unit) -> Unit | None:
    """The unit with its own line, or else the nominal one. With neither, warn and give None."""
    for source in (unit, plant):
        if source.line_R or source.line_X:
            return replace(unit, line_R=source.line_R, line_X=source.line_X)
    design.warnings.append(
        f"{design.inverter} has no line, so the models on a stiff bus are left out. To see them, "
        "give the impedance up to such a bus as design.line_R and design.line_X."
    )
    return None


def add_least_damped_mode(design: DesignModel, unit: Unit, slow_remedy: str) -> None:
    """Report on the full model's worst mode, and warn if it grows."""
    full = design.systems["full"]
    pole = max(full.poles(), key=lambda pole: pole.real / abs(pole))
    rows = {
        "mode_w": (abs(pole), "rad/s", "full model's least damped mode"),
        "mode_xi": (-pole.real / abs(pole), "", "its damping"),
    }
    design.add("On a stiff bus", rows)
    if not is_stable(full):
        design.warnings.append(
            f"{design.inverter} is unstable on a stiff bus: a mode at {abs(pole):.0f} rad/s grows. "
            + ("Lower crossover." if abs(pole) > 3 * unit.w_0 else slow_remedy)
        )


def hsi(gains: HsiGains, unit: Unit, notch: ct.TransferFunction | None) -> ct.StateSpace:
    """The setpoint is i_0. The voltage loop's integrator x equals z / (s + z) · u_v."""
    bus, k, z, pll = StiffBus(unit), gains.inner.k, gains.inner.z, gains.pll_gain
    x = bus.dq_state()
    change = bus.filtered(s / (s + gains.washout), x.real)
    eta = gains.alpha_d * x.imag - (gains.transient_R + 1j * gains.alpha_q / pll) * change
    error = bus.v_0 + eta - gains.beta_d / k * x.real - bus.v_C
    bus.rate(x, k * z * error)
    u_v = k * (1 - z * unit.T_s / 2) * error + x  # Forward Euler lags by half a sample.
    if notch is not None:
        u_v = bus.filtered(notch, u_v)
    dw = -(pll * error.imag + gains.alpha_q * x.real + pll * gains.beta_q / k * x.imag) / gains.v_2
    return bus.closed(gains.inner, u_v + bus.setpoint, dw, ("i_0_d", "i_0_q"))


def droop(
    gains: DroopGains, settings: DroopSettings, unit: Unit, k_p: ct.TransferFunction
) -> ct.StateSpace:
    """The setpoint is P_0 + jQ_0 as the law sees it. `k_p` is from power to frequency."""
    bus, source, direction = StiffBus(unit), gains.source, gains.direction
    v_measured = bus.filtered(unit.w_0 / (2 * s + unit.w_0), bus.v_C)
    error = bus.dq_state()
    slope = settings.power_filter * (bus.setpoint - bus.power(v_measured) - error)
    bus.rate(error, slope)
    k_v, k_w = source.voltage_slope, source.frequency_slope
    if settings.form == "generalised":
        dv = direction.imag * k_v * error.imag
        if direction.real:
            dv = dv + bus.filtered(direction.real * unit.v_base * k_w / s, error.real)
        dw = direction.imag * k_w * error.real - direction.real * k_v * slope.imag / unit.v_base
    else:
        rotated = direction * error.conj()
        dv, dw = k_v * rotated.real, bus.filtered(k_p, rotated.imag)
    magnitude, k, z = bus.v_0 + dv, source.inner.k, source.inner.z
    v_error = magnitude - bus.v_C
    if source.trim_bandwidth:
        trim = bus.state()
        bus.rate(
            trim, source.trim_bandwidth * bus.V_C / unit.v_base * (magnitude - v_measured.real)
        )
        v_error = v_error + trim
    if settings.inner_loops == "pi":
        x = bus.dq_state()
        v_error = v_error - complex(source.virtual_R, source.virtual_X) * x
        bus.rate(x, k * z * v_error)
        i_ref = k * (1 - z * unit.T_s / 2) * v_error + x
    else:
        i_ref = k * v_error + source.feed_forward * bus.i
    return bus.closed(source.inner, i_ref, dw, ("P_0", "Q_0"))
