"""The master: it steps a plant FMU and its controllers, sample by sample."""

from pycosim.master.assembly import assemble
from pycosim.master.engines import start_engine
from pycosim.master.running import run, simulate
from pycosim.master.simulation import RunFailedError, RunInterrupted, Simulation, Snapshot
from pycosim.master.system import System

__all__ = [
    "RunFailedError",
    "RunInterrupted",
    "Simulation",
    "Snapshot",
    "System",
    "assemble",
    "run",
    "simulate",
    "start_engine",
]
