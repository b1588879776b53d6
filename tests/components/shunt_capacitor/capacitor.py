"""A kind of component that pycosim does not ship."""

from pycosim.components.component import Component, Kind
from pycosim.components.instance import FROM_BUS, Instance
from pycosim.components.ranges import Range
from pycosim.components.registry import register
from pycosim.components.table import Flag, Real, entry


@register
class ShuntCapacitor(Component):
    """A capacitor from a bus to ground."""

    kind = Kind(
        "shunt",
        "shunts",
        "Shunt capacitors by name.",
        role="load",
        symbol='<path class="stroke" d="M0 -15v11M-10 -4h20M-10 4h20M0 4v11"/>',
    )

    bus: str = entry("The bus that it is on.")
    C: Real = entry("Capacitance.", "F", above=0, live=True)
    R: Real = entry("Series resistance.", "ohm", 0.1, above=0)
    closed: Flag = entry("Whether it is connected at the start.", "", True)

    def instance(self, scenario, name, needs):
        return Instance(name, "ShuntCapacitor", {}, {"C": self.C, "R": self.R}, (FROM_BUS,))

    def ranges(self, bases, stage, name):
        Z, of = bases.impedance(name)
        return [Range("C", 1 / (Z * bases.w), 1e-4, 30, of)]
