"""Plausible ranges of circuit values, and the per-unit bases that they are stated on.

The ranges are far wider than those of real equipment. They are meant to catch a wrong unit or
prefix, and not to judge a design. Zero means that a part is absent, and is never warned of.
"""

from collections.abc import Iterable
from typing import NamedTuple

from pycosim.components.views import ScenarioView

MOST_SERIES = 10.0  # pu: a branch that lets through a tenth of the smallest rating beside it
MOST_SETPOINT = 20.0  # pu


class Range(NamedTuple):
    """What is plausible for one key of a table."""

    key: str
    base: float
    """The value that is 1 pu."""
    least: float
    most: float
    of: str = ""
    """Whose per unit that is. With none, the range is in the key's own unit."""


class Bases:
    """The per-unit bases of each component. Events do not change them.

    Lines, loads and the grid have no rating, and the base power may be any number. So they are
    judged by whichever of the ratings at their voltage is most favourable to them.
    """

    def __init__(self, start: ScenarioView) -> None:
        self.start, self.w = start, start.base.w
        parts = start.components
        self.ratings = {name: start.rating(name) for name, x in parts.items() if x.kind.rated}
        self._smallest = {start.base.voltage: start.base.power}
        for name, rating in self.ratings.items():
            for V in (start.buses[bus] for bus in parts[name].terminals.values()):
                self._smallest[V] = min(self._smallest.get(V, rating), rating)
        self.largest = max(start.base.power, *self.ratings.values(), 0)
        short_circuit = max(x.short_circuit_power(start, name) for name, x in parts.items())
        self.largest_load = max(self.largest, short_circuit / 10)  # A stiff grid feeds much.
        self.voltages = set(start.buses.values())
        loads = [(S, name) for name, x in parts.items() if (S := x.demand(start, name))]
        self._loads = _extremes(loads)
        rated = [(S, name) for name, S in self.ratings.items()]
        self._powers = _extremes([(start.base.power, ""), *rated, *loads])

    def voltage(self, name: str) -> float:
        """The nominal voltage of a component's first bus, in V."""
        return self.start.buses[next(iter(self.start.components[name].terminals.values()))]

    def smallest(self, name: str) -> float:
        """The smallest rating at a component's voltage, in VA."""
        return self._smallest[self.voltage(name)]

    def impedance(self, name: str) -> tuple[float, str]:
        """The base impedance (ohm) on that rating, and the words that name it."""
        S = self.smallest(name)
        return self.voltage(name) ** 2 / S, f"on {S:.4g} VA"

    def largest_other_load(self, name: str) -> float:
        """In VA, or 0 if there is none."""
        return max((S for S, other in self._loads if other != name), default=0.0)

    def series(self, keys: Iterable[str], Z: float, of: str) -> list[Range]:
        """The ranges of series resistances, reactances, and inductances, whose keys are L or L0."""
        bases = {key: Z / self.w if key.endswith(("L", "L0")) else Z for key in keys}
        return [Range(key, base, 0, MOST_SERIES, of) for key, base in bases.items()]

    def shares(self, name: str) -> list[Range]:
        """The ranges of a unit's `share` and `reactive_share`."""
        own = self.ratings[name] / self.start.base.power
        return [
            Range(key, own, 0, MOST_SETPOINT, "of its rating")
            for key in ("share", "reactive_share")
        ]

    def rating(self, name: str) -> Range:
        """The range of `rating`: on the smallest other power if below it, else on the largest."""
        powers = [S for S, other in self._powers if other != name]
        below = self.ratings[name] < min(powers)
        S = min(powers) if below else max(powers)
        return Range("rating", S, 0.01 if below else 0, 1e5, f"on {S:.4g} VA")


def _extremes(powers: list[tuple[float, str]]) -> list[tuple[float, str]]:
    """The two smallest and the two largest, which hold the extremes with any one left out."""
    ordered = sorted(powers)
    return ordered[:2] + ordered[-2:]
