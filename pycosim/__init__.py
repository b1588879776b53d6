"""Modelica/FMU co-simulation for inverter control.

The names here and in `pycosim.control` are the public interface. They are imported on first use,
so that no command waits for the libraries of another.
"""

import importlib
from typing import TYPE_CHECKING

from pycosim.errors import InputError, PycosimError, PycosimWarning, RunError
from pycosim.version import __version__

if TYPE_CHECKING:
    from pycosim.compiler import build
    from pycosim.master import RunFailedError, run
    from pycosim.results import Result, load
    from pycosim.scenario import Scenario
    from pycosim.scenario import load as load_scenario

_HOMES = {
    "Result": "results.Result",
    "RunFailedError": "master.RunFailedError",
    "Scenario": "scenario.Scenario",
    "build": "compiler.build",
    "load": "results.load",
    "load_scenario": "scenario.load",
    "run": "master.run",
}

__all__ = [
    "InputError",
    "PycosimError",
    "PycosimWarning",
    "Result",
    "RunError",
    "RunFailedError",
    "Scenario",
    "__version__",
    "build",
    "load",
    "load_scenario",
    "run",
]


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'pycosim' has no attribute {name!r}")
    module, _, attribute = _HOMES[name].rpartition(".")
    return getattr(importlib.import_module(f"pycosim.{module}"), attribute)


def __dir__() -> list[str]:
    return __all__
