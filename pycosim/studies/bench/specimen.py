"""Moved."""

from pycosim.studies.bench.device import BUS, UNIT, choose
from pycosim.studies.bench.device import DeviceUnderTest as Specimen

__all__ = ["BUS", "UNIT", "Specimen", "choose"]
