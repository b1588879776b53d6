"""A system's blocks as C: one function for each structure, and numbers for each block."""

import contextlib
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import Any

from pycosim.master.system import Change, System, WiredBlock
from pycosim.native import build_memo
from pycosim.trace import Block, Traced, TraceError, retrace, shared, trace
from pycosim.trace.successor import common_hints, trace_successor
from pycosim.trace.traced import FAILURE, Hints
from pycosim.trace.tracer import place_of_step
from pycosim.trace.variants import combined

_KEPT_TRACES = 4  # each that does not fit a block costs a trace to rule out


@dataclass(frozen=True)
class CompiledBlock:
    """Which function steps a block, and the values that it starts from."""

    function: int
    parameters: dict[str, float]
    states: dict[str, float]


class Program:
    """The traced blocks of a system. Raises `TraceError` if C could not follow one of them."""

    def __init__(self, system: System, rings: bool = True) -> None:
        """Without `rings` the items of a long deque move, so that its state can be periodic."""
        self._hints = defaultdict[str, Hints](lambda: Hints(rings=rings))
        while not self._trace_all(system):
            continue

    def _trace_all(self, system: System) -> bool:
        """Tell whether that is done, or must be done again with new hints."""
        self.functions: list[Traced] = []
        self._traces: dict[int, Traced] = {}
        self._parameters: dict[int, dict[str, float]] = {}
        self.blocks = {wired.name: self._compile(wired) for wired in system.blocks}
        histories = {wired.name: [wired.block] for wired in system.blocks}
        with shared.undoing() as undo:
            for change in system.schedule:
                undo += [write.apply() for write in change.shared]
                for name, block in change.blocks.items():
                    old = histories[name][-1]
                    last = self.trace_of(old)
                    self._traces[id(block)] = trace_successor(
                        old,
                        block,
                        last.n_inputs,
                        None if change.shared else last,
                        self._hints[name],
                    )
                    histories[name].append(block)
        for name, history in histories.items():
            hints = common_hints(history, [*map(self.trace_of, history)], self._hints[name])
            if hints:
                self._hints[name] = hints
                return False
        for name, history in histories.items():
            self._combine(name, history)
        return True

    def can_fail(self, name: str) -> bool:
        """Whether a block's Python can raise an exception. Its last state then tells which."""
        return FAILURE in self.blocks[name].states

    def failure(self, name: str, states: Any) -> str | None:
        """Give the line and the exception that the states of such a block show, if any."""
        failures = self.functions[self.blocks[name].function].failures
        return failures.get(int(states[-1]), "it raised an exception") if states[-1] else None

    def trace_of(self, block: Block) -> Traced:
        """Give the trace of one block of the system or of its schedule."""
        return self._traces[id(block)]

    def parameters_of(self, block: Block) -> dict[str, float]:
        """Give all the parameters with which its function acts as such a block."""
        return self._parameters[id(block)]

    def retunings(self, change: Change) -> dict[str, dict[str, float]]:
        """Give all the new parameters of each block that a change of the schedule touches."""
        return {name: self.parameters_of(block) for name, block in change.blocks.items()}

    def _compile(self, wired: WiredBlock) -> CompiledBlock:
        kinds: list[type] = [type(wired.block), type(getattr(wired.block, "controller", None))]
        earlier: deque[Traced] = build_memo.kept(
            ("traces", *kinds), lambda: deque(maxlen=_KEPT_TRACES)
        )
        hints = self._hints[wired.name]
        known = {id(x): x for x in [*self.functions, *earlier] if not hints.states}
        for index, traced in enumerate(known.values()):
            if traced.n_inputs == len(wired.inputs):
                with contextlib.suppress(TraceError):  # which is raised again below
                    if (own := retrace(wired.block, traced, hints)).is_like(traced):
                        if index >= len(self.functions):
                            index = len(self.functions)
                            self.functions.append(traced)
                        self._traces[id(wired.block)] = own
                        return CompiledBlock(index, own.parameters, own.states)
        traced = self._traces[id(wired.block)] = trace(wired.block, len(wired.inputs), hints=hints)
        self.functions.append(traced)
        # A user's class may keep a gain where the tracer takes it for a constant, as in a global.
        if not hints.states and all(
            kind.__module__.partition(".")[0] in ("pycosim", "builtins") for kind in kinds
        ):
            earlier.appendleft(traced)
        return CompiledBlock(len(self.functions) - 1, traced.parameters, traced.states)

    def _combine(self, name: str, history: list[Block]) -> None:
        """Give a block one function for the whole run, though events change its graph."""
        traces = [self.trace_of(block) for block in history]
        variants: list[Traced] = []
        chosen = []
        for traced in traces:
            chosen.append(
                next((k for k, x in enumerate(variants) if x.is_like(traced)), len(variants))
            )
            variants += [traced] * (chosen[-1] == len(variants))
        added: list[dict[str, float]] = [{}]
        if len(variants) > 1:
            whole, added = combined(variants, place_of_step(history[0]))
            alike = (k for k, each in enumerate(self.functions) if each.is_like(whole))
            if (index := next(alike, len(self.functions))) == len(self.functions):
                self.functions.append(whole)
            self.blocks[name] = CompiledBlock(index, whole.parameters, whole.states)
        for block, traced, k in zip(history, traces, chosen, strict=True):
            self._parameters[id(block)] = added[k] | traced.parameters
