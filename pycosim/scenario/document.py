"""The top table of a scenario, and the circuit's values that follow from it."""

import math
from collections.abc import Collection
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from pydantic import create_model, model_validator

from pycosim.components import phases
from pycosim.components.component import Component
from pycosim.components.kinds.grid import Grid
from pycosim.components.kinds.inverter import Inverter
from pycosim.components.protection import Protection
from pycosim.components.registry import kinds
from pycosim.components.sensors import Sensors
from pycosim.components.table import Count, Key, Real, Table, entry
from pycosim.components.values import Base, GridSource, Impedance, LoadPhase
from pycosim.control.protection.settings import synchronising_limits
from pycosim.scenario import topology
from pycosim.scenario.controllers import ControllerTable
from pycosim.scenario.fmus import FmuTable
from pycosim.scenario.study import Event, Events, Plant, Record, Secondary
from pycosim.scenario.topology import Switch

FORMAT = 1
KINDS = {component.kind.table: component.kind for component in kinds().values()}
"""Each kind of component, by its top-level key."""
COMPONENT_TABLES = tuple(table for table, kind in KINDS.items() if not kind.single)
"""The top-level keys that hold components by name."""
LATER_KEYS = ("start", "start_time", "fmus", "capacitors", "motors")
"""Top-level keys that the format gained after its release, and that a component may be named."""

_NO_BASE = {"frequency": 1.0, "voltage": 1.0, "power": 1.0}


def split_key(key: Key) -> tuple[str, Key] | None:
    """The component that a key is in, and the rest of the key. None if it is in no component."""
    kind = KINDS.get(str(key[0]))
    length = 1 if kind and kind.single else 2
    return (str(key[length - 1]), key[length:]) if kind and len(key) >= length else None


def _field(component: Any) -> tuple[Any, Any]:
    if component.kind.single:
        return component | None, entry(component.kind.description, "", None)
    return dict[str, component], entry(component.kind.description, "", {})


class _Head(Table):
    format: Count = entry("The version of this format.", "", FORMAT, least=FORMAT, most=FORMAT)
    title: str = entry("Heads the plots and reports.", "", "")
    stop_time: Real = entry("When the run ends.", "s", above=0)
    start_time: Real = entry("When a run of FMUs alone starts. A circuit starts at 0.", "s", 0.0)
    sample_rate: Real = entry(
        "The master's rate, and each inverter's default.", "Hz", 20e3, above=0
    )
    start: Literal["zero", "steady"] = entry(
        "Whether the run starts from rest, or in the periodic steady state.", "", "zero"
    )
    seed: Count = entry("Seeds the sensors' noise.", "", 0, least=0, most=2**63 - 1)
    base: Base = entry("Nominal values. FMUs alone need none.")
    controllers: dict[str, ControllerTable] = entry("Controllers by name.", "", {})


if TYPE_CHECKING:
    from pycosim.components.kinds.fault import Fault
    from pycosim.components.kinds.generator import Generator
    from pycosim.components.kinds.load import Load
    from pycosim.components.kinds.motor import Motor

    class _Components(_Head):
        """The tables that other code reads by name. A new kind need not be listed."""

        inverters: dict[str, Inverter]
        generators: dict[str, Generator]
        loads: dict[str, Load]
        motors: dict[str, Motor]
        faults: dict[str, Fault]
        grid: Grid | None

else:
    _Components = create_model(
        "_Components", __base__=_Head, **{x.kind.table: _field(x) for x in kinds().values()}
    )


