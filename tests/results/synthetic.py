"""Record waveforms that are given by formulas, so that every metric has a known answer."""

import numpy as np

from pycosim.results import EventRecord, Recorder
from pycosim.scenario import load

RATE = 20e3
POWER = 10e3
PEAK = 120 * 2**0.5


def scenario(stop_time=1.0, phases=1, shares=(1.0,), **tables):
    inverter = {
        "bus": "pcc",
        "controller": "hsi",
        "v_dc": 500.0,
        "filter": {"L": 3e-3, "R": 0.2, "C": 40e-6},
        "line": {"R": 0.1, "X": 0.7},
    }
    return load(
        {
            "format": 1,
            "stop_time": stop_time,
            "sample_rate": RATE,
            "base": {
                "phases": phases,
                "frequency": 60.0,
                "voltage": 120.0 * phases**0.5,
                "power": POWER,
            },
            "inverters": {f"inv{n}": {**inverter, "share": s} for n, s in enumerate(shares, 1)},
            "loads": {"load": {"bus": "pcc", "R": 1.44}},
            **tables,
        }
    )


def times(study):
    return np.arange(study.samples) / study.sample_rate


def record(study, signals, events=(), out=None, chunk=3000, status="complete", fine=None):
    rows = np.column_stack([times(study), *signals.values()])
    with Recorder(study, ["time", *signals], out) as recorder:
        for event in events:
            recorder.note(event)
        for first in range(0, len(rows), chunk):
            buffer = rows[first : first + chunk].copy()
            recorder.add(buffer)
            buffer[:] = np.nan  # the master uses its buffer again
        if fine is not None:
            recorder.add_fine(fine)
        return recorder.finish(status)


def one_phase(v, i):
    return {"inv1.v": v, "inv1.i": i, "inv1.i_L": i, "pcc.v": v}


def three_phases(v, i):
    named = (one_phase(*each) for each in zip(v, i, strict=True))
    return {f"{k}_{x}": y for x, each in zip("abc", named, strict=True) for k, y in each.items()}


def load_step(out=None, stop_time=1.0, size=0.2, status="complete", **tables):
    """Two inverters whose power, voltage and frequency move at 0.5 s."""
    study = scenario(stop_time, shares=(0.4, 0.6), **tables)
    t = times(study)
    rise = size * (1 - np.exp(-np.maximum(t - 0.5, 0) / 0.03))
    frequency = 60 - 2 * rise
    wave = np.cos(2 * np.pi * np.cumsum(frequency) / RATE)
    signals = {"pcc.v": PEAK * (1 - rise / 10) * wave}
    for name, share in {"inv1": 0.4, "inv2": 0.6}.items():
        i = 2 * POWER / PEAK * share * (1 + rise) * wave
        own = {"v": PEAK * wave, "i": i, "i_L": i, "f": frequency, "closed": 1.0 * (t < 0.9)}
        signals |= {f"{name}.{key}": values for key, values in own.items()}
    step = EventRecord(0.5, 0.5, "set", "load.R", {"value": 1.2})
    return record(study, signals, [step], out, status=status)
