"""A two-winding transformer."""

import math
from typing import Literal

from pycosim.components.component import NEEDS_THREE_PHASES, Findings, Kind
from pycosim.components.instance import ALONG, Instance, Needs, Value
from pycosim.components.link import Link
from pycosim.components.ranges import Bases, Range
from pycosim.components.registry import register
from pycosim.components.table import Positive, Real, entry
from pycosim.components.values import Impedance
from pycosim.components.views import DocumentView, ScenarioView

_SYMBOL = '<circle cy="-6" r="10"/><circle cy="6" r="10"/><circle class="stroke" cy="-6" r="10"/>'


@register
class Transformer(Link):
    """A two-winding transformer, without magnetising current or saturation."""

    kind = Kind(
        "transformer",
        "transformers",
        "Transformers by name.",
        role="link",
        symbol=_SYMBOL,
        position=50,
        rated=True,
    )

    rating: Real = entry("Rated power, all phases together.", "VA", above=0)
    voltages: tuple[Positive, Positive] = entry(
        "Rated rms voltages at `from` and at `to`, which become those buses' nominal voltages.", "V"
    )
    R: Real = entry("Winding resistance, on its own rating.", "pu", 0.01, least=0)
    X: Real = entry("Leakage reactance, on its own rating.", "pu", 0.04, above=0)
    connection: Literal["YNyn", "Dyn1", "Dyn11", "YNd1", "YNd11"] = entry(
        "Vector group, with the `from` winding first. One phase takes only YNyn.", "", "YNyn"
    )

    @property
    def shift(self) -> float:
        """The angle in degrees by which the voltage at `to` leads that at `from`."""
        if self.connection == "YNyn":
            return 0.0
        return 30.0 if self.connection.endswith("11") else -30.0

    def impedance(self, frequency: float) -> Impedance:
        """R and L of one phase of the equivalent star, referred to `from`."""
        z_base = self.voltages[0] ** 2 / self.rating
        return Impedance(self.R * z_base, self.X * z_base / (math.tau * frequency))

    @property
    def winding_voltages(self) -> tuple[float, ...]:
        return self.voltages

    @property
    def holds_neutral(self) -> bool:
        return True

    @property
    def remark(self) -> str:
        return self.connection

    def series_impedance(self, document: DocumentView, name: str) -> Impedance:
        return self.impedance(document.base.frequency)

    def rated_power(self, document: DocumentView) -> float:
        return self.rating

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        R, L = scenario.impedance(name)
        structure: dict[str, Value] = {}
        if self.shift:
            structure = {
                "clock": 11 if self.shift > 0 else 1,
                "deltaFirst": self.connection.startswith("D"),
            }
        values = {"ratio": self.voltages[0] / self.voltages[1], "R": R, "L": L}
        return Instance(name, "Transformer", structure, values, (ALONG,))

    def check_values(self, scenario: ScenarioView, name: str) -> Findings:
        if scenario.base.phases == 1 and self.shift:
            yield ("connection",), NEEDS_THREE_PHASES

    def ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        ranges = [bases.rating(name), Range("R", 1, 0, 0.3), Range("X", 1, 1e-4, 1)]
        V, (low, high) = stage.base.voltage, sorted(self.voltages)
        if low / high < 2e-4:
            ranges.append(Range("voltages", high, 2e-4, 1, "of the other winding's"))
        elif not any(1 / 30 < nominal / V < 30 for nominal in bases.voltages):
            ranges.append(Range("voltages", V, 1 / 30, 30, "of the base voltage"))
        return ranges
