"""Where an inverter works in its scenario, and whether it is stable there."""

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
from pycosim.analysis.stability.study import analyse_island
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
    phase: float
    """Of the voltage, as a cosine at time 0 (rad)."""


class Operation(NamedTuple):
    """How an inverter fares in its scenario."""

    point: OperatingPoint | None
    verdict: str
    reason: str


def terminals(scenario: Scenario, inverter: str) -> tuple[str, str]:
    """Name the first phase of the voltage and the current."""
    suffix = scenario.base.suffixes[0]
    return f"{scenario.inverters[inverter].bus}.v{suffix}", f"{inverter}.i{suffix}"


def nominal(configuration: Configuration, inverter: str) -> OperatingPoint:
    """The point that the inverter's setpoints aim at, in step with its grid if it has one."""
    scenario, values = configuration.scenario, configuration.system.fmus[0].values
    base = scenario.base_at(inverter)
    current = scenario.setpoint(inverter).conjugate() * base.i_peak
    if "grid" in configuration.stage.island_of(inverter):
        return OperatingPoint(values["grid.f"], base.v_peak, current, {}, values["grid.phase"])
    return OperatingPoint(base.frequency, base.v_peak, current, {}, 0.0)


def from_orbit(configuration: Configuration, given: Scenario, inverter: str) -> Operation:
    """Take it from the steady state, which may be unstable. `given` has the real sensors."""
    scenario, point = configuration.scenario, None
    with ExitStack() as resources:
        search = Search(configuration, given, resources)
        loop = next(x for x in search.loops if any(b.name == inverter for b in x.island.blocks))
        with suppress(NoOrbitError):
            orbit, linear, _ = search.steady(loop)
            sent = {
                n: float(orbit.z[:, k].mean())
                for n, k in loop.places.items()
                if n[-3:] in (".dw", ".dv") and n in configuration.system.signals
            }
            frequency = loop.rate / orbit.cycle.length
            found = phasors(linear.outputs, terminals(scenario, inverter), orbit.cycle.length)
            v, i = found * np.exp(-1j * math.tau * frequency * orbit.origin[0])
            point = _point(scenario, inverter, frequency, v, i, sent)
        finding = analyse_island(search, loop)
    return Operation(point, finding.verdict, finding.reason)


def from_run(configuration: Configuration, inverter: str) -> Operation:
    """Take it from a run that has settled."""
    scenario, system = configuration.scenario, configuration.system
    reason = "A run from rest keeps oscillating or drifting."
    with ExitStack() as resources:
        try:
            engine = starter(system, configuration.stage)(system, resources)
            settled = Recording(engine, terminals(scenario, inverter)).settled(inverter)
        except RunError as error:
            settled, reason = None, str(error)
        if settled:
            time, samples, frequency = settled
            v, i = 2 * phasor(samples, time, frequency)
            sent = {n: engine.signal(n) for n in system.signals if n[-3:] in (".dw", ".dv")}
            if point := _point(scenario, inverter, frequency, v, i, sent):
                return Operation(point, "settles", "A run from rest comes to a steady state.")
            reason = "In a run from rest its bus stays below half its nominal voltage."
    return Operation(None, "does not settle", reason)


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
    current = complex(i * abs(v) / v)
    return OperatingPoint(float(frequency), float(abs(v)), current, sent, float(np.angle(v)))
