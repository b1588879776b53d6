"""Small scenarios for the controllers' tests, and the closed forms that they are held to."""

import cmath
import math
from types import SimpleNamespace

import numpy as np

VOLTAGE, FREQUENCY, POWER = 230.0, 50.0, 10e3  # a phase
V_PEAK = VOLTAGE * math.sqrt(2)
W_0 = math.tau * FREQUENCY
SHARES = {"inv1": 0.4, "inv2": 0.6}
FORMING = ["hsi", "hinf", "droop", "vsm", "dvoc"]


def microgrid(controller, phases=1, *, line=(0.2, 1.0), grid=None, events=(), stop=1.5, **inverter):
    """Two inverters, a load that takes their setpoints, a grid (open by default) and a fault."""
    table = {"type": controller} if isinstance(controller, str) else controller
    common = {
        "bus": "pcc",
        "controller": "c",
        "v_dc": 500.0 if phases == 1 else 1000.0,
        "filter": {"L": 2.5e-3, "R": 0.1, "C": 25e-6},
        "line": {"R": line[0], "X": line[1]},
    }
    return {
        "format": 1,
        "stop_time": stop,
        "sample_rate": 16e3,
        "base": {
            "phases": phases,
            "frequency": FREQUENCY,
            "voltage": VOLTAGE * math.sqrt(phases),
            "power": POWER * phases,
        },
        "controllers": {"c": table},
        "inverters": {name: common | {"share": s} | inverter for name, s in SHARES.items()},
        "loads": {"load": {"bus": "pcc", "R": load_of(1.0)}},
        "grid": {"bus": "pcc", "R": 0.03, "L": 0.3e-3, "closed": grid is not None} | (grid or {}),
        "faults": {"f1": {"bus": "pcc", "R": 0.01}},
        "events": list(events),
    }


def load_of(pu):
    return VOLTAGE**2 / (POWER * pu)


def load_step(pu, time=0.3):
    return {"time": time, "set": {"load.R": load_of(pu)}}


def setpoint(name, line=(0.2, 1.0)):
    """The capacitor's peak voltage, its current in that voltage's frame, and a phase's power."""
    current = 2 * SHARES[name] * POWER / V_PEAK
    v = V_PEAK + complex(*line) * current
    i = current * cmath.exp(-1j * cmath.phase(v))
    return SimpleNamespace(v=abs(v), i=i, S=abs(v) * i.conjugate() / 2)


def measured(result, name, phases=1, time=None):
    """The same from the waveforms, with the deviation of their frequency in rad/s."""
    row = result.steady(time).loc[name]
    v, S = row.V * math.sqrt(2 / phases), complex(row.P, row.Q) / phases
    return SimpleNamespace(v=v, i=2 * S.conjugate() / v, S=S, dw=math.tau * row.f - W_0)


def window(result, prefix, start, stop=math.inf):
    """The samples of one signal, with a column for each phase."""
    signals = result.signals
    names = [name for name in (prefix + s for s in ("", "_a", "_b", "_c")) if name in signals]
    return signals.loc[signals.time.between(start, stop), names].to_numpy()


def is_settled(result, name="inv1", last=0.2, hertz=0.005):
    return np.ptp(window(result, f"{name}.f", result.signals.time.iloc[-1] - last)) < hertz
