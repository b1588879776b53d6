"""Three-phase RL feeders of any size: a tree with a few meshes, and a load on each bus."""

import math
import random
from dataclasses import dataclass
from typing import Any

import pycosim

FREQUENCY, VOLTAGE, POWER = 50.0, 400.0, 100e3
GRID_R, GRID_L = 0.01, 0.1e-3
_BUSES_PER_MESH = 20
_REACH = 6  # a bus hangs on one of so many buses before it


@dataclass(frozen=True)
class Feeder:
    """Each line is (from, to, R, L), and each bus has a load of R and L in series."""

    lines: list[tuple[int, int, float, float]]
    loads: list[tuple[float, float]]

    @classmethod
    def of(cls, buses: int) -> "Feeder":
        """The same feeder every time. Its load and its voltage drop do not grow with its size."""
        chance, w = random.Random(buses), 2 * math.pi * FREQUENCY
        ends = [(chance.randrange(max(0, k - _REACH), k), k) for k in range(1, buses)]
        for _ in range(max(1, buses // _BUSES_PER_MESH)):
            first = chance.randrange(buses - _REACH - 1)
            ends.append((first, chance.randrange(first + _REACH + 1, min(buses, first + 30))))
        lines = [
            (a, b, chance.uniform(0.1, 0.3) / buses, chance.uniform(0.4e-3, 0.8e-3) / buses)
            for a, b in ends
        ]
        impedances = [VOLTAGE**2 / POWER * buses * chance.uniform(0.7, 1.4) for _ in range(buses)]
        return cls(lines, [(0.95 * Z, 0.31 * Z / w) for Z in impedances])

    def tables(self, stop_time: float) -> dict[str, Any]:
        """The scenario's tables: the grid at the first bus, and an inverter at the last."""
        inverter = {
            "bus": f"b{len(self.loads) - 1}",
            "v_dc": 750.0,
            "filter": {"L": 2e-3, "R": 0.05, "C": 20e-6},
            "line": {"R": 0.1, "X": 0.6},
            "controller": "droop",
            "rating": 0.3 * POWER,
            "share": 0.2,
        }
        return {
            "stop_time": stop_time,
            "base": {"phases": 3, "frequency": FREQUENCY, "voltage": VOLTAGE, "power": POWER},
            "grid": {"bus": "b0", "R": GRID_R, "L": GRID_L},
            "inverters": {"inv": inverter},
            "lines": {
                f"line{k}": {"from": f"b{a}", "to": f"b{b}", "R": R, "L": L}
                for k, (a, b, R, L) in enumerate(self.lines)
            },
            "loads": {
                f"load{k}": {"bus": f"b{k}", "R": R, "L": L} for k, (R, L) in enumerate(self.loads)
            },
            "record": {"every": 200},
        }

    def scenario(self, stop_time: float, **tables: Any) -> pycosim.Scenario:
        """The feeder as a scenario, with some tables added or replaced."""
        return pycosim.load_scenario(self.tables(stop_time) | tables)
