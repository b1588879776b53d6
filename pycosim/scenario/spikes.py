"""How high a bus's voltage leaps when an event raises a resistance that carries inductors' current.

This is a rough estimate, for a warning, of the worst moment in the cycle.
"""

import math
from collections.abc import Collection, Iterator
from typing import NamedTuple

from pycosim.scenario.document import Document
from pycosim.scenario.network import Breaker, Fault, Load
from pycosim.scenario.sources import Generator
from pycosim.scenario.topology import connected, terminals


class _Branch(NamedTuple):
    """One phase of what is joined to a bus, just after the event."""

    R: float
    L: float
    chopped: float = 0.0
    """The admittance (S) that the event has taken from it."""
    pushed: float = 0.0
    """Its old current times its added resistance, over the bus's voltage."""


def spike(before: Document, after: Document, name: str, closed: Collection[str]) -> float:
    """Give the peak at a load's or a fault's bus, in pu, while just these switches are closed."""
    parts = {
        other: part
        for other, part in after.components.items()
        if other in closed or other not in after.switches
    }
    if name not in parts:
        return 1.0
    joins = [(part.from_, part.to) for part in parts.values() if isinstance(part, Breaker)]
    bus = terminals(parts[name])["bus"]
    node = next(group for group in connected(after.buses, joins) if bus in group)
    joined = [
        other
        for other, part in parts.items()
        if not isinstance(part, Breaker) and not node.isdisjoint(terminals(part).values())
    ]
    return max(
        _peak([each for other in joined for each in _branches(before, after, other, bus, phase)])
        for phase in range(after.base.phases)
    )


def _peak(branches: list[_Branch]) -> float:
    """Chopped current flows into the resistors that are left, or else pushes on the inductors."""
    resistors = [branch for branch in branches if not branch.L]
    coils = [branch for branch in branches if branch.L]
    if not coils or any(branch.R == 0 for branch in resistors):
        return 1.0
    conductance = sum(1 / branch.R for branch in resistors)

    def into_resistors(sources: list[_Branch]) -> float:
        current = sum(branch.chopped for branch in sources)
        return 0.0 if current <= 0 else current / conductance if conductance else math.inf

    divided = sum(coil.pushed / coil.L for coil in coils) / sum(1 / coil.L for coil in coils)
    return 1 + into_resistors(resistors) + min(divided, into_resistors(coils))


def _branches(
    before: Document, after: Document, name: str, bus: str, phase: int
) -> Iterator[_Branch]:
    part, base = after.components[name], after.base_at(bus)
    if isinstance(part, Fault):
        if "abc"[phase] in part.phases:
            yield _Branch(part.R, 0.0, 1 / before.faults[name].R - 1 / part.R)
    elif isinstance(part, Load):
        old, new = (stage.load_phases(name)[phase] for stage in (before, after))
        was, now = (2 * math.hypot(x.P, x.Q) / base.v_peak**2 for x in (old, new))
        if part.type == "constant_power":
            yield _Branch(1 / now if now else math.inf, 0.0, was - now)
        elif part.type == "impedance":
            yield _Branch(new.R, new.L, was - now, was * (new.R - old.R))
    elif isinstance(part, Generator):
        X = part.reactances.X_subtransient * base.voltage**2 / after.rating(name)
        yield _Branch(0.0, X / base.w)
    elif name in after.inverters:
        path = after.output_path(name)
        yield _Branch(path.real, path.imag / base.w)
    else:
        turns = base.voltage / after.base_at(name).voltage  # of a transformer, seen from `to`
        yield _Branch(*(turns**2 * value for value in after.impedance(name)))
