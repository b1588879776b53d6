"""The sample delay, a loop's margins, and the peak of a frequency response."""

import math
from typing import NamedTuple

import control as ct
import numpy as np
from scipy.optimize import minimize_scalar

from pycosim.control.design.inner import DELAY

_PADE_ORDER = 4  # Its phase is right to 0.02 degrees up to a lag of 180.


class Margins(NamedTuple):
    """How far a loop is from instability. What does not exist is None."""

    stable: bool
    crossover: float | None
    """Where the gain is 1 (rad/s)."""
    phase: float | None
    """Phase margin (deg)."""
    gain: float | None
    """The smallest change of gain, up or down, that reaches the edge (dB)."""
    delay: float | None
    """The further delay that would use up the phase margin (s)."""


def delay(T_s: float) -> ct.TransferFunction:
    """One sample of computation and half a sample of hold, as a Padé approximation."""
    return ct.tf(*ct.pade(DELAY * T_s, _PADE_ORDER))


def is_stable(system: ct.LTI) -> bool:
    """Whether every mode decays."""
    return bool(np.all(system.poles().real < 0))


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


def singular_values(system: ct.LTI, w: np.ndarray) -> np.ndarray:
    """A row for each frequency (rad/s), with the largest value first."""
    return np.linalg.svd(np.moveaxis(system(1j * w, squeeze=False), -1, 0), compute_uv=False)


def peak(system: ct.LTI) -> tuple[float, float]:
    """The largest singular value over all frequencies, and where it is (rad/s)."""
    # A sharp resonance falls between the points of any grid, but lies beside its pole.
    w = np.unique(np.r_[np.logspace(-2, 5, 281), np.abs(system.poles().imag).clip(1e-2, 1e5)])
    best = int(np.argmax(singular_values(system, w)[:, 0]))
    found = minimize_scalar(
        lambda x: -singular_values(system, np.array([x]))[0, 0],
        bounds=(w[max(best - 2, 0)], w[min(best + 2, len(w) - 1)]),
        method="bounded",
    )
    return float(-found.fun), float(found.x)
