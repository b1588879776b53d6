"""All the instances in a scenario's circuit, with their parameters and signals."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import pairwise

from pycosim.components import parasitics, phases
from pycosim.components.instance import Instance, Port, Signal
from pycosim.plant.lookahead import needs
from pycosim.plant.switching import with_mean_voltages
from pycosim.scenario import Scenario
from pycosim.scenario.staged import remembered

_BUS_VOLTAGE = Signal("v", "V", "voltage", per_phase=True)
_SWITCH = (
    Signal("close", "", "command to its breaker", is_input=True),
    Signal("closed", "", "whether it conducts"),
)
_NUMEROUS = ("lines", "loads")  # whose instances follow from their own tables alone

_Part = tuple[Instance, dict[str, float]]


def instances(scenario: Scenario) -> list[Instance]:
    """The components that have a controller, then the buses, then the other components."""
    return with_mean_voltages(scenario, [instance for instance, _ in _parts(scenario).values()])


def _parts(scenario: Scenario) -> dict[str, _Part]:
    """Each instance with its parameters. A later stage makes few of them anew."""
    start = scenario.stages()[0]
    return _parts_at_start(start) | _parts_since(start, scenario)


@remembered
def _parts_at_start(start: Scenario) -> dict[str, _Part]:
    parts = start.components.items()
    controlled = [_component(start, name) for name, part in parts if part.kind.controlled]
    others = [_component(start, name) for name, part in parts if not part.kind.controlled]
    return {each.name: _with_parameters(each) for each in [*controlled, *_buses(start), *others]}


def _parts_since(earlier: Scenario, later: Scenario) -> dict[str, _Part]:
    """The parts of a stage that may differ from those of an earlier one."""
    old = earlier.components
    return {
        name: _with_parameters(_component(later, name))
        for name, part in (later.components.items() if later is not earlier else ())
        if part is not old[name] or part.kind.table not in _NUMEROUS
    }


def _with_parameters(instance: Instance) -> _Part:
    return instance, instance.parameters()


def _component(scenario: Scenario, name: str) -> Instance:
    made = scenario.components[name].instance(scenario, name, needs(scenario, name))
    made = _wired(scenario, made)
    if name not in scenario.switches:
        return made
    breaker = {} if made.has_breaker else {"switchable": True}
    return replace(made, structure={**breaker, **made.structure}, signals=made.signals + _SWITCH)


def _wired(scenario: Scenario, made: Instance) -> Instance:
    """Give a part that is not on all three phases, or is in delta, its signals and adapters."""
    name, part = made.name, scenario.components[made.name]
    own = scenario.phases_of(name)
    if not any(part.wiring):
        return made if own in ("", phases.ALL) else replace(made, phases=own)
    sides = zip("pn", part.wiring, strict=False)
    adapters = {pin: phases.adapter(name, pin, wiring) for pin, wiring in sides}
    # What is metered at its bus records the currents in the bus's own conductors.
    at_bus = f"{adapters['p'].name}.p.i"
    signals = [x._replace(variable=at_bus) if own and x.name == "i" else x for x in made.signals]
    if name in scenario.switches and part.sync_check:
        for pin, end in zip(adapters, part.terminals, strict=True):
            about = f"voltage at `{end}`"
            signals.append(Signal(f"v_{end}", "V", about, variable=f"{name}.{pin}.v"))
    package = "SinglePhase" if scenario.base_at(name).phases == 1 else ""
    return replace(made, signals=tuple(signals), phases=own, package=package, adapters=adapters)


def _buses(scenario: Scenario) -> list[Instance]:
    """Every bus, with a leak unless a resistor grounds it all through the run."""
    grounded = {
        bus
        for name, part in scenario.components.items()
        if name not in scenario.switches and part.grounds_bus(scenario, name, needs(scenario, name))
        for bus in part.terminals.values()
    }
    leaky = len(scenario.buses) - len(grounded)
    leaks = {
        bus: 0.0 if bus in grounded else parasitics.leak(scenario.base_at(bus), leaky)
        for bus in scenario.buses
    }
    return [
        Instance(bus, "Bus", {}, {"G": G}, (_BUS_VOLTAGE,), phases=scenario.phases_of(bus) or None)
        for bus, G in leaks.items()
    ]


def parameters(scenario: Scenario) -> dict[str, float]:
    """The value of each of the FMU's parameters. Every stage of a run has the same names."""
    return {key: x for _, values in _parts(scenario).values() for key, x in values.items()}


def changed_parameters(stages: Iterable[Scenario]) -> Iterator[dict[str, float]]:
    """For each stage but the first, those that differ from the stage before, with their values."""
    latest: dict[str, dict[str, float]] = {}
    for earlier, later in pairwise(stages):
        changed: dict[str, float] = {}
        for name, (_, values) in _parts_since(earlier, later).items():
            old = latest.get(name) or _component(earlier, name).parameters()
            changed |= {key: x for key, x in values.items() if old.get(key) != x}
            latest[name] = values
        yield changed


def inputs(scenario: Scenario) -> list[str]:
    """The names of the plant's inputs."""
    return list(_columns(scenario, True))


def outputs(scenario: Scenario) -> list[str]:
    """The names of the plant's outputs, in the order of the result's columns."""
    return list(_columns(scenario, False))


def signal_units(scenario: Scenario) -> dict[str, str]:
    """The units of the time, the plant's inputs and outputs, and the controllers' frequencies."""
    frequencies = {f"{name}.f": "Hz" for name in scenario.inverters}
    return {"time": "s"} | frequencies | {x.column: x.signal.unit for x in _ports(scenario)}


@remembered
def _columns(scenario: Scenario, of_inputs: bool) -> list[str]:
    return [port.column for port in _ports(scenario) if port.signal.is_input == of_inputs]


def _ports(scenario: Scenario) -> list[Port]:
    return [port for part in instances(scenario) for port in part.ports(scenario.base.suffixes)]
