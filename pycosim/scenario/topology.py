"""How the parts of a scenario hang together: buses, their voltages, and islands."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from pycosim.scenario.inverter import Inverter
from pycosim.scenario.network import Breaker, Fault, Line, Link, Load, Sync, Transformer
from pycosim.scenario.sources import Generator, Grid
from pycosim.scenario.table import BadKeyError

Source = Inverter | Generator | Grid
Component = Source | Load | Fault | Line | Transformer | Breaker


class Switch(NamedTuple):
    """A component that can be closed and opened."""

    closed: bool
    """Its state at the start."""
    sync: Sync | None
    """The check before it closes, or None if it closes when told."""
    buses: tuple[str, ...]
    """Its bus, or the two that it joins."""
    voltages: tuple[str, str] | None
    """The signals on its two sides, without a phase's suffix. None for a load or a fault."""
    peaks: tuple[float, float]
    """The nominal peak voltages of those sides (V)."""
    shift: float
    """Degrees by which the second side leads the first when they are in phase."""


def terminals(component: Component) -> dict[str, str]:
    """The keys of a component that name a bus, each with that bus."""
    if isinstance(component, Link):
        return {"from": component.from_, "to": component.to}
    return {"bus": component.bus}


def connected(nodes: Iterable[str], edges: Iterable[tuple[str, str]]) -> list[set[str]]:
    """Group the nodes that the edges join, in the order of each group's first node."""
    groups = {node: {node} for node in nodes}
    for a, b in edges:
        small, large = sorted((groups[a], groups[b]), key=len)
        if small is not large:
            large |= small
            groups.update(dict.fromkeys(small, large))
    return list({id(group): group for group in groups.values()}.values())


def bus_voltages(components: Mapping[str, Component], default: float) -> dict[str, float]:
    """Each bus's nominal voltage: that of the transformer windings in its zone, or `default`."""
    parts = components.values()
    voltages = {bus: default for part in parts for bus in terminals(part).values()}
    direct = [(part.from_, part.to) for part in parts if isinstance(part, Line | Breaker)]
    zone_of = {bus: zone for zone in connected(voltages, direct) for bus in zone}
    fixed_by: dict[str, str] = {}
    for name, part in components.items():
        if not isinstance(part, Transformer):
            continue
        for bus, voltage in zip((part.from_, part.to), part.voltages, strict=True):
            if bus in fixed_by and voltages[bus] != voltage:
                raise BadKeyError(
                    ("transformers", name, "voltages"),
                    f"puts {voltage:g} V on {bus}, where {fixed_by[bus]} puts {voltages[bus]:g} V.",
                )
            voltages.update(dict.fromkeys(zone_of[bus], voltage))
            fixed_by.update(dict.fromkeys(zone_of[bus], name))
    return voltages
