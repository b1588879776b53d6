"""What an event costs on a feeder of 120 buses, its metrics included, in steps.

That is the small difference between two long runs. So the runs take turns, a tenth of a second at
a time, and each such slice counts with its least time in several rounds.
"""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.feeders import Feeder
from benchmarks.measuring import Measurement, microseconds
from pycosim.master.running import Run

_EVENTS, _APART = 6, 1.0  # s: long enough for the metrics to take all their cycles
_SLICE = 0.1  # s
_ROUNDS = 9


def measure() -> Iterator[Measurement]:
    feeder = Feeder.of(120)
    times = [_APART * (k + 1) for k in range(_EVENTS)]
    values = [
        {"time": at, "set": {f"load{k}.R": 0.8 * feeder.loads[k][0]}} for k, at in enumerate(times)
    ]
    # Each load is switched once, so that no event finds the factors of an earlier one.
    breakers = [{"time": at, "open": f"load{k}"} for k, at in enumerate(times)]
    stop_time = times[-1] + _APART

    cases = [[], values, breakers]

    def one_round(shift: int) -> np.ndarray:
        """Each case has each place in turn, as the first finds no memory that another has freed."""
        runs = (_slice_times(feeder, stop_time, each) for each in cases[shift:] + cases[:shift])
        return np.roll(list(zip(*runs, strict=True)), shift, axis=1)

    plain, *eventful = np.min([one_round(k % len(cases)) for k in range(_ROUNDS)], axis=0).T
    step = plain[1:-1].sum() / feeder.scenario(stop_time).samples
    for what, seconds in zip(("a value", "a breaker"), eventful, strict=True):
        event = (seconds.sum() - plain.sum()) / _EVENTS
        yield Measurement(
            f"An event on {what} over a step, at 120 buses",
            f"{1e3 * event:.3g} ms and {microseconds(step, 1)}",
            event / step,
            at_most=2000,
        )


def _slice_times(feeder: Feeder, stop_time: float, events: list[dict[str, Any]]) -> Iterator[float]:
    """Give the CPU time (s) of reading and starting a scenario, of each slice, and of the end."""
    start = time.process_time()
    scenario = feeder.scenario(stop_time, events=events)
    with Run(scenario, "compiled", "embedded", None, scenario.warnings()) as simulation:
        for _ in range(round(stop_time / _SLICE)):
            yield time.process_time() - start
            start = time.process_time()
            simulation.advance(_SLICE)
        yield time.process_time() - start
        start = time.process_time()
        simulation.result()
    yield time.process_time() - start
