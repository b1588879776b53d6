"""Measurements of recorded waveforms with numpy alone, and a small circuit to take them on."""

import numpy as np


def frequency(signals, start, stop, column="pcc.v"):
    window = signals[(signals.time >= start) & (signals.time < stop)]
    t, v = window.time.to_numpy(), window[column].to_numpy()
    k = np.flatnonzero((v[:-1] < 0) & (v[1:] >= 0))
    crossings = t[k] - v[k] * (t[k + 1] - t[k]) / (v[k + 1] - v[k])
    return (len(crossings) - 1) / (crossings[-1] - crossings[0])


def phasor(signals, column, start, stop, f):
    """The complex peak value of the sinusoid at `f` that fits best."""
    window = signals[(signals.time >= start) & (signals.time < stop)]
    angle = 2 * np.pi * f * window.time.to_numpy()
    basis = np.column_stack([np.cos(angle), -np.sin(angle)])
    return complex(*np.linalg.lstsq(basis, window[column].to_numpy(), rcond=None)[0])


def power(signals, voltage, current, start, stop):
    f = frequency(signals, start, stop, voltage)
    v, i = (phasor(signals, column, start, stop, f) for column in (voltage, current))
    return (v * i.conjugate() / 2).real


def angle_across(signals, time, first="grid.v", second="pcc.v", f=60.0):
    """Degrees by which one voltage leads another over the cycle before `time`."""
    a, b = (phasor(signals, column, time - 1 / f, time - 1e-4, f) for column in (first, second))
    return np.degrees(np.angle(a / b))


def first_time(signals, column, value):
    changes = signals[(signals[column] == value) & (signals[column].shift() == 1 - value)]
    return changes.time.iloc[0]


def island(**tables):
    """One inverter and its load, with more tables or other values."""
    inverter = {
        "bus": "pcc",
        "v_dc": 250.0,
        "filter": {"L": 3e-3, "R": 0.2, "C": 40e-6},
        "line": {"R": 0.1, "X": 0.75},
        "controller": "c",
        "share": 0.4,
    }
    return {
        "stop_time": 0.5,
        "base": {"frequency": 60.0, "voltage": 120.0, "power": 8485.0},
        "controllers": {"c": {"type": "hsi"}},
        "inverters": {"inv1": inverter},
        "loads": {"load": {"bus": "pcc", "P": 0.4 * 8485.0}},
    } | tables


def grid(**values):
    return {"bus": "pcc", "R": 0.02, "L": 0.2e-3, "closed": False} | values
