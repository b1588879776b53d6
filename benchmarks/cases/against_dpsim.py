"""`load_steps` in closed loop, against DPsim's EMT solver on the same circuit with no control."""

import contextlib
import math
import tempfile
from collections.abc import Callable, Iterator
from typing import Any
from unittest import mock

import dpsimpy

import pycosim
from benchmarks.measuring import Measurement, bridge_voltage, least_times, load_steps, microseconds


def measure() -> Iterator[Measurement]:
    scenario = load_steps()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):  # DPsim leaves logs
        theirs, in_memory, with_files, with_plot = least_times(
            lambda: _run_dpsim(scenario),
            lambda: pycosim.run(scenario),
            lambda: _run_with_no_plot(scenario),
            lambda: pycosim.run(scenario, "result"),
        )
    for what, ours, target in (
        ("DPsim in open loop over `load_steps` in closed loop", in_memory, 4.5),
        ("The same, writing every file but the plot", with_files, 4),
        ("The same, drawing the plot too", with_plot, None),
    ):
        times = " and ".join(microseconds(seconds, scenario.samples) for seconds in (theirs, ours))
        yield Measurement(what, f"{times} a sample", theirs / ours, at_least=target)


def _run_with_no_plot(scenario: pycosim.Scenario) -> None:
    def no_plot(_: object, meanwhile: Callable[[], object]) -> bytes:
        meanwhile()
        return b""

    with mock.patch("pycosim.results.presentation.plot_process.overview", no_plot):
        pycosim.run(scenario, "result")


def _run_dpsim(scenario: pycosim.Scenario) -> None:
    """Each bridge is the sine source that gives its setpoint. Nothing is logged, and there are no
    events, both of which favour DPsim."""
    parts, ground = dpsimpy.emt.ph1, dpsimpy.emt.SimNode.gnd
    bus = dpsimpy.emt.SimNode("pcc")
    nodes, components = [bus], []

    def add(kind: Any, values: tuple[Any, ...], *ends: Any) -> None:
        component = kind(f"part{len(components)}", dpsimpy.LogLevel.off)
        component.set_parameters(*values)
        component.connect(list(ends))
        components.append(component)

    for name, inverter in scenario.inverters.items():
        bridge, inner, capacitor, outer = (dpsimpy.emt.SimNode(f"{name}_{k}") for k in range(4))
        nodes += [bridge, inner, capacitor, outer]
        lc, line = inverter.filter, scenario.impedance(name)
        v_bridge = bridge_voltage(scenario, name)
        add(parts.VoltageSource, (v_bridge, scenario.base.frequency), ground, bridge)
        add(parts.Resistor, (lc.R,), bridge, inner)
        add(parts.Inductor, (lc.L,), inner, capacitor)
        add(parts.Capacitor, (lc.C,), capacitor, ground)
        add(parts.Resistor, (line.R,), capacitor, outer)
        add(parts.Inductor, (line.L,), outer, bus)
    add(parts.Resistor, (scenario.load_phases("load")[0].R,), bus, ground)

    simulation = dpsimpy.Simulation("load_steps", dpsimpy.LogLevel.off)
    simulation.set_system(dpsimpy.SystemTopology(scenario.base.frequency, nodes, components))
    simulation.set_domain(dpsimpy.Domain.EMT)
    simulation.set_time_step(1 / scenario.sample_rate)
    simulation.set_final_time(scenario.stop_time)
    simulation.run()

    # It ends on a whole number of cycles, so the bus is at its peak if this is the same circuit.
    reached = float(bus.attr("v").get()[0, 0])
    if not math.isclose(reached, scenario.base.v_peak, rel_tol=0.01):
        raise AssertionError(f"DPsim's bus ends at {reached} V")
