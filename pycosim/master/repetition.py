"""Whether waveforms repeat, at a frequency that is not known."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pycosim import plant
from pycosim.master.engine import Rows
from pycosim.master.stage import stages_of
from pycosim.master.system import System
from pycosim.results.signals import split

_KAISER = 13.0  # its main lobe is ±4.3 bins wide, and its side lobes are under 2e-5
_CYCLES = 100  # over which a trend counts
_LEAST = 0.02  # pu: a smaller signal is judged as if it had this size
_FREQUENCY_BASE = 0.1  # of the base frequency, since it moves so little
_TREND = 0.5  # of the range of the readings. A trend that explains less is taken for noise
_NOT_PERIODIC = 0.03  # pu, rms, from one cycle to the next
_LIVE = 0.1  # pu
_SLIP = 1e-3  # Hz
_FAR_OFF = 0.1  # pu of frequency


def kaiser_weights(count: int) -> Rows:
    """Give weights for a mean over five cycles or more, which no harmonic disturbs."""
    weights = np.kaiser(count, _KAISER)
    return weights / weights.sum()


class Variation(NamedTuple):
    """How the signals' means and rms values change over some windows."""

    total: float
    """The most over a hundred cycles, relative to the signal."""
    changing: str
    swing: float
    """The widest range, in pu."""
    swinging: str
    drifts: bool
    """Whether some signal has a clear trend that matters."""


class Watch:
    """Reads the circuit's signals in windows of rows. Logs and counters need not repeat."""

    def __init__(self, system: System, window: int) -> None:
        self._scenario = scenario = system.scenario
        self._index = {name: number for number, name in enumerate(system.columns)}
        known = {*plant.outputs(scenario), *(f"{name}.f" for name in scenario.inverters)}
        known = {name for name in known if not name.endswith((".soc", ".torque"))}
        self._names = [name for name in self._index if name in known] or [*self._index][1:]
        self._columns = [self._index[name] for name in self._names]
        self._bases = np.array([self._base_of(name) for name in self._names])
        self._weights = kaiser_weights(window)
        self._cycles = window * scenario.base.frequency / scenario.sample_rate

    def reading(self, rows: Rows) -> Rows:
        """Give each signal's mean, and the rms value of the rest."""
        mean = self._weights @ rows
        return np.array([mean, np.sqrt(self._weights @ (rows - mean) ** 2)])[:, self._columns]

    def change(self, readings: Sequence[Rows]) -> Variation:
        """Judge the readings of two or more windows in a row."""
        values = np.array(readings)
        size = np.hypot(*values[-1])
        is_frequency = [name.endswith(".f") for name in self._names]
        size = np.where(is_frequency, self._bases, np.maximum(size, _LEAST * self._bases))
        places = np.arange(len(values)) - (len(values) - 1) / 2
        slopes = np.tensordot(places, values, 1) / (places @ places)
        scatter = np.ptp(values - np.multiply.outer(places, slopes), axis=0)
        trends, ranges = np.abs(slopes) * _CYCLES / self._cycles / size, np.ptp(values, axis=0)
        totals = (trends + scatter / size).max(axis=0)
        swings = (ranges / np.maximum(size, self._bases)).max(axis=0)
        is_clear = np.abs(slopes) * len(values) > np.maximum(_TREND * ranges, scatter)
        return Variation(
            float(totals.max()),
            self._names[totals.argmax()],
            float(swings.max()),
            self._names[swings.argmax()],
            bool((is_clear & (trends > 1e-4)).any()),
        )

    def oscillation(self, rows: Rows) -> str:
        """Name an inverter whose voltage has a steady rms value, and yet does not repeat."""
        for name, table in self._scenario.inverters.items():
            column = self._voltage_of(name)
            if not column or table.bridge != "averaged":  # ripple need not repeat with the cycle
                continue
            v = rows[:, self._index[column]]
            period, now = self._period(v), np.arange(len(v) // 2, len(v))
            difference = v[now] - np.interp(now - period, np.arange(len(v)), v)
            if (rms := difference.std() / self._base_of(column)) > _NOT_PERIODIC:
                return (
                    f"{column} oscillates: it differs by {rms:.2g} pu from one cycle to the next."
                )
        return ""

    def slipping(self, rows: Rows, frequency: float) -> str:
        """Give a sentence on a unit that is off the grid's frequency, or far off on an island."""
        scenario = self._scenario
        on_grid = stages_of(scenario)[0].island_of("grid") if scenario.grid else set()
        means = {
            name: float(self._weights @ rows[:, self._index[f"{name}.f"]])
            for name in (*scenario.inverters, *scenario.generators)
            if f"{name}.f" in self._index
        }
        for name in sorted(means, key=lambda each: -abs(means[each] - frequency)):
            error, found = abs(means[name] - frequency), f" {name} is at {means[name]:.3f} Hz"
            if name in on_grid and error >= _SLIP:
                return f"{found}, and the grid at {frequency:g} Hz."
            if error > _FAR_OFF * frequency:
                return f"{found}, far from {frequency:g} Hz."
        return ""

    def island_phase(self, rows: Rows) -> tuple[float, float] | None:
        """Give the first live bus's phase (cycles) after these rows, and its period (samples).

        It is None where a grid is connected, which then sets the phase.
        """
        if self._scenario.grid and self._scenario.grid.closed:
            return None
        for column in filter(None, map(self._voltage_of, self._scenario.buses)):
            v = rows[:, self._index[column]]
            if v.std() > _LIVE * self._base_of(column):
                period = self._period(v)
                probe = self._weights * np.exp(-1j * math.tau / period * np.arange(-len(v), 0))
                return float(np.angle(probe @ v)) / math.tau, period
        return None

    def _voltage_of(self, part: str) -> str:
        names = (f"{part}.v{suffix}" for suffix in ("", "_a", "_b", "_c"))
        return next((name for name in names if name in self._index), "")

    def _period(self, v: Rows) -> float:
        """Give the samples in a cycle, from how far the fundamental turns in about one."""
        nominal = len(v) / self._cycles
        lag = round(nominal)
        probe = kaiser_weights(len(v) - lag) * np.exp(
            -1j * math.tau / nominal * np.arange(len(v) - lag)
        )
        turn = np.angle((probe @ v[lag:]) * (probe @ v[:-lag]).conjugate())
        return float(lag / (1 + turn / math.tau))

    def _base_of(self, column: str) -> float:
        """Give the rms value of 1 pu."""
        scenario, (part, quantity, _) = self._scenario, split(column)
        if part not in scenario.components and part not in scenario.buses:
            return 1.0
        base = scenario.base_at(part)
        if quantity == "f":
            return _FREQUENCY_BASE * base.frequency
        peaks = {"v": base.v_peak, "i": base.i_peak}
        return peaks.get(quantity[:1], math.sqrt(2)) / math.sqrt(2)
