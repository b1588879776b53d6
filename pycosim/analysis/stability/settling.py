"""A run on the compiled engine, recorded in windows that hold every state."""

import math
from collections import deque
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pycosim.analysis.stability.plant import Array
from pycosim.errors import RunError
from pycosim.master import System
from pycosim.master.compiled_engine import CompiledEngine
from pycosim.master.program import Program
from pycosim.master.steady_start import settle

Window = dict[str, Array]
"""Successive samples of each signal and each state, by name."""

WINDOW_CYCLES = 2.6
_VOLTAGE_FLOOR = 1e-3  # V: gives rounding noise the angle 0
_CHUNK = 4096  # samples


def plant_state(name: str) -> str:
    """Name a state of the plant in a window, as no signal can be named."""
    return f"<{name}>"


def block_state(block: str, path: str) -> str:
    """Name a state of a block in a window."""
    return f"{block}:{path}"


class Run:
    """A system that is stepped from rest. `failure` says why it could not go on."""

    def __init__(
        self, system: System, program: Program, resources: ExitStack, period: int | None = None
    ) -> None:
        """A window has one sample in every `period`: by default, those at which all are due."""
        self._period = period or system.period
        plant = system.fmus[0]
        states = {plant_state(name): name for name in plant.fmu.description.states}
        plant = replace(plant, outputs={**plant.outputs, **states})
        self.system = replace(system, fmus=(plant, *system.fmus[1:]))
        self.failure = ""
        self._states = [
            block_state(name, path)
            for name, block in program.blocks.items()
            for path in block.states
        ]
        self._engine = CompiledEngine(self.system, program, resources)
        self._changes = deque(system.schedule)
        self._rows = np.empty((_CHUNK, len(system.columns)))

    @property
    def time(self) -> float:
        return self._engine.sample / self.system.scenario.sample_rate

    def start_steady(self) -> None:
        """Start as `start = "steady"` does, in place of from rest."""
        try:
            settle(self._engine)
        except RunError as error:
            self.failure = str(error)

    def states_of(self, block: str) -> dict[str, float]:
        """Give a block's states now, by path."""
        paths = [name.partition(":")[2] for name in self._states if name.startswith(f"{block}:")]
        return dict(zip(paths, self._engine.states[block].tolist(), strict=True))

    def window(self, start: float) -> Window | None:
        """Step on to `start` (s), and give the cycles from there. A failed run gives None."""
        if not self.failure:
            try:
                self._advance(self.system.scenario.sample_of(start))
                return self._record()
            except RunError as error:
                self.failure = str(error)
        return None

    def _advance(self, stop: int) -> None:
        engine, changes = self._engine, self._changes
        while engine.sample < stop or changes:
            while changes and changes[0].sample <= engine.sample:
                engine.apply(changes.popleft())
            end = changes[0].sample if changes else stop
            engine.run(self._rows[: max(0, end - engine.sample)])

    def _record(self) -> Window:
        engine, scenario = self._engine, self.system.scenario
        rate = scenario.sample_rate / self._period
        count = round(WINDOW_CYCLES * rate / scenario.base.frequency) + 40
        first, board, row = (
            self.system.block_outputs.start,
            np.asarray(engine.signals),
            self._rows[:1],
        )
        ahead = [board[first:], *engine.states.values()]  # a step leaves these at the next sample
        names = [*self.system.signals, *self._states]
        values = np.empty((count, len(names)))
        for sample in values:
            while waiting := -engine.sample % self._period:
                engine.run(self._rows[:waiting])
            np.concatenate(ahead, out=sample[first:])
            engine.run(row)
            sample[:first] = board[:first]
        return dict(zip(names, values.T, strict=True))


def flat_start(system: System, program: Program, resources: ExitStack) -> Window:
    """Give a flat start: an initial guess that no unstable loop has affected.

    The bridges give no voltage, and the blocks are at rest with their soft start over and their
    frames on whatever voltage reaches them.
    """
    scenario, plant = system.scenario, system.fmus[0]
    idle = {signal: x for block in system.blocks for signal, x in block.outputs.items()}
    alone = replace(system, fmus=(plant,), blocks=(), constants={**system.constants, **idle})
    run = Run(alone, Program(alone), resources, system.period)
    if not (window := run.window(0.0)):
        raise RunError(run.failure)
    time = window["time"]
    frequency = scenario.grid_source.frequency if scenario.grid else scenario.base.frequency
    rotation = np.exp(1j * math.tau * frequency * time)
    for name, block in program.blocks.items():
        base = scenario.base_at(name) if name in scenario.inverters else scenario.base
        voltage = window.get(f"{name}.v{base.suffixes[0]}", 0.0)
        axis = rotation * np.exp(
            1j * np.angle(np.hanning(len(time)) @ (voltage / rotation) + _VOLTAGE_FLOOR)
        )
        known = {"axis.real": axis.real, "axis.imag": axis.imag}
        known |= dict.fromkeys(("start.listened", "start.level"), np.ones_like(time))
        for path, value in block.states.items():
            ending = ".".join(path.split(".")[-2:])
            window[block_state(name, path)] = known.get(ending, np.full_like(time, value))
    return window
