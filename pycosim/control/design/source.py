"""The gains of the controllers that set a voltage from measured power."""

from dataclasses import dataclass, replace

from pycosim.control.design.inner import InnerGains, inner_gains
from pycosim.control.design.keys import SourceSettings, given
from pycosim.control.interface import Unit
from pycosim.trace import maths

TUNE = dict(sync=70.0, R=0.5, z=0.25, zmax=100.0, wash=60.0, sogi=0.5)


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
    stiffness: float
    """Power for each radian (W) against a stiff bus, over the line and the virtual reactance."""


def source_gains(settings: SourceSettings, unit: Unit) -> SourceGains:
    """Slopes from the droops in pu, and a virtual impedance that makes up for a short line."""
    plant = settings.design.applied_to(unit)
    inner = inner_gains(settings, unit, feed_forward=True)
    current = settings.slope_current(unit)
    power = unit.power_scale * unit.v_base * current
    needed = settings.frequency_droop * unit.w_0 * unit.v_base / (current * TUNE["sync"])
    virtual_X = given(settings.virtual_X, maths.maximum(needed - plant.line_X, 0.0))
    virtual_R = maths.minimum(given(settings.virtual_R, TUNE["R"] * needed), 1 / inner.k)
    z = TUNE["z"] * virtual_R * inner.k / inner.current.tau
    z = maths.clip(z, 10.0, TUNE["zmax"])
    Z = maths.hypot(plant.line_R, plant.line_X + virtual_X)
    return SourceGains(
        inner=replace(inner, z=z),
        frequency_slope=settings.frequency_droop * unit.w_0 / power,
        voltage_slope=settings.voltage_droop * unit.v_base / power,
        virtual_R=virtual_R,
        virtual_X=virtual_X,
        feed_forward=1 - inner.k * virtual_R,
        stiffness=unit.power_scale * unit.v_base**2 / maths.maximum(Z, 0.01 * unit.z_rated),
    )
