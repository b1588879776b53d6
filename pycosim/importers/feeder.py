"""A scenario in the making, from the elements of another tool's network."""

import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from pycosim.components.component import Component
from pycosim.components.registry import kinds
from pycosim.components.table import BadKeyError, dotted
from pycosim.scenario import names, topology
from pycosim.scenario.document import KINDS, Document
from pycosim.scenario.keys import Data

NEGLIGIBLE = 1e-4
"""The impedance in pu of the base below which a switch is ideal."""
LOAD_TYPES = {0: "constant_power", 1: "constant_current", 2: "impedance"}
"""By the power of the voltage that a load's own power goes with."""
IS_A_SOURCE = "only the grid is imported as a source. The voltages lack its power"
NO_SUCH_ELEMENT = "this kind of element is not imported"
NOT_FED = "nothing that was carried over feeds it"
_DIGITS = 7


class NotCarriedError(Exception):
    """An element that has no counterpart. The text says why."""


@dataclass
class _Element:
    label: str
    """What the source calls it, with its class."""
    name: str
    keys: Data
    part: Component


class Feeder:
    """Takes the grid and the links, then `settle`, then what is on the buses.

    Until `data`, buses have the names that the source gives them.
    """

    def __init__(self, title: str, frequency: float, power: float) -> None:
        """`power` (VA) is about the whole load. It is rounded up to the base power."""
        self.title, self.frequency = title, frequency
        decade = 10 ** math.floor(math.log10(power or 1e6))
        self.power = float(next(x * decade for x in (1, 2, 5, 10) if x * decade >= power))
        self.voltages: dict[str, float] = {}
        """Each bus's nominal voltage, line to line. Before `settle`, those that the source sets."""
        self.bus_names: dict[str, str] = {}
        self._elements: list[_Element] = []
        self._notes: dict[str, list[str]] = defaultdict(list)
        self._phases: dict[str, str] = {}
        self._base_voltage = 0.0

    @property
    def notes(self) -> list[str]:
        """A sentence for each cause, with the elements that it holds for."""
        return [f"{', '.join(labels)}: {cause}" for cause, labels in self._notes.items()]

    def note(self, label: str, cause: str) -> None:
        """Say how an element differs from the source's."""
        if label not in self._notes[cause]:
            self._notes[cause].append(label)

    def leave_out(self, label: str, reason: object) -> None:
        """Say why an element is not in the scenario."""
        self.note(label, f"left out, since {reason}.")

    def add(self, kind: str, label: str, name: str, keys: Data) -> None:
        """Add a component. Keys whose value is None are not written."""
        given = {key: value for key, value in keys.items() if value is not None}
        part = _validated(kind, given)
        if self._phases:
            bus = given["bus"]
            if not set(part.conductors[0]) <= set(self._phases.get(bus, "")):
                raise NotCarriedError(NOT_FED)
        self._elements.append(_Element(label, name, given, part))

    def nominal(self, bus: str, phases: str) -> float:
        """The nominal voltage between two phases, or of one. Three count as line to line."""
        if bus not in self._phases:
            raise NotCarriedError(NOT_FED)
        return self.voltages[bus] / (math.sqrt(3) if len(phases) == 1 else 1)

    def settle(self) -> None:
        """Drop the links that the grid cannot reach, and give each bus its nominal voltage."""
        buses = [bus for x in self._elements for bus in x.part.terminals.values()]
        pairs = [pair for x in self._elements for pair in topology.bus_pairs(x.part)]
        root = next(x.keys["bus"] for x in self._elements if x.part.kind.single)
        fed = topology.connected([root, *buses], pairs)[0]
        for element in self._elements:
            if not fed.issuperset(element.part.terminals.values()):
                self.leave_out(element.label, NOT_FED)
        self._elements = [x for x in self._elements if fed.issuperset(x.part.terminals.values())]

        windings = [x for x in self._elements if x.part.winding_voltages]
        windings.sort(key=lambda element: any(element.part.wiring))
        direct = (x.part for x in self._elements if not x.part.winding_voltages)
        zones = topology.connected(sorted(fed), (y for x in direct for y in topology.bus_pairs(x)))
        zone_of = {bus: zone for zone in zones for bus in zone}
        rated = (
            zip(x.part.terminals.values(), x.part.winding_voltages, strict=True) for x in windings
        )
        nominal: dict[str, float] = {}
        for bus, voltage in [*self.voltages.items(), *(pair for each in rated for pair in each)]:
            if bus in fed and bus not in nominal:
                # A regulator of 2400 V leaves a feeder of 4160 V as it is.
                near = (x for x in nominal.values() if math.isclose(x, voltage, rel_tol=2e-3))
                nominal |= dict.fromkeys(zone_of[bus], next(near, voltage))
        for element in windings:
            _refer_to_buses(element, nominal)
        self._base_voltage = _rounded(Counter(nominal.values()).most_common(1)[0][0])
        parts = {str(k): element.part for k, element in enumerate(self._elements)}
        self.voltages = topology.bus_voltages(parts, self._base_voltage)
        self._phases = topology.bus_phases(parts)

    def data(self) -> Data:
        """The scenario, with legal names."""
        taken = _Names()
        self.bus_names = taken.assign({bus: (bus, "bus") for bus in self.voltages})
        named = [x for x in self._elements if not x.part.kind.single]
        chosen = taken.assign({k: (x.name, x.part.kind.name) for k, x in enumerate(named)})
        name_of = {id(x): chosen[k] for k, x in enumerate(named)}
        base = {"frequency": self.frequency, "voltage": self._base_voltage, "power": self.power}
        data: Data = {"title": self.title, "stop_time": 0.5, "base": {"phases": 3, **base}}
        roles = ("grid", "link", "load")
        for element in sorted(self._elements, key=lambda x: roles.index(x.part.kind.role)):
            buses = {key: self.bus_names[bus] for key, bus in element.part.terminals.items()}
            kind, keys = element.part.kind, _rounded(element.keys) | buses
            if kind.single:
                data[kind.table] = keys
            else:
                data.setdefault(kind.table, {})[name_of[id(element)]] = keys
        return data


