"""Finite-control-set model predictive control (FCS-MPC) of the current of a three-phase bridge."""

import cmath
import itertools
import math

import numpy as np

from pycosim.control import Command, Sensed, Settings, Unit, key

ROTATIONS = np.exp(1j * math.tau / 3 * np.arange(3))
STATES = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))  # of the three legs
VECTORS = STATES @ ROTATIONS / 3  # the bridge's voltage over v_dc, in each state


def space_vector(phases: tuple[float, ...]) -> complex:
    """The Clarke transform, as α + jβ."""
    return 2 / 3 * np.dot(phases, ROTATIONS)


class Predictive:
    """Tries all eight switch states on a model of the inductor, and takes the best."""

    class Settings(Settings):
        """The keys of its table."""

        switching: float = key(0.5, "The cost of switching one leg", "A²", least=0)

    def __init__(self, settings: Settings, unit: Unit) -> None:
        self.unit, self.switching = unit, settings.switching
        self.turn = cmath.exp(1j * unit.w_0 * unit.T_s)
        self.v = 0j  # the fundamental of the capacitor voltage
        self.chosen = 0  # the switch state that acts until the next sample

    def predicted(self, i: complex, u: complex, v: complex) -> complex:
        """The current one sample on, between the voltages u and v."""
        return i + self.unit.T_s / self.unit.L_f * (u - v - self.unit.R_f * i)

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample. What it chooses acts a sample late, so it predicts two."""
        unit, v, i = self.unit, space_vector(sensed.v_C), space_vector(sensed.i_L)
        self.v += 0.01 * (v - self.v)
        i_ref = 1j * unit.w_0 * unit.C_f * self.v
        if abs(self.v) > 0.7 * unit.v_base:
            i_ref += complex(unit.P_0, -unit.Q_0) / (1.5 * self.v.conjugate())
        self.v *= self.turn

        i = self.predicted(i, sensed.v_dc * VECTORS[self.chosen], v)
        errors = i_ref * self.turn**2 - self.predicted(i, sensed.v_dc * VECTORS, v * self.turn)
        switched = np.abs(STATES - STATES[self.chosen]).sum(axis=1) / 2
        self.chosen = np.argmin(np.abs(errors) ** 2 + self.switching * switched)
        return Command(tuple(STATES[self.chosen]), unit.w_0)
