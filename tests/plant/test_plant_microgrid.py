"""The paper's circuit through a load step and a breaker's closing and opening."""

import numpy as np
import pytest
from plant_rig import error, inverter, needs_ngspice, ngspice, rising, simulate
from scipy.linalg import expm
from scipy.optimize import brentq

W, H = 2 * np.pi * 60, 50e-6
L, C = np.array([3.3e-3, 2.7e-3, 3e-3]), np.array([40e-6, 45e-6, 35e-6])
L_LINE = np.array([0.7, 0.75, 0.8]) / W
STEP, CLOSE, OPEN, STOP = 400, 700, 1010, 1400
PEAK, PHASE = 120 * np.sqrt(2), np.radians(-20)
DEPTH, LEAD = np.array([0.70, 0.72, 0.74]), np.array([0.0, 0.05, 0.1])
SIGNALS = [f"inv{n}.{x}" for x in ("i_L", "v", "i") for n in (1, 2, 3)] + ["grid.i"]

MICROGRID = {
    "stop_time": STOP * H,
    "base": {"frequency": 60.0, "voltage": 120.0, "power": 8485.0},
    "inverters": {
        f"inv{n + 1}": inverter(
            "pcc",
            v_dc=250.0,
            filter={"L": L[n], "R": 0.2, "C": C[n]},
            line={"R": 0.1, "X": W * L_LINE[n]},
        )
        for n in range(3)
    },
    "loads": {"load": {"bus": "pcc", "R": 1.697}},
    "grid": {"bus": "pcc", "R": 0.02, "L": 0.2e-3, "phase": -20.0, "closed": False},
    "events": [
        {"time": STEP * H, "set": {"load.R": 1.414}},
        {"time": CLOSE * H, "close": "grid"},
        {"time": OPEN * H, "open": "grid"},
    ],
}


def m(t):
    return DEPTH * np.cos(W * t + LEAD)


@pytest.fixture(scope="module")
def run():
    return simulate(
        MICROGRID, lambda t: dict(zip(["inv1.m", "inv2.m", "inv3.m"], m(t), strict=True))
    )


def matrix(R_load, tied):
    """For the states in SIGNALS, then the grid's cosine and sine, then three held m."""
    A, (i_L, v, i), grid = np.zeros((15, 15)), np.arange(9).reshape(3, 3), 9
    A[i_L, i_L], A[i_L, v], A[i_L, i_L + 12] = -0.2 / L, -1 / L, 250 / L
    A[v, i_L], A[v, i] = 1 / C, -1 / C
    A[6:9, 6:10] = -R_load / L_LINE[:, None]
    A[i, v] = 1 / L_LINE
    A[i, i] -= 0.1 / L_LINE
    if tied:
        A[grid, 6:11] = np.array([-R_load] * 3 + [-R_load - 0.02, PEAK]) / 0.2e-3
    A[10, 11], A[11, 10] = -W, W
    return A


def closed_form():
    x, rows, tied = np.r_[np.zeros(10), np.cos(PHASE), np.sin(PHASE), np.zeros(3)], [], False
    for k in range(STOP):
        rows.append(x[:10])
        x, R, tied = (
            np.r_[x[:12], m((k + 0.5) * H)],
            1.414 if k >= STEP else 1.697,
            tied or k == CLOSE,
        )
        after = expm(matrix(R, tied) * H) @ x
        if tied and k >= OPEN and after[9] * x[9] < 0:
            zero = brentq(lambda t, A, x: (expm(A * t) @ x)[9], 0, H, (matrix(R, True), x), 1e-16)
            x, tied = expm(matrix(R, True) * zero) @ x, False
            x[9] = 0
            after = expm(matrix(R, False) * (H - zero)) @ x
        x = after
    return dict(zip(SIGNALS, np.array(rows).T, strict=True))


def test_every_state_is_within_1e_6_of_the_closed_form(run):
    for signal, expected in closed_form().items():
        assert error(run[signal], expected) < 1e-6, signal


def test_the_breaker_waits_for_a_zero_and_then_carries_nothing(run):
    conducting = np.flatnonzero(run["grid.closed"])
    last, current = conducting[-1], run["grid.i"]
    assert conducting[0] == CLOSE + 1
    assert last > OPEN + 10
    assert len(set(np.sign(current[OPEN : last + 1]))) == 1
    assert abs(current[last]) < abs(current[last] - current[last - 1])
    assert not current[: CLOSE + 1].any()
    assert not current[last + 1 :].any()


@needs_ngspice
def test_a_load_step_and_a_closing_match_ngspice(run, tmp_path):
    time = run["time"][:OPEN]
    units = "\n".join(
        f"B{n} e{n} 0 V={250 * DEPTH[n]}*cos({W * H}*(floor(time/{H}-1e-5)+0.5)+{LEAD[n]})\n"
        f"Rf{n} e{n} x{n} 0.2\nLf{n} x{n} c{n} {L[n]}\nC{n} c{n} 0 {C[n]}\n"
        f"Rl{n} c{n} y{n} 0.1\nLl{n} y{n} pcc {L_LINE[n]}"
        for n in range(3)
    )
    circuit = f"""{units}
Vticks ticks 0 PULSE(0 1 0 1n 1n 1n {H})
Rload pcc 0 1.697
Rmore pcc more {1 / (1 / 1.414 - 1 / 1.697)}
Smore more 0 step 0 contact
Vstep step 0 {rising(STEP * H)}
Vgrid g 0 SIN(0 {PEAK} 60 0 0 {90 - 20})
Sgrid g g1 close 0 contact
Rgrid g1 g2 0.02
Lgrid g2 pcc 0.2e-3
Vclose close 0 {rising(CLOSE * H)}"""
    probes = [probe.format(n) for probe in ("i(Lf{})", "v(c{})", "i(Ll{})") for n in range(3)]
    expected = ngspice(tmp_path, circuit, [*probes, "i(Lgrid)"], time)
    for signal, wave in zip(SIGNALS, expected, strict=True):
        assert error(run[signal][:OPEN], wave) < 1e-3, signal


def test_the_bridge_gives_no_more_than_its_dc_voltage():
    study = MICROGRID | {"stop_time": 0.002}
    beyond, full = (simulate(study, lambda t, m=m: {"inv1.m": m}) for m in (-3.0, -1.0))
    assert full["inv1.v"].min() < -100
    assert np.array_equal(beyond["inv1.v"], full["inv1.v"])
