"""Open, check and step any FMU: FMI 2 or 3, model exchange or co-simulation."""

from pycosim.fmi.load.description import Description, Kind, Variable
from pycosim.fmi.load.fmu import Fmu, open_fmu
from pycosim.fmi.load.instance import Instance
from pycosim.fmi.load.summary import FmuInfo, info

__all__ = [
    "Description",
    "Fmu",
    "FmuInfo",
    "Instance",
    "Kind",
    "Variable",
    "info",
    "open_fmu",
]
