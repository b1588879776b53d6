"""The state in which an interval between events ends, from its last cycles.

Only what needs the samples is done as an interval ends. The rest takes all intervals at once.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from pycosim.results.metrics import measures
from pycosim.results.metrics.measures import CYCLES, TAIL, Values
from pycosim.results.recording.meter import Meter
from pycosim.results.recording.spectrum import spectrum

NOISE_CYCLES = 30
LOADED = 0.02
"""Under this part of the greatest current of any source, a current has no THD."""

_MEANS = ("V", "f", "P", "Q", "I", "f_control", "V_a", "V_b", "V_c", "V_dc")
_OF_WINDOWS = (*_MEANS, "V_dc_slope", "noise_f")
_OF_LAST_CYCLE = ("final_peak_current", "modulation", "modulation_clipped")
_ROW = {
    key: row for row, key in enumerate((*_OF_WINDOWS, "closed", *_OF_LAST_CYCLE, "noise_f_control"))
}

_Column = tuple[str, np.ndarray, np.ndarray | bool]
"""A key, its values by interval and point, and where it is present."""


class Ending(NamedTuple):
    """What is kept of the end of one interval. NaN stands for what could not be measured."""

    values: np.ndarray
    """By `_ROW` and point."""
    averaged: np.ndarray
    """The last cycle's mean of each point's `averaged` columns, one point after the other."""
    spectra: np.ndarray
    """By the fields of `Spectrum`, point, voltage or current, and phase."""
    extremes: np.ndarray
    """Each column's lowest and highest sample."""
    has_windows: np.ndarray
    has_spectrum: np.ndarray
    has_samples: bool


