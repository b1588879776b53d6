"""Test vectors: chunks of a closed-loop run, with what the Python controller answers.

Replayed without its plant, a controller's integrators would magnify rounding without bound. So each
chunk is short, and starts from the gains and the state that the run had at that sample.
"""

from contextlib import ExitStack
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pycosim.control.interface import Command, Controller, Sensed
from pycosim.errors import RunError
from pycosim.export.firmware.law import Bare, Law, flat
from pycosim.master.assembly import assemble
from pycosim.master.compiled_engine import CompiledEngine
from pycosim.master.program import Program
from pycosim.master.system import System, WiredBlock
from pycosim.scenario import Scenario
from pycosim.trace import TraceError, parameters_of

LENGTH = 200
"""The controller's own samples in a chunk."""

_FROM_THE_START = 6
_MOST_EVENTS = 5
_MAX_ROWS = 4096


@dataclass(frozen=True)
class Chunk:
    """Consecutive samples of a run."""

    sample: int
    gains: list[float]
    state: list[float]
    sensed: list[list[float]]
    commands: list[tuple[float, ...]]


class _Tap:
    """Stands in for a controller, to see what reaches it through the sensors."""

    def __init__(self, phases: int) -> None:
        self.idle = Command((0.0,) * phases, 0.0)
        self.seen: list[Sensed] = []

    def step(self, sensed: Sensed) -> Command:
        self.seen.append(sensed)
        return self.idle


def record(scenario: Scenario, inverter: str, law: Law, compiler: str) -> list[Chunk]:
    """Run the scenario, and keep its start, what follows its first events, and its end."""
    system = assemble(scenario, compiler)
    wired = next(block for block in system.blocks if block.name == inverter)
    unbounded = dict.fromkeys(wired.inputs, (-np.inf, np.inf))
    system = replace(system, columns={**unbounded, **system.columns})
    chunks = []
    with ExitStack() as resources:
        run = _Run(system, wired, resources)
        for start in _starts(system, wired.divider):
            try:
                run.advance_to(start)
                if chunk := run.chunk(law):
                    chunks.append(chunk)
            except RunError as error:
                raise RunError(
                    f"There is no sound run to take test vectors from. {error}"
                ) from None
    return chunks


def _starts(system: System, divider: int) -> list[int]:
    """Give the master's samples at which chunks start. The controller is due at each."""
    samples = system.scenario.samples // divider
    changes = [change for change in system.schedule if change.event][:_MOST_EVENTS]
    events = [-(-change.sample // divider) for change in changes]
    wanted = [k * LENGTH for k in range(_FROM_THE_START)] + events + [samples - LENGTH]
    starts = [0]
    for start in sorted(wanted):
        if starts[-1] + LENGTH <= start < samples:
            starts.append(start)
    return [start * divider for start in starts]


class _Run:
    """The compiled engine, stopped where one inverter is to be looked at."""

    def __init__(self, system: System, wired: WiredBlock, resources: ExitStack) -> None:
        self.system = system
        self.wired = wired
        self.block: Any = wired.block
        self.program = Program(system)
        self.engine = CompiledEngine(system, self.program, resources)
        self.waiting = list(reversed(system.schedule))

    def advance_to(self, sample: int) -> list[list[float]]:
        """Step up to a sample, and give the block's inputs if the way there was short."""
        engine = self.engine
        inputs: list[list[float]] = []
        columns = [list(self.system.columns).index(signal) for signal in self.wired.inputs]
        keep = sample - engine.sample <= LENGTH * self.wired.divider
        while True:
            while self.waiting and self.waiting[-1].sample <= engine.sample:
                change = self.waiting.pop()
                engine.apply(change)
                self.block = change.blocks.get(self.wired.name, self.block)
            stop = min(sample, engine.sample + _MAX_ROWS, *(c.sample for c in self.waiting[-1:]))
            if stop == engine.sample:
                return inputs
            rows = np.empty((stop - engine.sample, len(self.system.columns)))
            engine.run(rows)
            inputs += rows[:, columns].tolist() if keep else []

    def chunk(self, law: Law) -> Chunk | None:
        """Take the next samples, unless an event has changed the law itself."""
        name, start, block = self.wired.name, self.engine.sample, self.block
        paths = self.program.blocks[name].states
        states = dict(zip(paths, self.engine.states[name].tolist(), strict=True))
        divider = self.wired.divider
        inputs = self.advance_to(start + LENGTH * divider)[::divider]
        controller: Controller = block.controller
        bare = Bare(controller, block.phases, block.inputs, block.logs)
        self.program.trace_of(block).write(block, states)
        try:
            gains = parameters_of(bare, law.traced)
        except TraceError:
            return None
        tapped = block.around(tap := _Tap(block.phases))
        tapped.logs = ()
        for row in inputs:
            tapped.step(*row)
        seen = [flat(each, block.inputs) for each in tap.seen]
        sensed = np.array(seen, np.float32).astype(float).tolist()
        return Chunk(
            sample=start // divider,
            gains=list(gains.values()),
            state=[states[path] for path in law.states],
            sensed=[[row[index] for index in law.inputs.values()] for row in sensed],
            commands=[bare.step(*row) for row in sensed],
        )
