"""Mixed-sensitivity H∞ synthesis on the paper's line model.

The plant is the line G_L behind the paper's voltage loop, with the steady-state law already closed
around it. The filter that is sought reads only the voltage loop's error. That is 0 in every steady
state, so no weight, reduction or rounding can move the law.

Currents are scaled by `Problem.impedance`, so every signal here is in volts.
"""

import control as ct
import numpy as np

from pycosim.control.design.hinf_problem import Problem, Solution

_BACK_OFF = 1.1  # over the least γ, at which the filter has poles too fast to sample
_EFFORT = 0.3  # the weight on the filter's outputs below the bandwidth
_ROLL_OFF = 30.0  # the factor by which that weight rises above it
_NOISE = 0.2  # on the measured error, for a disturbance of 1
_DISTURBANCE_BAND = 2.0  # of the bandwidth
_FREQUENCY_SCALE = 100.0  # rad/s: v_2·Δω for an effort of 1 V
_CONTROLS, _MEASUREMENTS = 3, 2
_BISECTION, _AT_GIVEN_GAMMA = 1, 4  # Slycot's jobs. Its default also scans, which may not end.


def plant(problem: Problem, line: complex) -> ct.StateSpace:
    """The unit with its steady-state law and no filter, on a stiff bus behind `line` (ohm).

    Inputs: i_0, the bus's voltage d, and the filter's η^d, η^q and v_2·Δω.
    Outputs: i_0 - i, the voltage that drives the line, the filter's outputs, and its inputs.
    """
    rows, n = np.eye(16), 9  # n states, and then the inputs
    i, v, x, i_L = rows[0:8:2] + 1j * rows[1:8:2]
    i_0, d, eta = rows[9:15:2] + 1j * rows[10:15:2]
    angle, v_2_dw = rows[8], rows[15]
    ohm = problem.impedance
    rotated, k = problem.direction * x / ohm, problem.k * ohm
    error = eta - problem.gamma_d * rotated.real - v
    drive = v + 1j * angle
    rates = _parts(
        (ohm * (drive + d) - line * i) * problem.w_0 / line.imag,
        (i_L - i) / (problem.C * ohm),
        k * problem.z * error,
        (k * error + x + i_0 - i_L) / problem.tau,
    )
    rates = np.vstack([rates, _FREQUENCY_SCALE * v_2_dw - problem.gamma_q * rotated.imag])
    outputs = np.vstack([_parts(i_0 - i, drive, eta), v_2_dw, _parts(error)])
    return ct.ss(rates[:, :n], rates[:, n:], outputs[:, :n], outputs[:, n:])


def weighted(problem: Problem) -> ct.StateSpace:
    """The generalised plant, with two more inputs for noise ahead of the controls."""
    s, one = ct.tf("s") / problem.bandwidth, ct.ss([], [], [], 1)
    band = ct.ss(1 / (1 + s / _DISTURBANCE_BAND))
    effort = ct.ss(_EFFORT * (1 + s) / (1 + s / _ROLL_OFF))
    before = ct.append(*[band] * 4, *[one] * _CONTROLS)
    after = ct.append(*[one] * 4, *[effort] * _CONTROLS, *[one] * _MEASUREMENTS)
    A, B, C, D = ct.ssdata(after * plant(problem, problem.line) * before)
    B, D = (np.insert(matrix, [4, 4], 0.0, axis=1) for matrix in (B, D))
    D[-_MEASUREMENTS:, 4:6] = _NOISE * np.eye(_MEASUREMENTS)
    return ct.ss(A, B, C, D)


def full_order(problem: Problem, decay: float) -> tuple[ct.StateSpace, float]:
    """The central controller, and the least γ.

    The problem is solved on the line Re s = -decay, so that every mode lies to the left of it.
    """
    from slycot import sb10ad  # It is optional, and a cached design does without it.

    A, B, C, D = ct.ssdata(weighted(problem))
    shift = decay * np.eye(len(A))
    sizes = len(A), B.shape[1], len(C), _CONTROLS, _MEASUREMENTS
    least = sb10ad(*sizes, 1e3, A + shift, B, C, D, job=_BISECTION, gtol=1e-4)[0]
    A, B, C, D = sb10ad(*sizes, _BACK_OFF * least, A + shift, B, C, D, job=_AT_GIVEN_GAMMA)[1:5]
    return ct.ss(A - shift, B, C, D), least


def solve(problem: Problem, decay: float) -> Solution:
    """Synthesise, reduce by balanced truncation, and discretise with a zero-order hold."""
    full, _ = full_order(problem, decay)
    if full.poles().real.max() >= 0:  # It would run away while a limit holds the loop open.
        raise ArithmeticError("the filter is not stable by itself")
    reduced = ct.balred(full, problem.order)
    closed = weighted(problem).lft(reduced, _CONTROLS, _MEASUREMENTS)
    if closed.poles().real.max() >= 0:
        raise ArithmeticError("the loop is not stable once the filter is reduced")
    A, B, C, _ = ct.ssdata(reduced.sample(problem.T_s))
    return Solution(
        change=np.c_[A - np.eye(len(A)), B].tolist(),
        output=(np.diag([1.0, 1.0, _FREQUENCY_SCALE]) @ C).tolist(),
        continuous=[matrix.tolist() for matrix in (reduced.A, reduced.B, reduced.C)],
        full_order=full.nstates,
        norm=float(ct.linfnorm(closed)[0]),
        decay=float(-closed.poles().real.max()),
    )


def _parts(*signals: np.ndarray) -> np.ndarray:
    return np.array([part for signal in signals for part in (signal.real, signal.imag)])
