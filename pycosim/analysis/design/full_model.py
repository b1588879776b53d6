"""The HSI on a stiff bus with nothing left out, linearised about its setpoints.

It adds to the paper's model the filter, both inner loops, the delay, the capacitor's q voltage and
the operating point. It is a design model, and no part of the simulated plant.

A signal is a row of coefficients over the states and the inputs, and a dq signal is a complex row.
"""

import control as ct
import numpy as np

from pycosim.analysis.design.margins import delay
from pycosim.control.design.hsi import HsiGains
from pycosim.control.design.inner import DELAY
from pycosim.control.interface import Unit

INPUTS = ("i_0_d", "i_0_q", "d_v", "d_w", "v_0")
OUTPUTS = ("i_d", "i_q", "v_d", "v_q", "w")
_MOST_STATES = 32


class _Equations:
    """Hands out states as rows, and gathers their derivatives."""

    def __init__(self) -> None:
        self._rows = np.eye(len(INPUTS) + _MOST_STATES)
        self._rates = np.zeros_like(self._rows)
        self._used = len(INPUTS)
        self.inputs = self._rows[: len(INPUTS)]

    def state(self) -> np.ndarray:
        self._used += 1
        return self._rows[self._used - 1]

    def dq_state(self) -> np.ndarray:
        return self.state() + 1j * self.state()

    def rate(self, state: np.ndarray, derivative: np.ndarray) -> None:
        self._rates += np.outer(state.real, derivative.real) + np.outer(state.imag, derivative.imag)

    def filtered(self, block: ct.TransferFunction, signal: np.ndarray) -> np.ndarray:
        """A dq signal after a transfer function with as many zeros as poles."""
        # In time scaled to the poles, the companion form is well conditioned.
        w = np.abs(block.poles()).max()
        scales = w ** np.arange(len(block.poles()) + 1)
        A, B, C, D = ct.ssdata(ct.tf(block.num[0][0] / scales, block.den[0][0] / scales))
        states = np.array([self.dq_state() for _ in A])
        for state, derivative in zip(states, w * (A @ states + B * signal), strict=True):
            self.rate(state, derivative)
        return C[0] @ states + D[0, 0] * signal

    def system(self, outputs: list[np.ndarray]) -> ct.StateSpace:
        u, x = slice(len(INPUTS)), slice(len(INPUTS), self._used)
        y, rates = np.array(outputs), self._rates[x]
        return ct.ss(
            rates[:, x], rates[:, u], y[:, x], y[:, u], inputs=[*INPUTS], outputs=[*OUTPUTS]
        )


def on_stiff_bus(gains: HsiGains, unit: Unit, notch: ct.TransferFunction | None) -> ct.StateSpace:
    """From `INPUTS` to `OUTPUTS`, in the controller's own frame. The unit must have a line."""
    equations = _Equations()
    i_0_d, i_0_q, d_v, d_w, v_0 = equations.inputs
    w_0, L, C, Z = unit.w_0, unit.L_f, unit.C_f, complex(unit.line_R, unit.line_X)
    V_C, I = unit.v_0, complex(*unit.i_0)
    V = V_C / (1 + 1j * w_0 * C * unit.R_d)
    I_L, V_bus = I + 1j * w_0 * C * V, V_C - Z * I

    i_L, v, delta = equations.dq_state(), equations.dq_state(), equations.state()
    v_bus = -V_bus * (d_v / abs(V_bus) + 1j * delta)
    i = equations.dq_state() if unit.line_X else (v + unit.R_d * i_L - v_bus) / (Z + unit.R_d)
    v_C = v + unit.R_d * (i_L - i)

    i_ref, dw = _outer_loops(equations, gains, unit, notch, v_0, v_C)
    i_ref = i_ref + i_0_d + 1j * i_0_q + 1j * gains.inner.C * (w_0 * v_C + dw * V_C)
    current, integral = gains.inner.current, equations.dq_state()
    equations.rate(integral, current.K_i * (i_ref - i_L))
    u = current.K_p * (i_ref - i_L) + integral + v_C + 1j * current.L * (w_0 * i_L + dw * I_L)
    # The command is advanced for the delay at w_0, so a change of speed turns it back a little.
    U = V_C + (unit.R_f + 1j * w_0 * L) * I_L
    u = equations.filtered(delay(unit.T_s), u - 1j * U * DELAY * unit.T_s * dw)

    equations.rate(i_L, (u - v_C - unit.R_f * i_L) / L - 1j * (w_0 * i_L + dw * I_L))
    equations.rate(v, (i_L - i) / C - 1j * (w_0 * v + dw * V))
    if unit.line_X:
        equations.rate(i, (v_C - v_bus - Z * i) * w_0 / unit.line_X - 1j * dw * I)
    equations.rate(delta, dw + d_w / gains.v_2)
    return equations.system([i.real, i.imag, v_C.real, v_C.imag, dw])


def _outer_loops(
    equations: _Equations,
    gains: HsiGains,
    unit: Unit,
    notch: ct.TransferFunction | None,
    v_0: np.ndarray,
    v_C: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The voltage loop's output and the PLL's, where x = z / (s + z) · u_v is its integrator."""
    k, z, pll = gains.inner.k, gains.inner.z, gains.pll_gain
    x, slow = equations.dq_state(), equations.state()
    equations.rate(slow, gains.washout * (x.real - slow))
    eta = gains.alpha_d * x.imag - (gains.transient_R + 1j * gains.alpha_q / pll) * (x.real - slow)
    error = v_0 + eta - gains.beta_d / k * x.real - v_C
    equations.rate(x, k * z * error)
    u_v = k * error + x
    dw = -(pll * error.imag + gains.alpha_q * x.real + pll * gains.beta_q / k * x.imag) / gains.v_2
    return u_v if notch is None else equations.filtered(notch, u_v), dw
