"""The circuits and the controllers that the studies share."""

import math
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

import pycosim
from pycosim import Design, Result, Scenario

Keys = dict[str, Any]

V_PEAK = 120 * math.sqrt(2)
W_0 = math.tau * 60
POWER = 8485.0
LINE = 0.1 + 0.75j
LINES = (LINE, 0.535 + 0.535j, 0.75 + 0.1j)
"""The paper's nominal line, and the same magnitude at 45° and nearly resistive."""
SHARES = {"inv1": 0.2, "inv2": 0.3, "inv3": 0.5}
TUNED = Path(__file__).with_name("tuned.toml")

LAW: Keys = {"crossover": 2400.0, "phase_margin": 53.0, "gamma_d": 1.0, "gamma_q": 67.7}
HSI: Keys = {"type": "hsi", **LAW, "pll_gain": 100.0, "damping": 0.0}
PRINTED: Keys = HSI | {"pll_gain": 1.0}
EQUAL_SLOPE: Keys = {"gamma_d": 0.515}
"""Gives an HSI the droop's voltage slope of 10 % on Table I's circuit, as `slopes` measures it."""
DROOP: Keys = {"type": "droop"}
TYPICAL: Keys = DROOP | {"power_filter": 31.0}
DAMPED: Keys = DROOP | {"inner_loops": "pi", "crossover": 2400.0, "phase_margin": 53.0}
PI_DROOP: Keys = DAMPED | {"virtual_R": 0.0, "virtual_X": 0.0}
"""The HSI's inner loops under a droop, with nothing added. The contest finds its filter."""
FIXED_IMPEDANCE: Keys = {"virtual_R": 0.287, "virtual_X": 0.0}
"""The droop's defaults on this circuit. Left out, they would grow with its frequency slope."""
NOMINAL: Keys = {"L": 3e-3, "R": 0.2, "C": 40e-6, "line_R": LINE.real, "line_X": LINE.imag}


def contenders() -> dict[str, Keys]:
    """The controllers of the experiments, by their names in the page."""
    tuned = tomllib.loads(TUNED.read_text(encoding="utf-8"))
    return {
        "printed HSI": PRINTED | EQUAL_SLOPE,
        "HSI": HSI | EQUAL_SLOPE,
        "tuned HSI": tuned["hsi"],
        "PI droop": tuned["pi_droop"],
        "damped PI droop": DAMPED,
        "tuned damped PI droop": tuned["damped_pi_droop"],
        "typical droop": TYPICAL,
        "default droop": DROOP,
        "tuned droop": tuned["droop"],
    }


def microgrid(name: str, controller: Keys, values: Mapping[str, Any] | None = None) -> Scenario:
    """A shipped scenario of Table I's circuit, under a controller designed on the nominal plant."""
    kind = controller["type"]
    table = {f"controllers.{kind}": {"design": NOMINAL} | controller}
    return pycosim.load_scenario(pycosim.load_scenario(name, table), values, kind)


def every_inverter(values: Mapping[str, Any]) -> Keys:
    """The same keys for the three inverters."""
    return {f"inverters.{name}.{key}": value for name in SHARES for key, value in values.items()}


def on_grid(controller: Keys, line: complex = LINE, phases: int = 3) -> Scenario:
    """One nominal inverter, `inv`, with no setpoint, behind a line (ohm) on a stiff grid.

    Three phases are three such units. Their power has no ripple, so it can be read every sample.
    """
    inverter = {
        "bus": "pcc",
        "controller": "unit",
        "v_dc": 250.0 if phases == 1 else 500.0,
        "filter": {key: NOMINAL[key] for key in "LRC"},
        "line": {"R": line.real, "X": line.imag},
        "share": 0.0,
    }
    base = {"frequency": 60.0, "voltage": 120 * math.sqrt(phases), "power": POWER / 3 * phases}
    return pycosim.load_scenario(
        {
            "stop_time": 1.0,
            "sample_rate": 20e3,
            "base": base | {"phases": phases},
            "controllers": {"unit": controller},
            "inverters": {"inv": inverter},
            "grid": {"bus": "pcc", "R": 1e-4, "L": 1e-7},
        }
    )


def stepped(scenario: Scenario, change: Keys, at: float = 1.0, length: float = 0.5) -> Result:
    """A run with one event."""
    events = [{"time": at, "set": change}]
    return pycosim.run(scenario, set={"events": events, "stop_time": at + length})


def power(result: Result, start: float) -> tuple[np.ndarray, np.ndarray]:
    """The time from `start` (s), and P + jQ (VA) of the three-phase `inv` at each sample."""
    signals = result.read(["inv.v", "inv.i"], start)
    rotations = np.exp(2j * np.pi / 3 * np.arange(3))
    v, i = (signals[[f"inv.{x}_{phase}" for phase in "abc"]].to_numpy() @ rotations for x in "vi")
    return signals["time"].to_numpy() - start, 2 / 3 * v * i.conj()


def margin(found: Design, loop: str, which: str = "phase") -> float:
    """A loop's phase (deg), gain (dB) or crossover (rad/s). If it has none, that is NaN."""
    value = getattr(found.margins[loop], which)
    return math.nan if value is None else float(value)


def edge(is_stable: Callable[[float], bool], furthest: float) -> float:
    """The factor, from 1 towards `furthest`, up to which a system is stable, to 2 %.

    Gives `furthest` if it is stable at every doubling or halving on the way there.
    """
    good = 1.0
    if not is_stable(good):
        return math.nan
    for bad in np.geomspace(1, furthest, 1 + math.ceil(abs(math.log2(furthest))))[1:].tolist():
        if not is_stable(bad):
            break
        good = bad
    while abs(math.log(bad / good)) > 0.02:
        middle = math.sqrt(good * bad)
        good, bad = (middle, bad) if is_stable(middle) else (good, middle)
    return good
