"""The gains of the controllers that set a voltage from measured power."""

from dataclasses import dataclass, replace

from pycosim.control.design.inner import InnerGains, inner_gains
from pycosim.control.design.keys import SourceSettings, given
from pycosim.control.interface import Unit
from pycosim.trace import maths

TUNE = {"sync": 70.0, "R": 0.3, "RX": 1.0, "trim": 60.0, "sogi": 0.5}


@dataclass(frozen=True)
class SourceGains:
    """The slopes, and the inner loops that make the capacitor a stiff voltage source."""

    inner: InnerGains
    frequency_slope: float
    """rad/s for each W or var."""
    voltage_slope: float
    """V (peak) for each var or W."""
    virtual_R: float
    virtual_X: float
    feed_forward: float
    """The part of the line current that is fed forward: 1 - k · virtual_R."""
    inductor_drop: complex
    """The filter inductor's impedance over the loop gain K_p · k: what is left of it (ohm)."""
    trim_bandwidth: float
    """Of the integrator on the size of the voltage (rad/s)."""
    stiffness: float
    """Power for each radian (W) between the source and a stiff bus: v² / X in the paper."""


def source_gains(settings: SourceSettings, unit: Unit, direction: complex = 1j) -> SourceGains:
    """Slopes from the droops in pu, and a virtual impedance that makes up for a short line."""
    plant = settings.design.applied_to(unit)
    inner = inner_gains(settings, unit, feed_forward=True)
    current = settings.slope_current(unit)
    power = unit.power_scale * unit.v_base * current
    needed = settings.frequency_droop * unit.w_0 * unit.v_base / (current * TUNE["sync"])
    X_f, K_p = unit.w_0 * plant.L_f, inner.current.K_p
    least_X = given(settings.virtual_X, needed * direction.imag - plant.line_X)
    virtual_X = maths.maximum(X_f / (K_p * inner.k), least_X)
    k = X_f / (K_p * virtual_X)
    drop = plant.R_f / (K_p * k) + 1j * virtual_X
    virtual_R = given(
        settings.virtual_R,
        maths.maximum(
            TUNE["R"] * needed,
            TUNE["RX"] * direction.real * maths.maximum(needed, virtual_X) - plant.line_R,
        ),
    )
    virtual_R = maths.minimum(virtual_R, 1 / k)
    return SourceGains(
        inner=replace(inner, k=k),
        frequency_slope=settings.frequency_droop * unit.w_0 / power,
        voltage_slope=settings.voltage_droop * unit.v_base / power,
        virtual_R=virtual_R,
        virtual_X=virtual_X,
        feed_forward=1 - k * virtual_R,
        inductor_drop=drop,
        trim_bandwidth=TUNE["trim"],
        stiffness=unit.power_scale * unit.v_base**2 / (plant.line_X + virtual_X),
    )
