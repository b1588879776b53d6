"""The trace of a block that an event puts in another's place."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pycosim.trace.assignments import Assignments
from pycosim.trace.attributes import is_array, is_number, joined
from pycosim.trace.encoding import joint
from pycosim.trace.graph import TraceError
from pycosim.trace.inventory import Inventory, display_path
from pycosim.trace.traced import Hints, Traced
from pycosim.trace.tracer import Block, place_of_step, retrace, trace


def trace_successor(
    old: Block, new: Block, n_inputs: int, earlier: Traced | None, hints: Hints | None = None
) -> Traced:
    """Trace the new block. `earlier` is the old one's trace, if that may be of use.

    Raises:
        TraceError: as `trace` does, and if the trace would take a state for a constant.
    """
    traced = retrace(new, earlier, hints) if earlier else trace(new, n_inputs, hints=hints)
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
    # A number that only an arm not yet taken assigns is a state too, and must not be compiled in.
    if hidden := compiled_in and set(filter(Assignments(inventory).states.covers, compiled_in)):
        hints = traced.hints
        traced = trace(new, n_inputs, hints=hints._replace(states=hints.states | hidden))
        for path in sorted(hidden - traced.states.keys()):
            raise TraceError(
                f"{place_of_step(new)}: step can change {display_path(path)}, which C cannot "
                "carry through an event. Keep it in an attribute of self."
            )
    return traced


def common_hints(blocks: Sequence[Block], traces: Sequence[Traced], hints: Hints) -> Hints | None:
    """Give new hints, if they would give the versions of a block the same states and modes.

    A number that becomes a state at an event can be one from the start, if no earlier event
    changes it.
    """
    if all(x.graph is traces[0].graph for x in traces):
        return None
    encodings = dict(hints.encodings)
    for traced in traces:
        for path, encoding in traced.encodings.items():
            encodings[path] = joint(encodings.get(path, encoding), encoding)
    try:
        values = [replace(traces[0], encodings=encodings).values_of(block) for block in blocks]
    except (ValueError, TypeError, AttributeError):  # An event changes the shape of a state.
        return None
    states, seen = set(hints.states), set[str]()
    for k, traced in enumerate(traces):
        for path in traced.states.keys() - seen:
            is_lacking = any(path not in other.states for other in traces)
            if is_lacking and all(path in each for each in values):
                states |= (
                    {path} if len({each[path] for each in values[: max(k, 1)]}) == 1 else set()
                )
        seen |= traced.states.keys()
    if all(x.is_encoded_like(traces[0]) for x in traces):
        encodings = dict(hints.encodings)
    keys = [{p: x.key() for p, x in each.items()} for each in (encodings, hints.encodings)]
    if states == hints.states and keys[0] == keys[1]:
        return None
    return hints._replace(states=frozenset(states), encodings=encodings)


def _numbers_at(path: str, value: Any) -> list[str]:
    if is_array(value):
        import numpy as np

        return [joined(path, index) for index in np.ndindex(value.shape)]
    return [path] * is_number(value)
