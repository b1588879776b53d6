"""How high a bus's voltage rises when an event raises a resistance that carries inductors' current.

This is a rough estimate, for a warning, of the worst moment in the cycle.
"""

import math
from collections.abc import Collection

from pycosim.components.component import Branch
from pycosim.scenario.document import Document
from pycosim.scenario.topology import bus_pairs, connected


def spike(before: Document, after: Document, name: str, closed: Collection[str]) -> float:
    """Give the peak at a load's or a fault's bus, in pu, while just these switches are closed."""
    parts = {
        other: part
        for other, part in after.components.items()
        if other in closed or other not in after.switches
    }
    if name not in parts:
        return 1.0
    joins = [pair for part in parts.values() if part.kind.ideal for pair in bus_pairs(part)]
    bus = next(iter(parts[name].terminals.values()))
    node = next(group for group in connected(after.buses, joins) if bus in group)
    joined = [
        other
        for other, part in parts.items()
        if not part.kind.ideal and not node.isdisjoint(part.terminals.values())
    ]
    return max(
        _peak(
            [
                each
                for other in joined
                for each in parts[other].branches(before, after, other, bus, phase)
            ]
        )
        for phase in range(after.base.phases)
    )


def _peak(branches: list[Branch]) -> float:
    """Chopped current flows into the resistors that are left, or else pushes on the inductors."""
    resistors = [branch for branch in branches if not branch.L]
    inductors = [branch for branch in branches if branch.L]
    if not inductors or any(branch.R == 0 for branch in resistors):
        return 1.0
    conductance = sum(1 / branch.R for branch in resistors)

    def into_resistors(sources: list[Branch]) -> float:
        current = sum(branch.chopped for branch in sources)
        return 0.0 if current <= 0 else current / conductance if conductance else math.inf

    divided = sum(x.pushed / x.L for x in inductors) / sum(1 / x.L for x in inductors)
    return 1 + into_resistors(resistors) + min(divided, into_resistors(inductors))
