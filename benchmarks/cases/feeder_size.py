"""How the first build and the time a step grow with a feeder, up to 1,000 buses."""

from collections.abc import Iterator
from functools import partial

import pycosim
from benchmarks.feeders import Feeder
from benchmarks.measuring import Measurement, build_time, empty_cache, least_times, microseconds

_STOP_TIMES = {40: (0.5, 4.5), 1000: (0.5, 1.5)}  # s: their difference leaves the steps alone


def measure() -> Iterator[Measurement]:
    steps = {}
    with empty_cache(Feeder.of(10).scenario(1.0)):
        builds = {n: build_time(Feeder.of(n).scenario(1.0)) for n in (40, 120, 1000)}
        for n, stop_times in _STOP_TIMES.items():
            short, long = map(Feeder.of(n).scenario, stop_times)
            times = least_times(partial(pycosim.run, short), partial(pycosim.run, long), rounds=2)
            steps[n] = (times[1] - times[0]) / (long.samples - short.samples)
    yield Measurement(
        "Time per bus and step: 1,000 buses / 40 buses",
        f"{microseconds(steps[1000], 1)} and {microseconds(steps[40], 1)} in all",
        (steps[1000] / 1000) / (steps[40] / 40),
        at_most=2,
    )
    yield Measurement(
        "Build time per bus: 1,000 buses / 120 buses",
        f"{builds[1000]:.1f} s and {builds[120]:.1f} s in all",
        (builds[1000] / 1000) / (builds[120] / 120),
        at_most=1.25,
    )
