"""What the kinds that lie between two buses, or behind a series impedance, have in common."""

import math
from collections.abc import Iterator
from typing import Self

from pydantic import model_validator

from pycosim.components.component import NEEDS_THREE_PHASES, Branch, Component, Findings, Sync
from pycosim.components.phases import Poles
from pycosim.components.table import BadKeyError, Flag, Real, Table, entry
from pycosim.components.values import Impedance
from pycosim.components.views import DocumentView, ScenarioView


class SeriesBranch(Table):
    """A resistance and an inductance in series, in each phase."""

    forms = (("X",), ("L",))

    R: Real = entry("Series resistance.", "ohm", 0.0, least=0, live=True)
    X: Real | None = entry("Reactance at the base frequency.", "ohm", None, least=0, live=True)
    L: Real | None = entry("Inductance, in place of X.", "H", None, least=0, live=True)

    def impedance(self, frequency: float) -> Impedance:
        """R and L, given the base frequency in Hz."""
        if self.X is not None:
            return Impedance(self.R, self.X / (math.tau * frequency))
        return Impedance(self.R, self.L or 0.0)

    def reactance_and_inductance(self, frequency: float) -> dict[str, float]:
        """The values of both forms, given the base frequency in Hz."""
        L = self.impedance(frequency).L
        return {"X": L * (math.tau * frequency), "L": L}


class Link(Component):
    """Something between two buses. Its current counts from `from` to `to`."""

    from_: str = entry("The bus at one end, where the current is measured.", alias="from")
    to: str = entry("The bus at the other end.")
    closed: Flag = entry("Whether it conducts at the start.", "", True)
    sync: Sync = entry("The check before it closes.", "", Sync())
    poles: Poles = entry("Poles that are open on their own.", "", Poles())

    @model_validator(mode="after")
    def _two_buses(self) -> Self:
        if self.from_ == self.to:
            raise BadKeyError(("to",), f'is "{self.to}", and must be another bus than `from`.')
        return self

    @property
    def terminals(self) -> dict[str, str]:
        return {"from": self.from_, "to": self.to}

    @property
    def wiring(self) -> tuple[str, ...]:
        return "", ""

    def check_values(self, scenario: ScenarioView, name: str) -> Findings:
        for phase in self.poles.opened:
            if scenario.base.phases == 1:
                yield ("poles", phase), NEEDS_THREE_PHASES
            elif phase not in self.conductors[0]:
                yield ("poles", phase), f'is false, and {name} has only "{self.conductors[0]}".'

    def branches(
        self, before: DocumentView, after: DocumentView, name: str, bus: str, phase: int
    ) -> Iterator[Branch]:
        turns = after.buses[bus] / after.buses[self.from_]
        yield Branch(*(turns**2 * value for value in self.series_impedance(after, name)))
