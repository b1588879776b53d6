"""From a controller's specification to its gains, margins and frequency responses."""

from pycosim.analysis.design.outcome import Design
from pycosim.analysis.design.study import design

__all__ = ["Design", "design"]
