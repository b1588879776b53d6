"""Recording, metering, metrics, plots and stored results."""

from pycosim.results.event_record import EventRecord
from pycosim.results.recording.recorder import Recorder
from pycosim.results.result import Result, load

__all__ = ["EventRecord", "Recorder", "Result", "load"]
