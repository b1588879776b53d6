"""The master: it steps a plant FMU and its controllers, sample by sample."""

from pycosim.master.assembly import assemble
from pycosim.master.running import RunFailedError, RunInterrupted, run, simulate, start_engine
from pycosim.master.system import System

__all__ = [
    "RunFailedError",
    "RunInterrupted",
    "System",
    "assemble",
    "run",
    "simulate",
    "start_engine",
]