class Document(_Components):
    """A circuit, its controllers, and what happens to them."""

    secondary: Secondary | None = entry("Secondary control.", "", None)
    plant: Plant | None = entry("Your own model of the circuit.", "", None)
    fmus: dict[str, FmuTable] = entry("FMUs of any tool, beside the circuit or alone.", "", {})
    record: Record = entry("What is kept.", "", Record())
    events: Events = entry("What happens, and when.", "", ())

    @model_validator(mode="before")
    @classmethod
    def _without_circuit(cls, data: Any) -> Any:
        """FMUs alone get a base that nothing reads."""
        if isinstance(data, dict) and data.get("fmus") and not any(map(data.get, KINDS)):
            return {"base": _NO_BASE} | data
        return data

    @property
    def has_circuit(self) -> bool:
        """Whether it is more than `[fmus]`."""
        return bool(self.components)

    @cached_property
    def samples(self) -> int:
        """The number of samples in the run: those before `stop_time`."""
        return self.sample_of(self.stop_time)

    def sample_of(self, time: float) -> int:
        """The first sample at or after a time in s."""
        position = (time - self.start_time) * self.sample_rate
        # 0.07 * 20e3 is a little over 1400 in binary, and must still be sample 1400.
        return math.ceil(position * (1 - 1e-14) - 1e-14 * abs(self.start_time) * self.sample_rate)

    def time_of(self, sample: int) -> float:
        """The time of a sample, in s."""
        return self.start_time + sample / self.sample_rate

    def rate_of(self, inverter: str) -> float:
        """The sample rate of an inverter's controller, in Hz."""
        return self.inverters[inverter].own_rate(self)

    def divider(self, inverter: str) -> int:
        """The master's samples in one of an inverter's controller."""
        return round(self.sample_rate / self.rate_of(inverter))

    @cached_property
    def timeline(self) -> tuple[Event, ...]:
        """The events that fall inside the run, by time and then in the file's order."""
        acting = (event for event in self.events if self.sample_of(event.time) < self.samples)
        return tuple(sorted(acting, key=lambda event: event.time))

    @cached_property
    def components(self) -> dict[str, Component]:
        """Every part of the circuit by name. The grid's name is "grid"."""
        parts: dict[str, Component] = {}
        for table, kind in KINDS.items():
            if given := getattr(self, table):
                parts |= {table: given} if kind.single else given
        return parts

    def key_of(self, name: str) -> Key:
        """Where a component's table is, such as ``("loads", "load")``."""
        part = self.components.get(name)
        return (name,) if part is None or part.kind.single else (part.kind.table, name)

    @cached_property
    def buses(self) -> dict[str, float]:
        """Each bus with its nominal rms voltage in V, line to line with three phases."""
        return topology.bus_voltages(self.components, self.base.voltage)

    def base_at(self, name: str) -> Base:
        """The base with the nominal voltage of a bus, or of a component's (first) bus.

        A component on one phase, or between two, has a single-phase base with the voltage that it
        sees. One in delta has that of the star whose phases have its elements' voltages.
        """
        if name in self.components:
            return self._base_behind(self.components[name], 0)
        return self._bases[self.buses[name]]

    @cached_property
    def _bases(self) -> dict[float, Base]:
        return {x: self.base.model_copy(update={"voltage": x}) for x in {*self.buses.values()}}

    def _base_behind(self, part: Component, terminal: int) -> Base:
        bus = [*part.terminals.values()][terminal]
        return phases.base_behind(self._bases[self.buses[bus]], part.wiring[terminal])

    @cached_property
    def _bus_phases(self) -> dict[str, str]:
        return topology.bus_phases(self.components)

    def phases_of(self, name: str) -> str:
        """The phases that the signals of a bus or a component have, such as "abc" or "b".

        Where they have no suffix it is "": with one phase, and for a single-phase inverter.
        """
        part = self.components.get(name)
        if self.base.phases == 1 or (part and part.kind.role == "unit" and any(part.wiring)):
            return ""
        if part and part.kind.role != "fault":
            return phases.ordered(part.conductors[0])
        return self._bus_phases[part.terminals["bus"] if part else name]

    def impedance(self, name: str) -> Impedance:
        """R and L of a line, a transformer (seen from `from`), the grid, or an inverter's line."""
        return self.components[name].series_impedance(self, name)

    def load_phases(self, name: str) -> tuple[LoadPhase, ...]:
        """Each phase of a load, both as R, L and C and as P and Q."""
        base = self.base_at(name)
        return self.loads[name].per_phase(base.phases, base.voltage, base.frequency)

    @property
    def grid_source(self) -> GridSource:
        """The grid's source. The scenario must have a grid."""
        assert self.grid is not None
        return self.grid.source(self)

    def share(self, name: str) -> float:
        """The active power that an inverter or a generator is set to deliver at its bus, in pu."""
        return self.setpoint(name).real

    def setpoint(self, name: str) -> complex:
        """P + jQ that an inverter or a generator is set to deliver at its bus, in pu."""
        return self.components[name].setpoint(self, name, self._equal_share)

    @cached_property
    def _equal_share(self) -> float:
        return 1 / max(1, sum(part.kind.role == "unit" for part in self.components.values()))

    @cached_property
    def _has_neutral(self) -> bool:
        return any(part.holds_neutral for part in self.components.values())

    def output_path(self, inverter: str) -> complex:
        """R + jX in ohm from an inverter's capacitor to its bus: L2 of an LCL, and the line."""
        line, lcl = self.impedance(inverter), self.inverters[inverter].filter
        return complex(line.R + lcl.R2, self.base.w * (line.L + lcl.L2))

    def rating(self, name: str) -> float:
        """The rated power of an inverter or a generator, in VA."""
        part = self.components[name]
        if not part.kind.rated:
            raise KeyError(name)
        return part.rated_power(self) or self._default_rating

    @cached_property
    def _default_rating(self) -> float:
        total = sum(abs(self.setpoint(name)) for name in self.inverters)
        return self.base.power * max(1.0, total) / len(self.inverters)

    def sensor_ranges(self, inverter: str) -> tuple[float, float]:
        """The largest voltage (V) and current (A) that an inverter's ADCs can read."""
        sensors, base = self.inverters[inverter].sensors or Sensors(), self.base_at(inverter)
        rated = base.i_peak * self.rating(inverter) / base.power
        return sensors.range_v or 2 * base.v_peak, sensors.range_i or 4 * rated

    @cached_property
    def switches(self) -> dict[str, Switch]:
        """The grid, breakers and faults, and whatever else starts open or is named by an event."""
        named = {name for event in self.events for name in (*event.close, *event.open)}
        named.update(name for event in self.events for name, _ in event.poles)
        named.update(self.protections)
        return {
            name: self._switch(name, part)
            for name, part in self.components.items()
            if part.kind.always_switched or not part.closed or name in named or part.open_poles
        }

    @cached_property
    def protections(self) -> dict[str, Protection]:
        """The table of each component that has a protection relay."""
        return {name: part.relay for name, part in self.components.items() if part.relay}

    def _switch(self, name: str, part: Component) -> Switch:
        buses = tuple(part.terminals.values())
        peaks = self._base_behind(part, 0).v_peak, self._base_behind(part, -1).v_peak
        if (check := part.sync_check) is None:
            return Switch(part.closed, None, buses, None, peaks, 0.0)
        sides, count = (f"{buses[0] if len(buses) > 1 else name}.v", f"{buses[-1]}.v"), 1
        if any(part.wiring):
            sides = (f"{name}.v_from", f"{name}.v_to") if buses[1:] else (sides[0], f"{name}.v_bus")
        elif len(own := self.phases_of(name)) in (1, 2):
            sides = f"{sides[0]}_{own[0]}", f"{sides[1]}_{own[0]}"
        else:
            count = self.base.phases
        # An inverter that waits idles at the base frequency, and might never slip into phase.
        defaults: dict[str, Any] = {"active": part.kind.controlled or bool(part.relay)}
        if part.relay:
            rating = self.rating(name) if part.kind.rated else self.base.power
            defaults["slip"], defaults["voltage"] = synchronising_limits(rating)
        defaults = {key: x for key, x in defaults.items() if getattr(check, key) is None}
        sync = check.model_copy(update=defaults) if check.enabled else None
        return Switch(part.closed, sync, buses, sides, peaks, part.shift, count)

    def islands(self, closed: Collection[str]) -> list[set[str]]:
        """The buses and components that are connected while just these switches are closed.

        A component that is open is an island of its own.
        """
        edges = (
            (name, bus)
            for name, part in self.components.items()
            if name in closed or name not in self.switches
            for bus in part.terminals.values()
        )
        return topology.connected([*self.buses, *self.components], edges)
