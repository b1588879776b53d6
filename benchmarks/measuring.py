"""What every benchmark shares: the clock, and the form of a measurement."""

import contextlib
import os
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from unittest import mock

import pycosim
from pycosim.master import assemble


@dataclass(frozen=True)
class Measurement:
    """A ratio, the two values behind it, and the bound that it should keep, if any."""

    what: str
    measured: str
    ratio: float
    at_least: float | None = None
    at_most: float | None = None

    @property
    def target(self) -> str:
        if self.at_least:
            return f"≥ {self.at_least:g}"
        return f"≤ {self.at_most:g}" if self.at_most else ""

    @property
    def met(self) -> bool:
        return (self.at_least or 0) <= self.ratio <= (self.at_most or float("inf"))


def least_times(
    *jobs: Callable[[], object], rounds: int = 5, clock: Callable[[], float] = time.process_time
) -> list[float]:
    """Give each job's least time (s). They take turns, so a burst of load affects all of them."""
    best = [float("inf")] * len(jobs)
    for _ in range(rounds):
        for index, job in enumerate(jobs):
            start = clock()
            job()
            best[index] = min(best[index], clock() - start)
    return best


@contextlib.contextmanager
def empty_cache(small: pycosim.Scenario) -> Iterator[None]:
    """Use a new build cache, with only what all plants share, which `small` is built for."""
    with tempfile.TemporaryDirectory() as cache, mock.patch.dict(os.environ, PYCOSIM_CACHE=cache):
        assemble(small)
        yield


def build_time(scenario: pycosim.Scenario) -> float:
    """The CPU time (s) of this process and of the C compiler."""
    start = time.process_time() + sum(os.times()[2:4])
    assemble(scenario)
    return time.process_time() + sum(os.times()[2:4]) - start


def bridge_voltage(scenario: pycosim.Scenario, inverter: str) -> complex:
    """The peak phasor (V) at which an inverter gives its setpoint, for a peer with no control."""
    lc, line, w = scenario.inverters[inverter].filter, scenario.impedance(inverter), scenario.base.w
    i = scenario.share(inverter) * scenario.base.i_peak
    v_C = scenario.base.v_peak + complex(line.R, w * line.L) * i
    return v_C + complex(lc.R, w * lc.L) * (i + 1j * w * lc.C * v_C)


def load_steps(values: dict[str, object] | None = None) -> pycosim.Scenario:
    """The paper's first experiment, keeping every 20th sample."""
    return pycosim.load_scenario("load_steps", set={"record.every": 20} | (values or {}))


def microseconds(seconds: float, samples: int) -> str:
    return f"{1e6 * seconds / samples:.3g} µs"
