"""Which phases of a three-phase network a component is on, and how it is connected to them."""

import math
from typing import Literal, Self

from pydantic import model_validator

from pycosim.components.component import NEEDS_THREE_PHASES, Findings
from pycosim.components.instance import Instance, Value
from pycosim.components.table import BadKeyError, Flag, Table, entry
from pycosim.components.values import Base
from pycosim.components.views import DocumentView

ALL = "abc"
DELTA = "delta"
Phases = Literal["abc", "a", "b", "c", "ab", "bc", "ca", "ac", "ba", "cb"]


def ordered(phases: str) -> str:
    """Each of these phases once, in the order a, b, c."""
    return "".join(phase for phase in ALL if phase in phases)


def used(phases: str) -> dict[str, Value]:
    """The modifier that leaves the other phases out, if there are any."""
    return {} if phases == ALL else {"used": tuple(phase in phases for phase in ALL)}


def base_behind(base: Base, wiring: str) -> Base:
    """The base that a component sees through one entry of its `wiring`, given that of its bus."""
    if not wiring or base.phases == 1:
        return base
    if wiring == DELTA:
        return base.model_copy(update={"voltage": base.voltage * math.sqrt(3)})
    voltage = base.voltage / math.sqrt(3) if len(wiring) == 1 else base.voltage
    return base.model_copy(update={"phases": 1, "voltage": voltage})


def adapter(name: str, pin: str, wiring: str) -> Instance:
    """The ideal connection between a bus and one pin of a component."""
    if wiring == DELTA:
        return Instance(f"{name}_{pin}_wiring", "Delta", {}, {}, ())
    numbers = {
        key: ALL.index(phase) + 1 for key, phase in zip(("first", "second"), wiring, strict=False)
    }
    return Instance(f"{name}_{pin}_wiring", "Lateral", numbers, {}, ())


class Poles(Table):
    """Which poles of a three-phase breaker follow it. The others are open."""

    a: Flag = entry("With false, the pole of phase a is open.", "", True, live=True)
    b: Flag = entry("Likewise for phase b.", "", True, live=True)
    c: Flag = entry("Likewise for phase c.", "", True, live=True)

    @property
    def opened(self) -> str:
        """The phases whose poles are open."""
        return "".join(phase for phase in ALL if not getattr(self, phase))

    @property
    def modifier(self) -> dict[str, Value]:
        """The parameter of `Interfaces.Poles`."""
        return {"pole_on": tuple(float(getattr(self, phase)) for phase in ALL)}


class ShuntKeys(Table):
    """The keys of what draws current from a bus."""

    bus: str = entry("The bus that feeds it.")
    phases: Phases = entry(
        "One phase puts it between that and the neutral, and two put it between them.", "", ALL
    )
    connection: Literal["star", "delta"] = entry(
        "With three phases. In delta, a list is for ab, bc and ca.", "", "star"
    )

    @model_validator(mode="after")
    def _delta_has_two_phases(self) -> Self:
        if self.connection == DELTA and len(self.phases) == 1:
            raise BadKeyError(("connection",), 'is "delta", which needs two phases or three.')
        return self

    @property
    def wiring(self) -> tuple[str, ...]:
        """That of `Component`."""
        if self.phases != ALL:
            return (self.phases,)
        return (DELTA,) if self.connection == DELTA else ("",)

    def check_shunt(self, document: DocumentView, lists: list[str]) -> Findings:
        """Refuse what needs three phases on one. `lists` are the keys with a value for each."""
        if document.base.phases == 1:
            for key in lists + ["connection"] * (self.connection == DELTA):
                yield (key,), NEEDS_THREE_PHASES
        elif self.phases != ALL:
            for key in lists + ["wires"] * (vars(self)["wires"] == 3):
                yield (key,), f'is for three phases, and phases is "{self.phases}".'
