"""Turns the `step` of a Python block into a graph, and that into C.

`tracer` runs the passes. The interpreter is in layers, each a subclass of the one before:
`branching`, `indexing`, `calls`, `expressions`, `statements` and `interpreter`.
"""

from pycosim.trace import maths
from pycosim.trace.attributes import all_values, read_values, write_values
from pycosim.trace.graph import TraceError
from pycosim.trace.traced import Traced
from pycosim.trace.tracer import Block, parameters_of, retrace, trace

__all__ = [
    "Block",
    "TraceError",
    "Traced",
    "all_values",
    "maths",
    "parameters_of",
    "read_values",
    "retrace",
    "trace",
    "write_values",
]
