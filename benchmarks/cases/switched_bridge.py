"""What the switched bridge costs."""

from collections.abc import Iterator

import pycosim
from benchmarks.measuring import Measurement, least_times, load_steps, microseconds


def measure() -> Iterator[Measurement]:
    averaged = load_steps()
    switched = load_steps({f"inverters.{name}.bridge": "switched" for name in averaged.inverters})
    times = least_times(lambda: pycosim.run(switched), lambda: pycosim.run(averaged))
    yield Measurement(
        "`load_steps`, switched over averaged",
        "{} and {} a sample".format(*(microseconds(each, averaged.samples) for each in times)),
        times[0] / times[1],
        at_most=10,
    )
