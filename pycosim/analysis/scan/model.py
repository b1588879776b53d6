"""The admittance of the linearised sampled loop, from its harmonic transfer function."""

import math
from dataclasses import replace

import numpy as np
from scipy.linalg import expm, schur, solve_triangular

from pycosim.analysis.scan.admittance import SEQUENCES, Admittance, Complex
from pycosim.analysis.scan.bench import PROBE
from pycosim.analysis.scan.operating import phasors
from pycosim.analysis.stability.loop import Loop
from pycosim.analysis.stability.modes import dynamic_states
from pycosim.analysis.stability.plant import Array
from pycosim.analysis.stability.steady import Steady

_HARMONICS = 5  # on each side of the frequency asked for
_SMOOTH = 0.06  # the change from one point to the next at which a curve needs no more points
_REFINEMENTS = 6


class Model:
    """Solves x(k+1) = D(k) x(k) + probe, where D is periodic, harmonic by harmonic."""

    def __init__(self, loop: Loop, steady: Steady, terminals: tuple[str, str]) -> None:
        orbit, plant, n = steady.orbit, loop.plant, len(loop.island.states)
        self._h, self._n, length = plant.h, n, orbit.cycle.length
        self._fundamental = 1 / (length * plant.h)
        self._phase = float(np.angle(phasors(steady.linear.outputs, terminals, length)[0]))

        # The probe's two states join the loop, behind the plant's, for their Jacobian.
        states = np.append(loop.island.states, [plant.states.index(name) for name in PROBE])
        wide = loop.with_island(replace(loop.island, states=states))
        z, scale = np.insert(orbit.z, [n, n], 0.0, axis=1), np.insert(orbit.scale, [n, n], 1.0)
        kept = np.union1d(dynamic_states(loop, orbit, steady.linear), np.arange(n))
        kept = np.append(np.where(kept < n, kept, kept + 2), [n, n + 1])
        jacobians = wide.linearised(z, orbit.origin).jacobians.among(kept, scale)
        blocks = _toeplitz(jacobians[: orbit.cycle.whole], length)
        self._probe = blocks[:, :-2, :, -2:]
        self._size = size = len(kept) - 2

        points, columns, units = wide.points(z, orbit.origin), 1 + states, scale[: n + 2]
        distinct, which = plant.jacobians(points, columns)
        self._circuit = distinct[which].mean(axis=0)[states[:n]] * units / units[:n, None]
        self._step = expm(self._circuit[:, :n] * plant.h)
        rows = [plant.outputs.index(signal) for signal in terminals]
        self._outputs = plant.output_jacobians(points, columns)[0][0][rows] * units

        orders = np.arange(-_HARMONICS, _HARMONICS + 1)
        self._delay = np.exp(-1j * math.tau * orders / length).repeat(size)
        hill = blocks[:, :-2, :, :-2].reshape(len(self._delay), -1)
        self._triangle, self._basis = schur(self._delay[:, None] * hill, "complex")

    def admittance(self, frequencies: Array) -> Admittance:
        """Give the admittance at these frequencies (Hz) of the rotating frame."""
        responses = np.array([self._response(frequency) for frequency in frequencies])
        return Admittance.measured(frequencies, responses, self._phase)

    def curve(self, frequencies: Array) -> Admittance:
        """Do as `admittance` does, with more points wherever it changes quickly."""
        found = self.admittance(frequencies)
        for _ in range(_REFINEMENTS):
            f, Y = found.frequency, found.sequence
            rough = Admittance(f[1:], Y[1:]).difference(Admittance(f[:-1], Y[:-1])) > _SMOOTH
            if not rough.any():
                break
            more = self.admittance(np.sqrt(f[:-1] * f[1:])[rough])
            places = np.flatnonzero(rough) + 1
            found = Admittance(
                np.insert(f, places, more.frequency), np.insert(Y, places, more.sequence, 0)
            )
        return found

    def _response(self, frequency: float) -> Complex:
        n, sides = self._n, [_HARMONICS + side for side in SEQUENCES]
        probes = np.array([[1, -1j * side] for side in SEQUENCES])
        forcing = np.stack(
            [self._probe[:, :, k] @ u for k, u in zip(sides, probes, strict=True)], -1
        )
        forcing[:, :n] = 0
        for trial, side in enumerate(SEQUENCES):
            # The circuit feels the sine all through the step, and not its value at the start.
            s = 1j * math.tau * (frequency + side * self._fundamental) + 1e-9
            moved = (np.exp(s * self._h) * np.eye(n) - self._step) @ self._circuit[:, n:]
            forcing[sides[trial], :n, trial] = np.linalg.solve(
                s * np.eye(n) - self._circuit[:, :n], moved @ probes[trial]
            )
        shifted = -self._triangle
        shifted[np.diag_indices_from(shifted)] += np.exp(1j * math.tau * frequency * self._h)
        right = ((self._delay[:, None] * forcing.reshape(-1, 2)).T.conj() @ self._basis).T.conj()
        x = self._basis @ solve_triangular(shifted, right, check_finite=False)
        circuit = x.reshape(-1, self._size, 2)[sides, :n]
        direct = (self._outputs[:, n:] @ probes.T)[:, None] * np.eye(2)
        return np.einsum("on,snt->ost", self._outputs[:, :n], circuit) + direct


def _toeplitz(matrices: Array, length: float) -> Complex:
    """Give what periodic matrices do to harmonics, as (harmonic, row, harmonic, column)."""
    count, size, _ = matrices.shape
    most = 2 * _HARMONICS
    basis = np.exp(1j * math.tau / length * np.outer(np.arange(count), np.arange(-most, most + 1)))
    series = (np.linalg.pinv(basis) @ matrices.reshape(count, -1)).reshape(-1, size, size)
    orders = np.arange(2 * _HARMONICS + 1)
    return series[most + orders[:, None] - orders].transpose(0, 2, 1, 3)
