"""The choice of an engine."""

from contextlib import ExitStack
from typing import Literal, get_args

from pycosim.errors import InputError, did_you_mean, warn
from pycosim.master.compiled_engine import CompiledEngine
from pycosim.master.engine import Engine
from pycosim.master.program import Program
from pycosim.master.python_engine import PythonEngine
from pycosim.master.system import System
from pycosim.trace import TraceError

EngineName = Literal["compiled", "python"]


def start_engine(system: System, name: EngineName, resources: ExitStack) -> Engine:
    """Start the named engine, or the python engine where a controller cannot be traced."""
    if name not in get_args(EngineName):
        raise InputError(f"There is no engine {name!r}.{did_you_mean(name, get_args(EngineName))}")
    if name == "compiled":
        try:
            program = Program(system)
        except TraceError as error:
            warn(f"{error} So the run uses the python engine, which is far slower.")
        else:
            return CompiledEngine(system, program, resources)
    return PythonEngine(system, resources)
