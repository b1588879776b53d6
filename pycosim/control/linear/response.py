"""The sample delay, and the stability and the peak gain of a linear system."""

import control as ct
import numpy as np
from scipy.optimize import minimize_scalar

from pycosim.control.design.inner import DELAY

_PADE_ORDER = 4  # Its phase is right to 0.02 degrees up to a lag of 180.


def delay(T_s: float) -> ct.TransferFunction:
    """One sample of computation and half a sample of hold, as a Padé approximation."""
    return ct.tf(*ct.pade(DELAY * T_s, _PADE_ORDER))


def is_stable(system: ct.LTI) -> bool:
    """Whether every mode decays."""
    return bool(np.all(system.poles().real < 0))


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
