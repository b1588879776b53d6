"""Buses, the links between them, loads and faults as instances of library classes."""

from pycosim.plant import parasitics
from pycosim.plant.lookahead import needs
from pycosim.plant.part import Part, Signal, Value
from pycosim.scenario import Scenario

_FROM_BUS = (Signal("i", "A", "current from the bus", per_phase=True),)
_ALONG = (Signal("i", "A", "current at the `from` end", per_phase=True),)


def buses(scenario: Scenario) -> list[Part]:
    """Every bus, with a leak unless a resistive load grounds it all through the run."""
    grounded = {
        load.bus
        for name, load in scenario.loads.items()
        if load.type == "impedance"
        and (load.wires == 4 or scenario.base.phases == 1)
        and name not in scenario.switches
        and not needs(scenario, name) & {"inductance", "leak"}
    }
    leaky = len(scenario.buses) - len(grounded)
    return [
        Part(
            bus,
            "Bus",
            {},
            {"G": 0.0 if bus in grounded else parasitics.leak(scenario.base_at(bus), leaky)},
            (Signal("v", "V", "voltage", per_phase=True),),
        )
        for bus in scenario.buses
    ]


def line(scenario: Scenario, name: str) -> Part:
    """A line between two buses."""
    inductive = "inductance" in needs(scenario, name)
    R, L = parasitics.series(*scenario.impedance(name), inductive, scenario.base_at(name))
    if inductive:
        return Part(name, "Line", {}, {"R": R, "L": L}, _ALONG)
    return Part(name, "Line", {"inductive": False, "L": 0}, {"R": R}, _ALONG)


def transformer(scenario: Scenario, name: str) -> Part:
    """A transformer, with `from` on its pin p."""
    table, (R, L) = scenario.transformers[name], scenario.impedance(name)
    structure: dict[str, Value] = {}
    if table.shift:
        structure = {
            "clock": 11 if table.shift > 0 else 1,
            "deltaFirst": table.connection.startswith("D"),
        }
    values = {"ratio": table.voltages[0] / table.voltages[1], "R": R, "L": L}
    return Part(name, "Transformer", structure, values, _ALONG)


def breaker(scenario: Scenario, name: str) -> Part:
    """A breaker between two buses, which bring their own leaks."""
    R = parasitics.CONTACT * scenario.base_at(name).impedance
    return Part(name, "Breaker", {"G": 0}, {"R": R}, _ALONG)


def fault(scenario: Scenario, name: str) -> Part:
    """A fault at a bus."""
    table = scenario.faults[name]
    structure: dict[str, Value] = {}
    if scenario.base.phases == 3:
        structure = {"phases": tuple(x in table.phases for x in "abc"), "grounded": table.ground}
    return Part(name, "Fault", structure, {"R": table.R}, _FROM_BUS)


def load(scenario: Scenario, name: str) -> Part:
    """A load of any type."""
    kinds = {"impedance": _impedance, "constant_power": _constant_power, "rectifier": _rectifier}
    return kinds[scenario.loads[name].type](scenario, name)


def _star(scenario: Scenario, name: str) -> dict[str, Value]:
    floats = scenario.base.phases == 3 and scenario.loads[name].wires == 3
    return {"threeWire": True} if floats else {}


def _impedance(scenario: Scenario, name: str) -> Part:
    needed, base, phases = needs(scenario, name), scenario.base_at(name), scenario.load_phases(name)
    inductive = "inductance" in needed
    R, L = zip(*(parasitics.series(x.R, x.L, inductive, base) for x in phases), strict=True)
    structure, each = _star(scenario, name), {"R": R}
    if inductive:
        structure["inductive"], each["L"] = True, L
    if "capacitance" in needed:
        structure["capacitive"], each["C"] = True, tuple(x.C for x in phases)
    values = {key: x if base.phases == 3 else x[0] for key, x in each.items()}
    return Part(name, "Load", structure, values, _FROM_BUS)


def _constant_power(scenario: Scenario, name: str) -> Part:
    base, phases = scenario.base_at(name), scenario.load_phases(name)
    P, Q = tuple(x.P for x in phases), tuple(x.Q for x in phases)
    nominal = {"V": base.voltage, "f": base.frequency, "v_min": scenario.loads[name].v_min}
    if "unbalance" in needs(scenario, name):
        return Part(name, "UnbalancedPowerLoad", {}, {"P": P, "Q": Q, **nominal}, _FROM_BUS)
    values = {"P": sum(P), "Q": sum(Q), **nominal}
    return Part(name, "PowerLoad", _star(scenario, name), values, _FROM_BUS)


def _rectifier(scenario: Scenario, name: str) -> Part:
    R, L, C = scenario.load_phases(name)[0][:3]
    values = {"R": R, "L": L, "C": C, "R_off": scenario.base_at(name).impedance / parasitics.LEAK}
    return Part(name, "Rectifier", {}, values, (*_FROM_BUS, Signal("v_dc", "V", "DC voltage")))
