"""The periodic steady state of the model that runs, and its modes."""

from pycosim.analysis.stability.modes import Mode
from pycosim.analysis.stability.outcome import Stability, StabilityPath
from pycosim.analysis.stability.study import stability, stability_path

__all__ = ["Mode", "Stability", "StabilityPath", "stability", "stability_path"]
