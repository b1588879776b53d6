"""The little that a result knows of its circuit. It is stored, so a result needs no scenario."""

import functools
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from pycosim.scenario import Scenario

_AVERAGED = {"inverter": [("i_dc", "irradiance"), ("i_dc", "soc")], "motor": [("speed", "torque")]}
_ROLES = ("unit", "grid", "load", "fault", "link")
"""In the order in which a result lists its parts."""


@dataclass(frozen=True)
class Part:
    """A bus or a component."""

    name: str
    kind: str
    """The name of its kind, or "bus". In a stored result it may be one that is not registered."""
    bus: str
    voltage: float
    """Nominal voltage of that bus (V rms, line to line for three phases)."""
    to: str | None = None
    """The other bus of a line, a transformer or a breaker."""
    closed: bool = True
    """Whether it is connected at the start."""
    remark: str = ""
    """An inverter's controller, or the type of a load or transformer."""
    role: str = ""
    """That of its kind, or "bus"."""
    phases: str | None = None
    """Those of its signals, if not all of the circuit's: "" for a single-phase unit, whose signals
    have no suffix. `voltage` and its meter's V are then single-phase values."""

    @property
    def is_unit(self) -> bool:
        """Whether it takes a share of the load."""
        return self.role == "unit"

    @property
    def is_grid(self) -> bool:
        """Whether it is the grid."""
        return self.role == "grid"

    @property
    def is_source(self) -> bool:
        """Whether it can feed a network."""
        return self.is_unit or self.is_grid

    @property
    def is_bus(self) -> bool:
        """Whether it is a bus, and no component."""
        return self.role == "bus"


class Point(NamedTuple):
    """A part, and the numbers of the columns that hold its signals. Any but `v` may be empty."""

    part: Part
    v: list[int]
    i: list[int]
    i_L: list[int]
    f: list[int]
    closed: list[int]
    v_dc: list[int]
    m: list[int]
    averaged: dict[str, int]
    """Those of `signals.AVERAGED` that it has."""


@dataclass(frozen=True)
class Circuit:
    """Base values and parts."""

    phases: int
    frequency: float
    power: float
    sample_rate: float
    parts: tuple[Part, ...]

    @classmethod
    def of(cls, scenario: "Scenario") -> "Circuit":
        """Return the circuit of a scenario."""
        base = scenario.base
        if not scenario.has_circuit:  # nothing is metered, so a cycle may be a sample
            return cls(1, scenario.sample_rate, 1.0, scenario.sample_rate, ())
        return cls(
            base.phases, base.frequency, base.power, scenario.sample_rate, (*_parts(scenario),)
        )

    @classmethod
    def stored(cls, entry: Mapping[str, Any]) -> "Circuit":
        """Return the circuit that a summary describes."""
        parts = tuple(Part(**{"role": _implied_role(part), **part}) for part in entry["parts"])
        return cls(entry["phases"], entry["frequency"], entry["power"], entry["sample_rate"], parts)

    def to_dict(self) -> dict[str, Any]:
        """Return what a summary stores. A part's role is left out where the rest implies it."""
        entry = {field.name: getattr(self, field.name) for field in fields(self)}
        entry["parts"] = [dict(vars(part)) for part in self.parts]
        for part in entry["parts"]:
            if part["role"] == _implied_role(part):
                del part["role"]
            if part["phases"] is None:
                del part["phases"]
        return entry

    @property
    def period(self) -> float:
        """The samples in a nominal cycle."""
        return self.sample_rate / self.frequency

    @functools.cached_property
    def by_name(self) -> dict[str, Part]:
        """Every part."""
        return {part.name: part for part in self.parts}

    @functools.cached_property
    def buses(self) -> list[Part]:
        """The buses: first the one with all phases and most on it, which stands for the others."""
        counts = Counter(
            part.bus for part in self.parts if part.to is None and part.role != "fault"
        )
        buses = [part for part in self.parts if part.is_bus]
        return sorted(buses, key=lambda bus: (bus.phases is not None, -counts[bus.name]))

    @functools.cached_property
    def sources(self) -> list[Part]:
        """Inverters, generators, and last the grid."""
        return [part for part in self.parts if part.is_source]

    def phases_of(self, part: Part | None) -> str:
        """Return the letters of a part's phases, or "" if its signals have none."""
        if part and part.phases is not None:
            return part.phases
        return "abc" if self.phases == 3 else ""

    def phase_voltage(self, part: Part) -> float:
        """Return the nominal rms voltage of one phase of a part (V)."""
        return part.voltage / math.sqrt(3 if len(self.phases_of(part)) == 3 else 1)

    def phased(self, signal: str, part: Part | None = None) -> list[str]:
        """Return the column of each phase that a part has, by default the one that is named."""
        phases = self.phases_of(part or self.by_name.get(signal.partition(".")[0]))
        return [f"{signal}_{phase}" for phase in phases] or [signal]

    def part_of(self, target: str) -> Part | None:
        """Return the part that an event's target, such as `load.R` or `loads.load.R`, is on."""
        return next((self.by_name[w] for w in target.split(".")[:2] if w in self.by_name), None)

    def points(self, columns: Sequence[str]) -> list[Point]:
        """Return what can be metered. An own plant need not give every signal."""
        index = {name: number for number, name in enumerate(columns)}

        def find(names: list[str]) -> list[int]:
            return [index[name] for name in names] if all(name in index for name in names) else []

        points = []
        for part in self.parts:
            v = find(self.phased(f"{part.name if part.is_unit else part.bus}.v", part))
            i, i_L = (find(self.phased(f"{part.name}.{signal}")) for signal in ("i", "i_L"))
            if v and (i or i_L or part.is_bus):
                f, closed, v_dc = (find([f"{part.name}.{key}"]) for key in ("f", "closed", "v_dc"))
                m = find(self.phased(f"{part.name}.m"))
                averaged: dict[str, int] = {}
                for keys in _AVERAGED.get(part.kind, ()):
                    averaged |= zip(keys, find([f"{part.name}.{x}" for x in keys]), strict=False)
                points.append(Point(part, v, i, i_L, f, closed, v_dc, m, averaged))
        return points


def _parts(scenario: "Scenario") -> Iterator[Part]:
    buses = scenario.buses
    by_role = sorted(scenario.components.items(), key=lambda x: _ROLES.index(x[1].kind.role))
    for name, part in by_role:
        kind, (bus, *others) = part.kind, part.terminals.values()
        to = others[-1] if others else None
        voltage, phases = _nominal(scenario, name, bus)
        yield Part(name, kind.name, bus, voltage, to, part.closed, part.remark, kind.role, phases)
    for name in buses:
        voltage, phases = _nominal(scenario, name, name)
        yield Part(name, "bus", name, voltage, role="bus", phases=phases)


def _nominal(scenario: "Scenario", name: str, bus: str) -> tuple[float, str | None]:
    """Return a part's `voltage` and `phases`."""
    phases = scenario.phases_of(name)
    if scenario.base.phases == 1 or len(phases) == 3:
        return scenario.buses[bus], None
    return scenario.buses[bus] / math.sqrt(3) if phases else scenario.base_at(name).voltage, phases


def _implied_role(part: Mapping[str, Any]) -> str:
    """Return the role of a part that is stored without one. This rule is part of the format."""
    if part.get("to"):
        return "link"
    if part["kind"] in ("inverter", "generator"):
        return "unit"
    return str(part["kind"]) if part["kind"] in ("bus", "grid", "fault") else "load"
