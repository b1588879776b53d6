"""The design of the H∞ controller."""

from dataclasses import replace

import control as ct
import numpy as np

from pycosim.control.description import DesignModel
from pycosim.control.design import synthesis
from pycosim.control.design.hinf import HinfSettings, pose, solution
from pycosim.control.design.inner import inner_gains
from pycosim.control.interface import Unit
from pycosim.control.linear import loops
from pycosim.control.linear.hsi import add_line
from pycosim.control.linear.response import peak


def add_hinf(design: DesignModel, settings: HinfSettings, unit: Unit) -> None:
    """The inner loops, and what the synthesis reached on the nominal line."""
    inner, plant = inner_gains(settings, unit, feed_forward=False), settings.design.applied_to(unit)
    loops.add_current_loop(design, inner.current, plant)
    loops.add_voltage_loops(design, inner, plant, {"": 0.0})
    problem = pose(settings, unit, inner)
    found = solution(problem)
    add_line(design, replace(plant, line_R=problem.line.real, line_X=problem.line.imag))
    Q = ct.ss(*found.continuous, 0)
    S = synthesis.plant(problem, problem.line).lft(Q, Q.noutputs, Q.ninputs)[:2, :2]
    design.systems |= {"Q": Q, "S": S, "T": np.eye(2) - S}
    design.add(
        "Synthesis",
        {
            "gamma_d": (problem.gamma_d, "ohm", "voltage slope"),
            "gamma_q": (problem.gamma_q, "ohm/s", "frequency slope times v_2"),
            "impedance": (problem.impedance, "ohm", "volts that weigh as much as an ampere"),
            "bandwidth": (problem.bandwidth, "rad/s", "where effort starts to cost more"),
            "full_order": (found.full_order, "", "states as synthesised"),
            "order": (problem.order, "", "states kept"),
            "norm": (found.norm, "", "H∞ norm of the weighted loop"),
            "decay": (found.decay, "1/s", "of its slowest mode"),
            "S_peak": (peak(S)[0], "", "largest singular value of S"),
        },
    )
