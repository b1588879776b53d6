"""A diode rectifier as a load."""

import math

from pycosim.components import parasitics
from pycosim.components.instance import FROM_BUS, Instance, Needs, Signal
from pycosim.components.load_type import LoadType
from pycosim.components.ranges import Bases, Range
from pycosim.components.table import BadKeyError
from pycosim.components.views import DocumentView, ScenarioView


class Rectifier(LoadType):
    """An ideal diode bridge, with L on the AC side, and C and R on the DC side."""

    name = "rectifier"
    description = "a diode bridge"
    position = 30

    def validate(self) -> None:
        if self.load.profile:
            raise BadKeyError(("profile",), "cannot be given for a rectifier.")
        if self.load.wiring == ("delta",):
            raise BadKeyError(("connection",), 'is "delta", and a rectifier is a bridge.')
        for key in "RLC":
            value = getattr(self.load, key)
            if isinstance(value, tuple) or not value:
                raise BadKeyError((key,), "must be one number above 0 for a rectifier.")

    def instance(self, scenario: ScenarioView, name: str, needs: Needs) -> Instance:
        R, L, C = scenario.load_phases(name)[0][:3]
        R_off = scenario.base_at(name).impedance / parasitics.LEAK
        signals = (FROM_BUS, Signal("v_dc", "V", "DC voltage"))
        return Instance(name, "Rectifier", {}, {"R": R, "L": L, "C": C, "R_off": R_off}, signals)

    def demand(self, document: DocumentView, name: str) -> float:
        return document.base_at(name).voltage ** 2 / document.load_phases(name)[0].R

    def element_ranges(self, bases: Bases, stage: ScenarioView, name: str) -> list[Range]:
        Z, of = bases.voltage(name) ** 2 / bases.largest_load, f"on {bases.largest_load:.4g} VA"
        return [Range("C", 1 / (Z * bases.w), 0, 1e3, of), Range("R", Z, 1 / 30, math.inf, of)]
