"""Stepping a system before its run, while the clock of the run stays at 0."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from pycosim.errors import RunError, warn
from pycosim.master.engine import Engine, Rows
from pycosim.master.plant_fmu import PLANT
from pycosim.master.system import Change

_WINDOW_CYCLES = 6
_MOST_CYCLES = 12  # in which the samples must meet a whole cycle, if a plant is to be rewound
_CHARGE_SAMPLES = 8
_IN_PHASE = 1e-7  # cycles
_SYNCHRONOUS = 1e-6  # an island this near the base frequency keeps the phase that it has
_JUMP = 1e-4  # of the largest output
_SLOPES = ("grid.v_slope[1]", "grid.v_slope[2]", "grid.v_slope[3]")
# Of the library's bridges: no lasting memory.
_TIME_STAMPS = (".t_0", ".t_edge", ".s_diode", ".t_clamp")


class PreRun:
    """The FMUs' own clocks go on, but for that of a user's plant.

    Such a plant may do things at set times. So it is put back to t = 0 after each few cycles, and
    keeps only its continuous states.
    """

    def __init__(self, engine: Engine) -> None:
        self.engine, system = engine, engine.system
        self._scenario = scenario = system.scenario
        self._wired, self._plant = system.fmus[0], engine.instances[0]
        self._rate, self._samples = scenario.sample_rate, 0
        carriers = [table.carrier or self._rate for table in scenario.inverters.values()]
        running = replace(system, fmus=system.fmus[: engine.n_running])
        self._period = math.lcm(running.period, *(round(self._rate / each) for each in carriers))
        given = scenario.grid_source.frequency if scenario.grid else scenario.base.frequency
        self.frequency = self._wired.values.get("grid.f", given)
        """That of the grid, or else the base frequency, in Hz."""
        self._nudged = 0.0  # cycles by which the grid has been moved ahead
        self._has_states = self._wired.fmu.sets_states and self._plant.states() is not None
        self._waveform = None if scenario.plant else scenario.grid_waveform
        if self._waveform and self._waveform.time[-1] < (1 - 1e-9) / self.frequency:
            raise RunError("The run is shorter than the cycle of grid.waveform that is to repeat.")
        engine.settling = 0

        longest = _MOST_CYCLES * self._rate / self.frequency
        lengths = np.arange(self._period, longest + 1, self._period)
        whole = lengths[np.abs(self._phase_error(lengths)) < _IN_PHASE]
        self._rewinds = bool(scenario.plant and self._has_states and len(whole))
        self._rewinds &= not self._wired.fmu.has_delays
        # Sensors.MeanVoltage remembers a period, which the continuous states do not bring back.
        self._has_means = any(name.endswith("_mean.y_0") for name in self._wired.fmu.variables)
        self._rewinds &= not self._has_means
        self._block = int(whole[0]) if self._rewinds else self._period
        self._initial = self._plant.save() if self._rewinds and not self._is_exchange else None
        self._plant_offset = 0
        self._checked = False  # whether to look for what rewinding loses
        self._tuned: dict[str, float] = {}
        self._charges = np.zeros(0, bool)  # marks the states that are put back to 0
        cycle = self._rate / min(self.frequency, scenario.base.frequency)
        self.window = self._block * math.ceil(_WINDOW_CYCLES * cycle / self._block - 1e-9)
        """The samples in a window."""

    @property
    def time(self) -> float:
        """How long it has run, in s."""
        return self._samples / self._rate

    @property
    def played(self) -> np.ndarray:
        """Mark the plant's states that follow a recorded waveform, and must keep their offsets."""
        return np.char.startswith(self._wired.fmu.description.states, "grid.dv[")

    def advance(self, rows: Rows) -> None:
        """Step one sample for each row."""
        engine = self.engine
        while len(rows):
            count = min(len(rows), self._block - engine.sample) if self._rewinds else len(rows)
            if holds_charge := self._has_states and self._charges.any():
                count = min(count, _CHARGE_SAMPLES)
            if self._waveform:
                count = 1
                self._play_sample()
            engine.run(rows[:count])
            rows = rows[count:]
            if holds_charge:
                self.shift_states(-np.array(self._plant.states()) * self._charges)
            if engine.sample % self._block == 0:
                self._reset_clock()

    def advance_sampling(self, rows: Rows, every: int) -> Rows | None:
        """Do as `advance` does. Give the time and the plant's states each so many samples."""
        if not self._has_states:
            self.advance(rows)
            return None
        states, self._checked = [], True
        for first in range(0, len(rows), every):
            states.append(np.array([first / self._rate, *(self._plant.states() or ())]))
            self.advance(rows[first : first + every])
        self._checked = False
        return np.array(states)

    def shift_states(self, changes: Rows) -> None:
        """Add to the plant's continuous states."""
        self._plant.set_states((np.array(self._plant.states()) + changes).tolist())

    def align(self, samples: int, rows: Rows) -> None:
        """Step on until the grid will be at its phase of t = 0 after so many more samples."""
        if abs(self._phase_error(self._samples + samples)) >= _IN_PHASE:
            lengths = np.arange(self.window, 3 * self.window, self._period)
            errors = self._phase_error(self._samples + samples + lengths)
            self._advance_to_phase(int(lengths[np.abs(errors).round(9).argmin()]), samples, rows)

    def align_island(self, phase: float, period: float, rows: Rows) -> None:
        """Step on to a crest of a voltage that has this phase (cycles) and period (samples).

        Or else the point on the wave of each event would depend on how long the search took.
        """
        if self._rewinds or abs(period * self.frequency / self._rate - 1) < _SYNCHRONOUS:
            return
        after = 2 * self.window * bool(self._scenario.grid)  # for relays that watch an open grid
        lengths = np.arange(self.window, 2 * self.window, self._period)
        cycles = phase + (lengths + after) / period
        best = np.abs(cycles - cycles.round()).argmin()
        self._advance_to_phase(int(lengths[best]), after, rows)
        self._advance_by(after, rows)

    def _advance_to_phase(self, length: int, after: int, rows: Rows) -> None:
        """Step at the grid frequency that puts it at its phase `after` more samples."""
        error = float(self._phase_error(self._samples + length + after))
        factor = 1 - error * self._rate / length / self.frequency
        with self.scaled({"grid.f": factor} if abs(error) > _IN_PHASE else {}) as changed:
            states = self._wired.fmu.description.states
            jumps = not changed and self._has_states and "grid.theta" in states
            if jumps:  # its frequency is a fixed parameter, as OpenModelica's all are
                self.shift_states(-math.tau * error * (np.array(states) == "grid.theta"))
            self._advance_by(length, rows)
        self._nudged -= error * bool(changed or jumps)

    def _advance_by(self, length: int, rows: Rows) -> None:
        for first in range(0, length, len(rows)):
            self.advance(rows[: length - first])

    @contextlib.contextmanager
    def scaled(self, factors: Mapping[str, float]) -> Iterator[Mapping[str, float]]:
        """Multiply those of these parameters that the plant is given, for a while."""
        given, fmu = self._wired.values, self._wired.fmu
        values = {
            name: given[name] * factor
            for name, factor in factors.items()
            if given.get(name) and fmu.variables[name].variability == "tunable"
        }
        self._tuned |= values
        self._tune(values)
        yield values
        self._tuned = {name: x for name, x in self._tuned.items() if name not in values}
        self._tune({name: given[name] for name in values})

    @contextlib.contextmanager
    def holding_charge(self) -> Iterator[None]:
        """Keep the batteries' states of charge for a while.

        Where the counting cannot be stopped, the charge is put back after each few samples.
        """
        names = [name for name, table in self._scenario.inverters.items() if table.battery]
        with self.scaled({f"{name}.battery.counting": 0.0 for name in names}) as stopped:
            states = self._wired.fmu.description.states
            running = [name for name in names if f"{name}.battery.counting" not in stopped]
            self._charges = np.isin(states, [f"{name}.battery.used" for name in running])
            if running and not (self._has_states and self._charges.any()):
                warn(f"The steady start cannot hold the state of charge of {running[0]}.")
            yield

    def finish(self) -> bool:
        """Warn if a user's plant has run on. Tell whether continuous states are all it holds."""
        if self._waveform:
            self._tune(dict.fromkeys(_SLOPES, 0.0))
        if self._scenario.plant and self._plant_offset:
            warn(
                f"The steady start leaves the own clock of {self._wired.fmu.label} at "
                f"{self._plant_offset / self._rate:.4g} s, since its state cannot be moved to "
                "t = 0. Whatever the model does at a set time comes that much earlier in the run."
            )
            return False
        return not self._has_means

    @property
    def _is_exchange(self) -> bool:
        return self._wired.fmu.kind == "model exchange"

    def _tune(self, values: Mapping[str, float]) -> None:
        if values:
            self.engine.apply(Change(0, values={PLANT: values}))

    def _play_sample(self) -> None:
        """Repeat the first cycle of the grid's recording."""
        assert self._waveform
        period, now = self._rate / self.frequency, self._samples + self.engine.sample

        def at(values: Sequence[float], sample: int) -> float:
            whole, part = divmod(round(sample % period, 6) % round(period, 6), 1)
            return values[int(whole)] * (1 - part) + values[int(whole) + 1] * part

        slopes = [(at(v, now + 1) - at(v, now)) * self._rate for v in self._waveform.phases]
        self._tune(dict(zip(_SLOPES, slopes, strict=True)))

    def _phase_error(self, samples: np.ndarray | int) -> np.ndarray:
        cycles = np.asarray(samples) * (self.frequency / self._rate) + self._nudged
        return cycles - np.round(cycles)

    def _reset_clock(self) -> None:
        engine, count = self.engine, self.engine.sample
        self._samples += count
        engine.reset_clock()
        engine.settling = self._samples
        if self._rewinds:
            self._rewind()
        else:
            self._plant_offset += count
            self._plant.set_clock(self._plant_offset / self._rate)
        for instance in engine.instances[1 : engine.n_running]:
            instance.set_clock(self.time)

    def _rewind(self) -> None:
        """Put the plant back to t = 0. One that loses something that way is left to run on."""
        plant, variables = self._plant, self._wired.fmu.variables
        states = plant.states() or []
        inputs = [plant.value(variables[name]) for name in self._wired.inputs.values()]
        before = self._memory() if self._checked else None
        if self._initial:
            plant.restore(self._initial)
        else:
            plant.initialise()
        self._tune(self._tuned)
        plant.write(inputs)
        plant.set_states(states)
        if before is not None:
            outputs, discrete = self._memory()
            jumps = np.abs(outputs - before[0]).max() > _JUMP * np.abs(before[0]).max()
            if jumps or not np.allclose(discrete, before[1], rtol=_JUMP):
                self._rewinds, self._block = False, self._period

    def _memory(self) -> tuple[Rows, Rows]:
        """Give the plant's outputs and its discrete numbers."""
        discrete = [
            self._plant.value(variable)
            for name, variable in self._wired.fmu.variables.items()
            if variable.variability == "discrete"
            and variable.causality != "input"
            and variable.is_numeric
            and variable.type != "Boolean"
            and not name.endswith(_TIME_STAMPS)
        ]
        return np.array(self._plant.read()), np.array(discrete)
