"""Where an inverter works in its scenario: what the scan's source must give it."""

import math
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from typing import NamedTuple

import numpy as np

from pycosim.analysis.scan.admittance import phasor
from pycosim.analysis.scan.recording import Recording, starter
from pycosim.analysis.stability.configuration import Configuration
from pycosim.analysis.stability.orbit import NoOrbitError, fundamental
from pycosim.analysis.stability.plant import Array
from pycosim.analysis.stability.steady import Search
from pycosim.errors import RunError
from pycosim.scenario import Scenario

_LIVE = 0.5  # pu


class OperatingPoint(NamedTuple):
    """The fundamental at an inverter's bus."""

    frequency: float
    """Hz"""
    voltage: float
    """V, peak, phase to neutral."""
    current: complex
    """A, peak, out of the inverter, with the voltage on the real axis."""
    corrections: Mapping[str, float]
    """What secondary control sends it, by signal."""


def terminals(scenario: Scenario, inverter: str) -> tuple[str, str]:
    """Name the first phase of the voltage and the current."""
    suffix = scenario.base.suffixes[0]
    return f"{scenario.inverters[inverter].bus}.v{suffix}", f"{inverter}.i{suffix}"


def nominal(scenario: Scenario, inverter: str) -> OperatingPoint:
    """The point that the inverter's setpoints aim at."""
    base = scenario.base_at(inverter)
    current = scenario.setpoint(inverter).conjugate() * base.i_peak
    return OperatingPoint(base.frequency, base.v_peak, current, {})


def from_orbit(configuration: Configuration, inverter: str) -> OperatingPoint | None:
    """Take it from the steady state, which may be unstable."""
    scenario = configuration.scenario
    with ExitStack() as resources, suppress(NoOrbitError):
        search = Search(configuration, scenario, resources)
        for loop in search.loops:
            if any(block.name == inverter for block in loop.island.blocks):
                orbit, linear, _ = search.steady(loop)
                sent = {
                    n: float(orbit.z[:, k].mean())
                    for n, k in loop.places.items()
                    if n[-3:] in (".dw", ".dv") and n in configuration.system.board
                }
                v, i = phasors(linear.outputs, terminals(scenario, inverter), orbit.cycle.length)
                return _point(
                    scenario, inverter, scenario.sample_rate / orbit.cycle.length, v, i, sent
                )
    return None


def from_run(configuration: Configuration, inverter: str) -> OperatingPoint | None:
    """Take it from a run that has settled."""
    scenario, system = configuration.scenario, configuration.system
    with ExitStack() as resources, suppress(RunError):
        engine = starter(system)(system, resources)
        if settled := Recording(engine, terminals(scenario, inverter)).settled(inverter):
            time, samples, frequency = settled
            v, i = 2 * phasor(samples, time, frequency)
            sent = {n: engine.signal(n) for n in system.board if n[-3:] in (".dw", ".dv")}
            return _point(scenario, inverter, frequency, v, i, sent)
    return None


def phasors(signals: Mapping[str, Array], names: tuple[str, ...], length: float) -> np.ndarray:
    """Give the peak phasors of signals that have a period of `length` samples."""
    _, (_, cos, sin) = fundamental(
        np.column_stack([signals[n][: round(length)] for n in names]), length
    )
    return cos - 1j * sin


def _point(
    scenario: Scenario,
    inverter: str,
    frequency: float,
    v: complex,
    i: complex,
    sent: Mapping[str, float],
) -> OperatingPoint | None:
    if not (math.isfinite(abs(v)) and abs(v) > _LIVE * scenario.base_at(inverter).v_peak):
        return None
    return OperatingPoint(float(frequency), float(abs(v)), complex(i * abs(v) / v), sent)
