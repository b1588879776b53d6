"""A capacitor bank."""

import math
from collections.abc import Iterator
from typing import Annotated, Literal, Self

from pydantic import model_validator

from pycosim.components import parasitics
from pycosim.components.component import Branch, Component, Findings, Kind
from pycosim.components.instance import FROM_BUS, Instance, Needs, Value
from pycosim.components.load_type import each_phase
from pycosim.components.phases import ALL, ShuntKeys
from pycosim.components.ranges import Bases, Range
from pycosim.components.registry import register
from pycosim.components.table import BadKeyError, Flag, NotNegativePerPhase, Real, Whole, entry
from pycosim.components.views import DocumentView, ScenarioView

_REACTOR_QUALITY = 50.0  # X/R at the base frequency


@register
class Capacitor(ShuntKeys, Component):
    """A capacitor bank on a bus. It keeps its charge when it is opened."""

    kind = Kind(
        "capacitor",
        "capacitors",
        "Capacitor banks by name.",
        role="load",
        symbol='<path class="stroke" d="M0 -15v11M-10 -4h20M-10 4h20M0 4v11"/>',
        position=35,
    )

    Q: NotNegativePerPhase = entry(
        "What it delivers at nominal voltage: the total, or a list with each phase's.", "var"
    )
    detuning: Real = entry(
        "A series reactor with X/R = 50, as a part of the capacitor's reactance, such as 0.07.",
        "pu",
        0.0,
        least=0,
        most=0.5,
    )
    wires: Annotated[Literal[3, 4], Whole] = entry(
        "In star: 4 joins the star point to the neutral, 3 lets it float.", "", 4
    )
    closed: Flag = entry("Whether it is connected at the start.", "", True)

    @model_validator(mode="after")
    def _has_a_rating(self) -> Self:
        if not all(each_phase(self.Q, 3)):
            raise BadKeyError(("Q",), "must be above 0 var in each phase.")
        return self

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        base = scenario.base_at(name)
        X_C = [
            base.voltage**2 / (base.phases * Q * (1 - self.detuning))
            for Q in each_phase(self.Q, base.phases, split=True)
        ]
        factors = {"R": parasitics.LOSS_TANGENT + self.detuning / _REACTOR_QUALITY}
        structure: dict[str, Value] = {"capacitive": True}
        if self.detuning:
            structure["inductive"], factors["L"] = True, self.detuning / base.w
        if self.wires == 3 and self.wiring == ("",) and base.phases == 3:
            structure["threeWire"] = True
        each = {key: tuple(factor * X for X in X_C) for key, factor in factors.items()}
        each["C"] = tuple(1 / (base.w * X) for X in X_C)
        values = {key: x if base.phases == 3 else x[0] for key, x in each.items()}
        return Instance(name, "Load", structure, values, (FROM_BUS,))

    def demand(self, document: DocumentView, name: str) -> float:
        return sum(self.Q) if isinstance(self.Q, tuple) else self.Q

    def branches(
        self, before: DocumentView, after: DocumentView, name: str, bus: str, phase: int
    ) -> Iterator[Branch]:
        if ALL[phase] in self.phases and not self.detuning:
            yield Branch(0.0, 0.0)

    def check_values(self, scenario: ScenarioView, name: str) -> Findings:
        yield from self.check_shunt(scenario, ["Q"] * isinstance(self.Q, tuple))

    def ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        small, large = bases.smallest(name), bases.largest_load
        if self.demand(stage, name) < small:
            return [Range("Q", small, 1e-3, math.inf, f"on {small:.4g} VA")]
        return [Range("Q", large, 0, 30, f"on {large:.4g} VA")]
