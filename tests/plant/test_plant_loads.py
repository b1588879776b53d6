"""Loads that change, hold their power, or rectify."""

import numpy as np
import pytest
from plant_rig import (
    ONE_PHASE,
    THREE_PHASES,
    error,
    needs_ngspice,
    ngspice,
    phasor,
    simulate,
    three,
)


def fed(base, loads, stop_time, events=(), **grid):
    return {
        "stop_time": stop_time,
        "base": base,
        "grid": {"bus": "pcc", "R": 0.3, "L": 1e-3, **grid},
        "loads": {name: {"bus": "pcc", **load} for name, load in loads.items()},
        "events": [{"time": time, "set": values} for time, values in events],
    }


def power(run, load, end=None, frequency=50.0):
    v, i = (phasor(run, signal, end, frequency) for signal in ("pcc.v", f"{load}.i"))
    return v * np.conjugate(i) / 2


def test_a_load_goes_from_resistive_to_inductive_to_capacitive_and_back_in_one_run():
    steps = [0.0, 1500.0, -1500.0, 0.0]
    events = [(0.1 * n + 0.002, {"load.Q": Q}) for n, Q in enumerate(steps)][1:]
    run = simulate(fed(ONE_PHASE, {"load": {"P": 3e3}}, 0.4, events))
    for n, Q in enumerate(steps, 1):
        squared = abs(phasor(run, "pcc.v", 0.1 * n)) ** 2 / 2 / 230**2
        assert power(run, "load", 0.1 * n) / squared == pytest.approx(complex(3e3, Q), rel=1e-4)
    assert abs(run["pcc.v"]).max() < 1.05 * 230 * np.sqrt(2)
    assert abs(run["load.i"][-400:].mean()) < 1e-6


@pytest.mark.parametrize("base", [ONE_PHASE, THREE_PHASES], ids=["one phase", "three phases"])
def test_a_constant_power_load_holds_p_and_q_off_nominal_and_gives_way_in_a_deep_sag(base):
    loads = {"load": {"type": "constant_power", "P": 4e3, "Q": -1e3}}
    if base["phases"] == 3:
        loads["uneven"] = {"type": "constant_power", "P": [1e3, 0, 2e3], "Q": [0, 500, 800]}
    events = [(0.4, {"grid.voltage": 0.4 * base["voltage"]})]
    run = simulate(fed(base, loads, 1.2, events, voltage=0.9 * base["voltage"], frequency=49.0))
    assert np.sum(power(run, "load", 0.4, 49.0)) == pytest.approx(4e3 - 1e3j, rel=1e-3)
    if "uneven" in loads:
        assert error(power(run, "uneven", 0.4, 49.0), np.array([1e3, 500j, 2e3 + 800j])) < 1e-3
    squared = np.sum(abs(phasor(run, "pcc.v", None, 49.0)) ** 2) / 2 / (0.7 * base["voltage"]) ** 2
    assert np.sum(power(run, "load", None, 49.0)) / squared == pytest.approx(4e3 - 1e3j, rel=2e-3)


@needs_ngspice
@pytest.mark.parametrize("base", [ONE_PHASE, THREE_PHASES], ids=["one phase", "three phases"])
def test_a_rectifier_matches_diodes_in_ngspice(base, tmp_path):
    run = simulate(fed(base, {"load": {"type": "rectifier", "R": 40, "L": 1e-3, "C": 5e-4}}, 0.06))
    legs, peak = "abc"[: base["phases"]], base["voltage"] * np.sqrt(2 / base["phases"])
    circuit = [".subckt diode a k\nB a k I=v(a,k)*(v(a,k) > 0 ? 1e4 : 1e-6)\n.ends"]
    circuit.append("Cdc up down 5e-4\nRdc up down 40\nRstray down 0 1e6\nCstray down 0 1p")
    for k, x in enumerate(legs):
        circuit.append(f"""V{x} g{x} 0 SIN(0 {peak} 50 0 0 {90 - 120 * k})
R{x} g{x} h{x} 0.3
L{x} h{x} {x} 2e-3
Xup{x} {x} up diode
Xdown{x} down {x} diode""")
    if legs == "a":
        circuit.append("Xup 0 up diode\nXdown down 0 diode")
    probes = ["v(up,down)", *(f"i(L{x})" for x in legs)]
    v_dc, *currents = ngspice(tmp_path, "\n".join(circuit), probes, run["time"], step=2e-6)
    assert error(run["load.v_dc"], v_dc) < 1e-3
    assert error(run["load.i"] if legs == "a" else three(run, "load.i"), np.array(currents)) < 1e-3
