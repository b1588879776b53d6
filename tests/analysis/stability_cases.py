"""Scenarios that share two circuit structures, and a reference verdict from a run alone."""

import math
import warnings
from pathlib import Path

import numpy as np

import pycosim


def microgrid(phases, controller=None, *, grid=False, second=None):
    """Two inverters and a load, beside a grid whose breaker is open unless `grid` is true."""
    voltage, v_dc = (120.0, 250.0) if phases == 1 else (208.0, 500.0)
    power = 6000.0 * phases
    controller = controller or {"type": "hsi"}

    def inverter(name, L, X, share):
        return {
            "bus": "pcc",
            "v_dc": v_dc,
            "filter": {"L": L, "R": 0.2, "C": 40e-6},
            "line": {"R": 0.1, "X": X},
            "controller": name,
            "share": share,
        }

    return {
        "stop_time": 10.0,
        "base": {"phases": phases, "frequency": 60.0, "voltage": voltage, "power": power},
        "controllers": {"one": dict(controller), "two": dict(second or controller)},
        "inverters": {
            "inv1": inverter("one", 3e-3, 0.7, 0.4),
            "inv2": inverter("two", 2.6e-3, 0.9, 0.4),
        },
        "loads": {"load": {"bus": "pcc", "R": 3.0}},
        "grid": {"bus": "pcc", "R": 0.05, "L": 1e-3, "closed": grid},
    }


def behind_feeder():
    """A grid follower with a fast PLL, behind a feeder that leaves it an SCR of about 1.7."""
    inverter = {
        "bus": "pcc",
        "v_dc": 800.0,
        "filter": {"L": 1e-3, "R": 0.02, "C": 50e-6, "R_d": 0.3},
        "line": {"R": 0.03, "X": 0.25},
        "controller": "gfl",
        "share": 0.8,
    }
    return {
        "stop_time": 3.0,
        "base": {"phases": 3, "frequency": 50.0, "voltage": 400.0, "power": 50e3},
        "controllers": {"gfl": {"type": "grid_following", "pll_bandwidth": 150.0}},
        "inverters": {"inv1": inverter},
        "lines": {"feeder": {"from": "pcc", "to": "sub", "R": 0.3, "X": 1.7}},
        "grid": {"bus": "sub", "scr": 20.0},
    }


def random_case(seed):
    """Gains, lines, load and sample rate spread so widely that about half are unstable."""
    rng = np.random.default_rng(seed)

    def spread(low, high):
        return float(math.exp(rng.uniform(math.log(low), math.log(high))))

    def controller(kinds):
        kind = str(rng.choice(kinds))
        keys = {
            "hsi": {
                "crossover": spread(1500, 12000),
                "gamma_d": spread(0.2, 8),
                "gamma_q": spread(40, 4000),
                "pll_gain": spread(3, 400),
            },
            "droop": {"frequency_droop": spread(0.04, 0.45), "power_filter": spread(5, 100)},
            "vsm": {"frequency_droop": spread(0.01, 0.3), "inertia": spread(0.2, 4)},
            "dvoc": {"frequency_droop": spread(0.02, 0.4)},
            "grid_following": {"pll_bandwidth": spread(40, 1500)},
        }
        return {"type": kind, **keys[kind]}

    forming = ["hsi", "hsi", "hsi", "droop", "droop", "vsm", "dvoc"]
    first, second = controller(forming), controller([*forming, "grid_following"])
    case = microgrid(1 if seed % 2 else 3, first, grid=bool(rng.integers(2)), second=second)
    case["sample_rate"] = float(rng.choice([10e3, 16e3, 20e3]))
    case["loads"]["load"]["R"] = spread(2.4, 6)
    case["grid"] |= {"L": spread(2e-4, 5e-3), "phase": rng.uniform(-180, 180)}
    case["grid"]["frequency"] = rng.uniform(59.9, 60.1)
    for inverter in case["inverters"].values():
        inverter["line"] = {"R": spread(0.02, 0.4), "X": spread(0.2, 1.2)}
    return case


def run_quietly(case, values=None):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pycosim.PycosimWarning)
        return pycosim.run(case, set=values).signals


def settles(case):
    """Whether, 10 s after the start and 7 s after a load step, all is steady and off its limits.

    The step comes late, since an early one can jolt a start that would have failed into step.
    """
    R = case["loads"]["load"]["R"]
    events = [{"time": 3.0, "set": {"load.R": 1.02 * R}}, {"time": 3.05, "set": {"load.R": R}}]
    try:
        signals = run_quietly(case | {"events": events}, {"record.every": 7})
    except pycosim.RunFailedError:
        return False
    end = signals[signals["time"] > 9.5]
    frequencies = end.filter(regex=r"^inv\d\.f$").to_numpy()
    unlimited = end.filter(regex=r"\.m(_.)?$").abs().to_numpy().max() < 1
    unlimited &= np.abs(frequencies - 60).max() < 5.999  # a PLL stops at 10 %
    return bool(unlimited and np.ptp(frequencies) < 2e-3)


def plain(name):
    """The type of a controller of plain_controllers.py."""
    return f"{Path(__file__).with_name('plain_controllers.py').as_posix()}:{name}"


def ringing(time, signal, mode, order):
    """Fit damped sines by the matrix pencil, and give the one nearest to a mode.

    The result is its frequency (Hz) and its decay (1/s).
    """
    hankel = np.lib.stride_tricks.sliding_window_view(signal, len(signal) // 2)
    basis = np.linalg.svd(hankel, full_matrices=False)[0][:, :order]
    poles = np.linalg.eigvals(np.linalg.pinv(basis[:-1]) @ basis[1:]).astype(complex)
    exponents = np.log(poles) / (time[1] - time[0])
    nearest = exponents[np.abs(exponents + mode.decay - 1j * math.tau * mode.frequency).argmin()]
    return nearest.imag / math.tau, -nearest.real
