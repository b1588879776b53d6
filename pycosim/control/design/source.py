"""The gains of the controllers that set a voltage from measured power."""

from dataclasses import dataclass, replace

from pycosim.control.design.inner import InnerGains, inner_gains
from pycosim.control.design.keys import SourceSettings, given
from pycosim.control.interface import Unit
from pycosim.trace import maths

_SWING = 70.0  # rad/s: the highest crossover that the default reactance leaves the power loop
_TRIM_BANDWIDTH = 60.0  # rad/s
_PI_REACTANCE = 1.3  # the default virtual_X of PI loops, over their default virtual_R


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
    """What proportional loops leave of the filter inductor's reactance: w_0 · L / (K_p · k)."""
    feed_forward: float
    """The part of the line current that is fed forward: 1 - k · virtual_R, or 0 with PI loops."""
    inductor_drop: complex
    """The same of its whole impedance (ohm)."""
    trim_bandwidth: float
    """Of the integrator on the magnitude of the voltage (rad/s)."""
    stiffness: float
    """Power for each radian (W) between the source and a stiff bus: v² / X in the paper."""


def source_gains(settings: SourceSettings, unit: Unit, direction: complex = 1j) -> SourceGains:
    """Slopes from the droops in pu, and an output impedance that makes up for a short line.

    `direction` is exp(jφ) for the line angle φ that the law assumes. The reactance comes from
    lowering k, and not from the measured current: a single phase's β lags, which would undamp it.
    """
    plant = settings.design.applied_to(unit)
    inner = inner_gains(settings, unit, feed_forward=True)
    power = unit.power_scale * unit.v_base * settings.slope_current(unit)
    needed = _needed_reactance(settings, unit)

    X_f, K_p = unit.w_0 * plant.L_f, inner.current.K_p
    least_X = given(settings.virtual_X, needed * direction.imag - plant.line_X)
    virtual_X = maths.maximum(X_f / (K_p * inner.k), least_X)
    k = X_f / (K_p * virtual_X)
    lacking_R = direction.real * maths.maximum(needed, virtual_X) - plant.line_R
    virtual_R = given(settings.virtual_R, maths.maximum(settings.resistance * needed, lacking_R))
    virtual_R = maths.minimum(virtual_R, 1 / k)
    return SourceGains(
        inner=replace(inner, k=k),
        frequency_slope=settings.frequency_droop * unit.w_0 / power,
        voltage_slope=settings.voltage_droop * unit.v_base / power,
        virtual_R=virtual_R,
        virtual_X=virtual_X,
        feed_forward=1 - k * virtual_R,
        inductor_drop=plant.R_f / (K_p * k) + 1j * virtual_X,
        trim_bandwidth=_TRIM_BANDWIDTH,
        stiffness=unit.power_scale * unit.v_base**2 / (plant.line_X + virtual_X),
    )


def pi_source_gains(settings: SourceSettings, unit: Unit, direction: complex) -> SourceGains:
    """The same slopes on the paper's PI loops, with no feed-forward of the line current.

    To a change of the dq current those loops are an inductance of 1 / (k · z), which resonates with
    the line's reactance at about the power loop's crossover. The virtual impedance damps that.
    """
    inner = inner_gains(settings, unit, feed_forward=False)
    impedance = maths.maximum(_needed_reactance(settings, unit), _SWING / (inner.k * inner.z))
    virtual_R = given(settings.virtual_R, impedance)
    virtual_X = given(settings.virtual_X, _PI_REACTANCE * impedance * direction.imag)
    X = settings.design.applied_to(unit).line_X + virtual_X
    return replace(
        source_gains(settings, unit, direction),
        inner=inner,
        virtual_R=virtual_R,
        virtual_X=virtual_X,
        feed_forward=0.0,
        inductor_drop=0j,
        trim_bandwidth=maths.where(virtual_R + virtual_X > 0, _TRIM_BANDWIDTH, 0.0),
        stiffness=unit.power_scale * unit.v_base**2 / maths.where(X > 0, X, impedance),
    )


def _needed_reactance(settings: SourceSettings, unit: Unit) -> float:
    """What holds the power loop's crossover to `_SWING` (ohm)."""
    current = settings.slope_current(unit)
    return settings.frequency_droop * unit.w_0 * unit.v_base / (current * _SWING)
