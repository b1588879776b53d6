"""`start = "steady"`: the system runs until its waveforms repeat, and the clock starts there.

It asks nothing of a part but that it can be stepped, so it serves every controller and plant, and
its cost is that of a run.

- The run is in stages, the first of 24 cycles and each later one twice as long. In the first, DC
  links are made stiff so that the inrush cannot empty them, except in a user's own plant or with
  OpenModelica.
- After a stage the mean is taken out of each AC state, as a lossless inductor would keep it for
  good. A true DC current comes back.
- Means and rms values are read over windows of 6 cycles. They have settled when their trend over
  100 cycles plus their scatter is small, or when a larger scatter has no trend and no longer falls.
  A constant drift within 0.1 % is accepted with a warning.
- A stage ends after whole cycles of the grid. What is left of a sample is made up for by a slightly
  different frequency as the stage begins.
- The FMUs of `[fmus]` are not stepped. They hold their initial outputs, and start at t = 0.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from pycosim.errors import RunError, warn
from pycosim.master.engine import Engine, Rows
from pycosim.master.prerun import PreRun
from pycosim.master.repetition import Variation, Watch, kaiser_weights

_FIRST_WINDOWS = 4  # in the first stage. Each later one is twice as long
_STAGES = 8
_SETTLED = 2e-4  # of a signal, over a hundred cycles
_CREEP = 1e-3  # likewise: a constant drift below this, as from a leak, is only warned of
_JITTER = 1e-3  # pu: an irregular change below this is no cause for a warning
_MOST_JITTER = 0.02  # pu
_PATIENCE = 64  # windows in a stage, from which an oscillation that does not decay is final
_OFFSET = 1e-4  # of a state's amplitude: a DC offset above this is removed
_REMOVALS = 3  # an offset that comes back so often belongs to the steady state
_STATE_SAMPLES = 96  # in a window
_MORE_STATE_SAMPLES = 1536  # once an offset is found, since it may be the alias of a harmonic
_STIFF_LINK = {"C_dc": 1e2, "i_dc_max": 1e4, "i_dc_min": 1e4}  # factors, for the first stage
_HEAVY_ROTOR = 1e4  # likewise


class NoSteadyStateError(RunError):
    """The waveforms do not come to repeat. `cause` is what happens instead."""

    def __init__(self, place: str, cause: RunError) -> None:
        super().__init__(
            f"{place}: there is no steady state to start from. {cause} With "
            'start = "zero" a run shows what happens, and `pycosim stability` looks for an '
            "unstable steady state."
        )
        self.place, self.cause = place, cause

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), (self.place, self.cause)


def settle(engine: Engine, report: Callable[[float], None] = lambda fraction: None) -> bool:
    """Bring a new engine to its steady state, at sample 0. `report` takes the fraction done.

    Tell whether the plant's continuous states are all that it takes from there.

    Raises:
        NoSteadyStateError: if there is none. The message says why.
    """
    scenario = engine.system.scenario
    engine.hold_coupled_fmus(True)
    try:
        return _Search(engine).run(report)
    except RunError as error:
        raise NoSteadyStateError(scenario.place("start"), error) from None
    finally:
        engine.reset_clock()
        engine.hold_coupled_fmus(False)
        engine.settling = None


class _Search:
    def __init__(self, engine: Engine) -> None:
        self._scenario = engine.system.scenario
        self._run = PreRun(engine)
        self._watch = Watch(engine.system, self._run.window)
        self._rows = np.empty((self._run.window, len(engine.system.columns)))
        self._removals = 0

    def run(self, report: Callable[[float], None]) -> bool:
        with self._run.holding_charge():
            self._settle(report)
        return self._run.finish()

    def _settle(self, report: Callable[[float], None]) -> None:
        run = self._run
        with run.scaled({"grid.rocof": 0.0}):
            with run.scaled(self._start_up_aids()):
                self._remove_offsets(self._stage(_FIRST_WINDOWS, partial(report, 0.0))[1])
            earlier: Variation | None = None
            for stage in range(1, _STAGES):
                windows = _FIRST_WINDOWS << stage
                change, states = self._stage(windows, partial(report, stage / _STAGES))
                self._check_switches()
                if not self._remove_offsets(states) and self._is_over(change, earlier, windows):
                    break
                earlier = change
            else:
                raise self._unsettled(change)
        if cause := self._watch.oscillation(self._rows):
            raise RunError(cause)
        if island := self._watch.island_phase(self._rows):
            run.align_island(*island, self._rows)

    def _start_up_aids(self) -> Mapping[str, float]:
        """The start-up must not empty a DC link that can carry its load, nor stall a motor."""
        return {f"{name}.J": _HEAVY_ROTOR for name in self._scenario.motors} | {
            f"{name}.{key}": factor
            for name in self._scenario.inverters
            for key, factor in _STIFF_LINK.items()
        }

    def _stage(self, windows: int, report: Callable[[], None]) -> tuple[Variation, Rows | None]:
        """Give how the signals change in the second half, and the states in the last window."""
        run, rows, readings = self._run, self._rows, []
        run.align(windows * len(rows), rows)
        for number in range(windows - 1):
            report()
            run.advance(rows)
            if number >= windows // 2:
                readings.append(self._watch.reading(rows))
        samples = _MORE_STATE_SAMPLES if 0 < self._removals < _REMOVALS else _STATE_SAMPLES
        states = run.advance_sampling(rows, max(1, len(rows) // samples))
        return self._watch.change([*readings, self._watch.reading(rows)]), states

    def _remove_offsets(self, states: Rows | None) -> bool:
        """Take the DC out of the AC states, where a lossless inductor would keep it for good."""
        if states is None or self._removals == _REMOVALS:
            return False
        times, values = states[:, 0], states[:, 1:]
        weights = kaiser_weights(len(times))
        offsets = weights @ values
        angles = math.tau * self._run.frequency * times
        probes = weights * np.array([np.cos(angles), np.sin(angles)])
        amplitudes = 2 * np.hypot(*probes @ (values - offsets))
        is_ac = amplitudes > np.maximum(0.3 * np.abs(offsets), 0.25 * np.ptp(values, axis=0))
        is_ac &= ~self._run.played
        floor = 1e-5 * amplitudes[is_ac].max(initial=0.0)
        if not (is_ac & (np.abs(offsets) > _OFFSET * np.maximum(amplitudes, floor))).any():
            return False
        self._run.shift_states(-offsets * is_ac)
        self._removals += 1
        return True

    def _is_over(self, change: Variation, earlier: Variation | None, windows: int) -> bool:
        if change.total < _SETTLED:
            return True
        if not earlier or windows < _PATIENCE // 2 or change.swing < 0.7 * earlier.swing:
            return False
        if change.drifts and change.total < _CREEP and 0.95 < earlier.total / change.total < 1.05:
            warn(f"The start is not quite steady: {_drift(change)}.")
            return True
        if change.swing > _MOST_JITTER:
            if windows >= _PATIENCE and not change.drifts:
                raise self._unsettled(change)
            return False
        if change.drifts or change.swing > 2 * earlier.swing:
            return False
        tables = self._scenario.inverters.values()
        is_noisy = any(table.sensors or table.bridge != "averaged" for table in tables)
        if change.swing > _JITTER and not is_noisy:
            warn(
                f"The start is not quite steady: {change.swinging} keeps varying by "
                f"{change.swing:.2g} pu."
            )
        return True

    def _unsettled(self, change: Variation) -> RunError:
        if change.drifts:
            cause = _drift(change)
        else:
            cause = f"{change.swinging} still oscillates by {change.swing:.2g} pu"
        slip = self._watch.slipping(self._rows, self._run.frequency)
        return RunError(f"After {self._run.time:.3g} s with no event, {cause}.{slip}")

    def _check_switches(self) -> None:
        last = dict(zip(self._run.engine.system.columns, self._rows[-1].tolist(), strict=True))
        for name, switch in self._scenario.switches.items():
            opened = not self._scenario.plant and switch.closed and last.get(f"{name}.closed") == 0
            if opened or last.get(f"{name}.trip_state"):
                raise RunError(f"{name} trips within {self._run.time:.3g} s, with no event.")


def _drift(change: Variation) -> str:
    return f"{change.changing} still drifts by {100 * change.total:.2g} % in 100 cycles"
