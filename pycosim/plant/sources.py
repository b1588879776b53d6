"""Inverters, generators and the grid as instances of library classes."""

import math

from pycosim.plant import parasitics
from pycosim.plant.lookahead import needs
from pycosim.plant.part import Part, Signal, Value
from pycosim.scenario import Scenario
from pycosim.scenario.network import Link, Transformer

_INTO_BUS = Signal("i", "A", "current into the bus", per_phase=True)


def inverter(scenario: Scenario, name: str) -> Part:
    """An inverter with its DC side, filter and line."""
    table, base = scenario.inverters[name], scenario.base_at(name)
    lcl, line = table.filter, scenario.impedance(name)
    inductive = "inductance" in needs(scenario, name)
    R_out, L_out = parasitics.series(line.R + lcl.R2, line.L + lcl.L2, inductive, base)
    structure: dict[str, Value] = {}
    values: dict[str, Value] = {
        "V_dc": table.v_dc,
        "L": lcl.L,
        "R": lcl.R,
        "C": lcl.C,
        "R_d": lcl.R_d,
        "L2": lcl.L2,
        "R2": lcl.R2,
        "R_line": line.R if lcl.R2 else R_out,
    }
    if inductive:
        values["L_line"] = line.L if lcl.L2 else L_out
    else:
        structure |= {"inductiveLine": False, "L_line": 0}
    if base.phases == 3:
        structure["threeWire"] = table.wires == 3
    if table.bridge == "switched":
        structure["switched"] = True
        values["f_pwm"] = scenario.sample_rate
        if base.phases == 1 and table.pwm == "bipolar":
            structure["bipolar"] = True
        if table.dead_time:
            structure["blanking"] = True
            values["dead_time"] = table.dead_time
    if link := table.dc_link:
        structure["limitedSource"] = True
        values |= {
            "C_dc": link.C,
            "i_dc_max": link.i_max,
            "i_dc_min": -link.i_max if link.i_min is None else link.i_min,
            "w_dc": link.bandwidth,
        }
    signals = (
        Signal("m", "1", "modulation", per_phase=True, is_input=True),
        Signal("v", "V", "capacitor voltage", per_phase=True),
        Signal("i_L", "A", "inductor current", per_phase=True),
        _INTO_BUS,
        Signal("v_dc", "V", "DC voltage"),
    )
    return Part(name, "Inverter", structure, values, signals)


def generator(scenario: Scenario, name: str) -> Part:
    """A synchronous generator. One that starts connected starts at its setpoint."""
    table, base, rating = scenario.generators[name], scenario.base_at(name), scenario.rating(name)
    machine, setpoint = table.reactances, scenario.setpoint(name) * base.power / rating
    values = {
        "S": rating,
        "V": base.voltage,
        "f_0": base.frequency,
        "P_ref": setpoint.real,
        "Q_ref": setpoint.imag,
        "loaded": float(table.closed),
        "phase": _start_phase(scenario.stages()[0], table.bus) if table.closed else 0.0,
        "H": table.inertia,
        "R": machine.R,
        "X_d": machine.X_d,
        "X_q": machine.X_q,
        "X_transient": machine.X_transient,
        "X_subtransient": machine.X_subtransient,
        "T_d0": machine.T_d0,
        "T_d0_subtransient": machine.T_d0_subtransient,
        "T_q0_subtransient": machine.T_q0_subtransient,
        "speed_droop": table.governor.droop,
        "T_governor": table.governor.time_constant,
        "K_exciter": table.exciter.gain,
        "T_exciter": table.exciter.time_constant,
        "voltage_droop": table.exciter.droop,
        "ceiling": table.exciter.ceiling,
    }
    signals = (
        Signal("v", "V", "terminal voltage", per_phase=True),
        _INTO_BUS,
        Signal("f", "Hz", "electrical frequency of the rotor"),
    )
    return Part(name, "Generator", {}, values, signals)


def _start_phase(start: Scenario, bus: str) -> float:
    """A bus's phase in rad with no load: from the grid if that reaches it, else from a machine."""
    links = [part for part in start.components.values() if isinstance(part, Link) and part.closed]
    origins = [(machine.bus, 0.0) for machine in start.generators.values() if machine.closed]
    if start.grid and start.grid.closed:
        origins.insert(0, (start.grid.bus, start.grid_source.phase))
    phases: dict[str, float] = {}
    while bus not in phases:
        here, phase = origins.pop(0)
        if here in phases:
            continue
        phases[here] = phase
        for link in links:
            shift = math.radians(link.shift) if isinstance(link, Transformer) else 0.0
            if link.from_ == here:
                origins.insert(0, (link.to, phase + shift))
            elif link.to == here:
                origins.insert(0, (link.from_, phase - shift))
    return phases[bus]


def grid(scenario: Scenario, name: str) -> Part:
    """The grid. A recording gives its start values here, and its slopes in `profile_changes`."""
    table, source, profile = scenario.grid, scenario.grid_source, scenario.grid_profile
    assert table is not None
    needed, base = needs(scenario, name), scenario.base_at(name)
    inductive = "inductance" in needed
    R, L = parasitics.series(*scenario.impedance(name), inductive, base)
    structure: dict[str, Value] = {}
    values: dict[str, Value] = {
        "V": source.voltage,
        "f": source.frequency,
        "phase": source.phase,
        "R": R,
    }
    if inductive:
        values["L"] = L
    else:
        structure |= {"inductive": False, "L": 0}
    if base.phases == 3:
        values["unbalance"] = table.unbalance
    if profile and profile.voltage:
        structure["voltageRamps"] = True
        values |= {"V": profile.voltage[0], "V_slope": 0.0}
    if profile and profile.frequency:
        structure["frequencyRamps"] = True
        values |= {"f": profile.frequency[0], "rocof": 0.0}
    elif "rocof" in needed:
        structure["frequencyRamps"] = True
        values["rocof"] = table.rocof
    if orders := tuple(sorted(need for need in needed if isinstance(need, int))):
        structure |= {"harmonics": len(orders), "order": orders}
        values["amplitude"] = tuple(source.harmonics.get(order, 0.0) for order in orders)
    signals = (Signal("v", "V", "source voltage", per_phase=True), _INTO_BUS)
    return Part(name, "Grid", structure, values, signals)
