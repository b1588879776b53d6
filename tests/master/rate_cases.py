"""Small circuits and controllers for rates, logs and inputs, and a NumPy model that judges them."""

import math

import numpy as np
from scipy.linalg import expm

from pycosim import control
from pycosim.control import Command

L, R, C, LOAD, V_DC = 3e-3, 0.2, 40e-6, 8.0, 250.0


def island(inverter=None, **tables):
    """One inverter straight on a resistor."""
    table = {"bus": "pcc", "v_dc": V_DC, "filter": {"L": L, "R": R, "C": C}, "controller": "hsi"}
    return {
        "stop_time": 0.02,
        "base": {"frequency": 50.0, "voltage": 120.0, "power": 4000.0},
        "inverters": {"inv1": table | (inverter or {})},
        "loads": {"load": {"bus": "pcc", "R": LOAD}},
    } | tables


def pair(first=None, second=None, **tables):
    """Two inverters behind lines."""
    data = island({"line": {"R": 0.1, "X": 0.75}}, **tables)
    table = data["inverters"]["inv1"]
    return data | {"inverters": {"inv1": table | (first or {}), "inv2": table | (second or {})}}


def own(name, **keys):
    """The `controllers` table for a class of this file."""
    return {"own": {"type": f"{__file__}:{name}", **keys}}


class Proportional:
    """A sine, with feedback of the inductor current."""

    class Settings(control.Settings):
        gain: float = 0.02
        amplitude: float = 0.7

    def __init__(self, settings, unit):
        self.gain, self.amplitude = settings.gain, settings.amplitude
        self.turn = control.maths.exp(1j * unit.w_0 * unit.T_s)
        self.w, self.phasor = unit.w_0, 1 + 0j

    def step(self, sensed):
        feedback = sensed.inputs.get("feedback", sensed.i_L[0])
        m = self.amplitude * self.phasor.imag - self.gain * feedback
        log = {"seen": sensed.i_L[0], "axis": self.phasor, "high": m > 0, **sensed.inputs}
        self.phasor *= self.turn
        return Command((m,), self.w, log=log)


class Hysteresis:
    """Gives the switch states itself: three levels that follow a current of 15 A."""

    def __init__(self, settings, unit):
        self.turn = control.maths.exp(1j * unit.w_0 * unit.T_s)
        self.w, self.phasor = unit.w_0, 1 + 0j

    def step(self, sensed):
        error, where = 15 * self.phasor.imag - sensed.i_L[0], control.maths.where
        self.phasor *= self.turn
        return Command((where(error > 1, 1.0, where(error < -1, -1.0, 0.0)),), self.w)


def discretised(h):
    """The island's exact step for x = (i_L, v) under a constant bridge voltage."""
    M = np.array([[-R / L, -1 / L, 1 / L], [1 / C, -1 / (LOAD * C), 0], [0, 0, 0]])
    step = expm(M * h)
    return step[:2, :2], step[:2, 2]


def proportional_run(rate, divider, samples, carrier=None):
    """Give i_L and m at each sample of the master, and the peak of i_L. PWM is unipolar."""
    x, m, waiting, rows, peak = np.zeros(2), 0.0, 0.0, [], 0.0
    for k in range(samples):
        if k % divider == 0:
            m, waiting = waiting, 0.7 * math.sin(100 * math.pi * k / rate) - 0.02 * x[0]
        rows.append((x[0], m))
        for length, ratio in _pulses(m, k, rate, carrier) if carrier else [(1 / rate, m)]:
            A, B = discretised(length)
            x = A @ x + B * V_DC * ratio
            peak = max(peak, abs(x[0]))
    return *np.array(rows).T, peak


def _pulses(m, k, rate, carrier):
    """Compare m and -m with a triangle that is 1 at time 0."""
    start, stop = (k % round(rate / carrier) + np.array([0, 1])) * carrier / rate
    edges = np.array([start, stop, 1 - m, 1 + m, 3 - m, 3 + m]) / [1, 1, 4, 4, 4, 4]
    edges = np.unique(np.clip(edges, start, stop))
    triangle = np.abs(2 * (edges[1:] + edges[:-1]) - 2) - 1
    return zip(np.diff(edges) / carrier, 1.0 * (m > triangle) - (-m > triangle), strict=True)
