"""The state in which an interval between events ends, from its last cycles."""

import cmath
import math
from collections import defaultdict

import numpy as np

from pycosim.results.circuit import Circuit, Point
from pycosim.results.metrics import measures
from pycosim.results.metrics.measures import CYCLES, TAIL, Values
from pycosim.results.recording.meter import Meter
from pycosim.results.recording.sample_buffer import SampleBuffer
from pycosim.results.signals import Columns

NOISE_CYCLES = 30
LOADED = 0.02
"""Under this part of the greatest current of any source, a current has no THD."""


def steady_state(
    circuit: Circuit, meter: Meter, buffer: SampleBuffer, start: int
) -> dict[str, Values]:
    """Return each point's values at the end of the buffer, for an interval from sample `start`."""
    period = circuit.period
    available = math.floor(TAIL * (buffer.end - start) / period)
    cycles, noise_cycles = (min(most, max(available, 1)) for most in (CYCLES, NOISE_CYCLES))
    windows = meter.windows(since=buffer.end - math.ceil(2 * noise_cycles * period))
    states, samples = {}, meter.last_cycle()
    for point in meter.points:
        own = windows[point.part.name]
        inside = own["time"] > (start + 0.95 * period) / circuit.sample_rate
        states[point.part.name] = _means(
            point, circuit.phases_of(point.part), {k: v[inside] for k, v in own.items()}, cycles
        )
        states[point.part.name]["noise_f"] = measures.scatter(own["f"][inside][::-2][:noise_cycles])
        if point.closed and buffer.end:  # a run can fail before its first sample
            states[point.part.name]["closed"] = float(
                buffer.since(buffer.end - 1)[point.closed[0], 0]
            )
        if point.part.is_unit and samples.size:
            states[point.part.name] |= _last_cycle(point, samples)
    if cycles >= 2:
        _add_spectra(circuit, meter.points, buffer, cycles, states)
    return states


def _means(point: Point, phases: str, windows: Columns, cycles: int) -> Values:
    keys = ["V", "f", *(["P", "Q", "I"] if point.i else []), *(["f_control"] if point.f else [])]
    keys += [key for key in ("V_a", "V_b", "V_c") if key[-1] in phases]
    keys += ["V_dc"] if point.v_dc else []
    if len(windows["time"]) == 0:
        return dict.fromkeys(keys, math.nan)
    # Every other window, so that they do not overlap.
    means = np.array([windows[key][::-2][:cycles] for key in keys]).mean(axis=1)
    found = dict(zip(keys, means.tolist(), strict=True))
    if point.v_dc:
        last = slice(-2 * cycles - 1, None)
        found["V_dc_slope"] = measures.slope(windows["time"][last], windows["V_dc"][last])
    return found


def _last_cycle(point: Point, samples: np.ndarray) -> Values:
    """Return the peaks of the controller's samples, which tell whether a unit is on a limit."""
    found = {}
    if point.i_L or point.i:
        found["final_peak_current"] = float(np.abs(samples[point.i_L or point.i]).max())
    if point.m:
        m = np.abs(samples[point.m])
        found["modulation"] = peak = float(m.max())
        # A sine that is sampled in step has equal peaks too, but never three in a row.
        changes = np.flatnonzero(np.diff(samples[point.m]).any(axis=0))
        m = m[:, :: np.gcd.reduce(np.diff(changes)) or 1]  # a slower controller's own samples
        top = m >= peak * (1 - 1e-9)
        flat = top[:, 2:] & top[:, 1:-1] & top[:, :-2]
        found["modulation_clipped"] = float(flat.sum(axis=1).max() / m.shape[1])
    return found


def _add_spectra(
    circuit: Circuit,
    points: list[Point],
    buffer: SampleBuffer,
    cycles: int,
    states: dict[str, Values],
) -> None:
    by_frequency = defaultdict(list)  # in a steady state, the points of an island are one group
    for point in points:
        if math.isfinite(f := states[point.part.name]["f"]):
            by_frequency[round(f, 4)].append(point)
    currents = [states[part.name].get("I", 0.0) for part in circuit.sources if part.name in states]
    least_current = max(LOADED * measures.highest(currents), 1e-3)
    recent, phasors = buffer.since(buffer.end - buffer.history), {}
    for group in by_frequency.values():
        period = circuit.sample_rate / states[group[0].part.name]["f"]
        columns = list(dict.fromkeys(column for point in group for column in point.v + point.i))
        rows = {column: row for row, column in enumerate(columns)}
        length = math.floor(cycles * period) + 1
        spectrum = measures.spectrum(recent[columns, -length:], period, cycles)
        for point in group:
            state = states[point.part.name]
            v, i = ([rows[column] for column in found] for found in (point.v, point.i))
            phases = circuit.phases_of(point.part)
            phasors[point.part.name] = measures.positive_sequence(spectrum.fundamental[v], phases)
            state["thd_v"] = 100 * measures.highest(spectrum.thd[v])
            state["noise_v"] = 100 * measures.highest(spectrum.noise[v])
            if len(v) == 3:
                state["unbalance"] = 100 * measures.unbalance(spectrum.fundamental[v])
            if i and state["I"] > least_current:
                loaded = np.abs(spectrum.fundamental[i]) > least_current
                state["thd_i"] = 100 * measures.highest(spectrum.thd[i][loaded])
            if i:
                state["dc_current"] = measures.highest(np.abs(spectrum.mean[i]))
            if point.f:
                state["noise_f_control"] = measures.scatter(recent[point.f[0], -length:])
    reference = next((phasors[bus.name] for bus in circuit.buses if bus.name in phasors), None)
    if reference is not None:
        for name, phasor in phasors.items():
            states[name]["angle"] = math.degrees(cmath.phase(phasor * reference.conjugate()))
