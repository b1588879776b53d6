"""Phase jumps: a voltage source opposes a jump of the grid's angle at once, and then recovers."""

import math
from itertools import accumulate

import numpy as np

from pycosim.studies.bench.case import (
    HOLD_TIME,
    POWER_BAND,
    Band,
    CloseUp,
    TestCase,
    TestResult,
    at_least,
    at_most,
    at_rest,
    ending,
)
from pycosim.studies.bench.device import UNIT, X_OVER_R, DeviceUnderTest, grid
from pycosim.studies.bench.droops import DroopCurve
from pycosim.studies.bench.recording import Curve, Recording, mean, worst

_SCR, _POWER = 3.0, 0.5
_JUMPS = {HOLD_TIME: -10.0, 2 * HOLD_TIME: 10.0, 3 * HOLD_TIME: -25.0, 4 * HOLD_TIME: 25.0}
_ENDS = [time + HOLD_TIME for time in _JUMPS]
_JUDGED = 10.0  # degrees: the jumps whose first answer counts
_LEAST, _PART, _QUICK = 0.2, 0.9, 0.015  # pu; of the peak; s
_FIRST_CYCLES = 6


def cases(device: DeviceUnderTest) -> list[TestCase]:
    """Return the one run."""
    events = [
        {"time": time, "set": {"grid.phase": phase}}
        for time, phase in zip(_JUMPS, accumulate(_JUMPS.values()), strict=True)
    ]
    tables = {"stop_time": _ENDS[-1], "grid": grid(_SCR), "events": events}
    circuit = device.circuit("phase_jumps", "Phase jumps", {UNIT: _POWER}, tables)
    jumps = ", ".join(f"{jump:+g}°" for jump in _JUMPS.values())
    set_up = (
        f"Half power at SCR {_SCR:g} and X/R {X_OVER_R:g}. The grid's angle jumps by {jumps}, "
        f"{HOLD_TIME:g} s apart."
    )
    return [TestCase(circuit, set_up, _evaluate)]


def opposition(power: Curve, time: float, jump: float) -> tuple[float, float]:
    """Return the peak change of power against a jump at `time`, and the delay to 90 % of it (s)."""
    t, P = power
    against = -math.copysign(1, jump) * (P[t >= time] - mean(P[t < time]))
    peak = worst(against)
    if not peak > 0:
        return peak, math.nan
    return peak, float(t[t >= time][np.argmax(against >= _PART * peak)] - time)


def _evaluate(recording: Recording, droop: DroopCurve) -> TestResult:
    cycle, checks, close_ups = 1 / recording.base.frequency, [], []
    for time, jump in _JUMPS.items():
        power = recording.instant_power(time - cycle, time + _FIRST_CYCLES * cycle)
        bands = []
        if abs(jump) == _JUDGED:
            peak, delay = opposition(power, time, jump)
            checks += [
                at_least(f"Power against {jump:+g}°", peak, _LEAST, "pu"),
                at_most(f"Time to 90 % of it, {jump:+g}°", 1e3 * delay, 1e3 * _QUICK, "ms"),
            ]
            before, sign = mean(power[1][power[0] < time]), -math.copysign(1, jump)
            top = max(peak, _LEAST)
            levels = sorted(before + sign * part * top for part in (_PART, 1.0))
            bands = [Band(time, time + _QUICK, *levels)]
        close_ups.append(CloseUp(f"{jump:+g}°", "Instant power", time, power, bands))
    first = recording.state(HOLD_TIME).S.real
    off = worst([abs(recording.state(time).S.real - first) for time in _ENDS])
    checks += [
        at_most("Power off its first value", off, POWER_BAND, "pu"),
        *at_rest(recording, [HOLD_TIME, *_ENDS]),
    ]
    return TestResult(checks, {"P": [ending(time, first, POWER_BAND) for time in _ENDS]}, close_ups)
