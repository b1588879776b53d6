"""Feeders and `load_steps` in closed loop, against pulsim on the bare circuits."""

import cmath
import math
from collections.abc import Iterator
from functools import partial

import pulsim

import pycosim
from benchmarks import feeders
from benchmarks.feeders import Feeder
from benchmarks.measuring import (
    Measurement,
    bridge_voltage,
    least_times,
    load_steps,
    microseconds,
)

_STOP_TIMES = {10: 20.0, 40: 10.0, 120: 8.0}  # s, by the number of buses
_STORED = 200  # pulsim keeps every so many steps, as we do


def measure() -> Iterator[Measurement]:
    for buses, stop_time in _STOP_TIMES.items():
        feeder = Feeder.of(buses)
        scenario = feeder.scenario(stop_time)
        # With no power from the inverter the two circuits are the same, but for its filter.
        idle = pycosim.run(scenario.with_values({"stop_time": 0.5, "inv.share": 0.0}))
        last = f"b{buses - 1}"
        peak = idle.summary["intervals"][-1]["points"][last]["V"] * math.sqrt(2 / 3)
        theirs = partial(_run_pulsim, _feeder(feeder), scenario, f"{last}_0", peak)
        yield _compared(f"a feeder of {buses} buses", scenario, theirs, 1.5)
    scenario = load_steps()
    theirs = partial(_run_pulsim, _microgrid(scenario), scenario, "pcc", scenario.base.v_peak)
    yield _compared("`load_steps`", scenario, theirs, 2.7)


def _compared(what: str, scenario: pycosim.Scenario, job: partial, target: float) -> Measurement:
    theirs, ours = least_times(job, partial(pycosim.run, scenario), rounds=2)
    times = " and ".join(microseconds(seconds, scenario.samples) for seconds in (theirs, ours))
    return Measurement(f"pulsim over ours: {what}", f"{times} a sample", theirs / ours, target)


def _run_pulsim(
    circuit: pulsim.CircuitBuilder, scenario: pycosim.Scenario, node: str, peak: float
) -> None:
    step = 1 / scenario.sample_rate
    result = pulsim.simulate(circuit, scenario.stop_time, step, store_every=_STORED)
    # It ends on a whole number of cycles, so the node is near its peak if this is the same circuit.
    if not math.isclose(reached := float(result.v(node)[-1]), peak, rel_tol=0.02):
        raise AssertionError(f"pulsim's {node} ends at {reached} V, and ours at {peak} V")


def _add_source(circuit: pulsim.CircuitBuilder, node: str, phasor: complex, f: float) -> None:
    angle = cmath.phase(phasor) + math.pi / 2
    circuit.add_sine_voltage_source(f"V_{node}", node, "gnd", 0.0, abs(phasor), f, angle)


def _add_branch(
    circuit: pulsim.CircuitBuilder, name: str, ends: tuple[str, str], R: float, L: float
) -> None:
    circuit.add_resistor(f"R_{name}", ends[0], name, R)
    circuit.add_inductor(f"L_{name}", name, ends[1], L)


def _feeder(feeder: Feeder) -> pulsim.CircuitBuilder:
    circuit = pulsim.CircuitBuilder()
    for phase in range(3):
        source = cmath.rect(feeders.VOLTAGE * math.sqrt(2 / 3), -2 * math.pi / 3 * phase)
        _add_source(circuit, f"source{phase}", source, feeders.FREQUENCY)
        ends = f"source{phase}", f"b0_{phase}"
        _add_branch(circuit, f"grid{phase}", ends, feeders.GRID_R, feeders.GRID_L)
        for k, (a, b, R, L) in enumerate(feeder.lines):
            _add_branch(circuit, f"line{k}_{phase}", (f"b{a}_{phase}", f"b{b}_{phase}"), R, L)
        for k, (R, L) in enumerate(feeder.loads):
            _add_branch(circuit, f"load{k}_{phase}", (f"b{k}_{phase}", "gnd"), R, L)
    return circuit


def _microgrid(scenario: pycosim.Scenario) -> pulsim.CircuitBuilder:
    """Each bridge is the sine source that gives its setpoint, and there are no events."""
    circuit = pulsim.CircuitBuilder()
    for name, inverter in scenario.inverters.items():
        lc, line = inverter.filter, scenario.impedance(name)
        bridge, capacitor = f"{name}_bridge", f"{name}_capacitor"
        _add_source(circuit, bridge, bridge_voltage(scenario, name), scenario.base.frequency)
        _add_branch(circuit, f"{name}_filter", (bridge, capacitor), lc.R, lc.L)
        circuit.add_capacitor(f"C_{name}", capacitor, "gnd", lc.C)
        _add_branch(circuit, f"{name}_line", (capacitor, "pcc"), line.R, line.L)
    circuit.add_resistor("load", "pcc", "gnd", scenario.load_phases("load")[0].R)
    return circuit
