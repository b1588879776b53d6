"""The trace of a block that an event puts in another's place."""

from typing import Any

from pycosim.trace.assignments import Assignments
from pycosim.trace.attributes import is_array, is_number, joined
from pycosim.trace.graph import TraceError
from pycosim.trace.inventory import Inventory, display_path
from pycosim.trace.traced import Traced
from pycosim.trace.tracer import Block, place_of_step, retrace, trace


def trace_successor(old: Block, new: Block, n_inputs: int, earlier: Traced | None) -> Traced:
    """Trace the new block. `earlier` is the old one's trace, if that may be of use.

    Raises:
        TraceError: as `trace` does, and if the trace would take a state for a constant. That
            happens with `if self.p != setpoint: self.p += ...`, where both start out equal.
    """
    traced = retrace(new, earlier) if earlier else trace(new, n_inputs)
    if earlier and traced.graph is earlier.graph:
        return traced
    inventory = Inventory(new)
    compiled_in = [
        number
        for path in sorted(Inventory(old).differences(inventory))
        if path in inventory.entries
        for number in _numbers_at(path, inventory.entries[path].value)
        if number not in traced.variables
    ]
    if compiled_in:
        for path in filter(Assignments(inventory).states.covers, compiled_in):
            raise TraceError(
                f"{place_of_step(new)}: step can change {display_path(path)}, but only under an "
                "`if`, so C cannot carry it through an event. Use where from pycosim.control.maths."
            )
    return traced


def _numbers_at(path: str, value: Any) -> list[str]:
    if is_array(value):
        import numpy as np

        return [joined(path, index) for index in np.ndindex(value.shape)]
    return [path] * is_number(value)