def _validated(kind: str, keys: Data) -> Component:
    try:
        return kinds()[kind].model_validate(keys)
    except ValidationError as error:
        first = error.errors()[0]
        inner = first.get("ctx", {}).get("error")
        if isinstance(inner, BadKeyError):
            cause = f"{dotted(inner.key) or 'it'} {inner.cause.partition('. ')[0].rstrip('.')}"
        else:
            cause = f"its {first['loc'][0]} {first['msg'].removeprefix('Input ')}"
        raise NotCarriedError(f"as a {kind}, {cause}") from None


def _refer_to_buses(element: _Element, nominal: Mapping[str, float]) -> None:
    """Rate a transformer at its buses' nominal voltages, with the same ratio and ohms."""
    keys, part = element.keys, element.part
    sides = zip(part.terminals.values(), part.winding_voltages, strict=True)
    factors = [nominal[bus] / voltage for bus, voltage in sides]
    if any(part.wiring) and all(abs(factor - 1) < 2e-3 for factor in factors):
        return
    keys["voltages"] = _rounded([V * k for V, k in zip(keys["voltages"], factors, strict=True)])
    keys |= {key: keys[key] / factors[0] ** 2 for key in ("R", "X", "R0", "X0") if key in keys}
    if core := keys.get("core"):
        core |= {key: core[key] * factors[0] ** 2 for key in ("current", "loss")}
    if not math.isclose(taps := keys.pop("taps", 1.0) * factors[0] / factors[1], 1):
        keys["taps"] = taps
    element.part = type(part).model_construct(**vars(part) | {"voltages": keys["voltages"]})


def linear_core(current: float, loss: float, split: float = 0.5) -> Data | None:
    """A transformer's key `core`, from its magnetising current and its no-load loss in pu."""
    if not (current or loss):
        return None
    keys = {"current": current or 1e-6, "loss": loss or 1e-6, "saturates": False}
    return keys if split == 0.5 else keys | {"split": split}


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(x) for x in value]
    return float(f"{value:.{_DIGITS}g}") + 0.0 if isinstance(value, float) else value


class _Names:
    """Hands out names that a scenario takes: each once, and none that a signal needs."""

    def __init__(self) -> None:
        self.taken: set[str] = {*KINDS, "grid"}
        self.stems: set[str] = set()

    def assign(self, wanted: Mapping[Any, tuple[str, str]]) -> dict[Any, str]:
        """Take each one's name and kind. Those whose names are legal choose first."""
        found = {key: name for key, (name, kind) in wanted.items() if self._take(name, kind)}
        for key, (name, kind) in wanted.items():
            if key not in found:
                found[key] = next(x for x in _variants(name, kind) if self._take(x, kind))
        return {key: found[key] for key in wanted}

    def _take(self, name: str, kind: str) -> bool:
        stems = names.stems_of(name)
        if name in self.taken or name in self.stems or stems & self.taken:
            return False
        if not names.is_legal(name) or (kind != "bus" and name in Document.model_fields):
            return False
        self.taken.add(name)
        self.stems |= stems
        return True


def _variants(name: str, kind: str) -> Iterable[str]:
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
    plain = re.sub(r"\W+", "_", plain).strip("_")[: names.LONGEST - 20]
    yield plain
    yield f"{kind}_{plain}"
    yield from (f"{kind}_{plain}_{count}" for count in range(2, 10**6))
