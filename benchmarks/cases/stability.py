"""What the stability analysis costs."""

from collections.abc import Iterator

import pycosim
from benchmarks.measuring import Measurement, least_times, load_steps


def measure() -> Iterator[Measurement]:
    scenario = load_steps()
    analysis, run = least_times(lambda: pycosim.stability(scenario), lambda: pycosim.run(scenario))
    yield Measurement(
        "`stability` on `load_steps`, over a run of it",
        f"{analysis:.2f} s and {run:.2f} s",
        analysis / run,
        at_most=2,
    )
