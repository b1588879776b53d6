"""Constant-power loads against impedances, on a feeder of ten buses."""

from collections.abc import Iterator
from functools import partial

import pycosim
from benchmarks.feeders import POWER, Feeder
from benchmarks.measuring import Measurement, least_times, microseconds

_BUSES, _STOP_TIME = 10, 10.0


def measure() -> Iterator[Measurement]:
    feeder = Feeder.of(_BUSES)
    load = {"type": "constant_power", "P": 0.95 * POWER / _BUSES, "Q": 0.31 * POWER / _BUSES}
    loads = {f"load{k}": {"bus": f"b{k}", **load} for k in range(_BUSES)}
    scenarios = feeder.scenario(_STOP_TIME, loads=loads), feeder.scenario(_STOP_TIME)
    times = least_times(*(partial(pycosim.run, each) for each in scenarios), rounds=3)
    each = " and ".join(microseconds(seconds, scenarios[0].samples) for seconds in times)
    yield Measurement(
        "Ten constant-power loads over ten impedances, on 10 buses",
        f"{each} a sample",
        times[0] / times[1],
        at_most=3,
    )
