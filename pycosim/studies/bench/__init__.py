"""Grid-forming conformity tests of one inverter and its controller."""

from pycosim.studies.bench.outcome import Bench
from pycosim.studies.bench.study import bench

__all__ = ["Bench", "bench"]
