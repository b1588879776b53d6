"""What an event costs on a feeder of 120 buses, its metrics included, in steps."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pycosim
from benchmarks.feeders import Feeder
from benchmarks.measuring import Measurement, least_times, microseconds

_EVENTS, _APART = 4, 1.0  # s


def measure() -> Iterator[Measurement]:
    feeder = Feeder.of(120)
    times = [_APART * (k + 1) for k in range(_EVENTS)]
    values = [
        {"time": time, "set": {f"load{k}.R": 0.8 * feeder.loads[k][0]}}
        for k, time in enumerate(times)
    ]
    # Each load is switched once, so that no event finds the factors of an earlier one.
    breakers = [{"time": time, "open": f"load{k}"} for k, time in enumerate(times)]

    def run(stop_time: float, events: list[dict[str, Any]]) -> None:
        pycosim.run(feeder.scenario(stop_time, events=events))

    stop_time = times[-1] + _APART
    jobs = [(stop_time, []), (2 * stop_time, []), (stop_time, values), (stop_time, breakers)]
    plain, longer, *eventful = least_times(*(partial(run, *job) for job in jobs), rounds=3)
    step = (longer - plain) / feeder.scenario(stop_time).samples
    for what, seconds in zip(("a value", "a breaker"), eventful, strict=True):
        event = (seconds - plain) / _EVENTS
        yield Measurement(
            f"An event on {what} over a step, at 120 buses",
            f"{1e3 * event:.3g} ms and {microseconds(step, 1)}",
            event / step,
            at_most=2000,
        )
