"""A system's blocks as C: one function for each structure, and numbers for each block."""

import contextlib
from collections import deque
from dataclasses import dataclass

from pycosim.master.system import Change, System, WiredBlock
from pycosim.native import shelf
from pycosim.trace import Traced, TraceError, parameters_of, read_values, trace

_KEPT_TRACES = 4  # each that does not fit a block costs a trace to rule out


@dataclass(frozen=True)
class CompiledBlock:
    """Which function steps a block, and the values that it starts from."""

    function: int
    parameters: dict[str, float]
    states: dict[str, float]


class Program:
    """The traced blocks of a system. Raises `TraceError` if C could not follow one of them."""

    def __init__(self, system: System) -> None:
        self.functions: list[Traced] = []
        self.blocks = {wired.name: self._compile(wired) for wired in system.blocks}
        self._retunings = {
            id(block): parameters_of(block, self.functions[self.blocks[name].function])
            for change in system.schedule
            for name, block in change.blocks.items()
        }

    def _compile(self, wired: WiredBlock) -> CompiledBlock:
        kinds: list[type] = [type(wired.block), type(getattr(wired.block, "controller", None))]
        earlier: deque[Traced] = shelf.kept(("traces", *kinds), lambda: deque(maxlen=_KEPT_TRACES))
        known = {id(traced): traced for traced in [*self.functions, *earlier]}
        for index, traced in enumerate(known.values()):
            if traced.n_inputs == len(wired.inputs):
                with contextlib.suppress(TraceError):  # it has another structure
                    parameters = parameters_of(wired.block, traced)
                    states = read_values(wired.block, traced.states)
                    if index >= len(self.functions):
                        index = len(self.functions)
                        self.functions.append(traced)
                    return CompiledBlock(index, parameters, states)
        traced = trace(wired.block, len(wired.inputs))
        self.functions.append(traced)
        # A user's class may keep a gain where the tracer takes it for a constant, as in a global.
        if all(kind.__module__.partition(".")[0] in ("pycosim", "builtins") for kind in kinds):
            earlier.appendleft(traced)
        return CompiledBlock(len(self.functions) - 1, traced.parameters, traced.states)

    def retunings(self, change: Change) -> dict[str, dict[str, float]]:
        """Give all the new parameters of each block that a change of the schedule touches."""
        return {name: self._retunings[id(block)] for name, block in change.blocks.items()}
