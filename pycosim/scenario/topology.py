"""How the parts of a scenario are connected: buses, their voltages, and islands."""

import math
from collections.abc import Iterable, Mapping
from itertools import pairwise
from typing import NamedTuple

from pycosim.components.component import Component, Sync
from pycosim.components.phases import ordered
from pycosim.components.table import BadKeyError

_NEAR = 0.05  # a single-phase winding is rated at a round number, such as 2400 V on 4160 V


class Switch(NamedTuple):
    """A component that can be closed and opened."""

    closed: bool
    """Its state at the start."""
    sync: Sync | None
    """The check before it closes, or None if it closes when told."""
    buses: tuple[str, ...]
    """Its bus, or the two that it joins."""
    voltages: tuple[str, str] | None
    """The signals on its two sides, without a phase's suffix. None if it has no `sync`."""
    peaks: tuple[float, float]
    """The nominal peak voltages of those sides (V)."""
    shift: float
    """Degrees by which the second side leads the first when they are in phase."""
    phases: int = 1
    """The number of phases of those signals. With 1, `voltages` are their whole names."""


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
    voltages = {bus: default for part in parts for bus in part.terminals.values()}
    direct = [x for part in parts if not part.winding_voltages for x in bus_pairs(part)]
    zone_of = {bus: zone for zone in connected(voltages, direct) for bus in zone}
    fixed_by: dict[str, str] = {}
    for name, part in sorted(components.items(), key=lambda item: any(item[1].wiring)):
        tolerance = _NEAR if any(part.wiring) else 0.0
        for bus, voltage in zip(part.terminals.values(), part.winding_voltages, strict=False):
            winding, at_from = voltage / math.sqrt(3), bus == next(iter(part.terminals.values()))
            to_neutral = at_from and len(part.wiring[0]) == 1
            if to_neutral and math.isclose(winding, voltages[bus], rel_tol=_NEAR):
                raise BadKeyError(
                    (part.kind.table, name, "voltages"),
                    f"has {winding:g} V from phase to neutral, and that is the line-to-line "
                    f"voltage of {bus}. Give the voltage across the winding.",
                )
            if math.isclose(voltage, voltages[bus], rel_tol=tolerance):
                voltage = voltages[bus]
            if bus not in fixed_by:
                voltages.update(dict.fromkeys(zone_of[bus], voltage))
                fixed_by.update(dict.fromkeys(zone_of[bus], name))
            elif voltages[bus] != voltage:
                raise BadKeyError(
                    (part.kind.table, name, "voltages"),
                    f"puts {voltage:g} V on {bus}, where {fixed_by[bus]} puts {voltages[bus]:g} V.",
                )
    return voltages


def bus_phases(components: Mapping[str, Component]) -> dict[str, str]:
    """Each bus's phases: those that its links and the grid bring, or else all that are on it."""
    brought: dict[str, str] = {}
    others: dict[str, str] = {}
    for part in components.values():
        found = brought if part.kind.role in ("link", "grid") else others
        for bus, phases in zip(part.terminals.values(), part.conductors, strict=True):
            found[bus] = ordered(found.get(bus, "") + phases)
    return others | brought


def bus_pairs(component: Component) -> Iterable[tuple[str, str]]:
    """The buses that a component joins, as edges of a graph."""
    return pairwise(component.terminals.values())
