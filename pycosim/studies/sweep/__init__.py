"""A scenario over a grid of values and over random draws of tolerances."""

from pycosim.studies.sweep.outcome import Sweep
from pycosim.studies.sweep.study import sweep

__all__ = ["Sweep", "sweep"]
