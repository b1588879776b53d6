"""A breaker between two buses."""

from pycosim.components import parasitics
from pycosim.components.component import Kind
from pycosim.components.instance import ALONG, Instance, Needs
from pycosim.components.link import Link
from pycosim.components.registry import register
from pycosim.components.views import ScenarioView


@register
class Breaker(Link):
    """An ideal switch between two buses. Each pole opens at a zero of its current."""

    kind = Kind(
        "breaker",
        "breakers",
        "Breakers between buses, by name.",
        role="link",
        symbol="",
        position=60,
        ideal=True,
        always_switched=True,
    )

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        R = parasitics.CONTACT * scenario.base_at(name).impedance
        # Its buses bring their own leaks.
        return Instance(name, "Breaker", {"G": 0}, {"R": R}, (ALONG,), has_breaker=True)
