"""A line or cable."""

from collections.abc import Iterator
from typing import Any, Self

from pydantic import model_validator

from pycosim.components import parasitics
from pycosim.components.component import Kind
from pycosim.components.instance import ALONG, Instance, Needs
from pycosim.components.link import Link, SeriesBranch
from pycosim.components.ranges import Bases, Range
from pycosim.components.registry import register
from pycosim.components.table import BadKeyError, Key
from pycosim.components.values import Impedance
from pycosim.components.views import DocumentView, ScenarioView


@register
class Line(SeriesBranch, Link):
    """A line or cable between two buses."""

    kind = Kind(
        "line",
        "lines",
        "Lines by name.",
        role="link",
        symbol='<rect x="-5" y="-15" width="10" height="30"/>',
        position=40,
    )

    @model_validator(mode="after")
    def _has_impedance(self) -> Self:
        if not (self.R or self.X or self.L):
            raise BadKeyError((), "has no impedance. Give R, X or L, or make it a breaker.")
        return self

    def series_impedance(self, document: DocumentView, name: str) -> Impedance:
        return self.impedance(document.base.frequency)

    def both_forms(self, scenario: ScenarioView, name: str, inner: Key) -> dict[str, Any]:
        return self.reactance_and_inductance(scenario.base.frequency)

    def needs(self, stage: ScenarioView, name: str) -> Iterator[str]:
        if stage.impedance(name).L > 0:
            yield "inductance"

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        inductive = "inductance" in needs
        R, L = parasitics.series(*scenario.impedance(name), inductive, scenario.base_at(name))
        if inductive:
            return Instance(name, "Line", {}, {"R": R, "L": L}, (ALONG,))
        return Instance(name, "Line", {"inductive": False, "L": 0}, {"R": R}, (ALONG,))

    def ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        return bases.series("RLX", *bases.impedance(name))
