"""The numbers and systems of a design, from which its tables and figures are made."""

from dataclasses import dataclass, field
from typing import NamedTuple

import control as ct

from pycosim.analysis.design.margins import Margins, margins


class Quantity(NamedTuple):
    """One number of a design."""

    section: str
    value: float
    unit: str
    meaning: str


@dataclass(repr=False)
class DesignData:
    """The fields of a `Design`."""

    scenario: str
    inverter: str
    controller: str
    type: str
    quantities: dict[str, Quantity] = field(default_factory=dict)
    systems: dict[str, ct.LTI] = field(default_factory=dict)
    """Continuous python-control systems, in SI units and peak values."""
    discrete: dict[str, ct.TransferFunction] = field(default_factory=dict)
    """The compensators as they run at the sample rate."""
    margins: dict[str, Margins] = field(default_factory=dict)
    """By the name of the loop in `systems`."""
    warnings: list[str] = field(default_factory=list)
    loop_titles: dict[str, str] = field(default_factory=dict)

    def __getitem__(self, name: str) -> float:
        """The value of a quantity, such as "w_i"."""
        return self.quantities[name].value

    def add(self, section: str, rows: dict[str, tuple[float, str, str]]) -> None:
        """Add quantities by name, each as its value, unit and meaning."""
        for name, (value, unit, meaning) in rows.items():
            self.quantities[name] = Quantity(section, float(value), unit, meaning)

    def add_loop(self, name: str, title: str, loop: ct.LTI) -> None:
        """Add a loop transfer function, and its margins."""
        self.systems[name] = loop
        self.margins[name] = margins(loop)
        self.loop_titles[name] = title
