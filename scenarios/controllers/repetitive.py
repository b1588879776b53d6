"""Repetitive voltage control of a single-phase inverter, as in an uninterruptible power supply."""

import math
from collections import deque

from pycosim.control import Command, Sensed, Settings, Unit, key


class Repetitive:
    """Proportional loops, and a correction that learns from the error of one cycle before.

    c[k] = Q(z) (c[k - N] + gain * e[k - N + lead]), with a low-pass filter Q of zero phase.
    """

    class Settings(Settings):
        """The keys of its table."""

        gain: float = key(0.5, "The part of the error that is learnt in a cycle", "", least=0)

    LEAD = 4  # samples, for the lag of the proportional loops

    def __init__(self, settings: Settings, unit: Unit) -> None:
        self.samples = round(math.tau / (unit.w_0 * unit.T_s))
        self.corrections = deque([0.0] * (self.samples + 1), maxlen=self.samples + 1)
        self.errors = deque([0.0] * (self.samples + 1), maxlen=self.samples + 1)
        self.gain = settings.gain
        self.K_i = 0.3 * unit.L_f / unit.T_s
        self.K_v = 0.15 * unit.C_f / unit.T_s
        self.v_0, self.w_0, self.T_s = unit.v_0, unit.w_0, unit.T_s
        self.angle = 0.0

    def correction(self, error: float) -> float:
        """Take this sample's error. Item 1 of each deque is then exactly one cycle old."""
        past = [self.corrections[k] + self.gain * self.errors[k + self.LEAD] for k in range(3)]
        correction = 0.25 * past[0] + 0.5 * past[1] + 0.25 * past[2]
        self.corrections.append(correction)
        self.errors.append(error)
        return correction

    def step(self, sensed: Sensed) -> Command:
        """Advance one sample."""
        (v_C,), (i_L,), (i,) = sensed.v_C, sensed.i_L, sensed.i
        error = self.v_0 * math.sin(self.angle) - v_C
        i_ref = self.K_v * (error + self.correction(error)) + 0.7 * i
        m = (self.K_i * (i_ref - i_L) + v_C) / sensed.v_dc
        self.angle += self.w_0 * self.T_s
        if self.angle > math.pi:
            self.angle -= math.tau
        return Command((min(max(m, -1.0), 1.0),), self.w_0)
