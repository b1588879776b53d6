"""The top table of a scenario, and the circuit's values that follow from it."""

import math
from collections.abc import Collection
from functools import cached_property

from pycosim.scenario import topology
from pycosim.scenario.inverter import ControllerTable, Inverter, Sensors
from pycosim.scenario.network import (
    Breaker,
    Fault,
    Impedance,
    Line,
    Link,
    Load,
    LoadPhase,
    Transformer,
)
from pycosim.scenario.sources import Generator, Grid, GridSource
from pycosim.scenario.study import Base, Event, Plant, Record, Secondary
from pycosim.scenario.table import Count, Key, Real, Table, entry
from pycosim.scenario.topology import Component, Switch

FORMAT = 1
COMPONENT_TABLES = (
    "inverters",
    "generators",
    "loads",
    "lines",
    "transformers",
    "breakers",
    "faults",
)


class Document(Table):
    """A circuit, its controllers, and what happens to them."""

    format: Count = entry("The version of this format.", "", FORMAT, least=FORMAT, most=FORMAT)
    title: str = entry("Heads the plots and reports.", "", "")
    stop_time: Real = entry("Length of the run.", "s", above=0)
    sample_rate: Real = entry("The controllers' rate, and the PWM carrier's.", "Hz", 20e3, above=0)
    seed: Count = entry("Seeds the sensors' noise.", "", 0, least=0, most=2**63 - 1)
    base: Base = entry("Nominal values.")
    controllers: dict[str, ControllerTable] = entry("Controllers by name.", "", {})
    inverters: dict[str, Inverter] = entry("Inverters by name.", "", {})
    generators: dict[str, Generator] = entry("Synchronous generators by name.", "", {})
    loads: dict[str, Load] = entry("Loads by name.", "", {})
    lines: dict[str, Line] = entry("Lines by name.", "", {})
    transformers: dict[str, Transformer] = entry("Transformers by name.", "", {})
    breakers: dict[str, Breaker] = entry("Breakers between buses, by name.", "", {})
    faults: dict[str, Fault] = entry("Faults by name.", "", {})
    grid: Grid | None = entry("The grid.", "", None)
    secondary: Secondary | None = entry("Secondary control.", "", None)
    plant: Plant | None = entry("Your own model of the circuit.", "", None)
    record: Record = entry("What is kept.", "", Record())
    events: tuple[Event, ...] = entry("What happens, and when.", "", ())

    @property
    def samples(self) -> int:
        """The number of samples in the run: those before `stop_time`."""
        return self.sample_of(self.stop_time)

    def sample_of(self, time: float) -> int:
        """The first sample at or after a time in s."""
        position = time * self.sample_rate
        # 0.07 * 20e3 is a little over 1400 in binary, and must still be sample 1400.
        return math.ceil(position * (1 - 1e-14))

    @property
    def timeline(self) -> tuple[Event, ...]:
        """The events that fall inside the run, by time and then in the file's order."""
        acting = (event for event in self.events if self.sample_of(event.time) < self.samples)
        return tuple(sorted(acting, key=lambda event: event.time))

    @cached_property
    def components(self) -> dict[str, Component]:
        """Every part of the circuit by name. The grid's name is "grid"."""
        parts = {
            name: part for table in COMPONENT_TABLES for name, part in getattr(self, table).items()
        }
        return parts | {"grid": self.grid} if self.grid else parts

    def key_of(self, name: str) -> Key:
        """Where a component's table is, such as ``("loads", "load")``."""
        tables = (table for table in COMPONENT_TABLES if name in getattr(self, table))
        return next(((table, name) for table in tables), (name,))

    @cached_property
    def buses(self) -> dict[str, float]:
        """Each bus with its nominal rms voltage in V, line to line with three phases."""
        return topology.bus_voltages(self.components, self.base.voltage)

    def base_at(self, name: str) -> Base:
        """The base with the nominal voltage of a bus, or of a component's (first) bus."""
        if name in self.components:
            name = next(iter(topology.terminals(self.components[name]).values()))
        return self.base.model_copy(update={"voltage": self.buses[name]})

    def impedance(self, name: str) -> Impedance:
        """R and L of a line, a transformer (seen from `from`), the grid, or an inverter's line."""
        part, frequency = self.components[name], self.base.frequency
        if isinstance(part, Grid):
            return part.impedance(frequency, self.base_at(name).impedance)
        if isinstance(part, Line | Transformer):
            return part.impedance(frequency)
        return self.inverters[name].line.impedance(frequency)

    def load_phases(self, name: str) -> tuple[LoadPhase, ...]:
        """Each phase of a load, both as R, L and C and as P and Q."""
        load = self.loads[name]
        return load.per_phase(self.base.phases, self.buses[load.bus], self.base.frequency)

    @property
    def grid_source(self) -> GridSource:
        """The grid's source. The scenario must have a grid."""
        grid = self.grid
        assert grid is not None
        return GridSource(
            voltage=self.buses[grid.bus] if grid.voltage is None else grid.voltage,
            frequency=grid.frequency or self.base.frequency,
            phase=math.radians(grid.phase),
            harmonics=dict(sorted((int(order), x) for order, x in grid.harmonics.items())),
        )

    def share(self, name: str) -> float:
        """The active power that an inverter or a generator is set to deliver at its bus, in pu."""
        return self.setpoint(name).real

    def setpoint(self, name: str) -> complex:
        """P + jQ that an inverter or a generator is set to deliver at its bus, in pu."""
        unit = self.inverters.get(name) or self.generators[name]
        if isinstance(unit, Inverter) and (unit.v_ref or unit.i_ref):
            current = complex(*(unit.i_ref or (0.0, 0.0)))
            v_bus = (unit.v_ref or self.base_at(name).v_peak) - self.output_path(name) * current
            return self.base.phases / 2 * v_bus * current.conjugate() / self.base.power
        equal = 1 / (len(self.inverters) + len(self.generators))
        return complex(equal if unit.share is None else unit.share, unit.reactive_share or 0.0)

    def output_path(self, inverter: str) -> complex:
        """R + jX in ohm from an inverter's capacitor to its bus: L2 of an LCL, and the line."""
        line, lcl = self.impedance(inverter), self.inverters[inverter].filter
        return complex(line.R + lcl.R2, self.base.w * (line.L + lcl.L2))

    def rating(self, name: str) -> float:
        """The rated power of an inverter or a generator, in VA."""
        if name in self.generators:
            return self.generators[name].rating or self.base.power
        return self.inverters[name].rating or self._default_rating

    @cached_property
    def _default_rating(self) -> float:
        total = sum(abs(self.setpoint(name)) for name in self.inverters)
        return self.base.power * max(1.0, total) / len(self.inverters)

    def sensor_ranges(self, inverter: str) -> tuple[float, float]:
        """The largest voltage (V) and current (A) that an inverter's converters can read."""
        sensors, base = self.inverters[inverter].sensors or Sensors(), self.base_at(inverter)
        rated = base.i_peak * self.rating(inverter) / base.power
        return sensors.range_v or 2 * base.v_peak, sensors.range_i or 4 * rated

    @cached_property
    def switches(self) -> dict[str, Switch]:
        """The grid, breakers and faults, and whatever else starts open or is named by an event."""
        named = {name for event in self.events for name in (*event.close, *event.open)}
        return {
            name: self._switch(name, part)
            for name, part in self.components.items()
            if isinstance(part, Grid | Breaker | Fault) or not part.closed or name in named
        }

    def _switch(self, name: str, part: Component) -> Switch:
        buses = tuple(topology.terminals(part).values())
        peaks = self.base_at(buses[0]).v_peak, self.base_at(buses[-1]).v_peak
        if isinstance(part, Load | Fault):
            return Switch(part.closed, None, buses, None, peaks, 0.0)
        near = part.from_ if isinstance(part, Link) else name
        shift = part.shift if isinstance(part, Transformer) else 0.0
        # An inverter that waits idles at the base frequency, and might never slip into phase.
        active = isinstance(part, Inverter) if part.sync.active is None else part.sync.active
        sync = part.sync.model_copy(update={"active": active}) if part.sync.enabled else None
        return Switch(part.closed, sync, buses, (f"{near}.v", f"{buses[-1]}.v"), peaks, shift)

    def islands(self, closed: Collection[str]) -> list[set[str]]:
        """The buses and components that hang together while just these switches are closed.

        A component that is open is an island of its own.
        """
        edges = (
            (name, bus)
            for name, part in self.components.items()
            if name in closed or name not in self.switches
            for bus in topology.terminals(part).values()
        )
        return topology.connected([*self.buses, *self.components], edges)
