"""What a sweep adds to its cases, and what a second core gives."""

import contextlib
import os
import time
from collections.abc import Iterator
from statistics import fmean

import pycosim
from benchmarks.measuring import Measurement, load_steps
from pycosim import master
from pycosim.master.chunks import Chunks
from pycosim.results import Recorder

_VARY = {"controllers.hsi.gamma_d": "0.5:2:20", "load.R": "1.5:2:10"}


def measure() -> Iterator[Measurement]:
    scenario = load_steps()
    pycosim.sweep(scenario, {"load.R": [1.5]}, stability=False)  # fills the cache
    walls, cpus = [], []
    for workers in (1, 2):
        wall, cpu = time.perf_counter(), _cpu()
        found = pycosim.sweep(scenario, _VARY, stability=False, workers=workers)
        walls.append(time.perf_counter() - wall)
        cpus.append(_cpu() - cpu)
    yield Measurement(
        "A sweep of 200 `load_steps`, one core over two",
        "{:.1f} s and {:.1f} s".format(*walls),
        walls[0] / walls[1],
        at_least=1.8,
    )
    own = 200 * fmean(_stepping_and_metrics(found.scenario(case)) for case in range(0, 200, 7))
    yield Measurement(
        "That sweep on one core over its cases' stepping and metrics, CPU time",
        f"{cpus[0]:.1f} s and {own:.1f} s",
        cpus[0] / own,
        at_most=1.2,
    )


def _cpu() -> float:
    """The CPU time of this process and of its workers that have ended (s)."""
    return sum(os.times()[:4])


def _stepping_and_metrics(scenario: pycosim.Scenario) -> float:
    system = master.assemble(scenario)
    with contextlib.ExitStack() as resources:
        recorder = resources.enter_context(Recorder(scenario, list(system.columns), None, False))
        chunks = Chunks(master.start_engine(system, "compiled", resources), recorder)
        began = time.thread_time()
        chunks.run(lambda fraction: True)
        recorder.finish()
        return time.thread_time() - began
