"""Warnings of circuit values that are orders of magnitude off in per unit, such as a 40 F filter.

The ranges are far wider than those of real equipment. They are meant to catch a wrong unit or
prefix, and not to judge a design. Zero means that a part is absent, and is never warned of.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from pycosim.scenario import keys
from pycosim.scenario.inverter import Inverter
from pycosim.scenario.network import Fault, Line, Load, SeriesBranch, Transformer
from pycosim.scenario.sources import Generator, Grid
from pycosim.scenario.table import Key, Table
from pycosim.scenario.topology import Component, terminals

if TYPE_CHECKING:
    from pycosim.scenario.model import Scenario

_MOST_SERIES = 10.0  # pu: a branch that lets through a tenth of the smallest rating beside it
_MOST_SETPOINT = 20.0  # pu
_MOST_VOLTAGE = 5.0  # pu


class Range(NamedTuple):
    """What is plausible for one key of a table."""

    key: str
    base: float
    """The value that is 1 pu."""
    least: float
    most: float
    of: str = ""
    """Whose per unit that is. With none, the range is in the key's own unit."""


_GENERATOR = (
    Range("inertia", 1, 0.01, 100),
    Range("governor.droop", 1, 1e-4, 0.9),
    Range("governor.time_constant", 1, 1e-4, 100),
    Range("exciter.gain", 1, 1e-2, 1e4),
    Range("exciter.time_constant", 1, 1e-4, 10),
    Range("exciter.ceiling", 1, 0.5, 50),
    Range("exciter.droop", 1, 0, 0.9),
    Range("reactances.R", 1, 0, 0.5),
    Range("reactances.X_d", 1, 0.02, 20),
    Range("reactances.X_q", 1, 0.02, 20),
    Range("reactances.X_transient", 1, 5e-3, 5),
    Range("reactances.X_subtransient", 1, 5e-3, 5),
    Range("reactances.T_d0", 1, 0.01, 100),
    Range("reactances.T_d0_subtransient", 1, 1e-4, 5),
    Range("reactances.T_q0_subtransient", 1, 1e-4, 5),
)


def out_of_range(scenario: "Scenario") -> Iterator[tuple[Key, str]]:
    """Each key that is far out of range, at the start or after an event, and what to say of it."""
    stages = scenario.stages()
    bases = _Bases(stages[0])
    for key, cause in _outside(scenario.base, [Range("frequency", 1, 5, 1e4)]):
        yield ("base", key), cause
    if (profile := scenario.grid_profile) and profile.voltage:
        highest, nominal = max(profile.voltage), scenario.base_at("grid").voltage
        if highest > _MOST_VOLTAGE * nominal:
            yield (
                ("grid", "profile"),
                f"gives {highest:g} V to a bus of {nominal:g} V. Check its unit.",
            )
    known: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for name, part in stages[0].components.items():
        if mismatch := bases.mismatch(name):
            yield mismatch
            continue
        for key, cause in _outside(part, bases.ranges(name, stages[0])):
            known[name].add((key, cause))
            yield (*scenario.key_of(name), *key.split(".")), cause
    for event, (before, after) in zip(stages[0].timeline, pairwise(stages), strict=True):
        for name, part in after.components.items() if event.set else ():
            if part is before.components[name] or bases.mismatch(name):
                continue
            for key, cause in _outside(part, bases.ranges(name, after)):
                if (key, cause) not in known[name]:
                    known[name].add((key, cause))
                    place = ("events", scenario.events.index(event), "set")
                    yield place, f"changes {name}, so that its {key} {cause}"


def _outside(table: Table, ranges: list[Range]) -> Iterator[tuple[str, str]]:
    for key, base, least, most, of in ranges:
        *way, last = key.split(".")
        owner: Any = reduce(getattr, way, table)
        given: Any = getattr(owner, last, None)
        given = tuple(given.values()) if isinstance(given, dict) else given
        for value in given if isinstance(given, tuple) else [given]:
            if value and not least <= abs(value) / base <= most:
                unit = keys.note_of(type(owner).model_fields[last], "unit")
                size = f", or {abs(value) / base:.2g} pu {of}" if of else ""
                usual = (
                    f"at least {least:.2g}" if abs(value) / base < least else f"at most {most:.2g}"
                )
                written = f"{value:g} {unit}".strip()
                usual = f"{usual} {'pu' if of else unit}".strip()
                yield key, f"is {written}{size}, and {usual} is plausible. Check its unit."
                break


