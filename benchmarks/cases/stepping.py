"""What it costs to step a run from Python."""

from collections.abc import Iterator
from functools import partial

import pycosim
from benchmarks.measuring import Measurement, least_times


def _stepped(scenario: pycosim.Scenario, name: str) -> None:
    with pycosim.Simulation(scenario) as simulation:
        for _ in range(round(scenario.stop_time / 1e-3)):
            simulation.advance(1e-3)
            simulation[name]
        simulation.result()


def measure() -> Iterator[Measurement]:
    scenario = pycosim.load_scenario("load_steps")
    read = {"signal": "pcc.v", "meter": "inv1.P"}
    jobs = [partial(_stepped, scenario, name) for name in read.values()]
    whole, *times = least_times(lambda: pycosim.run(scenario), *jobs, rounds=3)
    for kind, seconds in zip(read, times, strict=True):
        yield Measurement(
            f"`load_steps`, advanced by 1 ms with a {kind} read each time, over a run",
            f"{seconds:.2f} s and {whole:.2f} s",
            seconds / whole,
            at_most=8,
        )
