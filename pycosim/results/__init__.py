"""Recording, metering, metrics, plots and stored results."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pycosim.results.event_record import EventRecord
    from pycosim.results.recording.recorder import Recorder
    from pycosim.results.result import Result, load

__all__ = ["EventRecord", "Recorder", "Result", "load"]

_HOMES = {"EventRecord": "event_record", "Recorder": "recording.recorder"}


def __getattr__(name: str) -> object:
    """Import on first use, so that the plot process starts early and loads no controllers."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES.get(name, 'result')}"), name)
