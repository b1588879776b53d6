"""An inverter's terminal voltage and current in a run."""

import copy
import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pycosim.analysis.scan.admittance import phasor
from pycosim.analysis.stability.plant import Array
from pycosim.master import System
from pycosim.master.blocks import inverter_block
from pycosim.master.compiled_engine import CompiledEngine
from pycosim.master.engine import Engine
from pycosim.master.program import Program
from pycosim.master.python_engine import PythonEngine
from pycosim.master.stage import Stage
from pycosim.master.system import WiredBlock
from pycosim.trace import TraceError

Starter = Callable[[System, ExitStack], Engine]

END_TIMES = (0.5, 1.0, 2.0, 4.0, 8.0, 16.0, 32.0)
"""Times (s) to which a run is extended, until two successive windows agree."""
_CHUNK = 8192  # samples
_SETTLING_TOLERANCE = 2e-3  # pu of change in the current
_MAX_DISTORTION = 0.2  # pu of current that is not the fundamental
_MAX_INTERHARMONIC = 0.01  # pu: a larger sine between the harmonics is a lasting oscillation
_MAX_ROUGHNESS = 0.1  # rms second difference of a modulation


def starter(system: System, stage: Stage) -> Starter:
    """Trace the blocks once, for many runs that differ in the plant's values alone."""
    try:
        program = Program(system)
    except TraceError:
        # The python engine steps the blocks themselves, so each run needs its own. They are made
        # anew, since a copy would share a controller's closures with the original.
        def rebuilt(block: WiredBlock) -> WiredBlock:
            is_inverter = block.name in stage.scenario.inverters
            return inverter_block(stage, block.name) if is_inverter else copy.deepcopy(block)

        return lambda each, resources: PythonEngine(
            replace(each, blocks=tuple(map(rebuilt, each.blocks))), resources
        )
    return lambda each, resources: CompiledEngine(each, program, resources)


class Recording:
    """A run, of which the time and some signals are kept."""

    def __init__(self, engine: Engine, signals: tuple[str, ...]) -> None:
        self._engine, columns = engine, list(engine.system.columns)
        self._kept = [columns.index(name) for name in ("time", *signals)]
        inverters = engine.system.scenario.inverters
        direct = {name for name, table in inverters.items() if table.pwm == "none"}
        self._modulations = [
            k
            for k, name in enumerate(columns)
            if name in engine.system.fmus[0].inputs and name.partition(".")[0] not in direct
        ]

    def until(self, end: float) -> tuple[Array, Array]:
        """Step on to `end` (s), and give the time and the signals of the run's second half."""
        engine = self._engine
        stop, parts = engine.system.scenario.sample_of(end), []
        rows = np.empty((_CHUNK, len(engine.system.columns)))
        while engine.sample < stop:
            engine.run(some := rows[: stop - engine.sample])
            parts.append(some[:, self._kept])
        kept = np.vstack(parts)[-(stop // 2) :]
        return kept[:, 0], kept[:, 1:]

    def settled(self, inverter: str) -> tuple[Array, Array, float] | None:
        """Run until a voltage and a current are steady sines. Give them and the frequency (Hz)."""
        scenario = self._engine.system.scenario
        base, before = scenario.base_at(inverter), None
        rated = base.i_peak * scenario.rating(inverter) / base.power
        for end in END_TIMES:
            time, samples = self.until(end)
            frequency = _frequency(time, samples[:, 0], base.frequency)
            v, i = 2 * phasor(samples, time, frequency)
            rest = samples - (np.exp(1j * math.tau * frequency * time)[:, None] * [v, i]).real
            now = np.append(i * np.exp(-1j * np.angle(v)), rest[:, 1].std()) / rated
            if before is not None and np.abs(now - before).max() < _SETTLING_TOLERANCE:
                if now[1].real >= _MAX_DISTORTION or self._oscillates_in_saturation(frequency):
                    return None
                if (
                    _interharmonic(time, rest / [base.v_peak, rated], frequency)
                    < _MAX_INTERHARMONIC
                ):
                    return time, samples, frequency
            before = now
        return None

    def _oscillates_in_saturation(self, frequency: float) -> bool:
        """Whether a modulation oscillates in saturation, which a filter may hide at the bus."""
        engine = self._engine
        length = round(engine.system.scenario.sample_rate / frequency)
        engine.run(rows := np.empty((4 * length, len(engine.system.columns))))
        m = rows[:, self._modulations]
        rough = np.diff(m, 2, axis=0).std(axis=0) > _MAX_ROUGHNESS
        return bool((rough & (np.abs(m).max(axis=0) > 0.999)).any())


def _interharmonic(time: Array, signals: Array, frequency: float) -> float:
    """Give the largest sine that is no harmonic. The fundamental must have been taken out."""
    window = np.hanning(len(time))
    amplitudes = 2 * np.abs(np.fft.rfft(window[:, None] * signals, axis=0)) / window.sum()
    f = np.fft.rfftfreq(len(time), time[1] - time[0])
    orders = np.round(f / frequency)
    return float(amplitudes[(np.abs(f - orders * frequency) > 4 * f[1]) | (orders == 1)].max())


def _frequency(time: Array, voltage: Array, guess: float) -> float:
    """Correct a guess by how far the phase moves, over ever longer intervals."""
    count = min(len(time) // 2, round(6 / guess / (time[1] - time[0])))
    for shift in (count // 6, count, len(time) - count):
        first, second = (
            phasor(voltage[k : k + count], time[k : k + count], guess) for k in (0, shift)
        )
        guess += float(np.angle(second * np.conj(first))) / (math.tau * (time[shift] - time[0]))
    return guess
