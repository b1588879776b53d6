"""How the run and the build grow with the number of inverters on one bus."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import pycosim
from benchmarks.measuring import Measurement, build_time, empty_cache, least_times, microseconds

_SIZES = (3, 30, 100)


def microgrid(n: int) -> pycosim.Scenario:
    """Inverters that all differ a little, for a number of samples that takes about as long."""
    inverters = {
        f"inv{k + 1}": {
            "bus": "pcc",
            "v_dc": 250.0,
            "filter": {"L": 2.8e-3 + 0.4e-3 * k / n, "R": 0.2, "C": 40e-6},
            "line": {"R": 0.1, "X": 0.7 + 0.1 * k / n},
            "controller": "hsi",
        }
        for k in range(n)
    }
    power = 8485.0 * n / 3
    return pycosim.load_scenario(
        {
            "stop_time": 600 / n,
            "base": {"frequency": 60.0, "voltage": 120.0, "power": power},
            "inverters": inverters,
            "loads": {"load": {"bus": "pcc", "P": power}},
            "record": {"every": 20},
        }
    )


def measure() -> Iterator[Measurement]:
    scenarios = {n: microgrid(n) for n in _SIZES}
    with empty_cache(microgrid(1)):
        builds = {n: build_time(scenario) for n, scenario in scenarios.items()}
        times = least_times(*(partial(pycosim.run, each) for each in scenarios.values()), rounds=3)
    runs = {n: seconds / n / scenarios[n].samples for n, seconds in zip(_SIZES, times, strict=True)}
    for n in _SIZES[1:]:
        yield Measurement(
            f"Time per inverter and step: {n} inverters / 3 inverters",
            f"{microseconds(runs[n], 1)} and {microseconds(runs[3], 1)}",
            runs[n] / runs[3],
            at_most=3,
        )
    for fewer, n in pairwise(_SIZES):
        yield Measurement(
            f"Build time per inverter: {n} inverters / {fewer} inverters",
            f"{builds[n]:.1f} s and {builds[fewer]:.1f} s in all",
            (builds[n] / n) / (builds[fewer] / fewer),
            at_most=1,
        )
