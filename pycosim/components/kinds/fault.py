"""A short circuit at a bus."""

from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from pycosim.components.component import NEEDS_THREE_PHASES, Branch, Component, Findings, Kind
from pycosim.components.instance import FROM_BUS, Instance, Needs, Value
from pycosim.components.phases import Phases
from pycosim.components.ranges import Bases, Range
from pycosim.components.registry import register
from pycosim.components.table import BadKeyError, Flag, Real, entry
from pycosim.components.views import DocumentView, ScenarioView


@register
class Fault(Component):
    """A short circuit at a bus. `close` applies it, and `open` clears it."""

    kind = Kind(
        "fault",
        "faults",
        "Faults by name.",
        role="fault",
        symbol='<path class="fault" d="M0 -15L-7 1h7L-3 16L9 -4H2L6 -15z"/>',
        position=70,
        always_switched=True,
    )

    bus: str = entry("The faulted bus.")
    R: Real = entry(
        "Resistance from each faulted phase to their common point.", "ohm", above=0, live=True
    )
    phases: Phases = entry("The faulted phases.", "", "abc")
    ground: Flag = entry("Whether the common point is grounded.", "", True)
    closed: Flag = entry("Whether it is there from the start.", "", False)

    @model_validator(mode="after")
    def _has_a_path(self) -> Self:
        if len(self.phases) == 1 and not self.ground:
            raise BadKeyError(("ground",), "is false, and must be true for a fault of one phase.")
        return self

    @property
    def wiring(self) -> tuple[str, ...]:
        return ("",)

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        structure: dict[str, Value] = {}
        if scenario.base.phases == 3:
            structure = {"phases": tuple(x in self.phases for x in "abc"), "grounded": self.ground}
        return Instance(name, "Fault", structure, {"R": self.R}, (FROM_BUS,), has_breaker=True)

    def branches(
        self, before: DocumentView, after: DocumentView, name: str, bus: str, phase: int
    ) -> Iterator[Branch]:
        if "abc"[phase] in self.phases:
            yield Branch(self.R, 0.0, 1 / before.components[name].R - 1 / self.R)

    def check_values(self, scenario: ScenarioView, name: str) -> Findings:
        if scenario.base.phases == 1 and self.phases not in ("a", "abc"):
            yield ("phases",), NEEDS_THREE_PHASES
        if scenario.base.phases == 1 and not self.ground:
            yield ("ground",), NEEDS_THREE_PHASES

    def ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        Z, of = bases.impedance(name)
        return [Range("R", Z, 1e-10, 1e4, of)]
