"""An inverter on a stiff bus, linearised about its setpoints, for a controller's law to close.

This is a design model, and no part of the simulated plant. It is balanced: of a single phase it
gives the envelope, without the ripple at twice the frequency.

A signal is a row of coefficients over the inputs and the states, and a dq signal is a complex row.
"""

import control as ct
import numpy as np

from pycosim.control.design.inner import DELAY, InnerGains
from pycosim.control.interface import Unit
from pycosim.control.linear.response import delay

_INPUTS = 5
_MAX_STATES = 32


class StiffBus:
    """The filter, the line and the bus, in the controller's own frame. The unit needs a line."""

    def __init__(self, unit: Unit) -> None:
        self._rows = np.eye(_INPUTS + _MAX_STATES)
        self._rates = np.zeros_like(self._rows)
        self._used = _INPUTS
        self._unit, self._Z = unit, complex(unit.line_R, unit.line_X)
        first, second, d_v, self._d_w, self.v_0 = self._rows[:_INPUTS]
        self.setpoint = first + 1j * second

        self.V_C, self.I = unit.v_0, complex(*unit.i_0)
        V_bus = self.V_C - self._Z * self.I
        self._i_L, self._v, self._delta = self.dq_state(), self.dq_state(), self.state()
        self._v_bus = -V_bus * (d_v / abs(V_bus) + 1j * self._delta)
        unloaded = self._v + unit.R_d * self._i_L
        self.i = self.dq_state() if unit.line_X else (unloaded - self._v_bus) / (self._Z + unit.R_d)
        self.v_C = unloaded - unit.R_d * self.i

    def state(self) -> np.ndarray:
        """A new state, whose `rate` is to be given."""
        self._used += 1
        return self._rows[self._used - 1]

    def dq_state(self) -> np.ndarray:
        """A new pair of states."""
        return self.state() + 1j * self.state()

    def rate(self, state: np.ndarray, derivative: np.ndarray) -> None:
        """Give a state its derivative."""
        self._rates += np.outer(state.real, derivative.real) + np.outer(state.imag, derivative.imag)

    def filtered(self, block: ct.TransferFunction, signal: np.ndarray) -> np.ndarray:
        """A real or dq signal after a transfer function."""
        if not len(block.poles()):
            return block.dcgain() * signal
        # In time scaled to the poles, the companion form is well conditioned.
        w = np.abs(block.poles()).max() or 1.0
        num, den = (x * w ** np.arange(len(x))[::-1] for x in (block.num[0][0], block.den[0][0]))
        A, B, C, D = ct.ssdata(ct.tf(num / den[0], den / den[0]))
        if not len(A):  # Its zeros cancel its poles.
            return D[0, 0] * signal
        new = self.dq_state if np.iscomplexobj(signal) else self.state
        states = np.array([new() for _ in A])
        for state, derivative in zip(states, w * (A @ states + B * signal), strict=True):
            self.rate(state, derivative)
        return C[0] @ states + D[0, 0] * signal

    def power(self, v_C: np.ndarray) -> np.ndarray:
        """P + jQ of the line current and a measure of the capacitor voltage."""
        return self._unit.power_scale * (self.V_C * self.i.conj() + v_C * self.I.conjugate())

    def closed(
        self, gains: InnerGains, i_ref: np.ndarray, dw: np.ndarray, setpoints: tuple[str, str]
    ) -> ct.StateSpace:
        """Add the current loop and the delay, given the law's current reference and frequency."""
        unit, loop, i_L, v, i, v_C = self._unit, gains.current, self._i_L, self._v, self.i, self.v_C
        w_0, L, C = unit.w_0, unit.L_f, unit.C_f
        V = self.V_C / (1 + 1j * w_0 * C * unit.R_d)
        I_L = self.I + 1j * w_0 * C * V

        error = i_ref + 1j * gains.C * (w_0 * v_C + dw * self.V_C) - i_L
        u = loop.K_p * error + v_C
        if loop.tracking:
            integral = self.dq_state()
            self.rate(integral, loop.K_i * error)
            u = u + integral + 1j * loop.L * (w_0 * i_L + dw * I_L)
        # The command is advanced for the delay at w_0, so a change of frequency rotates it back.
        U = self.V_C + (unit.R_f + 1j * w_0 * L) * I_L
        u = self.filtered(delay(unit.T_s), u - 1j * U * DELAY * unit.T_s * dw)

        self.rate(i_L, (u - v_C - unit.R_f * i_L) / L - 1j * (w_0 * i_L + dw * I_L))
        self.rate(v, (i_L - i) / C - 1j * (w_0 * v + dw * V))
        if unit.line_X:
            self.rate(i, (v_C - self._v_bus - self._Z * i) * w_0 / unit.line_X - 1j * dw * self.I)
        self.rate(self._delta, dw + self._d_w / unit.v_base)

        S = self.power(v_C)
        y = np.array([i.real, i.imag, v_C.real, v_C.imag, S.real, S.imag, dw])
        inputs, states = slice(_INPUTS), slice(_INPUTS, self._used)
        return ct.ss(
            self._rates[states, states],
            self._rates[states, inputs],
            y[:, states],
            y[:, inputs],
            inputs=[*setpoints, "d_v", "d_w", "v_0"],
            outputs=["i_d", "i_q", "v_d", "v_q", "P", "Q", "w"],
        )
