"""The gains of the current loop and the voltage loop, by the paper's formulas."""

import math
from dataclasses import dataclass

from pycosim.control.design.keys import FormingSettings
from pycosim.control.design.sampled import Loops, growth
from pycosim.control.interface import Unit
from pycosim.trace import maths

DELAY = 1.5
"""Samples from a measurement to the middle of the command that answers it."""

_LEAST_INTEGRAL = 20.0  # rad/s: the current loop's zero for an inductor with little resistance
_PER_SAMPLE_RATE = 0.12  # the highest default crossover (rad/s) for each Hz of sample rate
_PER_RESONANCE = 1.2  # and as a multiple of the filter's resonance
_DEFAULT_MARGIN = 53.0
_HEADROOM = 1.1  # a default crossover is stable when raised by this factor
_LADDER = [0.9**rung for rung in range(20)]


@dataclass(frozen=True)
class CurrentGains:
    """K_c = K_p + K_i / s (ohm), which closes the loop to 1 / (τs + 1) on the inductance L."""

    L: float
    tau: float
    K_p: float
    K_i: float


@dataclass(frozen=True)
class InnerGains:
    """K_v = k (s + z) / s (siemens) on the capacitance C, and the current loop inside it."""

    crossover: float
    C: float
    k: float
    z: float
    current: CurrentGains
    ramp_time: float
    balance: bool
    """Whether the negative sequence has an integrator of its own."""


def current_gains(plant: Unit, tau: float) -> CurrentGains:
    """K_c = (L + R / s) / τ. It keeps some integral action where R is near 0."""
    R = maths.maximum(plant.R_f, _LEAST_INTEGRAL * plant.L_f)
    return CurrentGains(L=plant.L_f, tau=tau, K_p=plant.L_f / tau, K_i=R / tau)


def symmetrical_optimum(crossover: float, phase_margin: float) -> tuple[float, float]:
    """τ (s) and z (rad/s) that put the greatest phase lead (deg) at the crossover (rad/s)."""
    sine = maths.sin(phase_margin * (math.pi / 180))
    root_a = maths.sqrt((1 - sine) / (1 + sine))
    return root_a / crossover, root_a * crossover


def inner_gains(settings: FormingSettings, unit: Unit, feed_forward: bool) -> InnerGains:
    """The gains for a unit, which does or does not feed its line current forward."""
    plant = settings.design.applied_to(unit)
    crossover = settings.crossover
    if crossover is None:
        crossover = default_crossover(unit, plant, feed_forward)
    tau, z = symmetrical_optimum(crossover, settings.phase_margin)
    balance = unit.four_wire if settings.negative_sequence is None else settings.negative_sequence
    return InnerGains(
        crossover=crossover,
        C=plant.C_f,
        k=plant.C_f * crossover,
        z=z,
        current=current_gains(plant, tau),
        ramp_time=settings.ramp_time,
        balance=balance and unit.phases == 3,
    )


def default_crossover(unit: Unit, plant: Unit, feed_forward: bool) -> float:
    """The highest crossover (rad/s) that the sampled loops carry with some room to spare."""
    highest = min(_PER_SAMPLE_RATE / unit.T_s, _PER_RESONANCE / math.sqrt(plant.L_f * plant.C_f))
    rates = {}
    for crossover in (highest * rung for rung in _LADDER):
        tau, z = symmetrical_optimum(_HEADROOM * crossover, _DEFAULT_MARGIN)
        k = plant.C_f * crossover * _HEADROOM
        loops = Loops(plant.L_f / tau, k, 0.0 if feed_forward else z, float(feed_forward))
        rates[crossover] = growth(unit, loops)
        if rates[crossover] <= 0:
            return crossover
    return min(rates, key=rates.__getitem__)
