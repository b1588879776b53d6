"""The grid's disturbances, the DC link and the synchronous generator."""

import numpy as np
import pytest
from plant_rig import LAG, ONE_PHASE, THREE_PHASES, error, inverter, phasor, simulate, three
from scipy.integrate import cumulative_trapezoid
from scipy.signal import step


def on_grid(base, stop_time, events=(), **keys):
    return {
        "stop_time": stop_time,
        "base": base,
        "grid": {"bus": "pcc", "R": 0.1, "L": 1e-3, **keys},
        "loads": {"load": {"bus": "pcc", "R": 16.0}},
        "events": [{"time": time, "set": values} for time, values in events],
    }


def test_the_grid_keeps_its_angle_through_sags_jumps_steps_and_ramps():
    events = [
        (0.01, {"grid.voltage": 200.0}),
        (0.02, {"grid.phase": 25.0, "grid.unbalance": 0.2}),
        (0.03, {"grid.frequency": 51.0, "grid.harmonics": {"3": 0.02, "5": 0.04}}),
        (0.04, {"grid.rocof": -40.0}),
        (0.07, {"grid.rocof": 0.0}),
    ]
    run = simulate(on_grid(THREE_PHASES, 0.1, events, harmonics={"5": 0.04}))
    t, k = run["time"], np.arange(2000)

    def since(start):
        return np.maximum(t - start, 0)

    turns = 50 * t + since(0.03) - 20 * since(0.04) ** 2 + 20 * since(0.07) ** 2
    angle = 2 * np.pi * turns + np.radians(25) * (k >= 400)
    lagged = angle - LAG[:, None]
    shape = np.cos(lagged) + 0.2 * (k >= 400) * np.cos(angle + LAG[:, None])
    shape += 0.04 * np.cos(5 * lagged) + 0.02 * (k >= 600) * np.cos(3 * lagged)
    assert error(three(run, "grid.v"), np.where(k < 200, 400, 200) * np.sqrt(2 / 3) * shape) < 1e-6


def test_the_grid_follows_straight_lines_through_a_recording(tmp_path):
    rows = np.array([[0.01, 230, 50], [0.03, 115, 50], [0.05, 115, 48], [0.06, 240, 49]])
    file = tmp_path / "grid.csv"
    np.savetxt(file, rows, "%g", ",", header="time,voltage,frequency", comments="")
    run = simulate(on_grid(ONE_PHASE, 0.08, profile=str(file)))
    voltage, frequency = (np.interp(run["time"], rows[:, 0], column) for column in rows.T[1:])
    angle = 2 * np.pi * cumulative_trapezoid(frequency, run["time"], initial=0)
    assert error(run["grid.v"], np.sqrt(2) * voltage * np.cos(angle)) < 1e-6


@pytest.mark.parametrize(("i_max", "v_dc"), [(20.0, 400.0), (8.0, 8.0 * 10.8 / 0.5**2)])
def test_a_dc_link_holds_its_voltage_until_its_source_is_at_its_limit(i_max, v_dc):
    link = {"C": 0.5e-3, "i_max": i_max, "bandwidth": 400.0}
    study = {
        "stop_time": 0.25,
        "base": ONE_PHASE,
        "inverters": {"inv": inverter("pcc", v_dc=400.0, dc_link=link)},
        "loads": {"load": {"bus": "pcc", "R": 10.0}},
    }
    run = simulate(study, lambda t: {"inv.m": 0.5})
    assert run["inv.v_dc"][-1] == pytest.approx(v_dc, rel=1e-4)
    assert run["inv.i"][-1] == pytest.approx(0.5 * v_dc / 10.8, rel=1e-4)


def machine(stop_time, events, load, **keys):
    return {
        "stop_time": stop_time,
        "sample_rate": 2e3,
        "base": THREE_PHASES,
        "generators": {"g": {"bus": "pcc", "rating": 20e3, **keys}},
        "loads": {"load": {"bus": "pcc", **load}},
        "faults": {"fault": {"bus": "pcc", "R": 1e-5}},
        "events": events,
    }


def per_unit(run):
    """Voltage, P and Q of the machine at each sample, from the space vectors."""
    v, i = (2 / 3 * np.exp(1j * LAG) @ three(run, signal) for signal in ("g.v", "g.i"))
    power = 1.5 * v * i.conjugate() / 20e3
    return abs(v) / (400 * np.sqrt(2 / 3)), power.real, power.imag


def test_a_generator_starts_at_its_setpoint_and_settles_on_its_droops():
    events = [{"time": 1.0, "set": {"load.P": 14e3, "load.Q": 7e3}}]
    setpoint = {"share": 1.0, "reactive_share": 0.3, "reactances": {"R": 0.0}}
    run = simulate(machine(9.0, events, {"P": 10e3, "Q": 3e3}, exciter={"gain": 200}, **setpoint))
    (v, P, Q), f = per_unit(run), run["g.f"]
    assert abs(f[:2000] - 50).max() < 0.02
    assert abs(v[100:2000] - 1).max() < 0.005
    assert f[-1] == pytest.approx(50 * (1 - 0.05 * (P[-1] - 0.5)), abs=1e-3)
    assert P[-1] > 0.65
    # The exciter's finite gain leaves an error of the change in field voltage over 200.
    assert v[-1] == pytest.approx(1 - 0.05 * (Q[-1] - 0.15) - 0.5 / 200, abs=1e-3)


def test_a_generator_first_slows_at_the_rate_that_its_inertia_gives():
    events = [{"time": 0.5, "set": {"load.P": 12e3, "load.Q": 1e3}}]
    slow = {"share": 1.0, "reactive_share": 0.1, "governor": {"time_constant": 1e6}}
    run = simulate(machine(0.7, events, {"P": 10e3, "Q": 1e3}, inertia=3.0, **slow))
    v, P, Q = (x[1100:] for x in per_unit(run))
    surplus = 0.5 + 0.01 * (0.5**2 + 0.05**2) - P - 0.01 * (P**2 + Q**2) / v**2
    gained = 3.0 * ((run["g.f"][-1] / 50) ** 2 - (run["g.f"][1100] / 50) ** 2)
    # This balance leaves out the magnetic energy, about 1e-4 s of rated power.
    assert gained == pytest.approx(np.trapezoid(surplus, dx=0.5e-3), abs=2e-4)
    assert gained < -0.01


def test_a_short_circuit_current_decays_through_the_three_reactances():
    fixed = {"share": 0.0, "inertia": 1e6, "exciter": {"gain": 0.0}}
    data = {"R": 0.005, "T_d0": 3.0, "T_d0_subtransient": 0.06}
    events = [{"time": 0.02, "close": "fault"}]
    run = simulate(machine(3.0, events, {"P": 1.0, "Q": 0.1}, reactances=data, **fixed))
    # The envelope is the step response of 1/X_d(s), the operational reactance.
    opened = np.polymul([3.0, 1], [0.06, 1])
    shorted = np.polymul([3.0 * 0.3 / 1.8, 1], [0.06 * 0.2 / 0.3, 1])
    for t in (0.02, 0.05, 0.2, 1.0, 2.9):
        envelope = step((opened, 1.8 * shorted), T=[0, t])[1][-1]
        current = abs(phasor(run, "g.i", end=t + 0.03)).mean() / (20e3 / 400 * np.sqrt(2 / 3))
        assert current == pytest.approx(envelope, rel=0.01), t
