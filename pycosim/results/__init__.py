"""Recording, metering, metrics, plots and stored results."""

from pycosim.results.happening import Happening
from pycosim.results.recorder import Recorder
from pycosim.results.result import Result, load

__all__ = ["Happening", "Recorder", "Result", "load"]
