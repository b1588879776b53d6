"""A three-wire inverter with no line, on a bus that only its leak ties to ground."""

import numpy as np
import pytest
from scipy.linalg import expm

import pycosim


@pytest.mark.filterwarnings("ignore:.*it will not happen")
def test_the_current_is_that_of_the_exact_solution_and_has_no_zero_sequence():
    signals = pycosim.run("power_synchronisation", set={"stop_time": 0.3}).signals

    def phases(name):
        return signals[[f"{name}_{phase}" for phase in "abc"]].to_numpy(float)

    def space_vector(name):
        return 2 / 3 * phases(name) @ np.exp(2j * np.pi / 3 * np.arange(3))

    L, R, C, R_d, L_grid, v_dc = 6.126e-3, 0.6415, 1e-9, 4.7e3, 30.221e-3, 650
    R_line, G = 1e-6 * 12.8, 1e-5 / 12.8  # the stand-ins for no line and no leak
    i_L, v_C, i_grid, e, u = np.eye(5)
    v = (i_L + v_C / R_d - i_grid) / (1 / R_d + G)
    rates = [
        (u - R * i_L - v) / L,
        (v - v_C) / (R_d * C),
        (v - R_line * i_grid - e) / L_grid,
        100j * np.pi * e,
        0 * u,
    ]
    step = expm(1e-4 * np.array(rates))
    x, exact = np.array([0, 0, 0, space_vector("grid.v")[0], 0]), []
    for m in space_vector("inv1.m"):
        exact.append(x[0])
        x = step @ [*x[:4], m * v_dc / 2]

    assert np.abs(space_vector("inv1.i_L") - exact).max() < 1e-5 * np.abs(exact).max()
    assert np.abs(phases("pcc.v").sum(axis=1)).max() < 1e-4
