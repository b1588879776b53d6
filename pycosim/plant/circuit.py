"""All the parts of a scenario's circuit, with their parameters and signals."""

from collections.abc import Callable
from dataclasses import replace

from pycosim.plant import network, sources
from pycosim.plant.part import Part, Port, Signal
from pycosim.scenario import Scenario

_MAKERS: dict[str | int, Callable[[Scenario, str], Part]] = {
    "inverters": sources.inverter,
    "generators": sources.generator,
    "grid": sources.grid,
    "loads": network.load,
    "lines": network.line,
    "transformers": network.transformer,
    "breakers": network.breaker,
    "faults": network.fault,
}
"""By the scenario's table."""

_ALWAYS_SWITCHABLE = ("Breaker", "Fault")
_SWITCH = (
    Signal("close", "", "command to its breaker", is_input=True),
    Signal("closed", "", "whether it conducts"),
)


def parts(scenario: Scenario) -> list[Part]:
    """The inverters, then the buses, then the other components."""
    made = [_component(scenario, name) for name in scenario.components]
    inverters = [part for part in made if part.name in scenario.inverters]
    others = [part for part in made if part.name not in scenario.inverters]
    return [*inverters, *network.buses(scenario), *others]


def _component(scenario: Scenario, name: str) -> Part:
    part = _MAKERS[scenario.key_of(name)[0]](scenario, name)
    if name not in scenario.switches:
        return part
    breaker = {} if part.kind in _ALWAYS_SWITCHABLE else {"switchable": True}
    return replace(part, structure={**breaker, **part.structure}, signals=part.signals + _SWITCH)


def parameters(scenario: Scenario) -> dict[str, float]:
    """The value of each of the FMU's parameters. Every stage of a run has the same names."""
    return {key: x for part in parts(scenario) for key, x in part.parameters().items()}


def inputs(scenario: Scenario) -> list[str]:
    """The names of the plant's inputs."""
    return [port.column for port in _ports(scenario) if port.signal.is_input]


def outputs(scenario: Scenario) -> list[str]:
    """The names of the plant's outputs, in the order of the result's columns."""
    return [port.column for port in _ports(scenario) if not port.signal.is_input]


def _ports(scenario: Scenario) -> list[Port]:
    return [port for part in parts(scenario) for port in part.ports(scenario.base.suffixes)]
