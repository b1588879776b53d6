"""The figures of a result. Importing this imports matplotlib."""

from pycosim.results.presentation.plots.chosen import draw_signals
from pycosim.results.presentation.plots.overview import draw_overview

__all__ = ["draw_overview", "draw_signals"]
