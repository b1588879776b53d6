"""Unbalanced faults at the end of a line, where only inductors meet."""

import numpy as np
import pytest
from plant_rig import (
    THREE_PHASES,
    W,
    error,
    link,
    needs_ngspice,
    ngspice,
    phasor,
    rising,
    simulate,
    three,
)

E, A = 400 * np.sqrt(2 / 3), np.exp(2j * np.pi / 3)
R_F, APPLY, CLEAR = 0.2, 0.013, 0.06
FAULTS = {
    "abc": {"phases": "abc"},
    "ag": {"phases": "a"},
    "bc": {"phases": "bc", "ground": False},
    "bcg": {"phases": "bc"},
}
Z_GRID, Z_LINE, Z_TRANSFORMER = 0.4 + 3e-3j * W, 0.6 + 1e-3j * W, (0.02 + 0.05j) * 8


def faulted(name):
    """The delta winding keeps the grid out of the zero sequence, so Z0 differs from Z1."""
    transformer = {"rating": 20e3, "voltages": [400, 400], "R": 0.02, "X": 0.05}
    study = {
        "stop_time": 0.085,
        "base": THREE_PHASES,
        "grid": {"bus": "high", "R": 0.4, "L": 3e-3, "phase": -30.0},
        "transformers": {"t": link("high", "low", connection="Dyn11", **transformer)},
        "lines": {"line": link("low", "far", R=0.6, L=1e-3)},
        "faults": {x: {"bus": "far", "R": R_F, **keys} for x, keys in FAULTS.items()},
        "events": [{"time": APPLY, "close": name}, {"time": CLEAR, "open": name}],
    }
    return simulate(study)


def sequence_currents(name):
    z0 = Z_TRANSFORMER + Z_LINE + R_F
    z1 = z0 + Z_GRID
    if name == "abc":
        return 0, E / z1, 0
    if name == "ag":
        return (E / (2 * z1 + z0),) * 3
    if name == "bc":
        return 0, E / (2 * z1), -E / (2 * z1)
    i1 = E / (z1 + z1 * z0 / (z1 + z0))
    return -i1 * z1 / (z1 + z0), i1, -i1 * z0 / (z1 + z0)


@pytest.mark.parametrize("name", FAULTS)
def test_fault_currents_are_those_of_symmetrical_components(name):
    expected = np.array([[1, 1, 1], [1, A**2, A], [1, A, A**2]]) @ sequence_currents(name)
    assert error(phasor(faulted(name), f"{name}.i", end=CLEAR), expected) < 1e-3


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_clears_at_current_zeros_with_no_spike_of_voltage(name):
    run = faulted(name)
    current, clearing = three(run, f"{name}.i"), run["time"] > CLEAR
    assert abs(np.diff(current[:, clearing])).max() < 0.03 * abs(current).max()
    assert not current[:, run["time"] > CLEAR + 0.02].any()
    assert not run[f"{name}.closed"][-1]
    assert abs(three(run, "far.v")[:, -90:]).max() < 1.0001 * E
    assert abs(three(run, "far.v")).max() < 1.3 * E


@needs_ngspice
@pytest.mark.parametrize("name", FAULTS)
def test_fault_transients_match_ngspice(name, tmp_path):
    run = faulted(name)
    time = run["time"][run["time"] < 0.04]
    point = "0" if FAULTS[name].get("ground", True) else "point"
    circuit = [f"Vapply apply 0 {rising(APPLY)}"]
    for k, (x, y) in enumerate(["ab", "bc", "ca"]):
        circuit.append(f"""V{x} g{x} 0 SIN(0 {E} 50 0 0 {90 - 30 - 120 * k})
Rg{x} g{x} h{x} 0.4
Lg{x} h{x} high{x} 3e-3
Rhigh{x} high{x} 0 1e7
E{x} star{x} 0 high{x} high{y} {3**-0.5}
F{x} high{x} high{y} Vi{x} {3**-0.5}
Vi{x} star{x} s{x} 0
Rs{x} s{x} t{x} {(Z_TRANSFORMER + Z_LINE).real}
Ls{x} t{x} end{x} {(Z_TRANSFORMER + Z_LINE).imag / W}
Rend{x} end{x} 0 1e7""")
        if x in FAULTS[name]["phases"]:
            circuit.append(f"S{x} end{x} f{x} apply 0 contact\nRf{x} f{x} {point} {R_F}")
    probes = [f"i({part}{x})" for part in ("Ls", "Lg") for x in "abc"]
    waves = np.array(ngspice(tmp_path, "\n".join(circuit), probes, time, step=2e-6))
    assert error(three(run, "line.i")[:, : len(time)], waves[:3]) < 1e-3
    assert error(three(run, "grid.i")[:, : len(time)], waves[3:]) < 1e-3
