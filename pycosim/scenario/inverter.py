"""Forwards names to the modules that still import them from here."""

from pycosim.components.kinds.inverter import Inverter
from pycosim.scenario.controllers import FmuSettings

__all__ = ["FmuSettings", "Inverter"]
