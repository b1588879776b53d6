"""The HSI as the paper models it: a feedback law K_i around the line, with ideal inner loops.

The disturbance d is (v_0 - v_2, v_2 (w_0 - w_2)), in V and V·rad/s.
"""

import control as ct
import numpy as np

from pycosim.control.design.hsi import HsiGains

_I = np.eye(2)
_VCO = ct.ss([[0]], [[0, 1]], [[0], [1]], [[1, 0], [0, 0]])  # The paper's Λ = diag(1, 1/s).


def line(R: float, X: float, w_0: float) -> ct.StateSpace:
    """G_L, from the voltage across a line to its current. With X = 0 it has no dynamics."""
    if not X:
        return ct.ss([], [], [], _I / R)
    L = X / w_0
    return ct.ss(np.array([[-R, X], [-X, -R]]) / L, _I / L, _I, 0 * _I)


def current_feedback(gains: HsiGains) -> ct.StateSpace:
    """K_i, from the error of the current to (v_1 - v_0, v_2 (w_1 - w_0))."""
    k, z, pll = gains.inner.k, gains.inner.z, gains.pll_gain
    at_dc = np.array([[gains.beta_d / k, -gains.alpha_d], [gains.alpha_q, pll * gains.beta_q / k]])
    direct = np.diag([1 / k, pll / k])
    K_i = ct.ss(-z * _I, z * _I, at_dc - direct, direct)
    if gains.transient_R:
        K_i += ct.append(ct.ss(_transient_resistance(gains)), ct.ss([], [], [], 0))
    return K_i


def impedance(gains: HsiGains) -> ct.TransferFunction:
    """The impedance between the HSI's voltage source and its current source, in dq."""
    s, k, z = ct.tf("s"), gains.inner.k, gains.inner.z
    eta_d, eta_q = coupling(gains)
    Z_dd = (s + gains.beta_d * z) / (k * (s + z)) + _transient_resistance(gains)
    return ct.combine_tf([[Z_dd, -eta_d], [eta_q, s / (k * (s + z))]])


def _transient_resistance(gains: HsiGains) -> ct.TransferFunction:
    """What the `damping` key adds to the paper's law on a line of low R/X."""
    s, z = ct.tf("s"), gains.inner.z
    return gains.transient_R * z / (s + z) * s / (s + gains.washout)


def coupling(gains: HsiGains) -> tuple[ct.TransferFunction, ct.TransferFunction]:
    """K_η^d and K_η^q."""
    s, z = ct.tf("s"), gains.inner.z
    lag = z / (s + z)
    return gains.alpha_d * lag, gains.alpha_q * lag * s / (gains.pll_gain * (s + gains.washout))


def closed_loop(
    G_L: ct.StateSpace, K_i: ct.StateSpace, notch: ct.TransferFunction | None
) -> tuple[ct.StateSpace, ct.StateSpace, ct.StateSpace]:
    """S, T, and the response of the current to d, with `notch` on the voltage loop's output."""
    if notch is not None:
        K_i = K_i * ct.append(ct.ss(1 / notch), ct.ss(1 / notch))
    plant, one = G_L * _VCO, ct.ss([], [], [], _I)
    return ct.feedback(one, plant * K_i), ct.feedback(plant * K_i, one), ct.feedback(plant, K_i)
