"""Modelica/FMU co-simulation for inverter control."""

from pycosim.errors import InputError, PycosimError, PycosimWarning, RunError
from pycosim.version import __version__

__all__ = ["InputError", "PycosimError", "PycosimWarning", "RunError", "__version__"]
