"""The stability margins of a loop."""

import math
from typing import NamedTuple

import control as ct
import numpy as np

from pycosim.control.linear.response import is_stable


class Margins(NamedTuple):
    """How far a loop is from instability. What does not exist is None."""

    stable: bool
    crossover: float | None
    """Where the gain is 1 (rad/s)."""
    phase: float | None
    """Phase margin (deg)."""
    gain: float | None
    """The smallest change of gain, up or down, that reaches instability (dB)."""
    delay: float | None
    """The further delay that would use up the phase margin (s)."""


def margins(loop: ct.LTI) -> Margins:
    """The margins of a loop under negative feedback."""
    stable = is_stable(ct.feedback(loop))
    if isinstance(loop, ct.StateSpace):  # Its polynomials would be of too high an order to solve.
        loop = ct.frd(loop, np.logspace(-1, 5, 900), smooth=True)
    with np.errstate(all="ignore"):  # It tries the loop at s = 0, where an integrator has a pole.
        gains, phases, _, w_180, w_c, _ = ct.stability_margins(loop, returnall=True)
    decibels = [
        20 * math.log10(gain) for gain, w in zip(gains, w_180, strict=True) if w and 0 < gain < 1e9
    ]
    gain = min(decibels, key=abs, default=None)
    if not len(phases):
        return Margins(stable, None, None, gain, None)
    worst = np.argmin(np.abs(phases))
    crossover, phase = float(w_c[worst]), float(phases[worst])
    return Margins(
        stable, crossover, phase, gain, math.radians(phase) / crossover if stable else None
    )