class SteadyStates:
    """Measures the points of a meter at the end of each interval."""

    def __init__(self, meter: Meter) -> None:
        self._meter, points = meter, meter.points
        # A phase that a point lacks has the column -1.
        self._columns = np.array(
            [
                [*found, -1, -1, -1][:3]
                for x in points
                for found in (x.v, x.i, x.i_L or x.i, x.m, x.f, x.closed, x.v_dc)
            ],
            np.intp,
        ).reshape(len(points), 7, 3)
        self._is_unit = np.array([point.part.is_unit for point in points], bool)
        (self._units,) = self._is_unit.nonzero()
        self._peaking = _filled(self._columns[self._units, 2:4])
        self._averaged = np.array([k for x in points for k in x.averaged.values()], np.intp)

    def ending(self, start: int) -> Ending:
        """Measure the end of the meter's buffer, for an interval from its sample `start`."""
        meter, count = self._meter, len(self._columns)
        available = max(math.floor(TAIL * (meter.buffer.end - start) / meter.circuit.period), 1)
        cycles = min(CYCLES, available)
        ending = Ending(
            np.full((len(_ROW), count), math.nan),
            np.full(len(self._averaged), math.nan),
            np.full((4, count, 2, 3), math.nan, complex),
            meter.buffer.take_range(),
            np.zeros(count, bool),
            np.zeros(count, bool),
            meter.buffer.end > 0,  # a run can fail before its first sample
        )
        if count and ending.has_samples:
            with np.errstate(all="ignore"):  # a run that diverges overflows
                self._add_means(ending, start, cycles, min(NOISE_CYCLES, available))
                self._add_last_cycle(ending)
                if cycles >= 2:
                    self._add_spectra(ending, cycles)
        return ending

    def values(self, endings: Sequence[Ending]) -> list[dict[str, Values]]:
        """Return the values of each point, for each interval."""
        names = [point.part.name for point in self._meter.points]
        if not names:
            return [{} for _ in endings]
        with np.errstate(all="ignore"):
            keys, values, where = zip(
                *self._table(Ending(*map(np.array, zip(*endings, strict=True)))),  # type: ignore[arg-type]
                strict=True,
            )
        present = np.empty((len(keys), len(endings), len(names)), bool)
        for row, mask in enumerate(where):
            present[row] = mask
        by_interval = zip(np.transpose(values, (1, 2, 0)), present.transpose(1, 2, 0), strict=True)
        return [
            {
                name: dict(compress(zip(keys, row, strict=True), mask))
                for name, row, mask in zip(names, rows.tolist(), masks.tolist(), strict=True)
            }
            for rows, masks in by_interval
        ]

    def _add_means(self, ending: Ending, start: int, cycles: int, noise_cycles: int) -> None:
        circuit, end = self._meter.circuit, self._meter.buffer.end
        windows = self._meter.all_windows(end - math.ceil(2 * noise_cycles * circuit.period))
        time, f, v_dc = (windows.columns[key] for key in ("time", "f", "V_dc"))
        (inside,) = (time > (start + 0.95 * circuit.period) / circuit.sample_rate).nonzero()
        counts = inside.searchsorted(windows.end) - inside.searchsorted(windows.first)
        ending.has_windows[:] = counts
        lacking = np.full(len(time), math.nan)
        table = np.array([windows.columns.get(key, lacking) for key in _MEANS])
        usable = np.minimum((counts + 1) // 2, noise_cycles)
        for count in set(usable.tolist()) - {0}:
            (points,) = (usable == count).nonzero()
            after = windows.end[points]
            # Every other window, so that they do not overlap.
            latest = after[:, None] - np.arange(1, 2 * count, 2)
            first, last = after - np.minimum(counts[points], 2 * cycles + 1), latest[:, 0]
            ending.values[: len(_OF_WINDOWS), points] = (
                *table.take(latest[:, :cycles], axis=1).sum(axis=2) / min(count, cycles),
                (v_dc[last] - v_dc[first]) / (time[last] - time[first]),
                measures.scatter(f[latest]),
            )

    def _add_last_cycle(self, ending: Ending) -> None:
        """The peaks of the controller's samples tell whether a unit is on a limit."""
        buffer, samples = self._meter.buffer, self._meter.last_cycle()
        ending.values[_ROW["closed"]] = buffer.since(buffer.end - 1)[self._columns[:, 5, 0], 0]
        if len(self._averaged):
            ending.averaged[:] = samples[self._averaged].mean(axis=1)
        units, magnitudes = self._units, np.abs(samples[self._peaking])
        current, peaks = magnitudes.max(axis=(2, 3)).T
        at_top = (magnitudes[:, 1] >= peaks[:, None, None] * (1 - 1e-9)).sum(axis=2).tolist()
        clipped = [
            _clipped(samples[m], peak) if max(counts) >= 3 and (m := self._meter.points[k].m) else 0
            for k, peak, counts in zip(units.tolist(), peaks.tolist(), at_top, strict=True)
        ]
        first = _ROW[_OF_LAST_CYCLE[0]]
        ending.values[first : first + 3, units] = current, peaks, clipped

    def _add_spectra(self, ending: Ending, cycles: int) -> None:
        buffer, frequencies = self._meter.buffer, ending.values[_ROW["f"]].tolist()
        by_frequency = defaultdict(list)  # in a steady state, the points of an island are one group
        for index, f in enumerate(frequencies):
            if math.isfinite(f):
                by_frequency[round(f, 4)].append(index)
        for group in map(np.array, by_frequency.values()):
            period = self._meter.circuit.sample_rate / frequencies[group[0]]
            since = buffer.end - min(math.floor(cycles * period) + 1, buffer.history)
            own = self._columns[group]
            is_used = np.zeros(ending.extremes.shape[1] + 1, bool)
            is_used[own[:, :2]] = True
            (columns,) = is_used[:-1].nonzero()
            found = np.full((4, len(is_used)), math.nan, complex)
            found[:, columns] = spectrum(buffer.pieces(since), columns.tolist(), period, cycles)
            ending.spectra[:, group] = found[:, own[:, :2]]
            ending.has_spectrum[group] = True
            controlled = own[:, 4, 0] >= 0
            if rows := own[controlled, 4, 0].tolist():
                noise = measures.scatter(buffer.since(since, rows))
                ending.values[_ROW["noise_f_control"], group[controlled]] = noise

    def _table(self, endings: Ending) -> Iterator[_Column]:
        """Take all endings in one, whose fields have the interval as their first axis."""
        circuit, points = self._meter.circuit, self._meter.points
        _, has_i, has_current, has_m, has_f, has_closed, has_dc = (self._columns[..., 0] >= 0).T
        value = dict(zip(_ROW, endings.values.swapaxes(0, 1), strict=True))
        phases = [circuit.phases_of(point.part) for point in points]
        sampled = np.reshape(endings.has_samples, (-1, 1))
        of_unit = sampled & self._is_unit
        present: dict[str, np.ndarray | bool] = {
            **dict.fromkeys("PQI", has_i),
            "f_control": has_f,
            **{f"V_{x}": np.array([x in own for own in phases]) for x in "abc"},
            "V_dc": has_dc,
            "V_dc_slope": has_dc & endings.has_windows,
            "closed": has_closed & sampled,
            "final_peak_current": of_unit & has_current,
            **dict.fromkeys(("modulation", "modulation_clipped"), of_unit & has_m),
        }
        for key in (*_OF_WINDOWS, "closed", *_OF_LAST_CYCLE):
            yield key, value[key], present.get(key, True)
        places = [(key, index) for index, point in enumerate(points) for key in point.averaged]
        for key in dict.fromkeys(key for key, _ in places):
            means, has_key = np.full_like(value["V"], math.nan), np.zeros(len(points), bool)
            chosen = [own == key for own, _ in places]
            owners = [index for _, index in compress(places, chosen)]
            means[:, owners], has_key[owners] = endings.averaged[:, chosen], True
            yield key, means, has_key & sampled
        yield from self._of_spectra(endings, value, phases)
        peaks = np.abs(endings.extremes).max(axis=1)
        yield "peak_voltage", peaks[:, _filled(self._columns[:, 0])].max(axis=2), True
        yield "peak_current", peaks[:, _filled(self._columns[:, 2])].max(axis=2), has_current
        for side, key in enumerate(("v_dc_min", "v_dc_max")):
            yield key, endings.extremes[:, side, self._columns[:, 6, 0]], has_dc

    def _of_spectra(
        self, endings: Ending, value: dict[str, np.ndarray], phases: list[str]
    ) -> Iterable[_Column]:
        points, found = self._meter.points, endings.has_spectrum
        has_i, has_f = self._columns[:, 1, 0] >= 0, self._columns[:, 4, 0] >= 0
        fundamental, thd, noise, mean = endings.spectra.swapaxes(0, 1)
        v, i = fundamental[:, :, 0], fundamental[:, :, 1]
        currents = np.where(has_i, value["I"], 0.0)[:, [x.part.is_source for x in points]]
        least = np.maximum(LOADED * measures.highest_of_rows(currents), 1e-3)[:, None]
        loaded = np.where(np.abs(i) > least[..., None], thd[:, :, 1].real, math.nan)

        places = {point.part.name: index for index, point in enumerate(points)}
        buses = np.array([places[x.name] for x in self._meter.circuit.buses if x.name in places])
        phasors = measures.positive_sequence(v, phases)
        angles, has_reference = value["V"], np.zeros((len(found), 1), bool)
        if len(buses):
            first = buses[found[:, buses].argmax(axis=1)]
            at_reference = np.arange(len(found))[:, None], first[:, None]
            angles = np.angle(phasors, deg=True)
            angles = angles - angles[at_reference]
            angles -= 360 * np.round(angles / 360)
            has_reference = found[at_reference]
        highest = measures.highest_of_rows
        return (
            ("thd_v", 100 * highest(thd[:, :, 0].real), found),
            ("noise_v", 100 * highest(noise[:, :, 0].real), found),
            ("unbalance", 100 * measures.unbalance(v), found & (self._columns[:, 0, 2] >= 0)),
            ("thd_i", 100 * highest(loaded), found & has_i & (value["I"] > least)),
            ("dc_current", highest(np.abs(mean[:, :, 1].real)), found & has_i),
            ("noise_f_control", value["noise_f_control"], found & has_f),
            ("angle", angles, found & has_reference),
        )


def _filled(columns: np.ndarray) -> np.ndarray:
    """Put the first phase in place of those that are lacking, which changes no peak."""
    return np.where(columns >= 0, columns, columns[..., :1])


def _clipped(m: np.ndarray, peak: float) -> float:
    """Return the part of a cycle for which a phase of the modulation stays at its peak."""
    changes = np.flatnonzero(np.diff(m).any(axis=0))
    m = m[:, :: np.gcd.reduce(np.diff(changes)) or 1]  # a slower controller's own samples
    # A sine that is sampled in step has equal peaks too, but never three in a row.
    top = np.abs(m) >= peak * (1 - 1e-9)
    flat = top[:, 2:] & top[:, 1:-1] & top[:, :-2]
    return float(flat.sum(axis=1).max() / m.shape[1])