class _Bases:
    """The per-unit bases of each component. Events do not change them.

    Lines, loads and the grid have no rating, and the base power may be any number. So they are
    judged by whichever of the ratings at their voltage is kindest to them.
    """

    def __init__(self, start: "Scenario") -> None:
        self._start, self._w = start, start.base.w
        self._ratings = {name: start.rating(name) for name in (*start.inverters, *start.generators)}
        self._ratings |= {name: table.rating for name, table in start.transformers.items()}
        self._by_voltage: dict[float, list[float]] = defaultdict(list)
        self._by_voltage[start.base.voltage].append(start.base.power)
        for name, rating in self._ratings.items():
            for bus in terminals(start.components[name]).values():
                self._by_voltage[start.buses[bus]].append(rating)
        self._largest = max(start.base.power, *self._ratings.values(), 0)
        self._short_circuit = 0.0
        if start.grid:
            R, L = start.impedance("grid")
            self._short_circuit = start.buses[start.grid.bus] ** 2 / math.hypot(R, self._w * L)
        self._loads = {name: _power(start, start, name) for name in start.loads}

    def mismatch(self, name: str) -> tuple[Key, str] | None:
        """A filter with a usual resonance and an odd impedance points to the rating or voltage."""
        start = self._start
        if not (inverter := start.inverters.get(name)):
            return None
        L, C, S, V = inverter.filter.L, inverter.filter.C, self._ratings[name], self._voltage(name)
        X, B = self._w * L * S / V**2, self._w * C * V**2 / S
        if not (1e-5 < X * B < 0.1 and (X > 3 or B > 3) and not 1e-4 < X / B < 1e4):
            return None
        key: Key = ("base", "power")
        if inverter.rating:
            key = ("inverters", name, "rating")
        elif abs(start.setpoint(name)) > _MOST_SETPOINT:
            key = ("inverters", name)
        return key, (
            f"rates {name} at {S:.4g} VA on a bus of {V:g} V, where its filter has a reactance of "
            f"{X:.2g} pu and a susceptance of {B:.2g} pu. About 0.05 pu is usual for both. Check "
            "that powers are in VA, voltages in V, and shares in pu."
        )

    def ranges(self, name: str, stage: "Scenario") -> list[Range]:
        """The ranges of a component's keys, as it is at one stage of the run."""
        part: Component = stage.components[name]
        V = self._voltage(name)
        S = min(self._by_voltage[V])
        Z, of = V**2 / S, f"on {S:.4g} VA"
        match part:
            case Inverter():
                return self._inverter(name, part)
            case Generator():
                return [self._rating(name), *self._shares(name), *_GENERATOR]
            case Transformer():
                return self._transformer(name, part)
            case Load():
                return self._load(name, part, stage)
            case Line():
                return self._series("", part, Z, of)
            case Fault():
                return [Range("R", Z, 1e-10, 1e4, of)]
            case Grid():
                return self._grid(part, V, S)
        return []

    def _voltage(self, name: str) -> float:
        return self._start.buses[next(iter(terminals(self._start.components[name]).values()))]

    def _series(self, prefix: str, part: SeriesBranch | Grid, Z: float, of: str) -> list[Range]:
        bases = {"R": Z, "L": Z / self._w} | ({} if isinstance(part, Grid) else {"X": Z})
        return [Range(prefix + key, base, 0, _MOST_SERIES, of) for key, base in bases.items()]

    def _shares(self, name: str) -> list[Range]:
        own = self._ratings[name] / self._start.base.power
        return [
            Range(key, own, 0, _MOST_SETPOINT, "of its rating")
            for key in ("share", "reactive_share")
        ]

    def _rating(self, name: str) -> Range:
        """Beside the other powers: the smallest if it is below them, and else the largest."""
        others = [x for other, x in self._ratings.items() if other != name]
        powers = [self._start.base.power, *others, *filter(None, self._loads.values())]
        below = self._ratings[name] < min(powers)
        S = min(powers) if below else max(powers)
        return Range("rating", S, 0.01 if below else 0, 1e5, f"on {S:.4g} VA")

    def _inverter(self, name: str, inverter: Inverter) -> list[Range]:
        base, S, lcl = self._start.base_at(name), self._ratings[name], inverter.filter
        Z, I, of = base.voltage**2 / S, base.i_peak * S / base.power, "on its rating"
        least_L = 3e-4 * min(1, 20e3 / self._start.sample_rate)  # A fast bridge needs less.
        Z_filter = math.sqrt(lcl.L / lcl.C)
        # A tiny capacitor behind a resistor that damps it is a way to write an L filter.
        least_C = 0 if lcl.R_d > Z_filter / 10 else 1e-4
        at_start = inverter.v_dc == self._start.inverters[name].v_dc  # which has its own warning
        ranges = [
            Range("filter.L", Z / self._w, least_L, 3, of),
            Range("filter.C", 1 / (Z * self._w), least_C, 3, of),
            Range("filter.R", Z, 0, 1, of),
            Range("filter.R_d", Z, 0, max(10, 30 * Z_filter / Z), of),
            Range("filter.L2", Z / self._w, least_L / 3, 3, of),
            Range("filter.R2", Z, 0, 1, of),
            *self._series("line.", inverter.line, Z, of),
            *self._shares(name),
            Range("v_dc", base.v_peak, 0 if at_start else 0.05, 50, "of the peak AC voltage"),
            Range("v_ref", base.v_peak, 0.02, 10, of),
            Range("i_ref", I, 0, _MOST_SETPOINT, of),
            Range("i_max", I, 0.05, 300, of),
            Range("sensors.noise_v", base.v_peak, 0, 0.5, of),
            Range("sensors.noise_i", I, 0, 0.5, of),
            Range("sensors.range_v", base.v_peak, 0.05, 300, of),
            Range("sensors.range_i", I, 0.05, 300, of),
        ]
        if inverter.dc_link:
            # On a wrong v_dc these would all be off, so the base is near the AC voltage.
            V_dc = min(max(inverter.v_dc, base.v_peak), 10 * base.v_peak)
            ranges += [
                Range("dc_link.C", S / (V_dc**2 * self._w), 0.02, 1e4, of),
                Range("dc_link.i_max", S / V_dc, 5e-3, 300, of),
                Range("dc_link.i_min", S / V_dc, 0, 300, of),
                Range("dc_link.bandwidth", 1, 0.2, 5e4),
            ]
        return ranges

    def _transformer(self, name: str, transformer: Transformer) -> list[Range]:
        ranges = [self._rating(name), Range("R", 1, 0, 0.3), Range("X", 1, 1e-4, 1)]
        V, (low, high) = self._start.base.voltage, sorted(transformer.voltages)
        if low / high < 2e-4:
            ranges.append(Range("voltages", high, 2e-4, 1, "of the other winding's"))
        elif not any(1 / 30 < nominal / V < 30 for nominal in self._start.buses.values()):
            ranges.append(Range("voltages", V, 1 / 30, 30, "of the base voltage"))
        return ranges

    def _grid(self, grid: Grid, V: float, S: float) -> list[Range]:
        base = self._start.base
        # A voltage that is low from the start is a dead grid, or has its own warning.
        least_V = 0 if grid.voltage == self._start.grid_source.voltage else 0.01
        return [
            *self._series("", grid, V**2 / S, f"on {S:.4g} VA"),
            Range("scr", 1, S / base.power / _MOST_SERIES, 1e6 * self._largest / base.power),
            Range("voltage", V, least_V, _MOST_VOLTAGE, "of its bus's"),
            Range("frequency", base.frequency, 0.2, 5, "of the base frequency"),
            Range("rocof", 1, 0, 5 * base.frequency),
            Range("harmonics", 1, 0, 1),
        ]

    def _load(self, name: str, load: Load, stage: "Scenario") -> list[Range]:
        V, w = self._voltage(name), self._w
        small = min(self._by_voltage[V])
        large = max(self._largest, self._short_circuit / 10)  # A stiff grid feeds a large load.
        Z_small, of_small = V**2 / small, f"on {small:.4g} VA"
        Z_large, of_large = V**2 / large, f"on {large:.4g} VA"
        S = _power(self._start, stage, name)
        # A small load among others is usual. If all are small, they are likely to be in kW.
        alone = all(x < 1e-3 * small for other, x in self._loads.items() if other != name)
        if load.P is not None or load.Q is not None:
            least = 1e-3 if alone else 1e-6
            if least * small > S:
                return [Range(key, small, least, math.inf, of_small) for key in "PQ"]
            return [Range(key, large, 0, 30, of_large) for key in "PQ"]
        phases = load.per_phase(stage.base.phases, V, stage.base.frequency)
        R = max(phase.R for phase in phases) / Z_small
        ranges = [
            Range("R", Z_small, 0, 1e4 if alone else 1e6, of_small),
            Range("L", Z_small / w, 0, max(100, 10 * R) if R else 1e4, of_small),
        ]
        shorted = any(math.hypot(x.P, x.Q) * len(phases) > 30 * large for x in phases)
        most_C = 1e3 if load.type == "rectifier" else 30 if shorted else 300
        ranges.append(Range("C", 1 / (Z_large * w), 0, most_C, of_large))
        if load.type == "rectifier":
            return [*ranges, Range("R", Z_large, 1 / 30, math.inf, of_large)]
        ranges.append(
            Range("C", 1 / (Z_small * w), min(1e-3, 0.1 / R) if R else 1e-4, math.inf, of_small)
        )
        if shorted:
            ranges.append(Range("R", Z_large, 1 / 30, math.inf, of_large))
            ranges.append(Range("L", Z_large / w, 1 / 30, math.inf, of_large))
        return ranges


def _power(start: "Scenario", stage: "Scenario", name: str) -> float:
    """The apparent power of a load at its nominal voltage, in VA."""
    load, base = stage.loads[name], start.base
    if load.type == "rectifier" and isinstance(load.R, float):
        return start.buses[load.bus] ** 2 / load.R
    phases = load.per_phase(base.phases, start.buses[load.bus], base.frequency)
    return sum(math.hypot(phase.P, phase.Q) for phase in phases)
