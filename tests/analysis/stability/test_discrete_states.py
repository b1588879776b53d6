"""Modes and timers are held, so a controller has the modes of the law that it ends up in."""

from collections import deque

import numpy as np
import pytest
from stability_cases import microgrid, plain

import pycosim
from pycosim.control import Command

pytestmark = pytest.mark.filterwarnings("ignore::pycosim.PycosimWarning")


class Staged:
    """It is a resistor of 1 ohm for 3 s, which is longer than the usual run, and then one of 4."""

    def __init__(self, settings, unit):
        self.scale, self.w, self.T_s = -1 / (unit.v_dc * unit.bridge_gain), unit.w_0, unit.T_s
        self.mode, self.time = "first", 0.0

    def step(self, sensed):
        self.time += self.T_s
        if self.time > 3:
            self.mode = "last"
        return self.command(4.0 if self.mode == "last" else 1.0, sensed.i_L)

    def command(self, resistance, currents):
        return Command(tuple(self.scale * resistance * i for i in currents), self.w)


class Diverging(Staged):
    """In the last stage its frequency runs away, by 1 % a sample."""

    def __init__(self, settings, unit):
        super().__init__(settings, unit)
        self.x = 1e-3

    def step(self, sensed):
        m, w = super().step(sensed)
        self.x *= 1.01 if self.mode == "last" else 0.99999
        return Command((m[0] + 1e-6 * self.x,), w + self.x)


class Delayed(Staged):
    """A deque of 40 samples, of which it reads the newest."""

    def __init__(self, settings, unit):
        super().__init__(settings, unit)
        self.past, self.count = deque(maxlen=40), 0

    def step(self, sensed):
        self.past.append(sensed.i_L[0])
        return self.command(4.0 if len(self.past) == 40 else 1.0, [self.past[-1]])


class Ring(Delayed):
    def step(self, sensed):
        self.count = (self.count + 1) % 7
        return self.command(4.0 + self.count, sensed.i_L)


def analysed(controller):
    scenario = microgrid(1, controller)
    return pycosim.stability(scenario, set={"grid": {"bus": "pcc", "R": 0.1, "L": 1e-3}})


def decays(found):
    return np.sort([mode.decay for mode in found.modes])[:3]


@pytest.mark.parametrize(("kind", "said"), [(Staged, "mode = 'last'"), (Delayed, "length = 40")])
def test_the_modes_are_those_of_the_last_stage(kind, said):
    found, resistor = analysed({"type": kind}), {"type": plain("Resistor"), "resistance": 4.0}
    np.testing.assert_allclose(decays(found), decays(analysed(resistor)), 1e-6)
    assert said in " ".join(found.notes)


def test_a_last_stage_that_diverges_is_not_called_stable():
    found = analysed({"type": Diverging})
    assert not found.stable
    assert "when it fails: inv1.mode = 'last'" in " ".join(found.notes)


def test_a_counter_that_cycles_is_refused_by_name():
    with pytest.raises(pycosim.InputError, match=r"inv1\.count is a discrete state .* deque"):
        analysed({"type": Ring})
